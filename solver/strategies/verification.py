"""Prove what offers earn by clearing the plain market on them, with no knowledge of the strategy."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from math import isclose

import numpy as np
from pricemaker.solver.clearing import auction, designs
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.clearing.pricing import OptimisticTieBreak
from pricemaker.solver.domain.market import Blocks, Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.markets.families import (
    WITHIN_A_PERIOD,
)
from pricemaker.solver.programs.arrays import MW_TOLERANCE, PRICE_TOLERANCE
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.strategies.agreement import reported, same_profit, tolerance
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.warehouse.errors import listing

WARNING_SHORTFALL = 1e-3
# Profits that differ by less than this part are the same.
_ROUNDING = 1e-8
_NUDGE_MW = 1e-4


def clear_market(
    market: Market, control: Control, offers: Offers | None = None, favour: OptimisticTieBreak | None = None
) -> Outcome:
    """Clear on the offers, or at cost, and settle at true costs."""
    clearing = designs.build(market if offers is None else offers.submitted(market))
    if offers is None:
        designs.structure_of(market, clearing)  # so that a strategy need not build the matrix to read it
    return designs.settle(market, designs.clear(clearing, control, favour))


def periods_are_apart(market: Market) -> bool:
    return designs.structure_of(market).within(WITHIN_A_PERIOD)


def verified_answer(
    market: Market,
    firm: Firm,
    planned: Outcome | None,
    candidates: Iterable[Offers],
    bound: float,
    value_at_cost: float,
    control: Control,
    at_cost: Offers | None = None,
    solve_again: Callable[[Market], Answer] | None = None,
    unshade: Callable[[Offers, Outcome], Outcome | None] | None = None,
) -> Answer:
    """Keep the candidate offers that do best, and never worse than offering at cost.

    `planned` is the optimum with ties going the firm's way, if the search left one. `solve_again` finds the best
    offers in another market, and `unshade` the outcome that offers come to without their margins.
    """
    target = firm.value(planned) if planned else -np.inf
    tried: list[tuple[float, Offers, Outcome]] = []

    def attempt(offers: Offers) -> float:
        """The most that any offers have earned so far."""
        with suppress(auction.InfeasibleMarketError):
            outcome = clear_market(market, control, offers)
            tried.append((firm.value(outcome), offers, outcome))
        return max((value for value, _, _ in tried), default=-np.inf)

    achieved = -np.inf
    for offers in candidates:
        achieved = attempt(offers)
        if tried and (control.overdue or _good_enough(achieved, target, value_at_cost)):
            break
    if len(tried) > 1 and relative_gap(achieved, target) > tolerance(market) and periods_are_apart(market):
        achieved = attempt(best_in_each_period(firm, [entry[1:] for entry in tried]))
    if solve_again and relative_gap(max(achieved, value_at_cost), target) > tolerance(market) and not control.stopped:
        with suppress(auction.InfeasibleMarketError):
            clear_market(nudged := _off_the_edges(market), control)
            achieved = attempt(solve_again(nudged).offers or cost_curves(market, firm.units))

    if not tried or relative_gap(value_at_cost, achieved) <= _ROUNDING:
        offers = at_cost or cost_curves(market, firm.units)
        outcome = actual = clear_market(market, control, offers)
    else:
        _, offers, actual = max(tried, key=lambda entry: entry[0])
        outcome = reported(firm, actual, planned)
        if outcome is actual and planned and unshade and not control.overdue and same_profit(firm, actual, planned):
            # The firm has several optima, and its offers lead to another one than was planned.
            other = unshade(offers, actual)
            if other and isclose(firm.value(other), target, rel_tol=_ROUNDING, abs_tol=1e-6):
                outcome = reported(firm, actual, other)

    objective, warnings = firm.value(outcome), []
    if relative_gap(bound, objective) > 1e-5:
        bound = np.inf
        warnings.append("These offers earn more than the model allows for, so they are not proven best.")
    warnings += shortfall_warning(target, objective)
    return Answer(
        outcome, objective, max(bound, objective), 0.0, offers, actual.profit(firm.units), None, tuple(warnings)
    )


def _good_enough(achieved: float, target: float, value_at_cost: float) -> bool:
    """Finer margins are tried while the offers miss a noticeable part of the profit, or of the gain."""
    if target == -np.inf or relative_gap(value_at_cost, target) <= _ROUNDING:
        return True
    return target - achieved <= WARNING_SHORTFALL * min(target - value_at_cost, max(abs(target), 1.0) / 2)


def best_in_each_period(firm: Firm, tried: list[tuple[Offers, Outcome]]) -> Offers:
    best = np.argmax([outcome.period_profit(firm.units) for _, outcome in tried], axis=0)
    return Offers.joined([offers[best[offers.period] == number] for number, (offers, _) in enumerate(tried)])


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


def pivotal_warning(market: Market, firm: Firm, outcome: Outcome) -> list[str]:
    must_serve = market.demand.total(market.demand.lower, market.by_load).sum(axis=1)
    needed = must_serve > market.most_output[:, ~firm.units].sum(axis=1) - MW_TOLERANCE
    # A cap above every other offer and bid is reached only where the network makes the firm needed.
    needed |= firm.cap > market.price_range[1]
    sells = outcome.output[:, firm.units] > MW_TOLERANCE
    at_cap = (sells & (outcome.price[:, market.units.bus[firm.units]] > firm.cap - PRICE_TOLERANCE)).any(axis=1)
    periods = (
        np.intersect1d(outcome.slots.period[at_cap], np.flatnonzero(needed & (must_serve > 0)) % market.periods)
        + market.first_period
    )
    if not len(periods):
        return []
    return [
        f"{firm.name} is pivotal: must-serve demand cannot do without it in period {listing(map(str, periods))}. "
        f"It gets the price cap of {firm.cap:g} there, so its profit depends on --price-cap."
    ]
