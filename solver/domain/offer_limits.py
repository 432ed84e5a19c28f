"""Given offers against a floor and a cap. A block may always be offered at its cost."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import REAL_TIME, Offers, cost_curves, overlaps
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, sum_by
from pricemaker.solver.programs.tolerances import MW_TOLERANCE, ROUNDING


@dataclass(frozen=True)
class Pieces:
    """The parts of steps that have one true cost. A step that follows costs has some in each scenario."""

    step: Ints
    quantity: Floats
    price: Floats
    cost: Floats

    @classmethod
    def of(cls, market: Market, offers: Offers) -> "Pieces":
        parts = _at_one_price(market, offers), _by_scenario(market, offers)
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def above(self, cap: float) -> Bools:
        return self.price > np.maximum(cap, self.cost) + ROUNDING

    def below(self, floor: float) -> Bools:
        return self.price < np.minimum(floor, self.cost) - ROUNDING

    def allowed(self, floor: float, cap: float) -> tuple[Floats, Floats]:
        return np.minimum(floor, self.cost), np.maximum(cap, self.cost)


def held_within(market: Market, offers: Offers, floor: float, cap: float) -> Offers:
    """Steps that pass neither limit stay as they are."""
    pieces, follows = Pieces.of(market, offers), ~np.isnan(offers.multiple)
    passes = np.isin(np.arange(len(follows)), pieces.step[pieces.above(cap) | pieces.below(floor)])
    if not passes.any():
        return offers
    # The whole curve gives way, so that it still rises.
    rescaled = follows & np.isin(offers.curve, offers.curve[passes & follows])
    multiple = _multiples_within(offers, pieces, floor, cap)
    scaled = replace(offers, price=multiple * offers.true_cost(market), cost_multiple=multiple)
    cut = _cut(offers, pieces, passes & ~follows, floor, cap)
    return Offers.joined([offers[~passes & ~rescaled], scaled[rescaled], cut])


def _cut(offers: Offers, pieces: Pieces, steps: Bools, floor: float, cap: float) -> Offers:
    """These steps at the nearest allowed prices. One splits where its blocks' costs allow different ones."""
    chosen = steps[pieces.step]
    price = np.clip(pieces.price, *pieces.allowed(floor, cap))[chosen]
    keys, part = np.unique(np.column_stack([pieces.step[chosen], price]), axis=0, return_inverse=True)
    quantity = sum_by(part, pieces.quantity[chosen], len(keys))
    return replace(offers[keys[:, 0].astype(np.int64)], quantity=quantity, price=keys[:, 1])


def _multiples_within(offers: Offers, pieces: Pieces, floor: float, cap: float) -> Floats:
    """Per step, the nearest multiple that keeps its curve within the limits in every scenario."""
    curves, curve = np.unique(offers.curve, return_inverse=True)
    scales = ~np.isnan(offers.multiple[pieces.step]) & (pieces.cost != 0)
    ends = np.array(pieces.allowed(floor, cap))[:, scales] / pieces.cost[scales]
    least, most = np.full(len(curves), -np.inf), np.full(len(curves), np.inf)
    np.maximum.at(least, curve[pieces.step[scales]], ends.min(axis=0))
    np.minimum.at(most, curve[pieces.step[scales]], ends.max(axis=0))
    return np.clip(offers.multiple, least[curve], most[curve])


def _at_one_price(market: Market, offers: Offers) -> tuple[Ints, Floats, Floats, Floats]:
    """No-load and start-up costs are not per MWh, and have no limits. MW beyond a unit's size cost as its last do."""
    costs, limited = cost_curves(market, offers.units), np.isnan(offers.multiple) & (offers.product <= REAL_TIME)
    is_last = np.diff(costs.curve, append=-1) != 0
    longest = offers.end_mw.max(initial=0)
    step, block, mw = overlaps(offers.curve, offers.quantity, costs.curve, costs.quantity + longest * is_last, limited)
    shared = mw > MW_TOLERANCE
    step, block, mw = step[shared], block[shared], mw[shared]
    # Left over are steps without MW, and those of a unit that has nothing in the period.
    rest = np.setdiff1d(np.flatnonzero(limited), step)
    step, cost = np.r_[step, rest], np.r_[costs.price[block], offers.true_cost(market)[rest]]
    return step, np.r_[mw, offers.quantity[rest]], offers.price[step], cost


def _by_scenario(market: Market, offers: Offers) -> tuple[Ints, Floats, Floats, Floats]:
    follows, units = ~np.isnan(offers.multiple), len(offers.units)
    steps = np.flatnonzero(np.isin(offers.curve, offers.curve[follows]))
    scenario = np.repeat(np.arange(len(market.scenarios)), len(steps))
    steps, blocks = np.tile(steps, len(market.scenarios)), market.supply[~market.supply.fixed]
    step_cell = (scenario * market.periods + offers.period[steps]) * units + offers.unit[steps]
    block_cell = blocks.slot * units + blocks.holder
    at, block, mw = overlaps(step_cell, offers.quantity[steps], block_cell, blocks.quantity, follows[steps])
    step, cost = steps[at[mw > MW_TOLERANCE]], blocks.price[block[mw > MW_TOLERANCE]]
    return step, mw[mw > MW_TOLERANCE], offers.multiple[step] * cost, cost
