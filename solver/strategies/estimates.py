"""What several sets of offers would earn a firm, from one warm LP. `trials` has the last word."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing import designs
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.clearing.reclearing import Reclearing
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import ENERGY, Offers, cost_curves
from pricemaker.solver.programs.arrays import Bools, sum_by
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.space import offer_space

# MW that are not offered stay in the LP, at this many times the highest offer or bid.
_WITHHELD = 1e3
# Per MWh. With it the firm wins every tie, so that none hides what some offers could earn.
_EDGE = 1e-5


def estimated(market: Market, firm: Firm, candidates: Sequence[Offers]) -> Iterator[tuple[Outcome, Bools] | None]:
    """Each one's outcome at some valid prices, and the periods that cannot clear on it. The market has no integers."""
    steps = _common_steps(cost_curves(market, firm.active), candidates)
    clearing = designs.build(steps.submitted(market))
    space, solver = offer_space(clearing, firm), Reclearing(clearing)
    curve = Offers(firm.active, space.period, space.unit, space.at_cost, space.at_cost, space.product).curve
    middle = (steps.end_mw - steps.quantity / 2)[np.searchsorted(steps.curve, curve) + space.rank]
    unpayable = _WITHHELD * max(*np.abs(firm.price_range(market)), 1.0)
    for offers in candidates:
        withheld = middle > offers.total_mw(curve)
        cleared = solver.at(space.cost(np.where(withheld, unpayable, offers.price_at(curve, middle) - _EDGE)))
        if cleared is None:
            yield None
            continue
        taken = (space.weights @ withheld > 0) & (cleared.x > MW_TOLERANCE)
        short = sum_by(clearing.slots.period[clearing.columns.slot], taken * 1.0, market.periods) > 0
        yield designs.settle(market, cleared), short


def _common_steps(costs: Offers, candidates: Sequence[Offers]) -> Offers:
    """The curves of energy, cut wherever a step of any candidate ends. Only their prices then differ."""
    energy = [offers[(offers.product == ENERGY) & costs.units[offers.unit]] for offers in (costs, *candidates)]
    curve, end = np.concatenate([o.curve for o in energy]), np.concatenate([o.end_mw for o in energy])
    order = np.lexsort((end, curve))
    curve, end = curve[order], end[order]
    size = np.where(np.diff(curve, prepend=-1) != 0, end, np.diff(end, prepend=0.0))
    kept = size > MW_TOLERANCE
    period, unit = np.divmod(curve[kept], len(costs.units))
    steps = Offers.of(costs.units, period, unit, size[kept], np.zeros(kept.sum()))
    return Offers.joined([steps, replace(costs[costs.product != ENERGY], cost_multiple=None)])
