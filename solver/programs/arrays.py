"""Array types and the few array operations that NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pricemaker.solver.programs.tolerances import MATRIX_NOISE

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = NDArray[np.object_]
Numbers: TypeAlias = float | Floats | Ints | Bools
# scipy.sparse ships no type information.
Sparse: TypeAlias = Any

NOBODY = -1


def sum_by(group: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(group, weights=values, minlength=size).astype(float)


def spread(values: Numbers, size: int) -> Floats:
    """A writable array from a number or an array."""
    array = np.empty(size)
    array[:] = values
    return array


def spans(starts: Ints, lengths: Ints) -> Ints:
    """The ranges start .. start + length, one after another."""
    return np.asarray((starts - lengths.cumsum() + lengths).repeat(lengths) + np.arange(lengths.sum()))


def before_in_group(group: Ints, values: Floats) -> Floats:
    """The sum of the earlier values of the same group, where equal groups are adjacent.

    Summing by doubling strides keeps each group's rounding error to its own size.
    """
    total, stride = np.array(values, dtype=float), 1
    while stride < len(group) and (same := group[stride:] == group[:-stride]).any():
        total[stride:] += np.where(same, total[:-stride], 0.0)
        stride *= 2
    return total - values


def fill(sizes: Floats, amount: Numbers) -> Floats:
    """Pour an amount into the sizes in order, along the last axis."""
    poured: Floats = np.clip(np.expand_dims(amount, -1) - (np.cumsum(sizes, -1) - sizes), 0, sizes)
    return poured


def without_noise(matrix: Sparse, least: float = MATRIX_NOISE) -> Sparse:
    """The matrix by rows, less the entries that rounding has left in place of zeros. It may change in place."""
    rows = matrix.tocsr()
    rows.data[np.abs(rows.data) < least] = 0
    rows.eliminate_zeros()
    return rows


def starts_of_runs(columns: Sparse) -> Bools:
    """Per column, whether it differs from the one before it. The blocks of one curve do not."""
    fingerprint = columns.T @ np.sqrt(np.arange(columns.shape[0]) * np.pi + np.e)
    return np.asarray(np.diff(fingerprint, prepend=np.nan) != 0)
