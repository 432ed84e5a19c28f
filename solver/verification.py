"""Prove what offers earn by clearing the plain market on them, with no knowledge of the strategy."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from pricemaker.solver.arrays import MW_TOLERANCE, PRICE_TOLERANCE
from pricemaker.solver.control import Control, relative_gap
from pricemaker.solver.market import Market
from pricemaker.solver.markets import auction, designs
from pricemaker.solver.markets.outcome import Outcome
from pricemaker.solver.markets.pricing import Favour
from pricemaker.solver.offers import Offers, cost_curves
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.warehouse.errors import listing

WARNING_SHORTFALL = 1e-3
_GOOD_ENOUGH = 5e-4


def clear_market(
    market: Market, control: Control, offers: Offers | None = None, favour: Favour | None = None
) -> Outcome:
    """Clear on the offers, or at cost, and settle at true costs."""
    clearing = designs.build(market if offers is None else offers.submitted(market))
    return designs.settle(market, designs.clear(clearing, control, favour))


def verified_answer(
    market: Market,
    firm: Firm,
    planned: Outcome | None,
    candidates: Iterable[Offers],
    bound: float,
    value_at_cost: float,
    control: Control,
    at_cost: Offers | None = None,
) -> Answer:
    """Keep the candidate offers that do best, and never worse than offering at cost.

    `planned` is the optimum with ties going the firm's way. Where the search left none,
    or the offers do better, the answer is what the offers really bring about.
    """
    target = firm.value(planned) if planned else -np.inf
    achieved, kept = -np.inf, None

    def attempt(offers: Offers) -> None:
        nonlocal achieved, kept
        with suppress(auction.InfeasibleMarketError):
            outcome = clear_market(market, control, offers)
            if firm.value(outcome) >= achieved:
                achieved, kept = firm.value(outcome), (offers, outcome)

    for offers in candidates:
        attempt(offers)
        if kept and relative_gap(achieved, target) <= _GOOD_ENOUGH:
            break
    if achieved <= value_at_cost:
        attempt(at_cost or cost_curves(market, firm.units))
    assert kept is not None
    offers, actual = kept

    outcome = planned if planned and relative_gap(target, achieved) <= 1e-7 else actual
    objective, warnings = firm.value(outcome), []
    if relative_gap(bound, objective) > 1e-5:
        bound = np.inf
        warnings.append("These offers earn more than the model allows for, so they are not proven best.")
    verified = actual.profit(firm.units)
    warnings += shortfall_warning(outcome.profit(firm.units), verified)
    return Answer(outcome, objective, max(bound, objective), 0.0, offers, verified, None, tuple(warnings))


def shortfall_warning(claimed: float, verified: float) -> list[str]:
    if claimed - verified <= WARNING_SHORTFALL * max(abs(claimed), 1.0):
        return []
    return [
        f"The offers earn {verified:,.2f}, which is {claimed - verified:,.2f} short of {claimed:,.2f}. "
        "The rest needs ties to go the firm's way."
    ]


def pivotal_warning(market: Market, firm: Firm, outcome: Outcome) -> list[str]:
    must_serve = market.demand.total(market.demand.lower, market.by_load).sum(axis=1)
    needed = must_serve > market.most_output[:, ~firm.units].sum(axis=1) - MW_TOLERANCE
    # A cap above every other offer and bid is reached only where the network makes the firm needed.
    needed |= firm.cap > market.price_range[1]
    sells = outcome.output[:, firm.units] > MW_TOLERANCE
    at_cap = (sells & (outcome.price[:, market.units.bus[firm.units]] > firm.cap - PRICE_TOLERANCE)).any(axis=1)
    periods = (
        np.intersect1d(outcome.slots.period[at_cap], np.flatnonzero(needed & (must_serve > 0)) % market.periods) + 1
    )
    if not len(periods):
        return []
    return [
        f"{firm.name} is pivotal: must-serve demand cannot do without it in period {listing(map(str, periods))}. "
        f"It gets the price cap of {firm.cap:g} there, so its profit depends on --price-cap."
    ]


def clearing_warnings(outcome: Outcome) -> list[str]:
    if outcome.cleared.pro_rata:
        return []
    return ["Some equal offers could not be shared pro rata, so how they split their output is the solver's choice."]
