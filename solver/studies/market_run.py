"""One market from its baseline to its answer, for runs, windows and sweeps alike."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.domain import observed
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offer_limits import Pieces
from pricemaker.solver.domain.offers import cost_curves
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.tolerances import BOUND_BEATEN, MW_TOLERANCE
from pricemaker.solver.strategies.firm import Answer
from pricemaker.solver.strategies.trials import clear_at_cost
from pricemaker.solver.strategies.verification import unless_beaten
from pricemaker.solver.studies import engine, facing
from pricemaker.solver.studies.facing import Baseline
from pricemaker.warehouse import PricemakerError

NONE_OBSERVED = (
    "the case has no observed offers. Give it a table observed_offers, or make some with `pricemaker whatif --markup`."
)
# Gives the control for a solve with these settings. It is called as that solve begins.
Clock = Callable[[Settings], Control]


@dataclass(frozen=True)
class MarketRun:
    # The baseline, which may be as bid. None if it was given.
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
    """With `only_in_time`, a firm offers as in the baseline if its clock has run out before the search begins."""
    firms, at_cost = engine.firms_of(market, settings), None
    if not settings.strategic:
        control = clock(settings)
        answer = _plain(market, settings, control).with_routes(control.routes)
        return MarketRun.of(answer, control.ran_out.is_set(), control.extended.is_set())
    if baseline is None:
        at_cost = solve_market(market, engine.baseline_settings(market, settings), clock).answer
        baseline = Baseline.of(at_cost.outcome, firms, at_cost.solve_seconds)

    began = time.perf_counter()
    control = engine.with_time_to_verify(clock(settings), baseline.clearing_seconds)
    if only_in_time and at_cost and control.stopped:
        profit = at_cost.outcome.profit(firms[0].units)
        answer = Answer(at_cost.outcome, profit, np.inf, 0.0, observed.observed_offers(market, firms[0].units), profit)
    else:
        answer = facing.at_true_costs(market, _strategic(market, settings, control, baseline))
    stopped = control.stopped or control.ran_out.is_set()
    seconds = time.perf_counter() - began
    return MarketRun(at_cost, answer.with_routes(control.routes), seconds, stopped, control.extended.is_set())


def _plain(market: Market, settings: Settings, control: Control) -> Answer:
    if settings.strategy == "competitive":
        return engine.competitive(market, control, settings.method)
    if market.observed is None:
        raise PricemakerError(NONE_OBSERVED)
    cleared = engine.competitive(observed.as_bid(market), control, settings.method)
    answer = facing.at_true_costs(market, cleared)
    # What is proven is that the auction takes the cheapest offers, which may not be the cheapest costs.
    welfare, unproven = answer.outcome.welfare, cleared.bound - cleared.objective
    warnings = (*observed.what_was_cut(market), *answer.warnings)
    return replace(answer, objective=welfare, bound=welfare + unproven, warnings=warnings)


def _strategic(market: Market, settings: Settings, control: Control, baseline: Baseline) -> Answer:
    faced = facing.market_for(market, settings, baseline)
    firm, true = engine.firms_of(faced, settings)[0], None if market.observed is None else market
    in_baseline = baseline.net_profits(faced, firm)
    if settings.strategy in ("equilibrium", "cost") or not observed.has_observed(market, firm.units):
        return engine.strategic(faced, settings, control, in_baseline, true)
    at_cost = clear_at_cost(faced, control.renewed()).scenario_profit(firm.units)
    answer = engine.strategic(faced, settings, control, at_cost)
    as_bid = firm.risk.value(in_baseline, market.probability)
    if settings.markup is not None or relative_gap(answer.objective, as_bid) <= BOUND_BEATEN:
        return answer
    return _or_as_observed(faced, settings, control, answer)


def _or_as_observed(faced: Market, settings: Settings, control: Control, found: Answer) -> Answer:
    """The firm's observed offers earn more than those `found`. They stand if its strategy allows them."""
    (firm,) = engine.firms_of(faced, settings)
    offers, costs = observed.observed_offers(faced, firm.units), cost_curves(faced, firm.units)
    pieces = Pieces.of(faced, offers)
    holds_back = (offers.total_mw(costs.curve) < costs.end_mw - MW_TOLERANCE).any()
    passes = (pieces.above(firm.cap) | pieces.below(firm.floor)).any()
    if settings.strategy != "price" or not firm.all_active or holds_back or passes:
        warning = f"The observed offers of {firm.name} earn more, but are not among those that this run may choose."
        return replace(found, warnings=(*found.warnings, warning))
    kept = engine.replayed(faced, settings, offers, control.renewed())
    bound, warnings = unless_beaten(found.bound, kept.objective)
    warnings.append(f"No offers were found that earn more than those observed, so {firm.name} keeps them.")
    return replace(kept, bound=bound).completed(found.solve_seconds, found.assumed, *warnings)
