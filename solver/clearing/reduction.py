"""A clearing problem in shift factors, which needs no angles and only the line limits that matter."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.network import DIRECTIONS
from pricemaker.solver.markets.matrix import Clearing, Labels
from pricemaker.solver.programs.arrays import NOBODY, Bools
from scipy import sparse


def without_angles(clearing: Clearing, kept: Bools) -> Clearing:
    """Replace angles and flows by one balance per island and one row per kept line limit.

    `kept` is [present slot, limited line, direction]. Limits that cannot bind are dropped too.
    """
    network, present = clearing.market.network, clearing.present
    rows = np.flatnonzero(~clearing.of_network(clearing.rows) & ~clearing.idle_rows)
    part = clearing.part(present, np.flatnonzero(~clearing.of_network(clearing.columns)), rows)
    islands, nodes = len(network.references), np.arange(len(clearing.node_slot))
    balance_row = nodes // len(network.buses) * islands + network.island[nodes % len(network.buses)]
    balances = sparse.csr_array((np.ones(len(nodes)), (balance_row, nodes)))

    at, line, side = np.nonzero(kept)
    factors = sparse.coo_array(network.shift_factors[line] * DIRECTIONS[side, None])
    # A real-time flow is driven by the schedule and by the changes to it.
    slot, shape = present[at][factors.row], (len(at), len(nodes))
    limits = sparse.csr_array((factors.data, (factors.row, clearing.node(slot, factors.col))), shape)
    if (corrects := clearing.slots.parent[slot] != NOBODY).any():
        scheduled = clearing.node(clearing.slots.parent[slot[corrects]], factors.col[corrects])
        limits += sparse.csr_array((factors.data[corrects], (factors.row[corrects], scheduled)), shape)
    capacity = network.capacity[network.limited[line]]

    by_node = sparse.vstack([balances, limits], format="csr")
    matrix = by_node @ part.injection
    matrix.data[np.abs(matrix.data) < 1e-11] = 0
    matrix.eliminate_zeros()
    zeros, families = np.zeros(balances.shape[0]), list(clearing.families)
    added = Labels(
        family=np.repeat([families.index("balance"), families.index("line")], [len(zeros), len(at)]),
        item=np.concatenate(
            [
                (present[:, None] * len(network.buses) + network.references).ravel(),
                present[at] * len(network.lines) + network.limited[line],
            ]
        ),
        slot=np.concatenate([np.repeat(present, islands), present[at]]),
        unit=np.full(by_node.shape[0], NOBODY),
    )
    headroom = capacity - network.idle_flow[line] * DIRECTIONS[side]
    per_dual = sparse.diags_array(1 / clearing.slots.scale[clearing.node_slot])
    return replace(
        part,
        program=replace(
            part.program,
            matrix=sparse.vstack([matrix, part.program.matrix], format="csr"),
            row_lower=np.concatenate([zeros, np.full(len(at), -np.inf), part.program.row_lower]),
            row_upper=np.concatenate([zeros, headroom, part.program.row_upper]),
        ),
        rows=added.joined(part.rows),
        price_map=sparse.hstack([per_dual @ by_node.T, part.price_map], format="csr"),
        row_span=np.concatenate([zeros, 2 * capacity, part.row_span]),
    )
