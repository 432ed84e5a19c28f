"""Plan with the orders frozen, clear the whole auction on the plan's offers, and adapt where other orders enter."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.orders.auction_trials import AuctionTrials, accepted_in
from pricemaker.solver.strategies.orders.deterrence import deter
from pricemaker.solver.strategies.orders.freezing import frozen
from pricemaker.solver.strategies.orders.probing import probe

# Ceilings on the price rise, as parts of the largest one that the first plan has. The second set fills the gaps.
_CEILINGS = ((0.5, 0.25, 0.12, 0.06, 0.03), (0.7, 0.35, 0.18, 0.09, 0.045))
# A plan is worth a clearing if it promises this part more than the best gain so far.
_WORTH_TRYING = 0.005


@dataclass(frozen=True)
class Proposal:
    offers: Offers
    # What the firm expects of them in the frozen market: its objective, and the prices [slot, bus].
    value: float
    price: Floats
    # And its output [slot, unit], by which each unlinked part is judged on its own.
    output: Floats | None = None


# From a frozen market. None if nothing was found in time.
Proposer = Callable[[Market, Control], Proposal | None]


def best_offers(
    market: Market, firm: Firm, propose: Proposer, control: Control, by_price: bool = True, held: Offers | None = None
) -> Answer:
    """A firm that does not choose `by_price` only withholds. `held` are offers that it makes already."""
    trials = AuctionTrials(market, firm, control)
    if held is not None:
        trials.cleared(held)
    deterred = by_price and firm.buys_in(market) and len(market.scenarios) == 1 and deter(trials)
    _try_frozen_plans(trials, propose, with_ceilings=not deterred)
    probe(trials, by_price)
    trials.mix()
    return trials.answer()


def _try_frozen_plans(trials: AuctionTrials, propose: Proposer, with_ceilings: bool) -> None:
    """Ceilings on the price are a cruder way to keep orders out than `deter`."""
    market, control, at_cost = trials.market, trials.control, trials.at_cost

    def attempt(orders_as_in: Outcome, ceiling: Floats | None = None) -> tuple[Proposal, Outcome | None] | None:
        """None if the plan promises no more than is in hand."""
        if control.stopped:
            return None
        fixed = frozen(market, orders_as_in, trials.firm.units, ceiling)
        proposal = propose(fixed, control.for_share(time_shares.AGAINST_ORDERS))
        if proposal is None or control.stopped or not _is_promising(proposal, trials, fixed, orders_as_in):
            return None
        return proposal, trials.cleared(proposal.offers)

    if not (first := attempt(at_cost)):
        return
    proposal, entered = first
    rise = _largest_in_each_part(trials, proposal.price - at_cost.price)
    # A smaller rise lets fewer rejected orders into the money. It also promises less, which ends the descent.
    for shares in _CEILINGS if with_ceilings and rise.any() else ():
        for share in shares:
            if not attempt(at_cost, at_cost.price + share * rise):
                break
    # Or take the entrants as given, and answer them.
    trials.mix()
    for outcome in (entered, trials.best.outcome):
        if outcome and accepted_in(outcome) != accepted_in(at_cost):
            attempt(outcome)


def _largest_in_each_part(trials: AuctionTrials, rise: Floats) -> Floats:
    """[slot, 1], and no less than zero."""
    part, largest = np.tile(trials.parts, len(trials.market.scenarios)), np.zeros(len(trials.gains))
    np.maximum.at(largest, part, rise.max(axis=1))
    return largest[part, None]


def _is_promising(proposal: Proposal, trials: AuctionTrials, fixed: Market, orders_as_in: Outcome) -> bool:
    """In total, or in some of the parts."""
    firm = trials.firm
    # The fixed terms of the firm's accepted orders are the costs that the frozen market does not know of.
    unknown = (orders_as_in.cost - fixed.production_cost(orders_as_in.output)) * (firm.units & ~fixed.is_store)
    if proposal.output is None or firm.risk.weight or not trials.parts.any():
        promise = proposal.value - fixed.slot_weight @ unknown.sum(axis=1) - firm.value(trials.at_cost)
        return bool(promise > trials.gain * (1 + _WORTH_TRYING) + MONEY_TOLERANCE)
    cost = fixed.production_cost(proposal.output) + unknown
    bought, value = (amount[:, : trials.market.by_load[1]] for amount in fixed.demand_at(proposal.price))
    planned = replace(orders_as_in, price=proposal.price, output=proposal.output, cost=cost)
    promised = trials.gains_of(replace(planned, consumption=bought, value=value))
    return bool(np.maximum(promised - trials.gains, 0).sum() > trials.gains.sum() * _WORTH_TRYING + MONEY_TOLERANCE)
