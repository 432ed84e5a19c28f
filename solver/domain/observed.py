"""The offers that were really made, where a case keeps them beside its costs."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offer_limits import Pieces, held_within
from pricemaker.solver.domain.offers import (
    DOWN,
    ENERGY,
    NO_LOAD,
    REAL_TIME,
    STARTUP,
    UP,
    Offers,
    completed_at_cost,
    cost_curves,
)
from pricemaker.solver.programs.arrays import Bools, Ints
from pricemaker.warehouse.errors import listing

_PRODUCTS = {"energy": [ENERGY], "two-stage": [ENERGY, UP, DOWN, REAL_TIME], "commitment": [ENERGY, NO_LOAD, STARTUP]}
# In MW. Published sizes are rounded.
_EXCESS = 1e-3


def has_observed(market: Market, units: Bools) -> bool:
    return market.observed is not None and bool((market.observed.units & units).any())


def observed_offers(market: Market, units: Bools) -> Offers:
    """These units' offers as they were made, within the case's cap, and at cost where there are none."""
    if not has_observed(market, units):
        return cost_curves(market, units)
    offers = completed_at_cost(market, _stated(market, units))
    return offers if market.price_cap is None else held_within(market, offers, -np.inf, market.price_cap)


def as_bid(market: Market, but: Bools | None = None) -> Market:
    """With the observed offers in place of the costs, `but` for these units'."""
    if market.observed is None:
        return market
    units = market.observed.units if but is None else market.observed.units & ~but
    return observed_offers(market, units).submitted(market) if units.any() else market


def what_was_cut(market: Market) -> list[str]:
    """Warnings about observed offers that the market cannot take as they are."""
    if market.observed is None or not market.observed.units.any():
        return []
    stated, warnings = _stated(market, market.observed.units), []

    def warn(unit: Ints, text: str) -> None:
        if len(unit):
            warnings.append(f"The observed offers of {listing(np.unique(market.units.names[unit]))} {text}")

    beyond = stated.end_mw > cost_curves(market, stated.units).total_mw(stated.curve) + _EXCESS
    warn(stated.unit[beyond], "have more MW than the case gives those units, and lost their dearest.")
    if (cap := market.price_cap) is not None:
        pieces = Pieces.of(market, stated)
        warn(stated.unit[pieces.step[pieces.above(cap)]], f"were cut to the price cap of {cap:g}.")
    return warnings


def _stated(market: Market, units: Bools) -> Offers:
    """Those for products that this market trades."""
    assert market.observed is not None
    steps = market.observed
    return replace(steps[units[steps.unit] & np.isin(steps.product, _PRODUCTS[market.design])], units=units)
