"""What a firm would earn by selling more or less in one period, if the auction kept the orders that it accepted."""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.purchases import OwnBids
from pricemaker.solver.programs.arrays import Bools, Floats, Ints
from pricemaker.solver.programs.tolerances import PRICE_TOLERANCE, ROUNDING
from pricemaker.solver.strategies.orders.outlets import SLIVER_MW, Outlet, Sale


@dataclass(frozen=True)
class ResidualDemand:
    """One slot's residual demand. `price[k]` holds up to `edges[k]` MW, and the last price beyond them all."""

    edges: Floats
    price: Floats
    # Outside these prices an accepted order would lose money, and so leave.
    lowest: float
    highest: float
    # The firm's other MW that are paid this price, less those that it has sold forward or buys by orders.
    position: float
    purchases: OwnBids
    weight: float
    sold: float
    paid: float

    def revenue(self, price: Floats | float, mw: Floats | float) -> Floats:
        """With the surplus of the firm's purchases."""
        return np.asarray(price * (self.position + mw) + self.purchases.surplus(price))

    def price_at(self, mw: Floats, asked: Floats | float) -> Floats:
        """On an edge, the firm's own price decides between the two steps."""
        above, below = (self.price[np.searchsorted(self.edges, mw + way * SLIVER_MW / 2)] for way in (-1, 1))
        return np.asarray(np.fmax(np.fmin(above, asked), below))


class Outlook:
    """A guess that only guides the search: buses with one price count as one, and other periods stay as they are."""

    def __init__(self, outlet: Outlet, outcome: Outcome, value: float) -> None:
        """`value` is what the outcome is worth to the firm."""
        slots = range(outlet.period, outcome.market.slots, outcome.market.periods)
        self.outlet, self.value = outlet, value
        self._slots = [residual_demand(outlet, outcome, slot) for slot in slots]

    @property
    def sold(self) -> float:
        return max(slot.sold for slot in self._slots)

    def promise(self, sales: list[Sale]) -> Floats:
        """Minus infinity where the accepted orders could not stay."""
        mw, asked, _ = np.array(sales).T
        total = np.full(len(mw), self.value)
        for slot in self._slots:
            price = slot.price_at(mw, asked)
            holds = (price >= slot.lowest - PRICE_TOLERANCE) & (price <= slot.highest + PRICE_TOLERANCE)
            holds &= np.isfinite(price)
            now = slot.revenue(slot.paid, slot.sold) - self.outlet.cost(np.array(slot.sold))
            then = slot.revenue(np.where(holds, price, 0.0), mw) - self.outlet.cost(mw)
            total += np.where(holds, slot.weight * (then - now), -np.inf)
        return total

    def corners(self, least: float, most: float) -> list[Sale]:
        """Either side of each edge, and on the edge at which the price passes what an accepted buyer can pay."""
        sales = []
        for slot in self._slots:
            edges = slot.edges[(slot.edges > least - SLIVER_MW) & (slot.edges < most + SLIVER_MW)]
            sales += [Sale(mw) for mw in np.r_[edges - SLIVER_MW, edges + SLIVER_MW].round(6)]
            passes = (slot.price[:-1] > slot.highest) & (slot.price[1:] < slot.highest)
            sales += [Sale(mw, round(slot.highest, 6)) for mw in slot.edges[passes].round(6)]
        return [sale for sale in sales if least <= sale.mw <= most]

    def at_the_same_price(self) -> list[Sale]:
        """The most that can be sold in each scenario before its price falls."""
        ends = [
            (slot.edges[slot.edges > slot.sold].min(initial=self.outlet.capacity), slot.paid) for slot in self._slots
        ]
        return [Sale(round(mw, 6), round(price, 6)) for mw, price in ends]


def at_one_price(outcome: Outcome, slot: int, bus: int) -> Bools:
    """The buses that have the price of this one."""
    return np.asarray(np.abs(outcome.price[slot] - outcome.price[slot, bus]) <= PRICE_TOLERANCE)


def residual_demand(outlet: Outlet, outcome: Outcome, slot: int) -> ResidualDemand:
    market, firm, clearing, x = outcome.market, outlet.firm, outcome.cleared.clearing, outcome.cleared.x
    program, paid = clearing.program, outcome.price[slot, outlet.bus]
    buses = at_one_price(outcome, slot, outlet.bus)
    nodes = clearing.nodes(np.array([slot]))[buses]
    # A link between two of these buses injects nothing on balance.
    injected = np.asarray(clearing.injection[nodes].sum(axis=0))
    column = np.flatnonzero((program.lower < program.upper) & (np.abs(injected) > ROUNDING))
    sign = injected[column]
    own = clearing.owned(clearing.columns[column], outlet.units) & clearing.of_family(
        clearing.columns[column], "supply"
    )
    sold = float(x[column[own]].sum())

    # A bid counts as an offer not to buy. The firm's MW displace the dearest of them first.
    column, sign = column[~own], sign[~own]
    taken = np.where(sign > 0, x[column] - program.lower[column], program.upper[column] - x[column]).sum()
    asked = program.cost[column] / sign / clearing.slots.scale[slot]
    if (links := clearing.of_family(clearing.columns[column], "link")).any():  # they trade at their other ends' prices
        asked[links] = paid + clearing.reduced_costs(outcome.cleared.y)[column[links]] / sign[links]
    price, step = np.unique(asked, return_inverse=True)
    cheaper = np.r_[0.0, np.bincount(step, (program.upper - program.lower)[column]).cumsum()]
    here: Bools = firm.units & buses[market.units.bus]
    contracted = market.contracted(firm.units)[0][outlet.period, buses].sum()
    by_bids = clearing.market.demand.total(outcome.cleared.values("demand"), market.by_load)
    by_orders = (outcome.consumption - by_bids)[slot] @ (market.stakes(firm.units) * buses[market.loads.bus])
    lowest, highest = _prices_that_keep_orders(outcome, nodes)
    return ResidualDemand(
        edges=(sold + taken - cheaper)[::-1],
        price=np.minimum(np.r_[firm.floor, price, np.inf], firm.cap if outlet.by_price else np.inf)[::-1],
        lowest=paid + lowest,
        # Where must-serve demand needs the firm's last MW, the price stops at the end of the middle rule.
        highest=min(paid + highest, price.max(initial=max(market.middle_ceiling, paid, firm.cap * outlet.by_price))),
        position=outcome.output[slot, here].sum() - sold - contracted - by_orders,
        purchases=market.own_bids(firm.units, market.demand.in_slot(slot), buses),
        weight=market.slot_weight[slot],
        sold=sold,
        paid=paid,
    )


def _prices_that_keep_orders(outcome: Outcome, nodes: Ints) -> tuple[float, float]:
    """How far the prices at these nodes may fall and rise together before an accepted order loses money."""
    needs = outcome.cleared.recovery
    if needs is None:
        return -np.inf, np.inf
    surplus, sells = needs.sales @ outcome.price.ravel() - needs.cost, needs.sales[:, nodes].sum(axis=1)
    fall, rise = (surplus[way * sells > 0] / np.abs(sells[way * sells > 0]) for way in (1, -1))
    return -fall.min(initial=np.inf), rise.min(initial=np.inf)
