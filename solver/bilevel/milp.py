"""Maximise a firm's objective over the conditions that clear the market."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, Follower
from pricemaker.solver.bilevel.side_rents import SideRents
from pricemaker.solver.bilevel.widening import Point
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.programs.builder import Builder
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.highs import Highs, Options
from pricemaker.solver.programs.program import Solution
from pricemaker.solver.programs.solving import solve_milp


def maximise(
    model: Builder,
    conditions: Conditions,
    follower: Follower,
    risk: Risk,
    control: Control,
    start: Point | None,
    options: Options | None,
) -> Solution:
    """The objective and bound of the solution are minus the firm's."""
    hint = conditions.start(start.x, start.y) if start and conditions.hints else None

    at_cost = _at_cost(follower, risk) if control.report.progress else 0.0

    def standing(least: float, bound: float) -> str:
        best, most = max(-least, start.profit if start else -np.inf), min(-bound, follower.loose_bound(risk))
        return follower.standing(best, most, at_cost)

    def solved(model: Builder, conditions: Conditions) -> Solution:
        program = model.maximising(conditions.objective(model, follower, risk))
        return solve_milp(program, control, standing, hint, options)

    if (rents := SideRents.of(model, follower, conditions)) is None:
        return solved(model, conditions)
    best, bound = Solution("stopped"), -np.inf
    while rents and relative_gap(-best.objective, -bound) > control.gap:
        boxed = deepcopy(model)
        rent = follower.by_slot(rents.estimate(boxed), follower.clearing.rows.slot[rents.rows])
        found = solved(boxed, replace(conditions, revenue=conditions.revenue + rent))
        if found.x is None:
            return found if best.x is None else replace(best, bound=bound)
        value = follower.value(conditions.x.value(found.x), conditions.y.value(found.x), risk)
        best = replace(found, objective=-value) if -value < best.objective else best
        rents, bound = rents.refined(found.x), max(bound, found.bound)
    return replace(best, bound=bound)


def _at_cost(follower: Follower, risk: Risk) -> float:
    cleared = Highs(follower.clearing.program).solve()
    return follower.value(cleared.point, np.asarray(cleared.y), risk)
