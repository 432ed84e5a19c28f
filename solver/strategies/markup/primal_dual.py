"""The method of Ye et al. (2019), equations 4 to 6, derived from the market's own program.

The dispatch keeps its binaries, and the prices are any duals of the relaxed LP. The firm maximises its profit at
those prices less a penalty times the duality gap. The result is an estimate, to be checked by clearing.

The paper makes this one MILP by writing the dispatch in binary digits, which HiGHS cannot solve. But with the dispatch
fixed, the multiplier and the prices are an LP, and with those fixed, the dispatch is an ordinary commitment. So the two
alternate, from the best of a grid of multipliers. That needs no digits, and proves no optimum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.clearing import designs
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.tolerances import EXACT_COMMITMENT
from pricemaker.solver.strategies.markup.line import MarkupLine

_MOST_CLIMBS = 4


@dataclass(frozen=True)
class Estimate:
    markup: float
    duals: Floats
    dispatch: Floats
    # The multiplier at which the dispatch was found.
    found_at: float
    # Before fixed costs.
    profit: float
    duality_gap: float


@dataclass(frozen=True)
class PenalisedModel:
    line: MarkupLine
    penalty: float
    follower: Follower

    def objective(self, estimate: Estimate) -> float:
        return estimate.profit - self.penalty * estimate.duality_gap

    def dispatch(self, markup: float, known: Estimate | None, control: Control) -> Floats | None:
        """The best one at this multiplier and the known prices. Without any, the market's own."""
        program = self.line.at(markup)
        if known:
            margins = self.follower.margins(known.duals) * self.follower.column_weight
            program = replace(program, cost=program.cost - margins / self.penalty)
        return designs.commit(program, control, known.dispatch if known else None).x

    def priced(self, x: Floats, found_at: float) -> Estimate | None:
        """The best multiplier and duals for a dispatch."""
        line, follower, program, model = self.line, self.follower, self.line.clearing.program, Builder()
        markup = model.variables(1, 1.0, line.most)
        # As in the paper, prices lie within the range of the offers.
        is_price = line.clearing.of_family(line.clearing.rows, "balance", "spinning_reserve")
        signs = (
            np.where(np.isfinite(program.row_upper), -np.inf, 0.0),
            np.where(np.isfinite(program.row_lower), np.inf, 0.0),
        )
        y = model.variables(len(is_price), *np.where(is_price, follower.dual_range, signs))
        ends = np.array([program.lower, program.upper])
        at_lower, at_upper = (model.variables(len(x), 0.0, np.where(np.isfinite(end), np.inf, 0.0)) for end in ends)
        cost = markup.repeated(len(x)) * line.slope + (program.cost - line.slope)
        model.require(cost - y.mapped(program.matrix.T) - at_lower + at_upper, 0.0, 0.0)
        lower, upper = np.where(np.isfinite(ends), ends, 0.0)
        limit = np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower)
        gap = Affine.stack([cost * x, -y * limit, -at_lower * lower, at_upper * upper]).sum()
        # Divided by the penalty, so that the solver sees costs of ordinary size.
        objective = Affine.stack([y * (follower.revenue_rates(x) / self.penalty), -gap])
        if (found := Highs(model.maximising(objective)).solve().x) is None:
            return None
        duals = y.value(found)
        return Estimate(
            float(markup.value(found)[0]),
            duals,
            x,
            found_at,
            follower.profit(x, duals),
            max(float(gap.value(found)[0]), 0.0),
        )

    def climbed(self, best: Estimate, control: Control) -> Estimate:
        while not control.stopped and (x := self.dispatch(best.markup, best, control)) is not None:
            found = self.priced(x, best.markup)
            if not found or self.objective(found) <= self.objective(best) + EXACT_COMMITMENT * self.penalty:
                break
            best = found
        return best


def estimate(line: MarkupLine, penalty: float, starts: Sequence[float], control: Control) -> Estimate | None:
    """None if nothing was found in time."""
    model = PenalisedModel(line, penalty, line.follower(line.clearing.program))
    alone = replace(control, workers=1)
    starting = alone.for_share(time_shares.PENALISED_STARTS)

    def started(markup: float) -> Estimate | None:
        control.report(lambda: f"primal-dual model from the multiplier {markup:g}")
        x = None if starting.stopped else model.dispatch(markup, None, starting)
        return None if x is None else model.priced(x, markup)

    distinct = {round(model.objective(found), 3): found for found in filter(None, control.map(started, starts))}
    leading = [distinct[value] for value in sorted(distinct, reverse=True)[:_MOST_CLIMBS]]
    return max(control.map(lambda found: model.climbed(found, alone), leading), key=model.objective, default=None)
