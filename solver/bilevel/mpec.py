"""Prove a firm's best offers by its MPEC: one MILP in which the market's optimality conditions are constraints.

Prices, two-stage prices and quantities are three leaders. The steps are the same for all: derive bounds on the duals,
build, solve and check, and widen any bounds that had to be assumed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, DualBounds, Follower
from pricemaker.solver.bilevel.kkt import add_kkt
from pricemaker.solver.bilevel.level_set import LevelSet, OutOfTimeError
from pricemaker.solver.bilevel.milp import maximise
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.bilevel.staircase import add_own_blocks, add_staircases
from pricemaker.solver.bilevel.widening import with_widening
from pricemaker.solver.clearing.pricing import CostRange
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.highs import Options
from pricemaker.solver.programs.program import Solution
from pricemaker.solver.programs.tolerances import LEAST_GAP, ROUNDING

# The conditions as in a textbook, as a merit order per price group, or as the two-stage market's merit orders.
Form = Literal["kkt", "staircase", "ladders"]


@dataclass(frozen=True)
class Mpec:
    model: Builder
    conditions: Conditions
    options: Options | None
    # What a solution means for the firm, or None if that is no better than the start.
    incumbent: Callable[[Solution], Incumbent | None]


@dataclass(frozen=True)
class Leader:
    follower: Follower
    risk: Risk
    # Of every offer and bid that the market can hold.
    price_range: tuple[float, float]
    # The follower with derived bounds in place of its assumed ones, by `derive_bounds`.
    bounded: Callable[[Form, Follower, Incumbent | None, Control], Follower]
    build: Callable[[Form, Follower, Incumbent | None], Mpec]
    # What a dispatch could fetch with no bounds on prices.
    most_revenue: Callable[[Floats], float]


def prove(leader: Leader, forms: Sequence[Form], control: Control, start: Incumbent | None = None) -> Result:
    """The forms are tried in turn until one closes the gap, so all but the last may be relaxations."""
    plain, attempt = DualBounds.around(*leader.price_range, 0.0), partial(_solve_in_turn, leader, forms, control)
    return with_widening(leader.follower, plain, leader.most_revenue, attempt, control, start)


def derive_bounds(
    costs: CostRange, form: Form, follower: Follower, start: Incumbent | None, control: Control, prices: bool = False
) -> Follower:
    """Each bound takes an LP, so only those are derived that the form needs, and if asked those on nodal `prices`."""
    level_set = LevelSet(follower, costs, start, control)
    if form == "ladders":
        return level_set.bounded(follower.clearing.of_network(follower.clearing.rows), prices=True)
    return level_set.bounded(zones=form == "staircase", prices=prices)


def exact_conditions(
    model: Builder, follower: Follower, form: Form, cost: Affine, withheld: Affine | None = None
) -> Conditions:
    """The market clears with the firm's columns at this `cost`, and its rows tightened by `withheld`."""
    if form == "kkt":
        return add_kkt(model, follower, cost, withheld)
    conditions = add_staircases(model, follower, withheld)
    add_own_blocks(model, follower, conditions, cost)
    return conditions


def beats(solution: Solution, start: Incumbent | None) -> bool:
    return start is None or -solution.objective > start.profit + ROUNDING


def _solve_in_turn(
    leader: Leader, forms: Sequence[Form], control: Control, given: Follower, start: Incumbent | None
) -> Result:
    result = Result(start, np.inf, given.bounds)
    for form in forms:
        try:
            follower = leader.bounded(form, given, result.point, control) if given.bounds.assumed else given
        except OutOfTimeError as late:
            return result.joined(late.found(result.point, given, leader.risk))
        result = result.joined(_solve(leader, form, follower, result.point, control))
        closed = result.point and relative_gap(result.point.profit, result.bound) <= max(control.gap, LEAST_GAP)
        if closed or result.bound == -np.inf:
            break
    return result


def _solve(leader: Leader, form: Form, follower: Follower, start: Incumbent | None, control: Control) -> Result:
    mpec = leader.build(form, follower, start)
    # The start may have duals for rows that this form does without.
    hint = start and replace(start, y=start.y[: len(follower.clearing.rows)])
    solution = maximise(mpec.model, mpec.conditions, follower, leader.risk, control, hint, mpec.options)
    better = None if solution.x is None else mpec.incumbent(solution)
    return Result.checked(better or start, -solution.bound, follower, follower.loose_bound(leader.risk))
