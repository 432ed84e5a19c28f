"""The plain offers that each conduct's best ones must stand up to."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import DOWN, ENERGY, UP, Offers, cost_curves
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.strategies.challenge import in_turn, spread_out
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.own_limits import limited_units

# The parts of its capacity that a firm may offer, for want of anything better.
_SHARES = (0.5, 0.0, 0.75, 0.25, 0.9)


def rivals_prices(market: Market, firm: Firm) -> Floats:
    """The others' offers and the bids, rising."""
    supply, demand = market.supply, market.demand
    return np.unique(np.r_[supply.price[~supply.fixed & ~firm.active[supply.holder]], demand.price[~demand.fixed]])


def other_prices(market: Market, firm: Firm, best: Offers) -> Iterator[Offers]:
    """Flat offers at the cap, at the floor and just under rivals' prices, and one unit at a time changed."""
    costs = cost_curves(market, firm.units)
    energy = costs.product == ENERGY

    def flat(price: Floats | float, steps: Bools = energy) -> Offers:
        steps = steps & firm.active[costs.unit]
        allowed = np.clip(price, *firm.offer_range(costs.price, costs.unit))
        multiple = np.where(steps, np.nan, costs.multiple)
        return replace(costs, price=np.where(steps, allowed, costs.price), cost_multiple=multiple)

    at_cap, at_floor = flat(firm.cap), flat(firm.floor)
    yield from (at_cap, at_floor, costs)
    # A store's first step is its bid to charge, and down regulation is a bid too.
    buys = (costs.product == DOWN) | (market.is_store[costs.unit] & (costs.step == 1))
    if buys.any():
        yield flat(np.where(buys, firm.floor, firm.cap), energy | buys | (costs.product == UP))

    levels = rivals_prices(market, firm)
    levels = levels[(levels > firm.floor) & (levels <= firm.cap)][::-1]
    units = np.flatnonzero(firm.active).tolist()
    limited = np.flatnonzero(limited_units(market, firm) & firm.active).tolist()
    cells = product(range(market.periods), limited, (at_cap, at_floor))
    yield from in_turn(
        (flat(level - firm.margin) for level in spread_out(levels)),
        (_with_unit(best, unit, plain) for plain in (costs, at_floor, at_cap) for unit in units if len(units) > 1),
        (_with_unit(best, unit, plain, period) for period, unit, plain in cells),
    )


def other_caps(firm: Firm, at_cost: Offers, size: Floats, step: float, best: Offers) -> Iterator[Offers]:
    """Even shares of each unit's `size` [period, unit], in whole steps, and one unit at a time in full or left out."""

    def share_of(share: float) -> Offers:
        caps = np.floor(size * share / step) * step if step else size * share
        return at_cost.capped(np.where(firm.active, caps, np.inf))

    units = np.flatnonzero(firm.active).tolist()
    yield from in_turn(
        (share_of(share) for share in _SHARES),
        (_with_unit(best, unit, plain) for plain in (at_cost, share_of(0.0)) for unit in units),
    )


def other_markups(market: Market, firm: Firm, most: float, shade: float) -> list[float]:
    """The largest multiplier, and those that put the firm's cheapest or dearest block at or just under a rival's."""
    costs = cost_curves(market, firm.active)
    costs_paid = costs.price[(costs.product == ENERGY) & (costs.price > 0)]
    ends = np.unique([costs_paid.min(), costs_paid.max()]) if len(costs_paid) else costs_paid
    meeting = np.unique(rivals_prices(market, firm)[:, None] / ends)[::-1]
    levels = spread_out(meeting[(meeting > 1 + shade) & (meeting <= most)])
    return [most, *(level - shade for level in levels), *levels]


def _with_unit(offers: Offers, unit: int, other: Offers, period: int | None = None) -> Offers:
    """With the other's steps for this unit, in one period or in all."""

    def chosen(steps: Offers) -> Bools:
        return np.asarray((steps.unit == unit) & ((steps.period == period) | (period is None)))

    return Offers.joined([offers[~chosen(offers)], other[chosen(other)]])
