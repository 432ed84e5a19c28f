"""Assemble derived programs from vectors of affine expressions.

Markets are written in linopy. What is derived from their matrices is built here, because a
search makes hundreds of small programs and linopy takes tenths of a second for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, Numbers, Sparse, spans, spread, sum_by, without_noise
from pricemaker.solver.programs.program import Program, product_range
from scipy import sparse

# What is left of terms that cancel. It is below any real factor times a probability.
_CANCELLED = 1e-12


@dataclass(frozen=True)
class Affine:
    """Entry i is constant[i] plus coefficient * x[column] over the terms whose `entry` is i."""

    entry: Ints
    column: Ints
    coefficient: Floats
    constant: Floats

    __array_ufunc__ = None  # so that `array * expression` reaches __rmul__

    @staticmethod
    def of(constant: Floats) -> "Affine":
        none = np.empty(0, np.int64)
        return Affine(none, none, np.empty(0), np.asarray(constant, dtype=float))

    @staticmethod
    def stack(parts: Sequence["Affine"]) -> "Affine":
        starts = np.cumsum([0, *map(len, parts)])
        return Affine(
            np.concatenate([part.entry + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.coefficient for part in parts]),
            np.concatenate([part.constant for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Affine | Numbers") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.entry, self.column, self.coefficient, self.constant + other)
        if len(other) != len(self):
            raise ValueError(f"cannot add {len(other)} expressions to {len(self)}")
        return Affine(
            np.concatenate([self.entry, other.entry]),
            np.concatenate([self.column, other.column]),
            np.concatenate([self.coefficient, other.coefficient]),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Numbers) -> "Affine":
        if isinstance(factor, float):
            return Affine(self.entry, self.column, self.coefficient * factor, self.constant * factor)
        factors = spread(factor, len(self))
        return Affine(self.entry, self.column, self.coefficient * factors[self.entry], self.constant * factors)

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: "Affine | Numbers") -> "Affine":
        return self + other * -1.0

    def __rsub__(self, other: Numbers) -> "Affine":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __getitem__(self, which: Ints | Bools) -> "Affine":
        picked = np.arange(len(self))[which]
        if len(self.entry) == len(self) and (self.entry == np.arange(len(self))).all():
            return Affine(np.arange(len(picked)), self.column[picked], self.coefficient[picked], self.constant[picked])
        counts = np.bincount(self.entry, minlength=len(self))
        terms = self.entry.argsort(kind="stable")[spans((counts.cumsum() - counts)[picked], counts[picked])]
        entry = np.arange(len(picked)).repeat(counts[picked])
        return Affine(entry, self.column[terms], self.coefficient[terms], self.constant[picked])

    def sum_by(self, group: Ints, size: int) -> "Affine":
        return Affine(group[self.entry], self.column, self.coefficient, sum_by(group, self.constant, size))

    def sum(self) -> "Affine":
        return self.sum_by(np.zeros(len(self), np.int64), 1)

    def repeated(self, count: int) -> "Affine":
        return self[np.zeros(count, np.int64)]

    def mapped(self, matrix: Sparse) -> "Affine":
        """matrix @ self."""
        entries = matrix.tocoo()
        terms: Affine = self[entries.col] * entries.data
        return terms.sum_by(entries.row.astype(np.int64), matrix.shape[0])

    def matrix(self, width: int) -> Sparse:
        matrix = sparse.csr_array((self.coefficient, (self.entry, self.column)), shape=(len(self), width))
        return without_noise(matrix, _CANCELLED)

    def value(self, x: Floats) -> Floats:
        return sum_by(self.entry, self.coefficient * x[self.column], len(self)) + self.constant


class Builder:
    def __init__(self) -> None:
        self._lower, self._upper = np.empty(0), np.empty(0)
        self._integer = np.empty(0, bool)
        self._rows: list[tuple[Affine, Floats, Floats]] = [(Affine.of(np.empty(0)), np.empty(0), np.empty(0))]

    def variables(
        self, count: int, lower: Numbers = 0.0, upper: Numbers = np.inf, integer: Bools | bool = False
    ) -> Affine:
        columns = len(self._lower) + np.arange(count)
        self._lower = np.concatenate([self._lower, spread(lower, count)])
        self._upper = np.concatenate([self._upper, spread(upper, count)])
        self._integer = np.concatenate([self._integer, np.broadcast_to(integer, count)])
        return Affine(np.arange(count), columns, np.ones(count), np.zeros(count))

    @property
    def integers(self) -> int:
        return int(self._integer.sum())

    def binaries(self, count: int) -> Affine:
        return self.variables(count, 0.0, 1.0, integer=True)

    def require(self, expression: Affine, lower: Numbers = -np.inf, upper: Numbers = np.inf) -> None:
        size = len(expression)
        self._rows.append((expression, spread(lower, size), spread(upper, size)))

    def named(self, expression: Affine, lower: Numbers = -np.inf, upper: Numbers = np.inf) -> Affine:
        """Bounded variables equal to the expression."""
        variables = self.variables(len(expression), lower, upper)
        self.require(variables - expression, 0.0, 0.0)
        return variables

    def range(self, expression: Affine) -> tuple[Floats, Floats]:
        """Bounds on the expression that follow from its variables' own."""
        low, high = product_range(expression.matrix(len(self._lower)), self._lower, self._upper)
        return low + expression.constant, high + expression.constant

    def complementary(
        self, one: Affine, other: Affine, one_most: Floats | None = None, other_most: Floats | None = None
    ) -> Affine:
        """Require one <= 0 or other <= 0, entry by entry. Returns the binaries that let `one` be positive.

        Each big-M is the most that its expression can be: as given, else from the variables' bounds.
        """
        one_most = self.range(one)[1] if one_most is None else one_most
        other_most = self.range(other)[1] if other_most is None else other_most
        if not (np.isfinite(one_most).all() and np.isfinite(other_most).all()):
            raise ValueError("a complementarity condition has no finite bound")
        switch = self.binaries(len(one))
        self.require(one - switch * np.maximum(one_most, 0), upper=0.0)
        self.require(other - (1.0 - switch) * np.maximum(other_most, 0), upper=0.0)
        return switch

    def minimising(self, objective: Affine) -> Program:
        total, width = objective.sum(), len(self._lower)
        rows = Affine.stack([expression for expression, _, _ in self._rows])
        return Program(
            sum_by(total.column, total.coefficient, width),
            self._lower.copy(),
            self._upper.copy(),
            rows.matrix(width),
            np.concatenate([lower for _, lower, _ in self._rows]) - rows.constant,
            np.concatenate([upper for _, _, upper in self._rows]) - rows.constant,
            self._integer,
            float(total.constant[0]),
        )

    def maximising(self, objective: Affine) -> Program:
        """A program whose objective and bound are minus those of the maximum."""
        return self.minimising(-objective)
