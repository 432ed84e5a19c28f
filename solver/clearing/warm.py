"""A market's LP, held in the solver to be cleared again and again.

On a network it starts without line limits, and takes each on only once it is broken. Few of them ever bind.
"""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.clearing.reduction import loading
from pricemaker.solver.domain.network import DIRECTIONS
from pricemaker.solver.markets.matrix import Clearing
from pricemaker.solver.programs.arrays import Floats, Ints, starts_of_runs, without_noise
from pricemaker.solver.programs.bundles import Bundles
from pricemaker.solver.programs.highs import Highs, Options
from scipy import sparse

# Relieving the worst lines relieves many others, and every row is dense.
_ADDED_PER_SLOT = 12
_OVERLOAD = 1e-7  # MW
_OPTIONS: Options = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}


@dataclass(frozen=True)
class Dispatched:
    x: Floats
    # The duals of the clearing's rows, and then of the limits in `WarmMarket.added`.
    y: Floats
    cost: float


class WarmMarket:
    """`clearing` has no angles. If it lacks the line limits too, they must be `watched`.

    Columns that its bounds fix stay fixed.
    """

    def __init__(self, clearing: Clearing, watched: bool, options: Options | None = None) -> None:
        self.clearing, program, network = clearing, clearing.program, clearing.market.network
        free = np.flatnonzero(program.lower < program.upper)
        self._free = free if len(free) else np.arange(len(program.cost))
        self._fixed = program.lower.copy()
        self._fixed[self._free] = 0
        movable = program.with_fixed(self._free, self._fixed)
        new_curve = starts_of_runs(movable.matrix) | starts_of_runs(clearing.injection[:, self._free])
        self._bundles = Bundles(movable, new_curve)
        self._held = movable.part(self._bundles.columns)
        self._solver = Highs(self._held, _OPTIONS | (options or {}))
        self._injection = sparse.csr_array(clearing.injection[:, self._free[self._bundles.columns]])
        self._fixed_injection = clearing.injection @ self._fixed
        self._capacity = network.capacity[network.limited] if watched else np.empty(0)
        # Flat positions in [present slot, limited line, direction].
        self.added: Ints = np.empty(0, np.int64)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Dispatched | None:
        """The cheapest dispatch at these costs and bounds, or None if there is none."""
        x, free, least = self._fixed.copy(), self._free, np.inf
        while True:
            self._change(*self._bundles.merged(cost[free], lower[free], upper[free]))
            while (solution := self._solver.solve()).x is not None and self._limit_overloads(solution.x):
                continue
            if solution.x is None or solution.y is None:
                return None
            x[free], moved = self._bundles.follow(solution.x)
            # Among equal costs a margin can move about for ever, and to no gain.
            if not moved or solution.objective >= least - 1e-12 * abs(least):
                return Dispatched(x, solution.y, float(cost @ x))
            least = float(cost[free] @ x[free])

    def worth(self, columns: Ints) -> Floats:
        """What the last duals pay these columns, which are neither fixed nor part of a long curve."""
        at = np.searchsorted(self._bundles.columns[: self._bundles.singles], np.searchsorted(self._free, columns))
        return np.asarray((self._held.cost - self._solver.reduced_costs())[at])

    def shift_limits(self, change: Floats) -> None:
        """Move the bounds of the clearing's rows by this much from where they were at first."""
        self._solver.set_row_bounds(self._held.row_lower + change, self._held.row_upper + change)

    def room(self, injection: Floats) -> Floats:
        """[present slot, limited line, direction]: the MW left on each limit."""
        network = self.clearing.market.network
        flow = network.power_flow(injection.reshape(len(self.clearing.present), -1))[1][:, network.limited]
        return np.asarray(network.capacity[network.limited, None] - flow[:, :, None] * DIRECTIONS)

    def _change(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        held = self._held
        if len(changed := np.flatnonzero(cost != held.cost)):
            self._solver.set_cost(cost[changed], changed)
        if len(changed := np.flatnonzero((lower != held.lower) | (upper != held.upper))):
            self._solver.set_bounds(lower[changed], upper[changed], changed)
        held.cost[:], held.lower[:], held.upper[:] = cost, lower, upper

    def _limit_overloads(self, x: Floats) -> bool:
        """Add the limits that this solution breaks most. False if it breaks none."""
        if not len(self._capacity):
            return False
        overload = -self.room(self._injection @ x + self._fixed_injection)
        overload.flat[self.added] = 0
        if overload.max() <= _OVERLOAD:
            return False
        broken, clearing = _worst(overload, self._capacity), self.clearing
        at, line, side = np.unravel_index(broken, overload.shape)
        flows = loading(clearing, clearing.present[at], clearing.market.network.limited[line]) @ self._injection
        rows = without_noise(sparse.diags_array(DIRECTIONS[side]) @ flows)
        self._solver.add_limits(rows, self.room(self._fixed_injection).flat[broken])
        self.added = np.r_[self.added, broken]
        return True


def _worst(overload: Floats, capacity: Floats) -> Ints:
    """The flat positions of each slot's most overloaded limits."""
    share = np.where(overload > _OVERLOAD, overload / np.maximum(capacity, 1.0)[:, None], 0).reshape(len(overload), -1)
    slots = np.flatnonzero(share.any(axis=1))
    ranked = np.argsort(-share[slots], axis=1)[:, :_ADDED_PER_SLOT] + share.shape[1] * slots[:, None]
    return np.sort(ranked[share.flat[ranked] > 0])
