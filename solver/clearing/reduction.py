"""A market LP in shift factors (PTDFs), which needs no angles and only the line limits that matter."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.network import DIRECTIONS
from pricemaker.solver.markets.grid import ANGLE_UNIT
from pricemaker.solver.markets.matrix import Labels, MarketLP
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints, Sparse, without_noise
from scipy import sparse


def without_angles(clearing: MarketLP, kept: Bools) -> MarketLP:
    """Replace angles and flows by one balance per island and one row per kept line limit.

    `kept` is [present slot, limited line, direction]. Limits that cannot bind are dropped too.
    """
    network, present = clearing.market.network, clearing.present
    rows = np.flatnonzero(~clearing.of_network(clearing.rows) & ~clearing.idle_rows)
    part = in_injections(clearing).part(present, np.flatnonzero(~clearing.of_network(clearing.columns)), rows)
    islands, nodes = len(network.references), np.arange(len(clearing.node_slot))
    balance_row = nodes // len(network.buses) * islands + network.island[nodes % len(network.buses)]
    balances = sparse.csr_array((np.ones(len(nodes)), (balance_row, nodes)))

    at, line, side = np.nonzero(kept)
    limits = sparse.diags_array(DIRECTIONS[side]) @ loading(clearing, present[at], network.limited[line])
    capacity = network.capacity[network.limited[line]]

    by_node = sparse.vstack([balances, limits], format="csr")
    matrix = without_noise(by_node @ part.injection)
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


def in_injections(clearing: MarketLP) -> MarketLP:
    """The same problem, with the flows and angles in its shared rows written as the injections that drive them."""
    program, network, columns = clearing.program, clearing.market.network, clearing.columns
    carried = clearing.of_network(columns)
    if not carried.any() or not program.matrix[clearing.shared_rows][:, carried].nnz:
        return clearing
    terms = without_noise(program.matrix.multiply(clearing.shared_rows[:, None]).multiply(carried))
    used = np.unique(terms.indices)
    flows = used[clearing.of_family(columns[used], "line")]
    angles = np.setdiff1d(used, flows)
    lines, buses = columns.item[flows] % len(network.lines), columns.item[angles] % len(network.buses)
    factors = np.vstack([network.factors(lines), network.angle_factors(buses) / ANGLE_UNIT])
    # What phase shifters drive when nothing is injected.
    idle_angles = network.power_flow(np.zeros((1, len(network.buses))))[0].ravel()
    idle = np.r_[network.loop_flow[lines], idle_angles[buses] / ANGLE_UNIT]

    used = np.r_[flows, angles]
    by_node = terms[:, used] @ _at_nodes(clearing, columns.slot[used], factors)
    moved = replace(
        program,
        matrix=without_noise(program.matrix - terms + by_node @ clearing.injection),
        row_lower=program.row_lower - terms[:, used] @ idle,
        row_upper=program.row_upper - terms[:, used] @ idle,
    )
    per_dual = sparse.diags_array(1 / clearing.slots.scale[clearing.node_slot])
    return replace(clearing, program=moved, price_map=sparse.csr_array(clearing.price_map + per_dual @ by_node.T))


def loading(clearing: MarketLP, slots: Ints, lines: Ints) -> Sparse:
    """[line, node]: the flow on each of these lines in its slot, per MW injected."""
    return _at_nodes(clearing, slots, clearing.market.network.factors(lines))


def _at_nodes(clearing: MarketLP, slots: Ints, by_bus: Floats) -> Sparse:
    """Factors [row, bus] as [row, node], with each row in its slot."""
    factors = sparse.coo_array(by_bus)
    row, bus, share = factors.row, factors.col, factors.data
    slot, shape = slots[row], (len(by_bus), len(clearing.node_slot))
    flows = sparse.csr_array((share, (row, clearing.node(slot, bus))), shape)
    # A real-time flow is driven by the schedule and by the changes to it.
    if (corrects := clearing.slots.parent[slot] != NOBODY).any():
        scheduled = clearing.node(clearing.slots.parent[slot[corrects]], bus[corrects])
        flows += sparse.csr_array((share[corrects], (row[corrects], scheduled)), shape)
    return flows
