"""The structured route: the same optimality conditions as one merit order per zone.

A zone's price and net supply lie on a staircase of risers (the price moves) and treads (a block
fills). Walking it in order needs one chain of binaries and no big-M, and price times quantity
is linear along it. The firm's own columns are left free; each strategy adds what ties them.
"""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, Follower, Hint, add_row_duals
from pricemaker.solver.programs.arrays import MW_TOLERANCE, Bools, Floats, Ints, before_in_group, sum_by
from pricemaker.solver.programs.builder import Affine, Builder
from scipy import sparse


@dataclass(frozen=True)
class _Stairs:
    """Every zone's segments in walking order, each with the price and supply at its start."""

    zone: Ints
    price: Floats
    supply: Floats
    rise: Floats
    run: Floats
    # Per zone: net supply at the lowest price.
    base: Floats
    # Per column: its value at the lowest price, and its tread or -1.
    column_base: Floats
    tread: Ints


def add_staircases(model: Builder, follower: Follower, withheld: Affine | None = None) -> Conditions:
    """`withheld` tightens the firm's rows."""
    clearing, program, zones = follower.clearing, follower.clearing.program, follower.zones
    lowest, highest = zones.price_range(*follower.worth_range)
    stairs = _stairs(follower, lowest, highest)

    filled = model.variables(len(stairs.zone), 0.0, 1.0)
    joint = np.flatnonzero(stairs.zone[1:] == stairs.zone[:-1])
    passed = model.binaries(len(joint))
    model.require(filled[joint] - passed, lower=0.0)
    model.require(passed - filled[joint + 1], lower=0.0)

    own = np.flatnonzero(follower.own)
    own_x = model.variables(len(own), program.lower[own], program.upper[own]).sum_by(own, len(program.cost))
    supply = model.named((filled * stairs.run).sum_by(stairs.zone, len(zones)) + stairs.base)
    activity = supply.mapped(zones.pattern.T) + own_x.mapped(program.matrix)
    y, row_value, row_hint = add_row_duals(model, follower, activity, withheld)

    price = model.named(y.mapped(zones.pattern), lowest, highest)
    climbed = np.unique(stairs.zone)
    model.require(
        (price - (filled * stairs.rise).sum_by(stairs.zone, len(zones)))[climbed],
        lowest[climbed],
        lowest[climbed],
    )
    paid = (filled * (stairs.rise * stairs.supply + stairs.run * stairs.price)).sum_by(stairs.zone, len(zones))
    # A zone without treads is paid its price for a constant supply.
    flat = np.bincount(stairs.zone, minlength=len(zones)) == 0
    paid += price * (stairs.base * flat) + lowest * stairs.base * ~flat

    moving = np.flatnonzero(stairs.tread >= 0)
    width = ((program.upper - program.lower) * np.sign(zones.factor))[moving]
    x = own_x + (filled[stairs.tread[moving]] * width).sum_by(moving, len(program.cost)) + stairs.column_base

    def walked(known_x: Floats, known_y: Floats) -> Bools:
        at_price = (zones.pattern @ known_y)[stairs.zone]
        at_supply = sum_by(zones.zone, known_x * zones.factor * ~follower.own, len(zones))[stairs.zone]
        done = (at_price > stairs.price + stairs.rise - 1e-7) & (at_supply > stairs.supply + stairs.run - MW_TOLERANCE)
        return np.asarray(done[joint])

    zone_slot = clearing.columns.slot[np.unique(zones.zone, return_index=True)[1]]
    hint: Hint = (passed, walked)
    worth = price.mapped(sparse.csr_array((zones.factor, (np.arange(len(x)), zones.zone)), (len(x), len(zones))))
    return Conditions(x, y, worth, row_value - follower.by_slot(paid, zone_slot), (hint, row_hint))


def add_own_blocks(model: Builder, follower: Follower, conditions: Conditions, cost: Affine) -> None:
    """Tie the firm's columns to their offers: full where they are worth more, and empty where less."""
    program = follower.clearing.program
    own = follower.own & (program.lower < program.upper)
    margin, x = (conditions.worth - cost)[own], conditions.x[own]
    model.either(margin, program.upper[own] - x)
    model.either(-margin, x - program.lower[own])


def _stairs(follower: Follower, lowest: Floats, highest: Floats) -> _Stairs:
    program, zones, others = follower.clearing.program, follower.zones, ~follower.own
    cost, width = program.cost / zones.factor, np.abs(zones.factor) * (program.upper - program.lower)
    empty, full = np.where(zones.factor > 0, (program.lower, program.upper), (program.upper, program.lower))
    always = cost < lowest[zones.zone] - 1e-9
    column_base = np.where(others, np.where(always, full, empty), 0.0)
    base = sum_by(zones.zone, column_base * zones.factor, len(zones))

    moving = np.flatnonzero(others & (width > 0) & ~always & (cost <= highest[zones.zone] + 1e-9))
    keys = np.column_stack([zones.zone[moving], np.round(cost[moving], 10)])
    _, first, tread_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    zone = zones.zone[moving[first]]
    level = np.clip(cost[moving[first]], lowest[zone], highest[zone])
    run = sum_by(tread_of, width[moving], len(zone))
    below = base[zone] + before_in_group(zone, run)
    is_first, is_last = np.diff(zone, prepend=-1) != 0, np.diff(zone, append=-1) != 0
    previous = np.where(is_first, lowest[zone], np.roll(level, 1))

    # Three candidate segments per tread: the riser up to it, the tread, and a last riser to the top.
    none = np.zeros(len(zone))
    rise = np.column_stack([level - previous, none, (highest[zone] - level) * is_last]).ravel()
    runs = np.column_stack([none, run, none]).ravel()
    real = (rise > 0) | (runs > 0)
    tread = np.full(len(cost), -1)
    tread[moving] = (np.cumsum(real) - 1)[3 * tread_of + 1]
    return _Stairs(
        zone=np.repeat(zone, 3)[real],
        price=np.column_stack([previous, level, level]).ravel()[real],
        supply=np.column_stack([below, below, below + run]).ravel()[real],
        rise=rise[real],
        run=runs[real],
        base=base,
        column_base=column_base,
        tread=tread,
    )
