"""Plan with the orders frozen, clear the whole auction on the plan's offers, and adapt where other orders enter."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.orders.freezing import frozen
from pricemaker.solver.strategies.pivotal import pivotal_warning
from pricemaker.solver.strategies.trials import Trial, Trials, clear_market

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


class AuctionTrials(Trials):
    """By what the whole auction pays. The first are the offers at cost."""

    def __init__(self, market: Market, firm: Firm, control: Control) -> None:
        super().__init__(market, firm, control, least_gain=MONEY_TOLERANCE)
        control.routes.note("frozen orders")
        self._began = time.perf_counter()
        self.at_cost = clear_market(market, control.renewed())
        self.keep(Trial(cost_curves(market, firm.units), self.at_cost, firm.value(self.at_cost), 1.0))

    @property
    def gain(self) -> float:
        return self.best.value - self.firm.value(self.at_cost)

    def cleared(self, offers: Offers, markup: float | None = None) -> Outcome | None:
        """None if the auction cannot clear on them, or not within its share of the time that is left."""
        share = self.control.for_share(time_shares.AGAINST_ORDERS)
        trial = self.of(offers, markup, share)
        if trial is None or (trial.outcome.cleared.unproven and share.stopped):
            return None
        self.keep(trial)
        self.forget_the_rest()
        self.control.report(lambda: f"best verified gain {self.gain:,.0f}")
        return trial.outcome

    def answer(self) -> Answer:
        """Nothing bounds it: a plan knows neither the orders that would enter nor those that would leave."""
        best, seconds = self.best, time.perf_counter() - self._began
        warnings = (_FROZEN, *pivotal_warning(self.market, self.firm, best.outcome))
        profit = best.outcome.profit(self.firm.units)
        return Answer(best.outcome, best.value, np.inf, seconds, best.offers, profit, warnings=warnings)


def best_offers(market: Market, firm: Firm, propose: Proposer, control: Control) -> Answer:
    trials = AuctionTrials(market, firm, control)

    def attempt(orders_as_in: Outcome, ceiling: Floats | None = None) -> tuple[Proposal, Outcome | None] | None:
        """None if the plan promises no more than is in hand."""
        if control.stopped:
            return None
        fixed = frozen(market, orders_as_in, firm.units, ceiling)
        proposal = propose(fixed, control.for_share(time_shares.AGAINST_ORDERS))
        if proposal is None or control.stopped:
            return None
        promise = proposal.value - _fixed_terms(fixed, orders_as_in, firm) - firm.value(trials.at_cost)
        if promise <= trials.gain * (1 + _WORTH_TRYING) + MONEY_TOLERANCE:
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
        for outcome in (entered, trials.best.outcome):
            if outcome and _accepted(outcome) != _accepted(trials.at_cost):
                attempt(outcome)
    return trials.answer()


def _accepted(outcome: Outcome) -> list[bool]:
    return outcome.tables["orders"]["accepted"].to_list()


def _fixed_terms(fixed: Market, outcome: Outcome, firm: Firm) -> float:
    """Those of the firm's accepted orders, which are the costs that the frozen market does not know of."""
    unknown = outcome.cost - fixed.production_cost(outcome.output)
    return float(fixed.slot_weight @ unknown[:, firm.units & ~fixed.is_store].sum(axis=1))
