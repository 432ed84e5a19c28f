"""Choose each period's sale so that rivals' orders stay out of the auction, or drop out of it.

An order is rejected if it would lose money at the prices that follow its entry. A firm that buys as well as sells loses
little by low prices in a few periods, and may so have the other periods to itself.
"""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.clearing.orders import orders_of, selection
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints, sum_by
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Program
from pricemaker.solver.programs.solving import LEAN, solve_milp
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE
from pricemaker.solver.strategies.orders.auction_trials import AuctionTrials, accepted_in
from pricemaker.solver.strategies.orders.outlets import SLIVER_MW, Outlet, Sale, outlets_of
from pricemaker.solver.strategies.orders.outlook import ResidualDemand, at_one_price, residual_demand
from scipy import sparse

_SALES_PER_PERIOD = 60
# Of the accepted orders, so many with the least margin are tried as ones to push out.
_MOST_TARGETS = 4
_MOST_CLEARINGS = 2
# A plan is worth a clearing if it promises this part more than the best gain so far, and is solved to half of that.
_WORTH_TRYING = 0.01
# Per MWh: how far from breaking even an order is kept, since the residual demand is only near the true one.
_CLEARANCE = 0.05


def deter(trials: AuctionTrials) -> bool:
    """Whether that gained anything. A plan that changes the orders is followed by another. There is one scenario."""
    start, control = trials.best, trials.control
    offers, outcome = start.offers, start.outcome
    for _ in range(_MOST_CLEARINGS):
        if control.stopped:
            break
        planner = _Planner(trials, outcome)
        needed = trials.best.value + trials.gain * _WORTH_TRYING + MONEY_TOLERANCE - trials.firm.value(outcome)
        if not (sales := planner.best_sales(needed, control)):
            break
        for period, mw in zip(planner.periods, sales, strict=True):
            offers = period.outlet.put_in(offers, period.outlet.offers(Sale(mw)))
        if (cleared := trials.cleared(offers)) is None or accepted_in(cleared) == accepted_in(outcome):
            break
        outcome = cleared
    return trials.best is not start


@dataclass(frozen=True)
class _Period:
    """The firm's units in its main price zone, and the orders' steps there."""

    outlet: Outlet
    demand: ResidualDemand
    steps: Ints

    def price(self, mw: Floats) -> Floats:
        return self.demand.price_at(mw, np.inf)

    def sales(self, freed: float, most_loss: float) -> tuple[Floats, Floats]:
        """Sales over the range worth having, each with its gain, once orders have left so many MW unsold."""
        demand, edges = self.demand, self.demand.edges + freed
        mw = np.r_[edges - SLIVER_MW, edges + SLIVER_MW, demand.sold + freed].round(6)
        mw = np.append(np.unique(mw.clip(0, self.outlet.capacity)), demand.sold)
        gain = demand.revenue(self.price(mw - freed), mw) - self.outlet.cost(mw)
        gain = demand.weight * (gain - demand.revenue(demand.paid, demand.sold) + self.outlet.cost(mw[-1:]))
        near = np.flatnonzero(gain >= gain.max() - most_loss)
        band = np.digitize(mw[near], np.linspace(mw[near].min(), mw[near].max(), _SALES_PER_PERIOD))
        order = np.lexsort((-gain[near], band))
        # The best in each band of MW, and last the sale in hand.
        kept = np.append(near[order[np.diff(band[order], prepend=-1) != 0]], len(mw) - 1)
        return mw[kept], gain[kept]


