"""What a firm means to sell, and at what prices."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import stores
from pricemaker.solver.programs.arrays import Bools, Floats, Ints
from pricemaker.solver.programs.tolerances import PRICE_TOLERANCE, STARTING_MARGIN
from pricemaker.solver.strategies.firm import Firm

_MW_SLACK = 1e-5


@dataclass(frozen=True)
class Plan:
    """`price` is [slot, bus] and the others [slot, firm's unit]. They are NaN where no answer was found."""

    output: Floats
    price: Floats
    # The price that the unit's offers compete with: the nodal price plus the duals of its ramps.
    worth: Floats
    # The most that expected profit can be, before fixed costs.
    bound: float
    assumed: bool = False
    # The bound without the rising-curve rule, where `auto` imposed that rule.
    bound_without_curves: float | None = None
    # MW that a store charges and discharges at once. None for none.
    cycled: Floats | None = None

    @classmethod
    def unknown(cls, market: Market, slots: int, units: Bools, bound: float = np.inf, assumed: bool = False) -> "Plan":
        output, worth = np.full((2, slots, int(units.sum())), np.nan)
        price = np.full((slots, len(market.network.buses)), np.nan)
        return cls(output, price, worth, bound, assumed, cycled=np.zeros(output.shape))

    def with_part(self, slots: Ints, part: "Plan") -> "Plan":
        """Take over the answer for these slots, if there is one. The arrays change in place."""
        if not np.isnan(part.output).any():
            self.output[slots], self.price[slots], self.worth[slots] = part.output, part.price, part.worth
            if self.cycled is not None:
                self.cycled[slots] = 0.0 if part.cycled is None else part.cycled
        return replace(self, assumed=True) if part.assumed else self


def widened(values: Floats, units: Bools) -> Floats:
    """[slot, firm's unit] as [slot, unit], with NaN for the others."""
    whole = np.full((len(values), len(units)), np.nan)
    whole[:, units] = values
    return whole


def accepted(market: Market, units: Bools, plan: Plan) -> Floats:
    """MW per supply block under the plan. NaN for the flexible blocks of other firms."""
    supply, output = market.supply, widened(plan.output, units)
    if plan.cycled is None or not plan.cycled.any():
        return supply.filled(output)
    cycled, buys = widened(plan.cycled, units)[supply.slot, supply.holder], stores.charging(market)
    return np.asarray(supply.filled(output) + np.where(buys, -cycled, cycled) * ~supply.fixed)


def block_offers(market: Market, units: Bools, plan: Plan) -> Floats:
    """An offer price per supply block that comes close to the plan. NaN where the plan has nothing to say."""
    supply = market.supply
    used = supply.filled(widened(plan.output, units)) > supply.quantity / 2
    return widened(plan.worth, units)[supply.slot, supply.holder] + np.where(used, -STARTING_MARGIN, STARTING_MARGIN)


def broken_ramps(market: Market, units: Bools, plan: Plan) -> Bools:
    """The slots that the plan cannot reach from the period before."""
    if not market.ramp_can_bind[:, units].any():
        return np.zeros(market.slots, bool)
    output = widened(plan.output, units)
    return np.asarray((market.ramp_excess(output, output) > _MW_SLACK).any(axis=1))


def broken_curves(market: Market, firm: Firm, plan: Plan) -> Bools:
    """The periods in which a unit sells less at a higher price, although it has more to sell."""
    if len(market.scenarios) == 1:
        return np.zeros(market.periods, bool)
    shape, units = (len(market.scenarios), market.periods, -1), firm.units
    sold = (plan.output - market.least_output[:, units]).reshape(shape)
    spare = (market.most_output[:, units] - plan.output).reshape(shape) * firm.active[units] > _MW_SLACK
    price = plan.worth.reshape(shape)
    order = np.argsort(price, axis=0)
    # Each scenario is compared with the most that is sold at a clearly lower price.
    new_level = np.diff(np.take_along_axis(price, order, 0), axis=0, prepend=-np.inf) > PRICE_TOLERANCE
    rising = np.take_along_axis(sold, order, 0)
    most_before = np.concatenate([np.zeros_like(rising[:1]), np.fmax.accumulate(rising, axis=0)[:-1]])
    most_below = np.fmax.accumulate(np.where(new_level, most_before, 0.0), axis=0)
    return np.asarray((np.take_along_axis(spare, order, 0) & (rising < most_below - _MW_SLACK)).any(axis=(0, 2)))


def is_complete(market: Market, firm: Firm, plan: Plan) -> bool:
    """Whether the plan covers every slot and keeps every rule."""
    return not (
        np.isnan(plan.output).any()
        or broken_ramps(market, firm.units, plan).any()
        or broken_curves(market, firm, plan).any()
    )


def scenario_profit(market: Market, firm: Firm, plan: Plan) -> Floats | None:
    """Profit per scenario before fixed costs, if the plan is complete."""
    if not is_complete(market, firm, plan):
        return None
    cost = market.supply.total(accepted(market, firm.units, plan) * market.supply.price, market.by_unit)[:, firm.units]
    sold = np.tile(market.contracted(firm.units)[0], (len(market.scenarios), 1))
    margin = plan.price[:, market.units.bus[firm.units]] * plan.output - cost
    bought, value = market.demand_at(plan.price)
    surplus = (value - plan.price[:, market.loads.bus] * bought) @ market.stakes(firm.units)
    per_hour = (margin.sum(axis=1) - (plan.price * sold).sum(axis=1) + surplus).reshape(len(market.scenarios), -1)
    return np.asarray((per_hour - market.baseline_surplus(firm.units)) @ market.hours)
