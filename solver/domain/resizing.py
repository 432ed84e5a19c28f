"""Offers that held all of a unit's MW hold all of them in another case too."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import ENERGY, Offers, cost_curves
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, sum_by

# In MW: ten times what rounding leaves in the sum of a curve's steps.
_SAME_MW = 1e-5


@dataclass(frozen=True)
class Origin:
    """What some curves were made for."""

    # Numbered as in `Offers.curve`, and rising.
    curve: Ints
    # The most that the unit had in any scenario.
    all_mw: Floats
    # The multiple of cost at which further MW are offered. NaN where they continue the curve's last step.
    markup: Floats

    @classmethod
    def of(cls, market: Market, units: Bools, markup: float) -> "Origin":
        """That of offers which were made in this market."""
        at_cost = cost_curves(market, units)
        curves = np.unique(at_cost.curve)
        return cls(curves, _mw(at_cost, curves), np.full(len(curves), markup))


def resized(market: Market, offers: Offers, origin: Origin, sliver: float) -> Offers:
    """With each curve that withheld no more than a `sliver` of MW made as large as its unit is in this market."""
    at_cost = cost_curves(market, offers.units)
    withheld, size = origin.all_mw - _mw(offers, origin.curve), _mw(at_cost, origin.curve)
    whole = (withheld > -_SAME_MW) & (withheld < sliver + _SAME_MW)

    # A curve that stayed larger than its unit would pass for a cap in the next replay.
    most = np.full((market.periods, len(offers.units)), np.inf)
    shrinks = whole & (size < origin.all_mw - _SAME_MW) & (origin.curve < most.size)
    most.flat[origin.curve[shrinks]] = size[shrinks]  # the curves of energy are numbered by period and unit

    grows = whole & (size > origin.all_mw + _SAME_MW)
    costs = at_cost[np.isin(at_cost.curve, origin.curve[grows])]
    further = _continuing(offers, costs, origin.markup[np.searchsorted(origin.curve, costs.curve)])
    return (offers.capped(most) if shrinks.any() else offers).filled_up(further)


def _mw(offers: Offers, curves: Ints) -> Floats:
    steps = offers[np.isin(offers.curve, curves)]
    return sum_by(np.searchsorted(curves, steps.curve), steps.quantity, len(curves))


def _continuing(offers: Offers, costs: Offers, markup: Floats) -> Offers:
    """Steps at cost, priced as each curve would go on: at its multiple of cost, or else at its last price or more."""
    last = np.searchsorted(offers.curve, costs.curve, side="right") - 1
    multiple = np.where(np.isnan(markup), offers.multiple[last], markup)
    level = np.where(np.isnan(multiple) & (costs.product == ENERGY), offers.price[last], -np.inf)
    multiple = np.nan_to_num(multiple, nan=1.0)
    marked = multiple * costs.price
    follows_costs = np.where(marked >= level, multiple * costs.multiple, np.nan)
    return replace(costs, price=np.maximum(marked, level), cost_multiple=follows_costs)
