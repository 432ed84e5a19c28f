"""Prove what offers earn by clearing the plain market on them, with no knowledge of the strategy."""

from collections.abc import Iterable

import numpy as np
from pricemaker.solver.control import Control, relative_gap
from pricemaker.solver.market import Market
from pricemaker.solver.markets import auction, energy
from pricemaker.solver.markets.outcome import Outcome, settle
from pricemaker.solver.offers import Offers, cost_curves
from pricemaker.solver.strategies.firm import Answer, Firm

WARNING_SHORTFALL = 1e-3
_GOOD_ENOUGH = 5e-4


def clear_market(market: Market, control: Control, offers: Offers | None = None) -> Outcome:
    """Clear on the offers, or at cost, and settle at true costs."""
    return settle(market, auction.clear(energy.build(offers.submitted(market) if offers else market), control))


def verified_answer(
    market: Market,
    firm: Firm,
    planned: Outcome | None,
    candidates: Iterable[Offers],
    bound: float,
    profit_at_cost: float,
    control: Control,
) -> Answer:
    """Keep the candidate offers that earn most, and never less than offering at cost.

    `planned` is the optimum with ties going the firm's way. Where the search left none,
    or the offers do better, the answer is what the offers really bring about.
    """
    target = planned.profit(firm.units) if planned else -np.inf
    tried: list[tuple[float, Offers, Outcome]] = []

    def earnings(offers: Offers) -> float:
        outcome = clear_market(market, control, offers)
        tried.append((outcome.profit(firm.units), offers, outcome))
        return tried[-1][0]

    for offers in candidates:
        if relative_gap(earnings(offers), target) <= _GOOD_ENOUGH:
            break
    if max(profit for profit, _, _ in tried) <= profit_at_cost:
        earnings(cost_curves(market, firm.units))
    verified, offers, actual = max(reversed(tried), key=lambda entry: entry[0])

    outcome = planned if planned and relative_gap(target, verified) <= 1e-7 else actual
    objective, warnings = outcome.profit(firm.units), []
    if relative_gap(bound, objective) > 1e-5:
        bound = np.inf
        warnings.append("These offers earn more than the model allows for, so they are not proven best.")
    if objective - verified > max(WARNING_SHORTFALL * abs(objective), 1e-6):
        warnings.append(
            f"The offers earn {verified:,.2f}, which is {objective - verified:,.2f} short of {objective:,.2f}. "
            "The rest needs ties to go the firm's way."
        )
    return Answer(outcome, objective, max(bound, objective), 0.0, offers, verified, None, tuple(warnings))
