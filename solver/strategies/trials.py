"""Clear the plain market on a firm's offers, with no knowledge of its strategy, and keep those that earn most."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pricemaker.solver.clearing import designs
from pricemaker.solver.clearing.auction import InfeasibleMarketError
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.clearing.pricing import OptimisticTieBreak
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.markets.families import WITHIN_A_PERIOD
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm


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

    def forget_the_rest(self) -> None:
        """An outcome holds its market's whole matrix."""
        self.tried = [self.best]

    def best_mix(self) -> Offers:
        return best_in_each_period(self.firm, [(trial.offers, trial.outcome) for trial in self.tried])


def best_in_each_period(firm: Firm, tried: Sequence[tuple[Offers, Outcome]]) -> Offers:
    best = np.argmax([outcome.period_profit(firm.units) for _, outcome in tried], axis=0)
    return Offers.joined([offers[best[offers.period] == number] for number, (offers, _) in enumerate(tried)])
