"""Solve a MILP with tens of thousands of plain offers, with a few of them for each row.

The columns that stand in one row alone form a convex cost curve there. Leaving steps out, and stretching their
neighbours until the tangents meet, can only lower that curve. So the smaller program bounds the whole one, and its
solution is exact once every curve's margin lies on a step that was kept.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pricemaker.solver.programs.arrays import Floats, Ints, before_in_group, sum_by
from pricemaker.solver.programs.program import Program, Solution
from scipy import sparse

# The steps that are kept around a margin, by their distance from it.
_NEAR = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 27, 34, 45])
_AT_FIRST = 24
_EDGE = 1e-7


class Tangents:
    """`others` is the program without its curves. What is learnt about the margins stays from one solve to the next."""

    def __init__(self, program: Program) -> None:
        matrix, width = program.matrix.tocsc(), program.upper - program.lower
        plain = (np.diff(matrix.indptr) == 1) & ~program.integer & np.isfinite(width)
        self._program, self.columns = program, np.flatnonzero(~plain)
        # Every column counts from where it puts least into its row, so that a bid becomes an offer not to buy.
        column = np.flatnonzero(plain)
        row, factor = matrix.indices[matrix.indptr[column]], matrix.data[matrix.indptr[column]]
        self._start = np.zeros(len(plain))
        self._start[column] = np.where(factor > 0, program.lower[column], program.upper[column])
        self.others = replace(program.with_fixed(self.columns, self._start), offset=float(program.cost @ self._start))

        price, size = program.cost[column] / factor, width[column] * np.abs(factor)
        order = np.lexsort((price, row))
        order = order[size[order] > 0]
        self._column, self._factor, row, price = column[order], factor[order], row[order], price[order]
        new = (np.diff(row, prepend=-1) != 0) | (np.diff(price, prepend=np.nan) != 0)
        self._step = np.cumsum(new) - 1
        self._row, self._price = row[new], price[new]
        self._size = sum_by(self._step, size[order], len(self._row))
        self._before, self._money = (before_in_group(self._row, self._size * each) for each in (1, self._price))
        self._kept = (np.diff(self._row, prepend=-1) != 0) | (np.diff(self._row, append=-1) != 0)
        self._kept[::_AT_FIRST] = True

    def solve(self, others: Program, solver: Callable[[Program], Solution]) -> Solution:
        """Join the curves to `others`, which may have other bounds and more rows. The solution has every column."""
        while True:
            kept = np.flatnonzero(self._kept)
            found = solver(self._joined(others, kept))
            if found.x is None:
                return found
            reached = sum_by(self._row[kept], found.x[len(self.columns) :], len(others.row_lower))[self._row]
            taken = np.clip(reached - self._before, 0, self._size)
            marginal = (reached >= self._before - _EDGE) & (reached <= self._before + self._size + _EDGE)
            astray = marginal & ~np.isin(self._row, self._row[marginal & self._kept])
            self._keep_around(np.flatnonzero(astray))
            if not astray.any() or found.status != "optimal":
                x = self._start.copy()
                x[self.columns] = found.x[: len(self.columns)]
                width = (self._program.upper - self._program.lower)[self._column]
                x[self._column] += (taken / self._size)[self._step] * width * np.sign(self._factor)
                self._margins = np.flatnonzero(marginal)
                return replace(found, x=x, objective=float(self._program.cost @ x), y=None)

    def focus(self) -> None:
        """Keep more steps around the last solution's margins, where the next ones are likely to lie."""
        self._keep_around(self._margins)

    def _keep_around(self, steps: Ints) -> None:
        self._kept[np.clip(steps[:, None] + np.r_[-_NEAR, _NEAR], 0, len(self._kept) - 1)] = True

    def _joined(self, others: Program, kept: Ints) -> Program:
        size, count = self._stretched(kept), len(kept)
        curves = sparse.csr_array((np.ones(count), (self._row[kept], np.arange(count))), (len(others.row_lower), count))
        return replace(
            others,
            cost=np.r_[others.cost, self._price[kept]],
            lower=np.r_[others.lower, np.zeros(count)],
            upper=np.r_[others.upper, size],
            matrix=sparse.hstack([others.matrix, curves], format="csr"),
            integer=np.r_[others.integer, np.zeros(count, bool)],
        )

    def _stretched(self, kept: Ints) -> Floats:
        """The MW between two kept steps go to one or the other, so that together they cost what they did."""
        size, gap = self._size[kept], np.flatnonzero(np.diff(kept) > 1)
        below, above = kept[gap], kept[gap + 1]
        mw, money = self._before[above] - self._before[below + 1], self._money[above] - self._money[below + 1]
        dearer = np.clip((money - mw * self._price[below]) / (self._price[above] - self._price[below]), 0, mw)
        size[gap] += mw - dearer
        size[gap + 1] += dearer
        return size
