"""Clear a large network by adding line limits only as they are broken. Few of them ever bind."""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.clearing.reduction import loading, without_angles
from pricemaker.solver.domain.network import DIRECTIONS
from pricemaker.solver.markets.grid import ANGLE_UNIT
from pricemaker.solver.markets.matrix import Clearing
from pricemaker.solver.programs.arrays import MW_TOLERANCE, NOBODY, Bools, Floats, Ints, without_noise
from pricemaker.solver.programs.highs import Highs
from scipy import sparse

_FEWEST_LINES = 30
# Relieving the worst lines relieves many others, and every row is dense.
_ADDED_PER_SLOT = 12
_OVERLOAD = 1e-7  # MW


def applies(clearing: Clearing) -> bool:
    return len(clearing.market.network.lines) >= _FEWEST_LINES and bool((clearing.slots.parent == NOBODY).all())


@dataclass(frozen=True)
class Relaxed:
    """An optimum of `whole`, in the form that keeps only the limits in `full` [slot, limited line, direction]."""

    whole: Clearing
    reduced: Clearing
    full: Bools
    x: Floats
    y: Floats

    def expanded(self, y: Floats) -> tuple[Floats, Floats]:
        """The dispatch, and these duals of the reduced form, with the angles and flows of the whole."""
        whole, network, count = self.whole, self.whole.market.network, len(self.whole.present)
        columns, rows = whole.columns, whole.rows
        x, duals = np.zeros(len(columns)), np.zeros(len(rows))
        x[~whole.of_network(columns)] = self.x
        angles, flows = network.power_flow((self.reduced.injection @ self.x).reshape(count, -1))
        x[whole.of_family(columns, "angle")] = angles.ravel() / ANGLE_UNIT
        x[whole.of_family(columns, "line")] = flows.ravel()

        balance = (self.reduced.price_map @ y * whole.slots.scale[whole.node_slot]).reshape(count, -1)
        transport = balance[:, network.start] - balance[:, network.end]
        at, line, side = np.nonzero(self.full)
        limits = y[self.reduced.of_family(self.reduced.rows, "line")]
        np.subtract.at(transport, (at, network.limited[line]), limits * DIRECTIONS[side])
        duals[~whole.of_network(rows) & ~whole.idle_rows] = y[~self.reduced.of_network(self.reduced.rows)]
        from_side_constraints = (whole.program.matrix.T @ duals)[whole.of_family(columns, "line")]
        duals[whole.of_family(rows, "line_flow")] = transport.ravel() - from_side_constraints
        duals[whole.of_family(rows, "balance")] = balance.ravel()
        return x, duals


def dispatch(clearing: Clearing, lower: Floats, upper: Floats) -> Relaxed | None:
    """The cheapest dispatch within these bounds on the columns, or None if there is none."""
    network, count, traded = clearing.market.network, len(clearing.present), ~clearing.of_network(clearing.columns)
    added = np.zeros((count, len(network.limited), 2), bool)
    bare, x = without_angles(clearing, added), lower[traded]
    free = np.flatnonzero(x < upper[traded])
    if not len(free):
        free = np.arange(len(x))
    fixed = x.copy()
    fixed[free] = 0
    model = Highs(bare.program.with_fixed(free, fixed), {"presolve": "off", "simplex_dual_edge_weight_strategy": 1})
    model.set_bounds(x[free], upper[traded][free])
    injection = sparse.csr_array(bare.injection[:, free])

    def room(point: Floats) -> Floats:
        flow = network.power_flow((bare.injection @ point).reshape(count, -1))[1][:, network.limited]
        return np.asarray(network.capacity[network.limited, None] - flow[:, :, None] * DIRECTIONS)

    headroom, order = room(fixed), [np.empty(0, np.int64)]
    while (solution := model.solve()).x is not None:
        x[free] = solution.x
        left = room(x)
        broken = _worst(np.where(added, 0.0, -left), network.capacity[network.limited])
        if not len(broken):
            break
        added.flat[broken] = True
        order.append(broken)
        at, line, side = np.unravel_index(broken, added.shape)
        flows = loading(clearing, clearing.present[at], network.limited[line]) @ injection
        model.add_limits(without_noise(sparse.diags_array(DIRECTIONS[side]) @ flows), headroom.flat[broken])
    if solution.y is None:
        return None

    own, limits = solution.y[: len(bare.rows)], np.zeros(added.shape)
    limits.flat[np.concatenate(order)] = solution.y[len(bare.rows) :]
    full, balances = (left < MW_TOLERANCE) | (limits != 0), count * len(network.references)
    y = np.concatenate([own[:balances], limits[full], own[balances:]])
    return Relaxed(clearing, without_angles(clearing, full), full, x, y)


def _worst(overload: Floats, capacity: Floats) -> Ints:
    """The flat positions of each slot's most overloaded limits."""
    share = np.where(overload > _OVERLOAD, overload / np.maximum(capacity, 1.0)[:, None], 0).reshape(len(overload), -1)
    slots = np.flatnonzero(share.any(axis=1))
    ranked = np.argsort(-share[slots], axis=1)[:, :_ADDED_PER_SLOT] + share.shape[1] * slots[:, None]
    return np.sort(ranked[share.flat[ranked] > 0])
