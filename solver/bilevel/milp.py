"""Maximise a firm's objective over the conditions that clear the market."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, Follower
from pricemaker.solver.bilevel.real_time import real_time_sales, told_apart
from pricemaker.solver.bilevel.result import Incumbent
from pricemaker.solver.bilevel.side_rents import side_rents
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.highs import Highs, Options
from pricemaker.solver.programs.products import Products
from pricemaker.solver.programs.program import Solution
from pricemaker.solver.programs.solving import solve_milp

_MOST_REFINEMENTS = 60


def maximise(
    model: Builder,
    conditions: Conditions,
    follower: Follower,
    risk: Risk,
    control: Control,
    start: Incumbent | None,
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

    terms = [side_rents(follower, conditions)]
    if risk.weight and follower.clearing.market.stages:
        terms.append(real_time_sales(follower, conditions))
    left, right, slots = zip(*terms, strict=True)
    if not sum(map(len, slots)) and len(terms) == 1:
        return solved(model, conditions)
    products: Products | None = Products.of(model, Affine.stack(left), Affine.stack(right))
    best, bound, known = Solution("stopped"), -np.inf, start.profit if start else -np.inf
    for _ in range(_MOST_REFINEMENTS):
        if not products or (best.x is not None and relative_gap(max(-best.objective, known), -bound) <= control.gap):
            break
        estimates = products.estimate(boxed := deepcopy(model))
        is_rent = np.arange(len(estimates)) < len(slots[0])
        whole = replace(conditions, revenue=conditions.revenue + follower.by_slot(estimates[is_rent], slots[0]))
        found = solved(boxed, told_apart(follower, whole, estimates[~is_rent], slots[1]) if slots[1:] else whole)
        if found.x is None:
            return found if best.x is None else replace(best, bound=bound)
        value = follower.value(conditions.x.value(found.x), conditions.y.value(found.x), risk)
        best = replace(found, objective=-value) if -value < best.objective else best
        products, bound = products.refined(found.x), max(bound, found.bound)
    return replace(best, bound=bound)


def _at_cost(follower: Follower, risk: Risk) -> float:
    cleared = Highs(follower.clearing.program).solve()
    return follower.value(cleared.point, np.asarray(cleared.y), risk)
