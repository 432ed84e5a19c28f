"""One price zone in one slot: the firm faces a staircase of residual demand and picks a step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pricemaker.solver.bilevel import screening
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.domain.market import Blocks, Market
from pricemaker.solver.domain.purchases import OwnBids
from pricemaker.solver.markets.families import LINES
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, sum_by
from pricemaker.solver.programs.tolerances import SAME_SUM
from pricemaker.solver.strategies.firm import Firm

EDGE = 1e-8  # MW: closer quantities are the same edge


@dataclass(frozen=True)
class Stack:
    """Blocks that come on as the price rises. A bid that goes unserved is supply at its price."""

    bus: Ints
    price: Floats
    size: Floats
    holder: Ints

    @classmethod
    def of(cls, bus: Ints, price: Floats, size: Floats, holder: Ints) -> "Stack":
        order = np.argsort(price, kind="stable")
        return cls(bus[order], price[order], size[order], holder[order])

    @cached_property
    def edges(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.size)])

    def below(self, price: Floats) -> Floats:
        return self.edges[np.searchsorted(self.price, price, side="left")]

    def up_to(self, price: Floats) -> Floats:
        return self.edges[np.searchsorted(self.price, price, side="right")]

    def cost(self, mw: Floats) -> Floats:
        return np.asarray(np.interp(mw, self.edges, np.concatenate([[0.0], np.cumsum(self.size * self.price)])))


@dataclass(frozen=True)
class Residual:
    """One island in one slot. The firm's quantities leave out its must-run output."""

    market: Market
    firm: Firm
    island: int
    own: Stack
    rest: Stack
    # Net injection at each bus at a very low price.
    base: Floats
    must_run: float
    must_run_cost: float
    contracted: float = 0.0
    purchases: OwnBids | None = None

    @classmethod
    def of(cls, market: Market, firm: Firm, supply: Blocks, demand: Blocks, island: int) -> "Residual":
        network = market.network
        unit_bus, load_bus = market.units.bus[supply.holder], market.loads.bus[demand.holder]
        here, mine = network.island[unit_bus] == island, firm.units[supply.holder]
        offered = here & ~supply.fixed & (supply.quantity > 0)
        bid = (network.island[load_bus] == island) & ~demand.fixed & (demand.quantity > 0)
        own, rival, forced = offered & mine, offered & ~mine, here & mine & supply.fixed
        buses = len(network.buses)
        base = sum_by(unit_bus, supply.lower, buses) - sum_by(load_bus, demand.quantity, buses)
        rest = Stack.of(
            np.concatenate([unit_bus[rival], load_bus[bid]]),
            np.concatenate([supply.price[rival], demand.price[bid]]),
            np.concatenate([supply.quantity[rival], demand.quantity[bid]]),
            np.concatenate([supply.holder[rival], np.full(bid.sum(), -1)]),
        )
        return cls(
            *(market, firm, island),
            own=Stack.of(unit_bus[own], supply.price[own], supply.quantity[own], supply.holder[own]),
            rest=rest,
            base=base * (network.island == island),
            must_run=float(supply.quantity[forced].sum()),
            must_run_cost=float(supply.quantity[forced] @ supply.price[forced]),
            purchases=market.own_bids(firm.units, demand, network.island == island) if firm.buys_in(market) else None,
        )

    def demanded(self, price: Floats) -> tuple[Floats, Floats]:
        """The least and most that the firm can sell with the market clearing at each price."""
        wanted = -self.base.sum()
        return wanted - self.rest.up_to(price), wanted - self.rest.below(price)

    def offerable(self, price: Floats) -> tuple[Floats, Floats]:
        """The least and most that offers between floor and cap can sell at each price."""
        least = np.where(price > self.firm.cap, self.own.below(price), 0.0)
        return least, np.where(price < self.firm.floor, self.own.up_to(price), self.own.edges[-1])

    def profit(self, price: Floats, sold: Floats) -> Floats:
        """With the whole surplus of the firm's purchases."""
        profit = price * (sold + self.must_run - self.contracted) - self.own.cost(sold) - self.must_run_cost
        return profit + self.purchases.surplus(price) if self.purchases else profit

    @property
    def turning_prices(self) -> Floats:
        """The ends of the price range, and the prices at which `offerable` changes."""
        firm, cost = self.firm, self.own.price
        outside = cost[(cost > firm.cap) | (cost < firm.floor)]
        return np.concatenate([outside, [*firm.price_range(self.market), firm.floor, firm.cap]])

    @cached_property
    def prices(self) -> Floats:
        """The prices worth trying: profit is linear in the price between them."""
        prices = np.unique(np.concatenate([self.rest.price, self.turning_prices]))
        least, most = self.demanded(prices)
        return np.compress((most >= -EDGE) & (least <= self.own.edges[-1] + EDGE), prices)

    def best(self) -> tuple[float, float, float]:
        """The best price, MW sold and profit per hour. Of equal answers, the one nearest to competition."""
        prices = self.prices
        (low, high), (least, most) = self.demanded(prices), self.offerable(prices)
        low, high = np.maximum(low, least), np.minimum(high, most)
        sold = np.maximum(np.minimum(np.maximum(self.own.up_to(prices), low), high), 0)
        profit = np.where(low <= high + EDGE, self.profit(prices, sold), -np.inf)
        at = first_best(profit)
        return float(prices[at]), float(sold[at]), float(profit[at])

    def unit_output(self, sold: float) -> Floats:
        """MW per unit of the market when the cheapest blocks sell this much."""
        mw = np.clip(sold - self.own.edges[:-1], 0, self.own.size)
        return sum_by(self.own.holder, mw, len(self.market.units.names))

    def rival_output(self, sold: float) -> Floats:
        """Flexible MW per unit when the firm sells this much and tied blocks share pro rata."""
        rest = self.rest
        below, up_to = rest.below(rest.price), rest.up_to(rest.price)
        mw = rest.size * np.clip((-self.base.sum() - sold - below) / (up_to - below), 0, 1)
        return sum_by(rest.holder[rest.holder >= 0], mw[rest.holder >= 0], len(self.market.units.names))

    def limits_within_reach(self, prices_uniform: bool) -> Bools:
        """The island's line limits that matter, whatever the firm injects.

        If no limit can be reached at any uniform price with the links idle, the island never splits, and none matters.
        Otherwise every limit stays that any balanced injection can reach.
        """
        network, buses = self.market.network, len(self.base)
        own = sum_by(self.own.bus, self.own.size, buses)
        room = own + sum_by(self.rest.bus, self.rest.size, buses)
        low, high = network.link_injection
        ever = screening.reachable(network, (self.base + low)[None], (room + high - low)[None], self.island)
        if not prices_uniform or not ever.any():
            return ever
        # Row k + 1 holds the blocks priced above price k - 1 and up to price k.
        step = np.searchsorted(self.prices, self.rest.price) + 1
        tied = self.prices[np.minimum(step - 1, len(self.prices) - 1)] == self.rest.price
        shape = (len(self.prices) + 2, buses)
        entering = sum_by(step * buses + self.rest.bus, self.rest.size, shape[0] * buses).reshape(shape)
        at_price = sum_by(step * buses + self.rest.bus, self.rest.size * tied, shape[0] * buses).reshape(shape)
        least = (self.base + np.cumsum(entering, axis=0) - at_price)[1:-1]
        return ever & screening.reachable(network, least, at_price[1:-1] + own, self.island, ever).any()


def first_best(profit: Floats) -> int:
    return int(np.argmax(profit >= profit.max() - SAME_SUM * max(1.0, abs(profit.max()))))


def is_one_zone(market: Market, firm: Firm) -> bool:
    """Whether every slot clears alone at one price, whatever the firm does."""
    if len(market.network.references) > 1 or not structure_of(market).within(LINES):
        return False
    if market.network.is_large and len(market.network.limited):
        return False
    slots = range(market.slots if len(market.network.limited) else 0)
    residuals = (Residual.of(market, firm, market.supply.in_slot(s), market.demand.in_slot(s), 0) for s in slots)
    return not any(residual.limits_within_reach(prices_uniform=True).any() for residual in residuals)
