"""Seeded small markets, and a clearing of them that shares no code with the solver."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.market import Blocks, Loads, Market, Units
from pricemaker.solver.domain.network import Network
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.domain.stages import with_stages
from scipy.optimize import linprog


def names(prefix, count):
    return np.array([f"{prefix}{k}" for k in range(count)], dtype=object)


def random_network(rng, buses, islands=False):
    pairs = [(rng.integers(k), k) for k in range(1, buses - islands)]
    pairs += [tuple(rng.choice(buses - islands, 2, replace=False)) for _ in range(max(buses - islands - 2, 0))]
    start, end = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    capacity = np.where(rng.random(len(pairs)) < 0.6, rng.integers(2, 12, len(pairs)) * 5.0, np.inf)
    susceptance = 100 / rng.choice([0.1, 0.15, 0.2], len(pairs))
    return Network(names("b", buses), names("l", len(pairs)), start, end, susceptance, 0 * susceptance, capacity)


def random_market(seed, *features):
    """Firm F owns units 0 and 1. Features: congested, islands, ramps, rival_ramps, scenarios,
    availability, two_periods, ties, must_serve, must_run, negative."""
    rng, has = np.random.default_rng(seed), set(features).__contains__
    buses = int(rng.integers(3, 5)) if has("congested") else 1
    periods = int(rng.integers(2, 4)) if has("ramps") or has("rival_ramps") else 1 + has("two_periods")
    scenarios = int(rng.integers(2, 4)) if has("scenarios") else 1
    units, loads = 4, min(buses, 2)

    def prices(count, low, high):
        drawn = rng.uniform(low - 30 * has("negative"), high, count)
        return np.round(drawn / 10) * 10 if has("ties") else np.round(drawn, 2)

    sizes, costs = rng.integers(2, 8, (units, 2)) * 5.0, np.sort(prices(units * 2, 5, 45).reshape(units, 2))
    supply, demand = [], []
    for slot in range(scenarios * periods):
        for unit in range(units):
            cost = np.sort(prices(2, 5, 60)) if has("scenarios") and unit >= 2 else costs[unit]
            room = rng.integers(0, 12) * 5.0 if has("availability") and unit % 2 else np.inf
            if has("must_run") and unit % 2 == 0:
                supply.append((slot, unit, "0", 3.0, cost[0], True))
            for block in range(2):
                size = min(sizes[unit, block], room)
                room -= size
                supply.append((slot, unit, str(block + 1), size, cost[block], False))
        for load in range(loads):
            if has("must_serve"):
                demand.append((slot, load, "0", rng.integers(1, 18 // loads) * 5.0, 0.0, True))
            for block, bid in enumerate(np.sort(prices(2, 15, 90))[::-1]):
                demand.append((slot, load, str(block + 1), rng.integers(2, 16 // loads) * 5.0, bid, False))

    def blocks(rows):
        kinds = (np.int64, np.int64, object, float, float, bool)
        return Blocks(*(np.array(column, kind) for column, kind in zip(zip(*rows, strict=True), kinds, strict=True)))

    limited = np.array([has("ramps"), has("ramps"), has("rival_ramps"), False])
    up, down = (np.where(limited, rng.integers(1, 5, units) * 5.0, np.inf) for _ in range(2))
    initial = np.where(limited & (rng.random(units) < 0.4), rng.integers(0, 4, units) * 5.0, np.nan)
    probability = rng.integers(1, 5, scenarios)
    return Market(
        scenarios=names("s", scenarios),
        probability=probability / probability.sum(),
        hours=np.ones(periods),
        network=random_network(rng, buses, has("islands")),
        units=Units(
            names=names("u", units),
            owner=np.array(["F", "F", "R", "Q"], dtype=object),
            bus=rng.integers(buses, size=units),
            fixed_cost=np.zeros(units),
            ramp_up=up,
            ramp_down=down,
            initial_output=initial,
            variable=np.zeros(units, bool),
            **dict.fromkeys(("reserve_up", "reserve_down", "reserve_up_cost", "reserve_down_cost"), np.zeros(units)),
        ),
        loads=Loads(names("d", loads), rng.integers(buses, size=loads), np.full(loads, np.nan)),
        supply=blocks(supply),
        demand=blocks(demand),
    )


def plain_clearing(market):
    """Unit outputs and nodal prices [slot, ...] from a dense LP over angles, or None if infeasible."""
    supply, demand, network, units = market.supply, market.demand, market.network, market.units
    slots, buses = market.slots, len(network.buses)
    first_angle = len(supply) + len(demand)
    width = first_angle + slots * buses
    balance, output = np.zeros((slots, buses, width)), np.zeros((slots, len(units.names), width))
    balance[supply.slot, units.bus[supply.holder], np.arange(len(supply))] = 1
    balance[demand.slot, market.loads.bus[demand.holder], len(supply) + np.arange(len(demand))] = -1
    output[supply.slot, supply.holder, np.arange(len(supply))] = 1
    limits = [(np.zeros(width), 0.0)]
    for slot in range(slots):
        for a, b, susceptance, capacity in zip(
            network.start, network.end, network.susceptance, network.capacity, strict=True
        ):
            flow = np.zeros(width)
            flow[first_angle + slot * buses + np.array([a, b])] = susceptance / 100, -susceptance / 100
            balance[slot, a] -= flow
            balance[slot, b] += flow
            limits += [(flow, capacity), (-flow, capacity)]
        for unit, start in enumerate(units.initial_output):
            change, start = output[slot, unit], start
            if slot % market.periods:
                change, start = change - output[slot - 1, unit], 0.0
            limits += [(change, units.ramp_up[unit] + start), (-change, units.ramp_down[unit] - start)]
    rows, limit = zip(*((row, limit) for row, limit in limits if np.isfinite(limit)), strict=True)
    bounds = [pair for b in (supply, demand) for pair in zip(b.quantity * b.fixed, b.quantity, strict=True)]
    result = linprog(
        np.concatenate([supply.price, -demand.price, np.zeros(slots * buses)]),
        np.array(rows),
        limit,
        balance.reshape(-1, width),
        np.zeros(slots * buses),
        bounds + [(None, None)] * (slots * buses),
    )
    return None if result.status else (output @ result.x, result.eqlin.marginals.reshape(slots, buses))


def profit_by_scenario(market, units, output, price):
    """The units' profit at true costs, each filling its cheapest blocks first."""
    profit = (price[:, market.units.bus] * output)[:, units].sum(axis=1)
    left, supply = output.copy(), market.supply
    for slot, unit, size, cost in zip(supply.slot, supply.holder, supply.quantity, supply.price, strict=True):
        used = min(size, left[slot, unit])
        left[slot, unit] -= used
        profit[slot] -= used * cost * units[unit]
    return profit.reshape(len(market.scenarios), -1).sum(axis=1)


