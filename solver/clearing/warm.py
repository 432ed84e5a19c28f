"""A market's LP, held in the solver to be cleared again and again.

On a network it starts without line limits, and takes each on only once it is broken. Few of them ever bind.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing.reduction import loading
from pricemaker.solver.domain.network import DIRECTIONS
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Floats, Ints, starts_of_runs, without_noise
from pricemaker.solver.programs.bundles import Bundles
from pricemaker.solver.programs.highs import Highs, Options
from pricemaker.solver.programs.program import Solution
from scipy import sparse

# Relieving the worst lines relieves many others, and every row is dense.
_ADDED_PER_SLOT = 8
_OVERLOAD = 1e-7  # MW
_STEEPEST_EDGE = 2
_OPTIONS: Options = {"presolve": "off", "simplex_dual_edge_weight_strategy": _STEEPEST_EDGE}
# A cost that falls by less than this part has only been rounded.
_NO_GAIN = 1e-13


class WarmMarket:
    """`clearing` has no angles. If it lacks the line limits too, they must be `watched`.

    Columns that its bounds fix stay fixed.
    """

    def __init__(self, clearing: MarketLP, watched: bool, options: Options | None = None) -> None:
        self.clearing, program, network = clearing, clearing.program, clearing.market.network
        free = np.flatnonzero(program.lower < program.upper)
        free = free if len(free) else np.arange(len(program.cost))
        self._fixed = program.lower.copy()
        self._fixed[free] = 0
        movable, injection = program.with_fixed(free, self._fixed), clearing.injection[:, free]
        self._free, self._bundles = free, Bundles(movable, starts_of_runs(movable.matrix) | starts_of_runs(injection))
        self._held = replace(movable.part(self._bundles.columns), offset=float((program.cost * self._fixed).sum()))
        self._solver = Highs(self._held, _OPTIONS | (options or {}))
        self._single = free[self._bundles.single]
        self._in_bundles = np.arange(len(self._single), len(self._held.cost))
        self._injection = sparse.csr_array(injection[:, self._bundles.columns])
        self._fixed_injection = clearing.injection @ self._fixed
        self._capacity = network.capacity[network.limited] if watched else np.empty(0)
        # Flat positions in [present slot, limited line, direction].
        self.added: Ints = np.empty(0, np.int64)

    def set_costs(self, cost: Floats) -> None:
        """For all columns. What the fixed ones cost stays as it was."""
        self._solver.set_cost(cost[self._single], np.arange(len(self._single)))
        if self._bundles:
            self._bundles.set_cost(cost[self._free])

    def steer(self, columns: Ints, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Change some columns that are neither fixed nor part of a long curve."""
        self._solver.set_cost(cost, self._single.searchsorted(columns))
        self._solver.set_bounds(lower, upper, self._single.searchsorted(columns))

    def solve(self) -> Solution:
        """Its duals are those of the clearing's rows, and then of the `added` limits."""
        least = np.inf
        while True:
            if self._bundles:
                cost, size = self._bundles.around_margins()
                self._solver.set_cost(cost, self._in_bundles)
                self._solver.set_bounds(0 * size, size, self._in_bundles)
            while (found := self._solver.solve()).x is not None and self._limit_overloads(found.x):
                continue
            if found.x is None or not self._bundles:
                return found
            # Among equal costs a margin can move about for ever, and to no gain.
            taken = found.x[self._in_bundles]
            if not self._bundles.follow(taken) or found.objective >= least - _NO_GAIN * abs(least):
                return found
            least = found.objective - float((cost * taken).sum()) + self._bundles.true_cost()

    def dispatch(self, last: Solution) -> Floats:
        """MW for each column of the clearing."""
        x = self._fixed.copy()
        x[self._single] = last.point[: len(self._single)]
        if self._bundles:
            x[self._free[self._bundles.bundled]] = self._bundles.by_block()
        return x

    def steered(self, last: Solution, columns: Ints) -> tuple[Floats, Floats]:
        """The MW and reduced costs of some columns that could be steered."""
        at = self._single.searchsorted(columns)
        return last.point[at], self._solver.reduced_costs()[at]

    def shift_limits(self, change: Floats) -> None:
        """Move the bounds of the clearing's rows by this much from where they were at first."""
        self._solver.set_row_bounds(self._held.row_lower + change, self._held.row_upper + change)

    def room(self, injection: Floats) -> Floats:
        """[present slot, limited line, direction]: the MW left on each limit."""
        network = self.clearing.market.network
        flow = network.power_flow(injection.reshape(len(self.clearing.present), -1))[1][:, network.limited]
        return np.asarray(network.capacity[network.limited, None] - flow[:, :, None] * DIRECTIONS)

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
