"""Whether the outcome that offers bring about is the one that was planned."""

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.programs.tolerances import SOLVER_TOLERANCE
from pricemaker.solver.strategies.firm import Firm

# The part of profit that offers may give up to win their ties, and still be the optimum.
_IN_TWO_STAGES = 5e-3
_IN_ONE_STAGE = 1e-3
# The most that their margins may move any price, per MWh, or any quantity, in MW. A network magnifies a margin.
REACH = 0.05
# Where it magnifies a price too, that price may also move by this part.
_MAGNIFIED = 1e-4


def reported(firm: Firm, actual: Outcome, planned: Outcome | None) -> Outcome:
    """The outcome for a run's tables: the optimum if the offers bring it about, else what they do bring about."""
    return planned if planned and same_profit(firm, actual, planned) and _same_trades(actual, planned) else actual


def tolerance(market: Market) -> float:
    """One regulation price serves all scenarios, so offers in two stages give up more to win their ties."""
    return _IN_TWO_STAGES if market.stages else _IN_ONE_STAGE


def same_profit(firm: Firm, actual: Outcome, claimed: Outcome) -> bool:
    """Whether the offers earn the claim to within the tolerance, and no more."""
    pairs = (firm.value(actual), firm.value(claimed)), (actual.profit(firm.units), claimed.profit(firm.units))
    shortfalls = [(claim - earned) / max(abs(claim), 1.0) for earned, claim in pairs]
    return all(-SOLVER_TOLERANCE <= shortfall <= tolerance(actual.market) for shortfall in shortfalls)


def same_prices(actual: Outcome, claimed: Outcome) -> bool:
    return np.allclose(claimed.price, actual.price, _MAGNIFIED, REACH)


def _same_trades(actual: Outcome, claimed: Outcome) -> bool:
    """Whether every price and every MW is the same, but for what the offers' margins move."""
    same_mw = (
        np.allclose(getattr(claimed, mw), getattr(actual, mw), 0, REACH) for mw in ("output", "offered", "consumption")
    )
    return same_prices(actual, claimed) and all(same_mw)
