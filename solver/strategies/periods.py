"""Solve a market's periods apart, even for a firm whose CVaR ties them together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.parts import Problem, Twins, solve_all
from pricemaker.solver.bilevel.result import Result
from pricemaker.solver.domain.risk import NEUTRAL, best_choice
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.strategies.firm import Firm

# With more, one MILP over all of them gets nowhere.
_MOST_TOGETHER = 3
_ROUGHLY = 1e-3


class FirmsProblem(Problem, Protocol):
    @property
    def follower(self) -> Follower: ...


Program = TypeVar("Program", bound=FirmsProblem)


@dataclass(frozen=True)
class SolvedParts(Generic[Program]):
    parts: list[tuple[Twins, Program, Result]]
    # Before fixed costs.
    value: float
    bound: float
    assumed: bool


def solve_periods(
    whole: MarketLP, parts: list[Twins], firm: Firm, program_of: Callable[[MarketLP, Firm], Program], control: Control
) -> SolvedParts[Program]:
    """CVaR is at most the mean, so the risk-neutral optimum is a bound.

    Each part then gets the answer to its own CVaR, or the risk-neutral one, whichever suits the whole.
    """

    def apart(parts: list[Twins], firm: Firm, control: Control) -> SolvedParts[Program]:
        programs = [program_of(twins.first, firm) for twins in parts]
        return _added_up(list(zip(parts, programs, solve_all(programs, control), strict=True)))

    count = sum(len(twins.parts) for twins in parts)
    if not firm.risk.weight or count == 1:
        return apart(parts, firm, control)
    neutral = apart(parts, replace(firm, risk=NEUTRAL), control.for_share(time_shares.RISK_NEUTRAL))
    share = control.for_share(time_shares.RISK_APART if count <= _MOST_TOGETHER else 1)
    best = _best_mix(neutral, apart(parts, firm, replace(share, gap=max(control.gap, _ROUGHLY))), firm)
    if count > _MOST_TOGETHER or relative_gap(best.value, best.bound) <= control.gap or control.stopped:
        return best
    together = apart([Twins([whole])], firm, control)
    surest = min(best, together, key=lambda solved: solved.bound)
    return replace(max(best, together, key=lambda solved: solved.value), bound=surest.bound, assumed=surest.assumed)


def _added_up(parts: list[tuple[Twins, Program, Result]]) -> SolvedParts[Program]:
    value = sum(len(twins.parts) * (found.point.profit if found.point else -np.inf) for twins, _, found in parts)
    bound = sum(len(twins.parts) * (found.bound if found.bound > -np.inf else np.inf) for twins, _, found in parts)
    return SolvedParts(parts, value, bound, any(found.bounds.assumed for _, _, found in parts))


def _best_mix(neutral: SolvedParts[Program], averse: SolvedParts[Program], firm: Firm) -> SolvedParts[Program]:
    choices = [
        [part for part in pair if part[2].point] or [pair[0]] for pair in zip(averse.parts, neutral.parts, strict=True)
    ]
    tables = [np.array([_by_scenario(*part) for part in choice]) for choice in choices]
    probability = neutral.parts[0][0].first.market.probability
    picks = best_choice(tables, probability, firm.risk)
    value = firm.risk.value(np.sum([table[pick] for table, pick in zip(tables, picks, strict=True)], 0), probability)
    return replace(neutral, parts=[choice[pick] for choice, pick in zip(choices, picks, strict=True)], value=value)


def _by_scenario(twins: Twins, program: FirmsProblem, found: Result) -> Floats:
    if found.point is None:
        return np.zeros(len(twins.first.market.probability))
    return len(twins.parts) * program.follower.scenario_profit(found.point.x, found.point.y)
