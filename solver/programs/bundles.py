"""Solve an LP whose curves have thousands of blocks, as quadratic costs do, with a few columns for each curve.

Blocks near a curve's margin stand alone, and those further off are bundled ever more coarsely. The bundles follow
the margin until it stays put. Its neighbours are then single blocks, so the solution and duals are exact.
"""

import numpy as np
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, spans
from pricemaker.solver.programs.program import Program

LONG_CURVE = 64


class Bundles:
    """Costs may change, as long as they still rise along each curve. The sizes of bundled blocks may not."""

    def __init__(self, program: Program, new_curve: Bools) -> None:
        starts = new_curve | (np.diff(program.cost, prepend=0) < 0) | (program.lower != 0)
        first = np.flatnonzero(starts | np.roll(program.lower != 0, 1))
        length = np.diff(first, append=len(starts))
        self._first, length = first[length > LONG_CURVE], length[length > LONG_CURVE]
        self._end, self._curve = self._first + length, np.repeat(np.arange(len(length)), length)
        self._bundled = spans(self._first, length)
        self._single = np.delete(np.arange(len(starts)), self._bundled)
        self.singles = len(self._single)
        self._size = np.zeros(len(starts))
        self._size[self._bundled] = program.upper[self._bundled]
        self._mw = np.r_[0.0, np.cumsum(self._size)]
        reach = 3 ** np.arange(np.log(length.max(initial=1)) / np.log(3) + 1).astype(np.int64)
        self._offsets, self._margin = np.r_[-reach[::-1], 0, 1, 1 + reach], self._first + length // 2
        # For each column of the smaller LP, one of the program's that has the same entries.
        self.columns: Ints = np.r_[self._single, np.repeat(self._first, len(self._offsets) - 1)]

    def merged(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
        """The costs and bounds of the smaller LP. A bundle costs the mean of its blocks."""
        if not len(self._first):
            return cost, lower, upper
        edges = np.clip(self._margin[:, None] + self._offsets, self._first[:, None], self._end[:, None])
        size, money = np.diff(self._mw[edges]), np.diff(np.r_[0.0, np.cumsum(self._size * cost)][edges])
        last = self._end[:, None] - 1
        cheapest, dearest = cost[np.minimum(edges[:, :-1], last)], cost[np.clip(edges[:, 1:] - 1, last * 0, last)]
        mean = np.clip(money / np.maximum(size, 1e-300), cheapest, np.maximum(cheapest, dearest)).ravel()
        single = self._single
        return np.r_[cost[single], mean], np.r_[lower[single], 0 * mean], np.r_[upper[single], size.ravel()]

    def follow(self, merged: Floats) -> tuple[Floats, bool]:
        """A solution of the smaller LP by block, and whether a margin has moved, so that it must be solved again."""
        if not len(self._first):
            return merged, False
        reached = self._mw[self._first] + merged[self.singles :].reshape(len(self._first), -1).sum(axis=1)
        moved = (reached < self._mw[self._margin] - 1e-8) | (reached > self._mw[self._margin + 1] + 1e-8)
        self._margin[moved] = np.clip(np.searchsorted(self._mw, reached) - 1, self._first, self._end - 1)[moved]
        x, bundled = np.empty(len(self._size)), self._bundled
        x[self._single] = merged[: self.singles]
        x[bundled] = np.clip(reached[self._curve] - self._mw[bundled], 0, self._size[bundled])
        return x, bool(moved.any())
