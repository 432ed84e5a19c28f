"""Whether the outcome that offers bring about is the one that was planned."""

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.programs.tolerances import ROUNDING, SOLVER_TOLERANCE
from pricemaker.solver.strategies.firm import Firm

# The part of profit, prices and MW that offers may give up to win their ties, and still be the optimum.
_IN_TWO_STAGES = 5e-3
_IN_ONE_STAGE = 1e-3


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


def _same_trades(actual: Outcome, claimed: Outcome) -> bool:
    """Whether prices and quantities agree to within the tolerance, on average over everything that is traded."""
    market, weight = actual.market, (actual.slots.scale * actual.slots.weight)[:, None]
    mw, claimed_mw = (np.hstack([outcome.output, outcome.consumption]) * weight for outcome in (actual, claimed))
    at_bus = np.zeros(actual.price.shape)
    np.add.at(at_bus.T, np.concatenate([market.units.bus, market.loads.bus]), np.abs(mw).T)
    # A price at which little is traded is still on show.
    at_bus += weight * at_bus.sum() / weight.sum() / len(market.network.buses) + ROUNDING
    price_error = (at_bus * np.abs(claimed.price - actual.price)).sum() / (at_bus * np.abs(actual.price).clip(1)).sum()
    unoffered = np.abs(claimed.offered - actual.offered) * weight
    mw_error = max(np.abs(claimed_mw - mw).sum(), unoffered.sum()) / max(np.abs(mw).sum(), 1.0)
    return bool(max(price_error, mw_error) <= tolerance(market))
