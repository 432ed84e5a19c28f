"""A firm's offers by what the whole auction pays for them, with the best of each unlinked part."""

import time

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Floats, sum_by
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.pivotal import pivotal_warning
from pricemaker.solver.strategies.tie_warnings import with_commitment_ties
from pricemaker.solver.strategies.trials import Trial, Trials, clear_at_cost

_FROZEN = (
    "These offers were planned with the block and scalable orders frozen, the firm's own as they were bid. The run "
    "shows what the whole auction pays for them."
)


class AuctionTrials(Trials):
    """The first are the offers at cost."""

    def __init__(self, market: Market, firm: Firm, control: Control) -> None:
        super().__init__(market, firm, control, least_gain=MONEY_TOLERANCE)
        control.routes.note("frozen orders")
        self._began, self.clearings = time.perf_counter(), 0
        self.at_cost, self.costs = clear_at_cost(market, control.renewed()), cost_curves(market, firm.units)
        if self.at_cost.cleared.unproven and control.interrupted.is_set():
            # Ctrl-C may have cut it short. Unlike the baseline, it would show a gain that no offer has made.
            self.at_cost = clear_at_cost(market, control.renewed())
        self.keep(Trial(self.costs, self.at_cost, firm.value(self.at_cost), 1.0))
        # The most that any offers have gained in each part.
        self.gains = self.gains_of(self.at_cost)

    @property
    def gain(self) -> float:
        return self.best.value - self.firm.value(self.at_cost)

    def gains_of(self, outcome: Outcome) -> Floats:
        """Per unlinked part, the expected profit beyond that at cost."""
        gain = outcome.period_profit(self.firm.units) - self.at_cost.period_profit(self.firm.units)
        return sum_by(self.parts, gain, self.parts.max() + 1)

    def cleared(self, offers: Offers, markup: float | None = None, share: Control | None = None) -> Outcome | None:
        """None if the auction cannot clear on them, or not within its share of the time that is left."""
        share = share or self.control.for_share(time_shares.AGAINST_ORDERS)
        trial = self.of(offers, markup, share)
        self.clearings += 1
        if trial is None or (trial.outcome.cleared.unproven and share.stopped):
            return None
        self.keep(trial)
        self.forget_the_rest()
        self.gains = np.maximum(self.gains, self.gains_of(trial.outcome))
        self.control.report(lambda: f"best verified gain {self.gain:,.0f}")
        return trial.outcome

    def mix(self) -> None:
        """Clear the best offers of every part together. Without it some could lose money, so it is done even late."""
        if (self.gains > self.gains_of(self.best.outcome) + MONEY_TOLERANCE).any() and self.parts.any():
            self.cleared(self.best_mix(), share=self.control.renewed())

    def answer(self) -> Answer:
        """Nothing bounds it: a plan knows neither the orders that would enter nor those that would leave."""
        best, seconds = self.best, time.perf_counter() - self._began
        warnings = (_FROZEN, *pivotal_warning(self.market, self.firm, best.outcome, self.control))
        profit = best.outcome.profit(self.firm.units)
        answer = Answer(best.outcome, best.value, np.inf, seconds, best.offers, profit, warnings=warnings)
        return with_commitment_ties(answer, self.control, self.firm)


def accepted_in(outcome: Outcome) -> list[bool]:
    return outcome.tables["orders"]["accepted"].to_list()
