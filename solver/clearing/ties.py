"""Share dispatch among equal offers pro rata, as far as limits allow.

Where offers tie, many dispatches are cheapest, and which of them a solver returns is an accident. Of them all we take
the one with the least sum of size * (1 + share accepted)^2. It is unique, and shares equally where no limit binds.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing.reduction import in_injections, without_angles
from pricemaker.solver.domain.network import DIRECTIONS
from pricemaker.solver.markets import stores
from pricemaker.solver.markets.grid import ANGLE_UNIT
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints
from pricemaker.solver.programs.least_squares import nearest_point
from pricemaker.solver.programs.program import Program
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from scipy import sparse

# Per MWh. Tie-safe offers keep much further than this from any other.
TIE = 1e-7
_OVERLOAD = MW_TOLERANCE / 10
# With so many, a rough answer first shows which lines get nearly full. That spares rounds of adding their limits.
_MANY_TIES, _NEARLY_FULL = 10_000, 0.8


def pro_rata(clearing: MarketLP, x: Floats, y: Floats, pools: Ints | None = None) -> Floats | None:
    """The shared form of a dispatch x that the duals y make optimal, or None if rounding hides it.

    Columns with the same number in `pools`, other than NOBODY, keep their total.
    """
    program, columns = clearing.program, clearing.columns
    tied = (np.abs(clearing.reduced_costs(y)) <= TIE) & (program.lower < program.upper)
    carriers = clearing.of_family(columns, "link", *stores.INNER)
    traders = ~clearing.of_network(columns) & ~carriers
    # Links and stores' levels follow at first, so that they distort no share. Then links carry no more than they must.
    shared = _nearest(clearing, x, y, np.flatnonzero(tied & (traders | carriers)), traders, pools)
    links = clearing.of_family(columns, "link")
    return None if shared is None else _nearest(clearing, shared, y, np.flatnonzero(tied & links), links, None)


def _nearest(clearing: MarketLP, x: Floats, y: Floats, tied: Ints, counted: Bools, pools: Ints | None) -> Floats | None:
    """Move the tied columns, at no cost, so that the counted ones come nearest to their aims."""
    if not len(tied):
        return x
    moves, aim = _moves(in_injections(clearing), x, y, tied), (_aims(clearing) - x)[tied]
    weight = (counted * clearing.slots.scale[clearing.columns.slot])[tied]
    congested, room = _by_limit(clearing, -clearing.reduced_costs(y)) > TIE, np.maximum(_line_room(clearing, x), 0)

    def best_move(watched: Bools, roughly: bool = False) -> Floats | None:
        limited = _within(moves, watched, room, congested)
        if pools is not None:
            return nearest_point(_pooled(limited.program, pools[tied]), aim, weight, roughly=roughly)
        return nearest_point(limited.program, aim, weight, limited.rows.slot, roughly)

    # Few lines stand in the way, so a limit is added only once it is reached.
    watched = congested | (room < MW_TOLERANCE)
    if len(tied) > _MANY_TIES and not watched.all() and (move := best_move(watched, roughly=True)) is not None:
        capacity = clearing.market.network.capacity[clearing.market.network.limited, None]
        watched |= _by_limit(clearing, _moved(clearing, x, tied, move)) > _NEARLY_FULL * capacity
    while True:
        move = best_move(watched)
        if move is None or not move.any():
            return None if move is None else x
        shared = _moved(clearing, x, tied, move)
        broken = ~watched & (_by_limit(clearing, shared - x) > room + _OVERLOAD)
        if not broken.any():
            return shared
        watched |= broken


def _aims(clearing: MarketLP) -> Floats:
    """Where each column is drawn to. An aim beyond a bound gives the same shares, and a firmer pull.

    Offers, links and storage are drawn to idle. A bid outpulls any offer, so the two trade all that they can.
    """
    program, columns = clearing.program, clearing.columns
    in_sizes = np.where(clearing.of_family(columns, "demand"), 4.0, -1.0)
    in_sizes[clearing.of_family(columns, "link")] = 0.0
    supply = np.flatnonzero(clearing.of_family(columns, "supply") & clearing.owned(columns, clearing.market.is_store))
    if len(supply):
        in_sizes[supply[stores.charging(clearing.market)[columns.item[supply]]]] = 2.0
    start = np.where(clearing.of_family(columns, "link"), 0.0, program.lower)
    return np.asarray(start + in_sizes * (program.upper - program.lower))


def _moves(clearing: MarketLP, x: Floats, y: Floats, tied: Ints) -> MarketLP:
    """The changes to the tied columns that the participants' own limits allow. A limit with a dual must stay tight."""
    program, rows = clearing.program, np.flatnonzero(~clearing.of_network(clearing.rows))
    activity = (program.matrix @ x)[rows]
    tight = np.abs(y / clearing.slots.scale[clearing.rows.slot])[rows] > TIE
    tight |= (program.row_lower == program.row_upper)[rows]
    part = clearing.part(clearing.present, tied, rows)
    changes = replace(
        part.program,
        lower=np.minimum(part.program.lower - x[tied], 0),
        upper=np.maximum(part.program.upper - x[tied], 0),
        row_lower=np.where(tight, 0.0, np.minimum(part.program.row_lower - activity, 0)),
        row_upper=np.where(tight, 0.0, np.maximum(part.program.row_upper - activity, 0)),
    )
    return replace(part, program=changes)


