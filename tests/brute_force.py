"""A firm's best offers on a grid, by trying them. Nothing here knows of duals' bounds, routes or plans.

Hundreds are tried in the market's own LP, and the most promising go through the plain clearing.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing import designs
from pricemaker.solver.clearing.auction import InfeasibleMarketError
from pricemaker.solver.domain.offers import ENERGY, cost_curves
from pricemaker.solver.programs.arrays import before_in_group
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.strategies.space import offer_space
from pricemaker.solver.strategies.trials import clear_market

HAIR = 1e-3
RESTARTS, MOVES = 3, 100


def plain_value(market, firm, offers):
    try:
        return firm.value(clear_market(market, Control(workers=1), offers))
    except InfeasibleMarketError:
        return -np.inf


def best_prices(market, firm, rng):
    """Steps of 10 MW or less, each at the floor, the cap, its cost, or a hair from any offer or bid."""
    costs = cost_curves(market, firm.active)
    pieces = np.where(costs.product == ENERGY, np.ceil(costs.quantity / 10), 1).astype(int)
    steps = replace(costs, quantity=costs.quantity / pieces)[np.repeat(np.arange(len(pieces)), pieces)]
    clearing = designs.build(steps.submitted(market))
    space, solver = offer_space(clearing, firm), Highs(clearing.program, {"presolve": "off"})
    step_of = np.searchsorted(steps.curve, replace(steps, **_keys(space)).curve) + space.rank
    lowest, highest = firm.offer_range(steps.price, steps.unit)
    known = np.unique(np.r_[market.supply.price, market.demand.price, firm.floor, firm.cap])
    levels = np.r_[known - HAIR, known + HAIR, [firm.floor, firm.cap] * 3]

    groups, step = [steps.curve] * 3 + [steps.period, steps.unit, 0 * steps.unit], steps.step
    profit = _profit_in(clearing, firm)

    def moved(price):
        at, group, level = rng.integers(len(price)), groups[rng.integers(6)], levels[rng.integers(len(levels))]
        chosen = group == group[at]
        above = np.where(step >= step[at], np.maximum(price, level), price)
        below = np.where(step <= step[at], np.minimum(price, level), price)
        return np.where(chosen, np.clip([level, above, below, steps.price][rng.integers(4)], lowest, highest), price)

    def estimate(price):
        solver.set_cost(space.cost(price[step_of]))
        return profit(solver.solve())

    return _climbed(steps.price, moved, estimate, lambda price: plain_value(market, firm, replace(steps, price=price)))


def best_quantities(market, firm, rng):
    """Caps at multiples of 5 MW, and a hair to either side."""
    active = firm.active & market.units.variable if market.stages else firm.active
    costs, clearing = cost_curves(market, active), designs.build(market)
    program, columns, solver = clearing.program, clearing.columns, Highs(clearing.program, {"presolve": "off"})
    offered = clearing.owned(columns, active) & clearing.of_family(columns, "supply") & (program.lower < program.upper)
    own = np.flatnonzero(offered)
    before = before_in_group(columns.slot[own] * len(active) + columns.unit[own], program.upper[own])
    cell = clearing.slots.period[columns.slot[own]], columns.unit[own]
    profit = _profit_in(clearing, firm)

    def moved(caps):
        cap = max(rng.integers(13) * 5 + rng.choice([-HAIR, -HAIR, HAIR]), 0)
        return np.where(rng.random(caps.shape) < 0.3, cap, caps)

    def estimate(caps):
        solver.set_bounds(program.lower[own], np.clip(caps[cell] - before, 0, program.upper[own]), own)
        return profit(solver.solve())

    whole = np.full((market.periods, len(active)), np.inf)
    return _climbed(whole, moved, estimate, lambda caps: plain_value(market, firm, costs.capped(caps)))


def best_markup(line, rng):
    """Multipliers that put one of the firm's blocks on any offer or bid, or a hair from it."""
    market, firm = line.market, line.firm
    own = np.unique(market.supply.price[firm.active[market.supply.holder] & (market.supply.price > 0)])
    meeting = np.unique(np.unique(np.r_[market.supply.price, market.demand.price])[:, None] / own)
    grid = np.r_[meeting - HAIR, meeting, np.linspace(1, line.most, 5)]
    markups = rng.permutation(grid[(grid >= 1) & (grid <= line.most)])[:8]
    return max(plain_value(market, firm, line.offers(markup)) for markup in {1.0, line.most, *markups})


def _keys(space):
    return {"product": space.product, "period": space.period, "unit": space.unit}


def _climbed(start, moved, estimate, plain):
    """What the plain market pays at the ends of a few random walks that never go downhill."""
    ends = []
    for restart in range(RESTARTS):
        best = moved(moved(start)) if restart else start
        value = estimate(best)
        for _ in range(MOVES):
            if (found := estimate(other := moved(best))) >= value:
                best, value = other, found
        ends.append((value, best))
    most = -np.inf
    for value, best in sorted(ends, key=lambda end: -end[0]):
        most = max(most, plain(best)) if value > most + HAIR else most
    return most


def _profit_in(clearing, firm):
    """From a solution to the expected profit at the solver's own prices. The clearing's costs are the true ones."""
    stake = clearing.owned(clearing.columns, firm.units) + clearing.bought(firm.units)
    own, market = stake * clearing.slots.weight[clearing.columns.slot], clearing.market
    paid, cost = clearing.paid.toarray() * own, clearing.program.cost * own
    contracts = clearing.price_map.T @ clearing.position(0 * own, firm.units)
    constant = firm.constant_profit(market) - market.baseline_surplus(firm.units) @ market.hours
    return lambda at: -np.inf if at.x is None else at.y @ (paid @ at.x + contracts) - cost @ at.x + constant