class _Planner:
    """One sale for each period, under which the accepted orders cover their costs and no other would."""

    def __init__(self, trials: AuctionTrials, outcome: Outcome) -> None:
        market, self.orders = trials.market, orders_of(trials.market)
        steps, chosen = self.orders.steps, selection(outcome.cleared.clearing, outcome.cleared.x)
        self._accepted, self._sold = chosen.accepted[0], chosen.mw[0] * steps.sign
        self.periods = []
        for outlet in outlets_of(market, trials.firm, trials.costs, by_price=True):
            zone = at_one_price(outcome, outlet.period, outlet.bus)
            local = replace(outlet, costs=outlet.costs[zone[market.units.bus[outlet.costs.unit]]])
            here = np.flatnonzero((steps.period == outlet.period) & zone[steps.bus])
            self.periods.append(_Period(local, residual_demand(local, outcome, outlet.period), here))

        # A block enters with its least ratio, and a scalable order with its minimum and any step in the money.
        is_block, self._hours = self.orders.is_block[steps.order], market.hours[steps.period]
        self._least = np.where(is_block, steps.quantity * self.orders.min_ratio[steps.order], steps.least)
        self._flexible = np.where(is_block, 0.0, steps.quantity - steps.least)
        self._mwh = self._by_order(self._least * self._hours)
        elsewhere = ~np.isin(np.arange(len(steps)), np.concatenate([[], *(period.steps for period in self.periods)]))
        surplus = self._surplus(np.arange(len(steps)), outcome.price[steps.period, steps.bus, None])[:, 0]
        self._surplus_elsewhere = self._by_order(surplus * elsewhere)
        in_hand = (self._surplus_on_entry(one, np.array([one.demand.sold]), self._accepted) for one in self.periods)
        self._surplus_now = sum((table[:, 0] for table in in_hand), self._surplus_elsewhere)
        # What the firm could gain with the orders as they are shows what it is worth giving up in any one period.
        self._most_loss = sum(period.sales(0.0, 0.0)[1].max() for period in self.periods)

        rivals = self._by_order((steps.unit == NOBODY) | trials.firm.units[steps.unit]) == 0
        targets = np.flatnonzero(self._accepted & rivals & (self._mwh > 0))
        self._targets = targets[np.argsort(self._by_order(surplus)[targets] / self._mwh[targets])[:_MOST_TARGETS]]

    def best_sales(self, needed: float, control: Control) -> list[float]:
        """There are none unless they gain what is `needed`. Orders are pushed out one by one, while that pays."""
        if not self.periods:
            return []
        out = np.zeros(len(self._accepted), bool)
        promise = self._promise(out)
        while (left := self._targets[~out[self._targets]]).size and not control.stopped:
            promises = [self._promise(out | (np.arange(len(out)) == order)) for order in left]
            if max(promises) <= promise:
                break
            promise, out[left[np.argmax(promises)]] = max(promises), True
        if promise <= needed or control.stopped:
            return []
        program, mw = self._program(out)
        roughly = replace(control, gap=_WORTH_TRYING / 2)
        found = solve_milp(program, roughly, "keeping orders out", None, LEAN)
        return [] if found.x is None or -found.objective <= needed else mw[found.x > 0.5].tolist()

    def _promise(self, out: Bools) -> float:
        """The gain if sales could be mixed."""
        program = self._program(out)[0]
        found = Highs(replace(program, integer=np.zeros_like(program.integer))).solve()
        return -np.inf if found.x is None else -found.objective

    def _program(self, out: Bools) -> tuple[Program, Floats]:
        """With these accepted orders pushed `out`. It has a column for each of the sales that come with it."""
        stays, order = self._accepted & ~out, self.orders.steps.order
        sales, gains, surpluses = [], [], []
        for period in self.periods:
            freed = float((self._sold * out[order])[period.steps].sum())
            mw, gain = period.sales(freed, self._most_loss)
            sales.append(mw)
            gains.append(gain)
            surpluses.append(self._surplus_on_entry(period, mw - freed, stays))

        model, counts = Builder(), [len(mw) for mw in sales]
        taken = model.binaries(sum(counts))
        model.require(taken.sum_by(np.repeat(np.arange(len(counts)), counts), len(counts)), 1.0, 1.0)
        surplus: Affine = taken.mapped(sparse.csr_array(np.hstack(surpluses))) + self._surplus_elsewhere
        clearance, now = _CLEARANCE * self._mwh, self._surplus_now
        model.require(surplus[stays], lower=np.minimum(clearance, now)[stays])
        # One that is out for another reason, such as its exclusive group, must only gain no more than it would now.
        model.require(surplus[~stays], upper=np.where(out, -clearance, np.maximum(-clearance, now))[~stays])
        return model.maximising(taken * np.concatenate(gains)), np.concatenate(sales)

    def _surplus_on_entry(self, period: _Period, mw: Floats, stays: Bools) -> Floats:
        """[order, sale]. Each order that does not stay is taken to enter alone."""
        steps, at = self.orders.steps, period.steps
        of_order = (np.arange(len(stays))[:, None] == steps.order[at]) * 1.0
        sign = steps.sign[at, None]
        in_the_money = sign * (period.price(mw) - steps.price[at, None]) > 0
        entering = of_order @ (sign * (self._least[at, None] + self._flexible[at, None] * in_the_money))
        price = period.price(mw + entering * ~stays[:, None])
        return np.asarray(of_order @ self._surplus(at, price[steps.order[at]]))

    def _surplus(self, at: Ints, price: Floats) -> Floats:
        """Of these steps, each at its own row of prices."""
        steps = self.orders.steps
        margin = steps.sign[at, None] * (price - steps.price[at, None])
        per_hour = self._least[at, None] * margin + self._flexible[at, None] * margin.clip(0)
        return np.asarray((per_hour - steps.fixed_per_hour[at, None]) * self._hours[at, None])

    def _by_order(self, values: Floats | Bools) -> Floats:
        return sum_by(self.orders.steps.order, values * 1.0, len(self.orders.names))
