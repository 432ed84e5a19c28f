"""One market from its baseline to its answer, for runs, windows and sweeps alike."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import cost_curves
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Answer
from pricemaker.solver.studies import engine, facing
from pricemaker.solver.studies.facing import Baseline

# Gives the control for a solve with these settings. It is called as that solve begins.
Clock = Callable[[Settings], Control]


@dataclass(frozen=True)
class MarketRun:
    # None if the baseline was given.
    at_cost: Answer | None
    answer: Answer
    seconds: float
    # Whether the clock is why an unproven answer is unproven.
    stopped: bool
    # Whether some step was given time beyond the limit.
    extended: bool = False

    @classmethod
    def of(cls, at_cost: Answer, ran_out: bool = False, extended: bool = False) -> "MarketRun":
        """Only the selection of orders can end unproven with time to spare."""
        return cls(at_cost, at_cost, at_cost.solve_seconds, ran_out or not at_cost.outcome.market.orders, extended)


def solve_market(
    market: Market, settings: Settings, clock: Clock, baseline: Baseline | None = None, only_in_time: bool = False
) -> MarketRun:
    """With `only_in_time`, a firm offers at cost if its clock has run out before the search begins."""
    firms, at_cost = engine.firms_of(market, settings), None
    if not settings.strategic:
        control = clock(settings)
        answer = engine.competitive(market, control, settings.method).with_routes(control.routes)
        return MarketRun.of(answer, control.ran_out.is_set(), control.extended.is_set())
    if baseline is None:
        at_cost = solve_market(market, engine.baseline_settings(market, settings), clock).answer
        baseline = Baseline.of(at_cost.outcome, firms, at_cost.solve_seconds)
    market = facing.market_for(market, settings, baseline)

    began = time.perf_counter()
    control = engine.with_time_to_verify(clock(settings), baseline.clearing_seconds)
    if only_in_time and at_cost and control.stopped:
        profit = at_cost.outcome.profit(firms[0].units)
        answer = Answer(at_cost.outcome, profit, np.inf, 0.0, cost_curves(market, firms[0].units), profit)
    else:
        answer = engine.strategic(market, settings, control, baseline.net_profits(market, firms[0]))
    stopped = control.stopped or control.ran_out.is_set()
    seconds = time.perf_counter() - began
    return MarketRun(at_cost, answer.with_routes(control.routes), seconds, stopped, control.extended.is_set())
