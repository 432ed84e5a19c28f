"""The structured route: the same optimality conditions as one merit order per price group.

A group's price and net supply lie on a staircase of risers (the price moves) and treads (a block
fills). Walking it in order needs one chain of binaries and no big-M, and price times quantity
is linear along it. The firm's own columns are left free; each strategy adds what ties them.
"""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, Follower, Hint, add_row_duals
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, before_in_group, sum_by
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.tolerances import MW_TOLERANCE, ROUNDING, SOLVER_TOLERANCE
from scipy import sparse


@dataclass(frozen=True)
class _Stairs:
    """Every group's segments in walking order, each with the price and supply at its start."""

    group: Ints
    price: Floats
    supply: Floats
    rise: Floats
    run: Floats
    # Per group: net supply at the lowest price.
    base: Floats
    # Per column: its value at the lowest price, and its tread or -1.
    column_base: Floats
    tread: Ints


def add_staircases(model: Builder, follower: Follower, withheld: Affine | None = None) -> Conditions:
    """`withheld` tightens the firm's rows."""
    clearing, program, groups = follower.clearing, follower.clearing.program, follower.price_groups
    lowest, highest = groups.price_range(*follower.worth_range)
    stairs = _stairs(follower, lowest, highest)

    filled = model.variables(len(stairs.group), 0.0, 1.0)
    joint = np.flatnonzero(stairs.group[1:] == stairs.group[:-1])
    passed = model.binaries(len(joint))
    model.require(filled[joint] - passed, lower=0.0)
    model.require(passed - filled[joint + 1], lower=0.0)

    own = np.flatnonzero(follower.own)
    own_x = model.variables(len(own), program.lower[own], program.upper[own]).sum_by(own, len(program.cost))
    supply = model.named((filled * stairs.run).sum_by(stairs.group, len(groups)) + stairs.base)
    activity = supply.mapped(groups.pattern.T) + own_x.mapped(program.matrix)
    y, row_value, row_hint = add_row_duals(model, follower, activity, withheld)

    price = model.named(y.mapped(groups.pattern), lowest, highest)
    climbed = np.unique(stairs.group)
    model.require(
        (price - (filled * stairs.rise).sum_by(stairs.group, len(groups)))[climbed],
        lowest[climbed],
        lowest[climbed],
    )
    others = _weighted(stairs, follower, 1 - follower.stake) if follower.bought.any() else stairs
    paid = (filled * (others.rise * others.supply + others.run * others.price)).sum_by(stairs.group, len(groups))
    # A group without treads is paid its price for a constant supply.
    flat = np.bincount(stairs.group, minlength=len(groups)) == 0
    paid += price * (others.base * flat) + lowest * others.base * ~flat

    moving = np.flatnonzero(stairs.tread >= 0)
    width = ((program.upper - program.lower) * np.sign(groups.factor))[moving]
    x = own_x + (filled[stairs.tread[moving]] * width).sum_by(moving, len(program.cost)) + stairs.column_base

    def walked(known_x: Floats, known_y: Floats) -> Bools:
        at_price = (groups.pattern @ known_y)[stairs.group]
        at_supply = sum_by(groups.group, known_x * groups.factor * ~follower.own, len(groups))[stairs.group]
        done = (at_price > stairs.price + stairs.rise - SOLVER_TOLERANCE) & (
            at_supply > stairs.supply + stairs.run - MW_TOLERANCE
        )
        return np.asarray(done[joint])

    group_slot = clearing.columns.slot[np.unique(groups.group, return_index=True)[1]]
    hint: Hint = (passed, walked)
    worth = price.mapped(sparse.csr_array((groups.factor, (np.arange(len(x)), groups.group)), (len(x), len(groups))))
    return Conditions(x, y, worth, row_value - follower.by_slot(paid, group_slot), (hint, row_hint))


def add_own_blocks(model: Builder, follower: Follower, conditions: Conditions, cost: Affine) -> None:
    """Tie the firm's columns to their offers: full where they are worth more, and empty where less."""
    program = follower.clearing.program
    own = follower.own & (program.lower < program.upper)
    margin, x = (conditions.worth - cost)[own], conditions.x[own]
    model.complementary(margin, program.upper[own] - x)
    model.complementary(-margin, x - program.lower[own])


def _stairs(follower: Follower, lowest: Floats, highest: Floats) -> _Stairs:
    program, groups, others = follower.clearing.program, follower.price_groups, ~follower.own
    cost, width = program.cost / groups.factor, np.abs(groups.factor) * (program.upper - program.lower)
    empty, full = np.where(groups.factor > 0, (program.lower, program.upper), (program.upper, program.lower))
    always = cost < lowest[groups.group] - ROUNDING
    column_base = np.where(others, np.where(always, full, empty), 0.0)
    base = sum_by(groups.group, column_base * groups.factor, len(groups))

    moving = np.flatnonzero(others & (width > 0) & ~always & (cost <= highest[groups.group] + ROUNDING))
    keys = np.column_stack([groups.group[moving], np.round(cost[moving], 10)])
    _, first, tread_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    group = groups.group[moving[first]]
    level = np.clip(cost[moving[first]], lowest[group], highest[group])
    run = sum_by(tread_of, width[moving], len(group))
    below = base[group] + before_in_group(group, run)
    is_first, is_last = np.diff(group, prepend=-1) != 0, np.diff(group, append=-1) != 0
    previous = np.where(is_first, lowest[group], np.roll(level, 1))

    # Three candidate segments per tread: the riser up to it, the tread, and a last riser to the top.
    none = np.zeros(len(group))
    rise = np.column_stack([level - previous, none, (highest[group] - level) * is_last]).ravel()
    runs = np.column_stack([none, run, none]).ravel()
    real = (rise > 0) | (runs > 0)
    tread = np.full(len(cost), -1)
    tread[moving] = (np.cumsum(real) - 1)[3 * tread_of + 1]
    return _Stairs(
        group=np.repeat(group, 3)[real],
        price=np.column_stack([previous, level, level]).ravel()[real],
        supply=np.column_stack([below, below, below + run]).ravel()[real],
        rise=rise[real],
        run=runs[real],
        base=base,
        column_base=column_base,
        tread=tread,
    )


def _weighted(stairs: _Stairs, follower: Follower, part: Floats) -> _Stairs:
    """The same segments, with this part of each column's MW."""
    program, groups, moving = follower.clearing.program, follower.price_groups, np.flatnonzero(stairs.tread >= 0)
    base = sum_by(groups.group, stairs.column_base * groups.factor * part, len(groups))
    width = np.abs(groups.factor) * (program.upper - program.lower)
    run = sum_by(stairs.tread[moving], width[moving] * part[moving], len(stairs.group))
    return replace(stairs, base=base, run=run, supply=base[stairs.group] + before_in_group(stairs.group, run))
