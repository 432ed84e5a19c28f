"""Clear the plain market on a firm's offers, with no knowledge of its strategy, and keep those that earn most."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pricemaker.solver.clearing import designs
from pricemaker.solver.clearing.auction import InfeasibleMarketError
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.clearing.pricing import OptimisticTieBreak
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.markets.families import WITHIN_A_PERIOD
from pricemaker.solver.programs.arrays import Floats, Ints, sum_by
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE
from pricemaker.solver.strategies.firm import Firm


def clear_market(
    market: Market, control: Control, offers: Offers | None = None, favour: OptimisticTieBreak | None = None
) -> Outcome:
    """Clear on the offers, or at cost, and settle at true costs."""
    clearing = designs.build(market if offers is None else offers.submitted(market))
    if offers is None:
        designs.structure_of(market, clearing)  # so that a strategy need not build the matrix to read it
    return designs.settle(market, designs.clear(clearing, control, favour))


def clear_at_cost(market: Market, control: Control) -> Outcome:
    """A proven selection of orders is kept with the market, because every search against them starts from it."""
    kept: dict[str, Outcome] = market.memo.setdefault("at cost by solver", {})
    outcome = kept.get(control.solver) or clear_market(market, control)
    if market.orders and not outcome.cleared.unproven:
        kept[control.solver] = outcome
    return replace(outcome, market=market)  # it may have been cleared for a firm with other purchases


def periods_are_apart(market: Market) -> bool:
    return designs.structure_of(market).within(WITHIN_A_PERIOD)


def unlinked_parts(market: Market) -> Ints:
    """A number for each period. What is offered in one part has no bearing on another."""
    if periods_are_apart(market):
        return np.arange(market.periods)
    clearing, parts = designs.build(market), np.zeros(market.periods, np.int64)
    parts[clearing.slots.period[clearing.present]] = clearing.linked_periods()
    return parts


@dataclass(frozen=True)
class Trial:
    offers: Offers
    outcome: Outcome
    value: float
    # What the offers were made from, such as a multiplier or caps.
    source: Any = None


class Trials:
    """A trial takes the lead only if it earns more than `least_gain` over the leader, so the earlier wins a tie."""

    def __init__(self, market: Market, firm: Firm, control: Control, least_gain: float = 0.0) -> None:
        self.market, self.firm, self.control, self.least_gain = market, firm, control, least_gain
        self.tried: list[Trial] = []
        self.best: Trial
        # Every trial's offers with its profit in each period, which outlast `forget_the_rest`.
        self._earnings: list[tuple[Offers, Floats]] = []

    @cached_property
    def parts(self) -> Ints:
        return unlinked_parts(self.market)

    @property
    def value(self) -> float:
        return max((trial.value for trial in self.tried), default=-np.inf)

    def add(self, offers: Offers, source: Any = None) -> None:
        self.keep(self.of(offers, source))

    def of(self, offers: Offers, source: Any = None, control: Control | None = None) -> Trial | None:
        """None if the market cannot clear on them. Nothing is kept yet, so threads may share this."""
        try:
            outcome = clear_market(self.market, control or self.control, offers)
        except InfeasibleMarketError:
            return None
        return Trial(offers, outcome, self.firm.value(outcome), source)

    def keep(self, *trials: Trial | None, wins_ties: bool = False) -> None:
        for trial in filter(None, trials):
            if not self.tried or trial.value > self.best.value + (-self.least_gain if wins_ties else self.least_gain):
                self.best = trial
            self.tried.append(trial)
            self._earnings.append((trial.offers, trial.outcome.period_profit(self.firm.units)))

    def forget_the_rest(self) -> None:
        """An outcome holds its market's whole matrix."""
        self.tried = [self.best]

    def best_mix(self) -> Offers:
        """In each unlinked part, the offers that earned most there."""
        return best_in_each_part(self._earnings, self.parts, self.least_gain)

    def add_best_mix(self) -> None:
        """Unless it promises no more than the leader earns."""
        if len(self._earnings) < 2 or not self.parts.any():
            return
        most = np.max([sum_by(self.parts, profit, self.parts.max() + 1) for _, profit in self._earnings], axis=0).sum()
        if most > self.best.outcome.period_profit(self.firm.units).sum() + max(self.least_gain, MONEY_TOLERANCE):
            self.add(self.best_mix())


def best_in_each_part(earnings: Sequence[tuple[Offers, Floats]], parts: Ints, least_gain: float = 0.0) -> Offers:
    """From offers with their profit in each period. Of those within `least_gain` of the best, the first."""
    by_part = np.array([sum_by(parts, profit, parts.max() + 1) for _, profit in earnings])
    best = np.argmax(by_part >= by_part.max(axis=0) - least_gain, axis=0)[parts]
    return Offers.joined([offers[best[offers.period] == number] for number, (offers, _) in enumerate(earnings)])
