"""Prove what offers earn by clearing the plain market on them, and say what a run may claim."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isclose

import numpy as np
from pricemaker.solver.clearing import auction
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Blocks, Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.programs.control import relative_gap
from pricemaker.solver.programs.tolerances import (
    BOUND_BEATEN,
    LEAST_GAP,
    MONEY_TOLERANCE,
    PRICE_TOLERANCE,
)
from pricemaker.solver.strategies.agreement import reported, same_profit, tolerance
from pricemaker.solver.strategies.challenge import Challengers, challenge
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.trials import Trial, Trials, clear_market

WARNING_SHORTFALL = 1e-3
_NUDGE_MW = 1e-4
# Offers that win a challenge are challenged in turn.
_MOST_CHALLENGES = 3


@dataclass(frozen=True)
class Optimum:
    """What a search claims, and the offers that should earn it, the likeliest first."""

    # With ties going the firm's way. None if the search left no complete plan.
    outcome: Outcome | None
    bound: float
    offers: Iterable[Offers]


@dataclass(frozen=True)
class Conduct:
    """What verification may ask of a strategy."""

    # The firm's best offers in another market.
    solve_again: Callable[[Market], Answer] | None
    # The outcome that offers come to without their margins.
    unshade: Callable[[Offers, Outcome], Outcome | None] | None
    # If they are not the firm's plain cost curves.
    offers_at_cost: Offers | None = None
    challengers: Challengers | None = None


def verified(optimum: Optimum, conduct: Conduct, trials: Trials, value_at_cost: float) -> Answer:
    """Keep the offers that do best in the plain market, and never worse than offering at cost."""
    market, firm, control = trials.market, trials.firm, trials.control
    target = firm.value(optimum.outcome) if optimum.outcome else -np.inf

    def falls_short(value: float) -> bool:
        return relative_gap(value, target) > tolerance(market)

    for offers in optimum.offers:
        trials.add(offers)
        if trials.tried and (control.overdue or _good_enough(trials.value, target, value_at_cost)):
            break
    if falls_short(trials.value):
        trials.add_best_mix()
    if falls_short(max(trials.value, value_at_cost)) and conduct.solve_again and not control.stopped:
        _try_with_less_demand(trials, conduct.solve_again)  # the optimum rests on a tie that no offer wins

    if trials.tried and relative_gap(value_at_cost, trials.value) > LEAST_GAP:
        best, shown = trials.best, _to_show(trials, optimum.outcome, conduct)
    else:
        offers = conduct.offers_at_cost or cost_curves(market, firm.units)
        shown = clear_market(market, control, offers)
        best = Trial(offers, shown, firm.value(shown))

    claims_optimum = relative_gap(firm.value(shown), optimum.bound) <= max(control.gap, LEAST_GAP)
    has_time = not control.overdue and (optimum.outcome is not None or not control.stopped)
    if claims_optimum or has_time:
        best, shown = _challenged(Trials(market, firm, control, MONEY_TOLERANCE), best, shown, optimum, conduct)
    objective = firm.value(shown)
    bound, warnings = unless_beaten(optimum.bound, objective)
    warnings += shortfall_warning(target, objective)
    return Answer(shown, objective, bound, 0.0, best.offers, best.outcome.profit(firm.units), warnings=tuple(warnings))


def _good_enough(achieved: float, target: float, value_at_cost: float) -> bool:
    """Finer margins are tried while the offers miss a noticeable part of the profit, or of the gain."""
    if target == -np.inf or relative_gap(value_at_cost, target) <= LEAST_GAP:
        return True
    return target - achieved <= WARNING_SHORTFALL * min(target - value_at_cost, max(abs(target), 1.0) / 2)


def _try_with_less_demand(trials: Trials, solve_again: Callable[[Market], Answer]) -> None:
    nudged = _off_the_edges(trials.market)
    with suppress(auction.InfeasibleMarketError):
        clear_market(nudged, trials.control)
        trials.add(solve_again(nudged).offers or cost_curves(trials.market, trials.firm.units))


def _challenged(
    trials: Trials, best: Trial, shown: Outcome, optimum: Optimum, conduct: Conduct
) -> tuple[Trial, Outcome]:
    trials.keep(best)
    if conduct.challengers is None:
        return best, shown
    for _ in range(_MOST_CHALLENGES):
        challenge(trials, shown, conduct.challengers(best.offers))
        if trials.best is best:
            break
        best, shown = trials.best, _to_show(trials, optimum.outcome, conduct)
        if trials.control.overdue:
            break
    return best, shown


def _to_show(trials: Trials, planned: Outcome | None, conduct: Conduct) -> Outcome:
    """An optimum if the best offers bring one about, and otherwise what they do bring about."""
    firm, actual = trials.firm, trials.best.outcome
    if planned is None or not same_profit(firm, actual, planned):
        return actual
    if reported(firm, actual, planned) is planned:
        return planned
    if conduct.unshade is None or trials.control.overdue:
        return actual
    # The firm has several optima, and its offers lead to another one than was planned.
    other = conduct.unshade(trials.best.offers, actual)
    return reported(firm, actual, other) if other and _as_good(firm, other, planned) else actual


def _as_good(firm: Firm, other: Outcome, planned: Outcome) -> bool:
    """A plan that is best only to within a gap can also be beaten at its own prices."""
    if isclose(firm.value(other), firm.value(planned), rel_tol=LEAST_GAP, abs_tol=MONEY_TOLERANCE):
        return True
    return firm.value(other) > firm.value(planned) and np.allclose(other.price, planned.price, 0, PRICE_TOLERANCE)


def unless_beaten(bound: float, objective: float) -> tuple[float, list[str]]:
    if relative_gap(bound, objective) > BOUND_BEATEN:
        return np.inf, [beaten_warning(bound, objective)]
    return max(bound, objective), []


def beaten_warning(bound: float, objective: float) -> str:
    return (
        f"These offers earn {objective:z,.2f}, where the search allowed for {bound:z,.2f} at most. "
        "That bound is dropped, so they are not proven best."
    )


def _off_the_edges(market: Market) -> Market:
    """The market with a hair less demand, whose only price on a step's edge is the one that the price rule takes.

    There the firm is left with just those edges that its own offers can hold.
    """

    def nudged(bids: Blocks) -> Blocks:
        first = bids[bids.quantity > 0]
        first = first[np.unique(first.slot * len(market.loads.names) + first.holder, return_index=True)[1]]
        return bids.merged(replace(first, quantity=np.full(len(first), -_NUDGE_MW), fixed=np.ones(len(first), bool)))

    if market.stages:
        return replace(market, stages=replace(market.stages, bids=nudged(market.stages.bids)))
    return replace(market, demand=nudged(market.demand))


def shortfall_warning(claimed: float, verified: float) -> list[str]:
    if relative_gap(verified, claimed) <= WARNING_SHORTFALL:
        return []
    return [
        f"The run shows what its offers bring about: {verified:z,.2f}. If ties went the firm's way it could be "
        f"{claimed:z,.2f}, but no offer was found that wins them."
    ]