def _within(moves: MarketLP, lines: Bools, room: Floats, congested: Bools) -> MarketLP:
    """The moves under each island's balance and these line limits. A congested line stays full."""
    reduced = without_angles(moves, lines)
    limits = reduced.of_family(reduced.rows, "line")
    lower, upper = reduced.program.row_lower.copy(), reduced.program.row_upper.copy()
    lower[limits], upper[limits] = np.where(congested, 0.0, -np.inf)[lines], np.where(congested, 0.0, room)[lines]
    return replace(reduced, program=replace(reduced.program, row_lower=lower, row_upper=upper))


def _pooled(moves: Program, pools: Ints) -> Program:
    pooled = np.flatnonzero(pools != NOBODY)
    numbers, pool = np.unique(pools[pooled], return_inverse=True)
    totals = sparse.csr_array((np.ones(len(pooled)), (pool, pooled)), shape=(len(numbers), len(pools)))
    return replace(
        moves,
        matrix=sparse.vstack([moves.matrix, totals], format="csr"),
        row_lower=np.concatenate([moves.row_lower, np.zeros(len(numbers))]),
        row_upper=np.concatenate([moves.row_upper, np.zeros(len(numbers))]),
    )


def _moved(clearing: MarketLP, x: Floats, tied: Ints, move: Floats) -> Floats:
    """The dispatch after the move, with the angles and flows that follow."""
    network, present, moved = clearing.market.network, clearing.present, x.copy()
    moved[tied] = np.clip(x[tied] + move, clearing.program.lower[tied], clearing.program.upper[tied])
    if len(network.lines):
        injection = (clearing.injection @ moved).reshape(len(present), -1)
        # A real-time flow is driven by the schedule and by the changes to it.
        parent = clearing.slots.parent[present]
        injection[parent != NOBODY] += injection[np.searchsorted(present, parent[parent != NOBODY])]
        angles, flows = network.power_flow(injection)
        moved[clearing.of_family(clearing.columns, "angle")] = angles.ravel() / ANGLE_UNIT
        moved[clearing.of_family(clearing.columns, "line")] = flows.ravel()
    return moved


def _by_limit(clearing: MarketLP, values: Floats) -> Floats:
    """[present slot, limited line, direction]: the values of the flow columns, signed by the direction."""
    by_line = values[clearing.of_family(clearing.columns, "line")].reshape(len(clearing.present), -1)
    return np.asarray(by_line[:, clearing.market.network.limited, None] * DIRECTIONS)


def _line_room(clearing: MarketLP, x: Floats) -> Floats:
    network = clearing.market.network
    return np.asarray(network.capacity[network.limited, None] - _by_limit(clearing, x))
