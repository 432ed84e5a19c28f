"""A firm's revenue in each real-time scenario, which it needs to know only if it weighs risk.

Duality makes its expected revenue over both stages linear, but not the part of it that any one scenario brings.
That part is a price times the firm's change from its schedule. The day-ahead revenue is what they leave.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, Follower
from pricemaker.solver.programs.arrays import NOBODY, Ints
from pricemaker.solver.programs.builder import Affine
from scipy import sparse


def real_time_sales(follower: Follower, conditions: Conditions) -> tuple[Affine, Affine, Ints]:
    """Each real-time price that the firm sells at, its weighted MWh there, and the slot. Equal prices count once."""
    clearing = follower.clearing
    nodes = follower.nodes[clearing.slots.parent[clearing.node_slot[follower.nodes]] != NOBODY]
    keys = np.column_stack([clearing.node_slot[nodes], clearing.price_map[nodes].toarray().round(10) + 0.0])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    slot = clearing.node_slot[nodes[first]]
    together = sparse.csr_array((np.ones(len(nodes)), (group, nodes)), shape=(len(first), len(clearing.node_slot)))
    sold = conditions.x.mapped((together @ clearing.injection).multiply(follower.stake))
    return conditions.y.mapped(clearing.price_map[nodes[first]]), sold * clearing.slots.scale[slot], slot


def told_apart(follower: Follower, conditions: Conditions, sales: Affine, slot: Ints) -> Conditions:
    """With these revenues in their slots, and the rest in one day-ahead slot."""
    clearing = follower.clearing
    ahead = clearing.present[clearing.slots.parent[clearing.present] == NOBODY][:1]
    rest = conditions.revenue.sum() - sales.sum()
    return replace(conditions, revenue=follower.by_slot(Affine.stack([sales, rest]), np.r_[slot, ahead]))
