"""Say where a tie that no rule settles has decided a run's figures."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing import commitment_ties, designs, order_ties
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.programs.arrays import Bools
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import EXACT_COMMITMENT
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.warehouse.errors import listing


def clearing_warnings(outcome: Outcome) -> list[str]:
    warnings = []
    if not outcome.cleared.pro_rata:
        warnings.append(
            "Some equal offers could not be shared pro rata, so how they split their output is the solver's choice."
        )
    if outcome.market.orders and outcome.cleared.unproven:
        warnings.append(
            "A heuristic chose the orders to accept, because the exact search met its limit of rounds or time. None "
            f"loses money, but a better choice could add up to {outcome.cleared.unproven:,.2f} of welfare, "
            "and move prices."
        )
    return warnings


def with_commitment_ties(answer: Answer, control: Control, firm: Firm | None = None) -> Answer:
    """Warn where a choice among equally good commitments, or orders, decides who earns what.

    The firm's bound covers it.
    """
    outcome, market = answer.outcome, answer.outcome.market
    first = firm.units if firm else np.zeros(len(market.units.names), bool)
    if market.orders:
        return _with_order_ties(answer, control, firm, first)
    if not market.commitment or not market.commitment.committed.any():
        return answer
    searchable = designs.is_small(market) and "identical units" not in control.routes.asked
    if searchable and outcome.cleared.unproven <= EXACT_COMMITMENT and not control.stopped:
        # The tables may hold the multiplier at its cliff, where a tie is certain. The offers stop short of that.
        offered = answer.offers.submitted(market) if answer.offers else market
        others = commitment_ties.equal_outcomes(outcome, offered, replace(control, gap=0.0), first)
        owners = commitment_ties.owners_affected(others)
    else:
        others, owners = [], commitment_ties.owners_of_twins(outcome)
    if not owners:
        return answer
    warning = f"Commitments of equal cost tie, and the one taken decides the profit or output of {listing(owners)}."
    return _warned(answer, warning, firm, others)


def _with_order_ties(answer: Answer, control: Control, firm: Firm | None, first: Bools) -> Answer:
    outcome, others = answer.outcome, []
    if order_ties.is_small(outcome) and not outcome.cleared.unproven and not control.stopped:
        others = order_ties.equal_outcomes(outcome, control, first)
    holders = sorted({*order_ties.holders_affected(others), *order_ties.holders_of_twins(outcome)})
    if not holders:
        return answer
    warning = f"Orders of equal welfare tie, and those accepted decide the profit or volume of {listing(holders)}."
    return _warned(answer, warning, firm, others)


def _warned(answer: Answer, warning: str, firm: Firm | None, others: list[Outcome]) -> Answer:
    if firm is None or not others:
        return replace(answer, warnings=(*answer.warnings, warning))
    values = [firm.value(other) for other in others]
    warning += f" On these offers {firm.name} could earn from {min(values):z,.2f} to {max(values):z,.2f}."
    return replace(answer, bound=max(answer.bound, *values), warnings=(*answer.warnings, warning))
