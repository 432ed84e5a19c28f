"""Seeded markets of four units that sit on the edges of the routes' conditions.

Sizes and prices are multiples of ten, so that ties and the edges of steps are the rule. What the equations hold comes
from a few `shapes`, since a model takes longer to build than to solve. The blocks are drawn anew each time.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.market import (
    Blocks,
    Commitment,
    Contracts,
    Loads,
    Market,
    Rebates,
    SideConstraints,
    Stores,
    Units,
)
from pricemaker.solver.domain.network import Links, Network
from pricemaker.solver.domain.stages import with_stages

from random_markets import names

OWNERS = np.array(["F", "F", "R", "Q"], dtype=object)
OWN_STORE, RIVAL, PEAK = 1, 2, 3


def tens(rng, least, most, size=None):
    return rng.integers(least // 10, most // 10 + 1, size) * 10.0


def with_some(rng, features):
    """A feature that ends in a question mark is there half of the time."""
    return {name.rstrip("?") for name in features.split() if not name.endswith("?") or rng.random() < 0.5}


def edge_market(shape, rng, features):
    """The market, and the options that go with it. `shape` and `rng` are random generators.

    Features: periods, valley (one period of low demand), scenarios, own_ramps, rival_ramps, slow_rival, own_store,
    lines, wide_lines, link, shared_limit, stages and commitment. Any market may have must-serve demand, a must-run
    surplus, negative costs, contracts, the middle rule, and a cap or floor inside the range of its prices.
    """
    has = with_some(shape, features).__contains__
    linked = any(map(has, ("own_ramps", "rival_ramps", "slow_rival", "own_store", "commitment")))
    periods = int(shape.integers(2, 4)) if linked else 1 + has("periods")
    scenarios = 2 if has("scenarios") or has("stages") else 1
    network = _network(shape, has)
    buses = len(network.buses)
    market = Market(
        scenarios=names("s", scenarios),
        probability=np.array([0.4, 0.6]) if scenarios == 2 else np.ones(1),
        hours=shape.choice([1.0, 1.0, 0.5], periods),
        network=network,
        units=_units(shape, has, buses),
        loads=Loads(
            names("d", min(buses, 2)),
            shape.permutation(buses)[:2],
            np.full(min(buses, 2), 150.0 if has("stages") else np.nan),
        ),
        supply=_supply(rng, has, periods, scenarios),
        demand=_demand(rng, min(buses, 2), periods, scenarios, has),
        stores=_store(shape) if has("own_store") else Stores.none(),
        sides=_shared_limit(shape, periods) if has("shared_limit") else SideConstraints(),
        contracts=_contracts(rng, periods, buses),
        price_rule="middle" if rng.random() < 0.3 else "lowest",
    )
    if has("stages"):
        wind = np.where(market.units.variable, tens(rng, 0, 50, market.by_unit), np.inf)
        blown = replace(market, supply=replace(market.supply, quantity=market.supply.filled(wind)))
        market = with_stages(blown, market.supply.quantity, np.ones(market.by_unit, bool))
    if has("commitment"):
        market = replace(market, commitment=_commitment(shape, periods))
    limits = {"price_cap": tens(rng, 30, 70), "price_floor": tens(rng, -20, 20)}
    return market, {name: float(limit) for name, limit in limits.items() if rng.random() < 0.2}


def with_buyers(market, rng):
    """F owns one load, and F, R or nobody the other. Also gives a pass-through."""
    owner = rng.permutation(np.array(["F", rng.choice(["F", "R", ""])][: len(market.loads.names)], dtype=object))
    return replace(market, loads=replace(market.loads, owner=owner)), float(rng.choice([0, 0, 0.3, 0.7]))


def _network(shape, has):
    none, nowhere = np.empty(0), np.empty(0, np.int64)
    if has("lines") or has("wide_lines"):  # a loop, in which one weak line takes prices past every offer and bid
        capacity = shape.permutation([tens(shape, 10, 30), shape.choice([40, np.inf]), np.inf])
        capacity += 60 * has("wide_lines")  # so that they are just out of reach, or just within it
        susceptance = 100 / shape.choice([0.1, 0.2, 0.4], 3)
        ends = np.array([0, 1, 0]), np.array([1, 2, 2])
        return Network(names("b", 3), names("l", 3), *ends, susceptance, np.zeros(3), capacity)
    network = Network(names("b", 1 + has("link")), names("l", 0), nowhere, nowhere, none, none, none)
    if not has("link"):
        return network
    limits = -tens(shape, 0, 30, (1, 1)), tens(shape, 10, 30, (1, 1))
    return replace(network, links=Links(names("k", 1), np.array([0]), np.array([1]), *limits, np.ones(1), np.zeros(1)))


def _units(shape, has, buses):
    ramped = np.array([has("own_ramps"), has("own_ramps") and not has("own_store"), has("rival_ramps"), False])
    up, down = np.where(ramped & (shape.random((2, 4)) < 0.8), tens(shape, 10, 20, (2, 4)), np.inf)
    if has("slow_rival"):  # often just enough for all that it could be asked to do
        up[RIVAL] = down[RIVAL] = tens(shape, 20, 40)
    regulates = has("stages") * np.array([1.0, 0.0, 1.0, 1.0])
    return Units(
        names=names("u", 4),
        owner=OWNERS,
        bus=shape.integers(buses, size=4),
        fixed_cost=np.zeros(4),
        ramp_up=up,
        ramp_down=down,
        initial_output=np.where(ramped & (shape.random(4) < 0.2), 10.0, np.nan),
        variable=np.array([False, has("stages"), False, False]),
        reserve_up=tens(shape, 0, 30, 4) * regulates,
        reserve_down=tens(shape, 0, 30, 4) * regulates,
        reserve_up_cost=tens(shape, 40, 80, 4) * regulates,
        reserve_down_cost=tens(shape, 0, 30, 4) * regulates,
    )


def _blocks(rows):
    kinds = (np.int64, np.int64, object, float, float, bool)
    return Blocks(*(np.array(column, kind) for column, kind in zip(zip(*rows, strict=True), kinds, strict=True)))


def _supply(rng, has, periods, scenarios):
    sizes, costs = tens(rng, 10, 30, (4, 2)), np.sort(tens(rng, -10 if rng.random() < 0.2 else 0, 50, (4, 2)))
    sizes[RIVAL] += tens(rng, 0, 30, 2)
    sizes[PEAK], costs[PEAK] = tens(rng, 10, 80, 2), np.sort(tens(rng, 40, 100, 2))
    if has("slow_rival"):
        costs[RIVAL] = np.minimum(costs[RIVAL], 20)
    if has("shared_limit") and rng.random() < 0.7:  # a tie behind the limit
        costs[[0, RIVAL], 0] = min(costs[:, 0].min(), 0)
    must_run = tens(rng, 0, 50, (periods, 4)) * (rng.random((periods, 4)) < [0.1, 0, 0, 0.25]) * (not has("commitment"))
    varies = has("scenarios") and not has("stages")
    rows = []
    for slot in range(scenarios * periods):
        for unit in range(4):
            if unit == OWN_STORE and has("own_store"):
                rows += [(slot, unit, "base", -20, 0, True), (slot, unit, "c", 20, 0, False)]
                rows += [(slot, unit, "d", 20, 0, False)]
                continue
            if forced := must_run[slot % periods, unit]:
                rows.append((slot, unit, "0", forced, 0, True))
            cost = np.sort(tens(rng, 0, 60, 2)) if varies and unit == RIVAL else costs[unit]
            rows += [(slot, unit, str(k + 1), sizes[unit, k], cost[k], False) for k in range(2)]
    return _blocks(rows)


def _demand(rng, loads, periods, scenarios, has):
    must_serve, alike, rows = rng.random() < 0.3, has("stages"), []
    valley = rng.integers(periods)
    for slot in range(periods if alike else scenarios * periods):
        for load in range(loads):
            sizes, bids = tens(rng, 10, 140 // loads), np.sort([tens(rng, 20, 90), tens(rng, 80, 150)])[::-1]
            if has("valley"):
                sizes = tens(rng, 10, 30) if slot % periods == valley else tens(rng, 80, 150) / loads
            if has("slow_rival"):  # so that the firm can displace only a part of it
                sizes += 100 / loads
            rows.append((slot, load, "1", sizes - rng.choice([0, 0, 1]), bids[0], must_serve))
            rows.append((slot, load, "2", tens(rng, 0, 20), bids[1], False))
    return _blocks(rows).in_slots(np.tile(np.arange(periods), scenarios)) if alike else _blocks(rows)


def _store(shape):
    energy, efficiency = tens(shape, 10, 30), shape.choice([1.0, 0.8])
    figures = [20.0, energy, efficiency, 1.0, 0.0, shape.choice([0, energy]), 0.0, 0.0]
    return Stores(np.array([OWN_STORE]), np.zeros(1, bool), *np.array(figures)[:, None])


def _shared_limit(shape, periods):
    """On one unit of the firm and one of a rival, in each period or over the horizon."""
    over_horizon = shape.random(1) < 0.3
    maximum = np.full((periods, 1), tens(shape, 20, 40) * (periods if over_horizon[0] else 1))
    factor = np.array([1.0, shape.choice([1.0, 1.0, 0.5])])
    return SideConstraints(names("c", 1), over_horizon, maximum, np.zeros(2, np.int64), np.array([0, RIVAL]), factor)


def _contracts(rng, periods, buses):
    count = int(rng.random() < 0.3)
    when, where = rng.integers(periods, size=count), rng.integers(buses, size=count)
    return Contracts(OWNERS[:count], where, when, tens(rng, 10, 60, count), np.full(count, 30.0))


def _commitment(shape, periods):
    committed = np.array([True, shape.random() < 0.5, True, False])
    no_load, startup = (np.tile(tens(shape, 0, most, 4) * 10 * committed, (periods, 1)) for most in (10, 40))
    return Commitment(
        committed=committed,
        min_output=tens(shape, 0, 20, 4) * committed,
        startup_limit=np.full(4, np.nan),
        shutdown_limit=np.full(4, np.nan),
        min_up=shape.choice([1.0, 2.0], 4),
        min_down=np.ones(4),
        must_run=np.zeros(4, bool),
        initial_on=np.zeros(4, bool),
        initial_periods=np.full(4, np.inf),
        no_load=no_load,
        startup=startup,
        shutdown_cost=np.zeros(4),
        rebates=Rebates(np.empty(0, np.int64), *np.empty((3, 0))),
        reserve=np.zeros(periods),
        uplift=str(shape.choice(["make-whole", "none"])),
    )
