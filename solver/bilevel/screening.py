"""Which line limits can be reached at all."""

import numpy as np
from pricemaker.solver.domain.network import DIRECTIONS, Network
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, fill
from pricemaker.solver.programs.program import product_range
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from scipy import sparse

_CELLS_AT_ONCE = 2_000_000


def reachable(network: Network, least: Floats, room: Floats, island: int, among: Bools | None = None) -> Bools:
    """[limited line, direction]: whether some balanced injection on the island reaches the limit.

    Each row of `least` and `room` [case, bus] is one box of injections: the lowest, and how much can be added.
    The worst injection fills the buses that load the line most first.
    """
    buses = np.flatnonzero(network.island == island)
    least, room = least[:, buses], room[:, buses]
    found = np.zeros((len(network.limited), 2), bool)
    tested = (network.island[network.start[network.limited]] == island)[:, None] & ~found
    line, side = np.nonzero(tested if among is None else tested & among)
    chunk = max(_CELLS_AT_ONCE // max(least.size, 1), 1)
    for first in range(0, len(line) if len(least) else 0, chunk):
        lines, sides = line[first : first + chunk], side[first : first + chunk]
        factors = network.factors(network.limited[lines])[:, buses] * DIRECTIONS[sides, None]
        order = np.argsort(-factors, axis=1)
        added = fill(room[:, order], -least.sum(1)[:, None]) * np.take_along_axis(factors, order, 1)
        flow = (least @ factors.T + added.sum(2)).max(0) + network.idle_flow[lines] * DIRECTIONS[sides]
        found[lines, sides] = flow >= network.capacity[network.limited[lines]] - MW_TOLERANCE
    return found


def reachable_in(clearing: MarketLP) -> Bools:
    """[present slot, limited line, direction]: the limits that any dispatch within the columns' bounds can reach."""
    network, program, present = clearing.market.network, clearing.program, clearing.present
    parent = clearing.slots.parent[present]
    scheduled = clearing.injection[clearing.nodes(np.where(parent == NOBODY, present, parent))]
    total = clearing.injection + sparse.diags_array(np.repeat(parent != NOBODY, len(network.buses)) * 1.0) @ scheduled
    least, most = (end.reshape(len(present), -1) for end in product_range(total, program.lower, program.upper))
    if clearing.market.stages:
        # Regulation and shedding stay within the range that the schedule could have had.
        at = np.searchsorted(present, np.where(parent == NOBODY, present, parent))
        least, most = np.maximum(least, least[at]), np.minimum(most, most[at])
    found = np.zeros((len(present), len(network.limited), 2), bool)
    for island in np.unique(network.island[network.start[network.limited]]):
        for slot in range(len(present)):
            found[slot] |= reachable(network, least[[slot]], (most - least)[[slot]], island)
    return found
