"""Solve matrix @ diag(give) @ matrix.T @ x = b for many values of `give`, as an interior point method does."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded
from scipy.sparse.linalg import splu

Solver = Callable[[Floats], Floats]

# It keeps the equations solvable where rows repeat each other.
_RIDGE = 1e-14
# A band pays with many rows, if it is narrow and it fits into memory.
_MANY_ROWS, _WIDEST_BAND, _MOST_ENTRIES = 2_000, 250, 10_000_000


class NormalEquations:
    """Storage ties each period only to the next, so in order of time the entries lie in a band.

    LAPACK factors a band ten times faster than SuperLU does the same matrix.
    """

    def __init__(self, matrix: Sparse, row_times: Ints | None = None) -> None:
        self._matrix = matrix
        self._band = _Band.of(matrix, row_times) if row_times is not None and len(row_times) > _MANY_ROWS else None

    def factored(self, give: Floats) -> Solver:
        if self._band and (solver := self._band.factored(give)):
            return solver
        normal = sparse.csc_array(self._matrix.multiply(give) @ self._matrix.T)
        normal.setdiag(_with_ridge(normal.diagonal()))
        factors = splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        solve: Solver = factors.solve
        return solve


def _with_ridge(diagonal: Floats) -> Floats:
    return diagonal * (1 + _RIDGE) + _RIDGE**2


class _Band:
    def __init__(self, ordered: sparse.csc_array, order: Ints, width: int) -> None:
        self._order, self._width = order, width
        # Each pair of entries in a column adds their product, times the column's give, to one place in the band.
        column = np.repeat(np.arange(ordered.shape[1]), np.diff(ordered.indptr))
        partners = ordered.indptr[column + 1] - np.arange(ordered.nnz)
        upper = np.repeat(np.arange(ordered.nnz), partners)
        lower = upper + np.arange(len(upper)) - np.repeat(np.cumsum(partners) - partners, partners)
        rows = ordered.indices.astype(np.int64)
        places, products = rows[upper] * (width - 1) + rows[lower], ordered.data[upper] * ordered.data[lower]
        starts = np.concatenate([[0], np.cumsum(partners)])[ordered.indptr]
        self._entries = sparse.csc_array((products, places, starts), shape=(len(order) * width, ordered.shape[1]))

    @classmethod
    def of(cls, matrix: Sparse, row_times: Ints) -> "_Band | None":
        if (np.bincount(matrix.indices) ** 2).sum() > _MOST_ENTRIES:
            return None
        order = np.argsort(row_times, kind="stable")
        ordered = sparse.csc_array(matrix[order]).sorted_indices()
        used = np.flatnonzero(np.diff(ordered.indptr))
        first, last = ordered.indices[ordered.indptr[used]], ordered.indices[ordered.indptr[used + 1] - 1]
        width = int((last - first).max(initial=0)) + 1
        return cls(ordered, order, width) if width <= _WIDEST_BAND and width * len(order) <= _MOST_ENTRIES else None

    def factored(self, give: Floats) -> Solver | None:
        """None if rounding has left it without a Cholesky factor."""
        band = (self._entries @ give).reshape(-1, self._width).T
        band[0] = _with_ridge(band[0])
        try:
            return partial(self._solve, cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False))
        except LinAlgError:
            return None

    def _solve(self, factor: Floats, sides: Floats) -> Floats:
        x = np.empty(len(sides))
        x[self._order] = cho_solve_banded((factor, True), sides[self._order], check_finite=False)
        return x
