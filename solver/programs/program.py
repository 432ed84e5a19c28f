"""A program and its solution."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, Sparse
from pricemaker.warehouse.errors import PricemakerError


@dataclass(frozen=True)
class Program:
    """Minimise cost @ x + offset, with lower <= x <= upper and row_lower <= matrix @ x <= row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    integer: Bools
    offset: float = 0.0

    def with_fixed(self, free: Ints, x: Floats) -> "Program":
        """The program in the `free` columns, with the others held at x, which is zero in the free ones."""
        part, taken = self.part(free), self.matrix @ x
        return replace(part, row_lower=part.row_lower - taken, row_upper=part.row_upper - taken)

    def part(self, columns: Ints, rows: Ints | None = None) -> "Program":
        rows = np.arange(len(self.row_lower)) if rows is None else rows
        return Program(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.matrix[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
            self.integer[columns],
        )

    def activity_range(self) -> tuple[Floats, Floats]:
        return product_range(self.matrix, self.lower, self.upper)


@dataclass(frozen=True)
class Solution:
    status: Literal["optimal", "infeasible", "unbounded", "stopped"]
    x: Floats | None = None
    objective: float = np.inf
    # No solution costs less.
    bound: float = -np.inf
    # Row duals, where the solver gives ones that can be trusted.
    y: Floats | None = None

    @property
    def point(self) -> Floats:
        """The solution of a program that must have one."""
        if self.x is None:
            raise PricemakerError(
                f"the solver reports '{self.status}' for a problem that has a solution. "
                "Look for costs, sizes or reactances that differ by many orders of magnitude."
            )
        return self.x


def product_range(matrix: Sparse, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and most that each row of matrix @ x can be, for x within its bounds."""
    entries = matrix.tocoo()
    live = entries.data != 0
    row, column, data = entries.row[live], entries.col[live], entries.data[live]
    ends = data * lower[column], data * upper[column]
    size = matrix.shape[0]
    return (
        np.bincount(row, np.minimum(*ends), size).astype(float),
        np.bincount(row, np.maximum(*ends), size).astype(float),
    )