def plain_profit(market, offers):
    output, price = plain_clearing(offers.submitted(market))
    return float(market.probability @ profit_by_scenario(market, offers.units, output, price))


def random_stages(seed, *features):
    """A two-stage market in which unit 1 (the firm's) and unit 3 are wind. Also takes the feature `own_thermal`."""
    rng, base = np.random.default_rng(seed), random_market(seed, *features)
    count, periods = int(rng.integers(2, 4)), base.periods
    variable = np.array([False, "own_thermal" not in features, False, True])
    supply, demand = (blocks.in_slots(np.tile(np.arange(periods), count)) for blocks in (base.supply, base.demand))
    supply = replace(supply, price=np.where(variable[supply.holder], 0.0, supply.price))
    wind = np.where(variable, rng.integers(0, 9, (count * periods, 4)) * 5.0, np.inf)
    units = replace(
        base.units,
        variable=variable,
        reserve_up=rng.integers(0, 5, 4) * 5.0,
        reserve_down=rng.integers(0, 5, 4) * 5.0,
        reserve_up_cost=np.round(rng.uniform(25, 60, 4), 1),
        reserve_down_cost=np.round(rng.uniform(2, 25, 4), 1),
    )
    market = replace(
        base,
        scenarios=names("s", count),
        probability=np.full(count, 1 / count),
        units=units,
        loads=replace(base.loads, voll=np.full(len(base.loads.names), 120.0)),
        supply=replace(supply, quantity=supply.filled(wind)),
        demand=demand,
    )
    return with_stages(market, supply.quantity, np.ones(market.by_unit, bool))


def random_offers(rng, market, firm):
    """Each block cut at a random point, at prices just under those that the market knows."""
    costs = cost_curves(market, firm.units)
    share, cost = rng.random(len(costs.price)), np.tile(costs.price, 2)
    known = [*market.supply.price, *market.demand.price, firm.cap, firm.floor]
    price = np.clip(rng.choice(known, len(cost)) - 1e-3, *firm.offer_range(cost, np.tile(costs.unit, 2)))
    quantity = np.tile(costs.quantity, 2) * np.concatenate([share, 1 - share])
    return Offers.of(firm.units, np.tile(costs.period, 2), np.tile(costs.unit, 2), quantity, price)
