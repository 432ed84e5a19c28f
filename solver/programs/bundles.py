"""Solve an LP whose curves have thousands of blocks, as quadratic costs do, with a few columns for each curve.

Blocks near a curve's margin stand alone, and those further off are bundled ever more coarsely. The bundles follow
the margin until it stays put. Its neighbours are then single blocks, so the solution and duals are exact.
"""

import numpy as np
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, spans
from pricemaker.solver.programs.program import Program
from pricemaker.solver.programs.tolerances import NEVER_ZERO

LONG_CURVE = 64
# In MW. A margin this near to its block's end has not left the block.
_EDGE = 1e-8


class Bundles:
    """Costs may change, as long as they still rise along each curve. The sizes of bundled blocks may not."""

    def __init__(self, program: Program, new_curve: Bools) -> None:
        starts = new_curve | (np.diff(program.cost, prepend=0) < 0) | (program.lower != 0)
        first = np.flatnonzero(starts | np.roll(program.lower != 0, 1))
        length = np.diff(first, append=len(starts))
        self._first, length = first[length > LONG_CURVE], length[length > LONG_CURVE]
        self._end, self._curve = self._first + length, np.repeat(np.arange(len(length)), length)
        self.bundled = spans(self._first, length)
        self.single = np.delete(np.arange(len(starts)), self.bundled)
        self._size = np.zeros(len(starts))
        self._size[self.bundled] = program.upper[self.bundled]
        self._mw = np.r_[0.0, np.cumsum(self._size)]
        reach = 3 ** np.arange(np.log(length.max(initial=1)) / np.log(3) + 1).astype(np.int64)
        self._offsets, self._margin = np.r_[-reach[::-1], 0, 1, 1 + reach], self._first + length // 2
        # For each column of the smaller LP, one of the program's that has the same entries.
        self.columns: Ints = np.r_[self.single, np.repeat(self._first, len(self._offsets) - 1)]
        self.set_cost(program.cost)

    def __bool__(self) -> bool:
        return bool(len(self._first))

    def set_cost(self, cost: Floats) -> None:
        self._cost, self._money = cost, np.r_[0.0, np.cumsum(self._size * cost)]

    def around_margins(self) -> tuple[Floats, Floats]:
        """The cost and size of each bundle. It costs the mean of its blocks."""
        edges = np.clip(self._margin[:, None] + self._offsets, self._first[:, None], self._end[:, None])
        size, last = np.diff(self._mw[edges]), self._end[:, None] - 1
        cheapest, dearest = self._cost[np.minimum(edges[:, :-1], last)], self._cost[(edges[:, 1:] - 1).clip(0)]
        mean = np.diff(self._money[edges]) / np.maximum(size, NEVER_ZERO)
        return np.clip(mean, cheapest, np.maximum(cheapest, dearest)).ravel(), size.ravel()

    def follow(self, taken: Floats) -> bool:
        """Move each margin to where these MW of the bundles end. False if none had to move."""
        self._reached = reached = self._mw[self._first] + taken.reshape(len(self._first), -1).sum(axis=1)
        moved = (reached < self._mw[self._margin] - _EDGE) | (reached > self._mw[self._margin + 1] + _EDGE)
        self._margin[moved] = np.clip(np.searchsorted(self._mw, reached) - 1, self._first, self._end - 1)[moved]
        return bool(moved.any())

    def true_cost(self) -> float:
        """That of the MW last followed, when each curve uses its cheapest blocks."""
        margin = self._margin
        part = (self._reached - self._mw[margin]) * self._cost[margin]
        return float((self._money[margin] - self._money[self._first] + part).sum())

    def by_block(self) -> Floats:
        """The MW last followed, for the columns in `bundled`."""
        return np.asarray(np.clip(self._reached[self._curve] - self._mw[self.bundled], 0, self._size[self.bundled]))
