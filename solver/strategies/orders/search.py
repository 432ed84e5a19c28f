"""Plan with the orders frozen, clear the whole auction on the plan's offers, and adapt where other orders enter."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pricemaker.solver.clearing.auction import InfeasibleMarketError
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.orders.freezing import frozen
from pricemaker.solver.strategies.verification import clear_market, pivotal_warning

# Ceilings on the price rise, as parts of the largest one that the first plan has. The second set fills the gaps.
_CEILINGS = ((0.5, 0.25, 0.12, 0.06, 0.03), (0.7, 0.35, 0.18, 0.09, 0.045))
# A plan is worth a clearing if it promises this part more than the best gain so far.
_WORTH_TRYING = 0.005
_FROZEN = (
    "These offers were planned with the block and scalable orders frozen, the firm's own as they were bid. The run "
    "shows what the whole auction pays for them."
)


@dataclass(frozen=True)
class Proposal:
    offers: Offers
    # What the firm expects of them in the frozen market: its objective, and the prices [slot, bus].
    value: float
    price: Floats


# From a frozen market. None if nothing was found in time.
Proposer = Callable[[Market, Control], Proposal | None]


class Trials:
    """The best offers so far, by what the whole auction pays. They start as those at cost."""

    def __init__(self, market: Market, firm: Firm, control: Control) -> None:
        self.market, self.firm, self.control, self._began = market, firm, control, time.perf_counter()
        self.at_cost = self.outcome = clear_market(market, control.renewed())
        self.offers = cost_curves(market, firm.units)

    @property
    def gain(self) -> float:
        return self.firm.value(self.outcome) - self.firm.value(self.at_cost)

    def cleared(self, offers: Offers) -> Outcome | None:
        """None if the auction cannot clear on them, or not within half of the time that is left."""
        share = self.control.within(self.control.seconds_left / 2)
        with suppress(InfeasibleMarketError):
            outcome = clear_market(self.market, share, offers)
            if outcome.cleared.unproven and share.stopped:
                return None
            if self.firm.value(outcome) > self.firm.value(self.outcome) + 1e-6:
                self.offers, self.outcome = offers, outcome
            self.control.report(lambda: f"best verified gain {self.gain:,.0f}")
            return outcome
        return None

    def answer(self) -> Answer:
        """Nothing bounds it: a plan knows neither the orders that would enter nor those that would leave."""
        firm, outcome, seconds = self.firm, self.outcome, time.perf_counter() - self._began
        warnings = (_FROZEN, *pivotal_warning(self.market, firm, outcome))
        profit = outcome.profit(firm.units)
        return Answer(outcome, firm.value(outcome), np.inf, seconds, self.offers, profit, warnings=warnings)


def best_offers(market: Market, firm: Firm, propose: Proposer, control: Control) -> Answer:
    trials = Trials(market, firm, control)

    def attempt(orders_as_in: Outcome, ceiling: Floats | None = None) -> tuple[Proposal, Outcome | None] | None:
        """None if the plan promises no more than is in hand."""
        if control.stopped:
            return None
        fixed = frozen(market, orders_as_in, firm.units, ceiling)
        proposal = propose(fixed, control.within(control.seconds_left / 2))
        if proposal is None or control.stopped:
            return None
        promise = proposal.value - _fixed_terms(fixed, orders_as_in, firm) - firm.value(trials.at_cost)
        if promise <= trials.gain * (1 + _WORTH_TRYING) + 1e-6:
            return None
        return proposal, trials.cleared(proposal.offers)

    if first := attempt(trials.at_cost):
        proposal, entered = first
        rise = float((proposal.price - trials.at_cost.price).max())
        # A smaller rise lets fewer rejected orders into the money. It also promises less, which ends the descent.
        for parts in _CEILINGS if rise > 0 else ():
            for part in parts:
                if not attempt(trials.at_cost, trials.at_cost.price + part * rise):
                    break
        # Or take the entrants as given, and answer them.
        for outcome in (entered, trials.outcome):
            if outcome and _accepted(outcome) != _accepted(trials.at_cost):
                attempt(outcome)
    return trials.answer()


def _accepted(outcome: Outcome) -> list[bool]:
    return outcome.tables["orders"]["accepted"].to_list()


def _fixed_terms(fixed: Market, outcome: Outcome, firm: Firm) -> float:
    """Those of the firm's accepted orders, which are the costs that the frozen market does not know of."""
    unknown = outcome.cost - fixed.production_cost(outcome.output)
    return float(fixed.slot_weight @ unknown[:, firm.units & ~fixed.is_store].sum(axis=1))
