"""Group the columns of a clearing problem that always face one price."""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, Sparse, starts_of_runs
from pricemaker.solver.programs.program import Program
from scipy import sparse


@dataclass(frozen=True)
class PriceGroups:
    """Columns that enter the priced rows alike, up to a factor, face one price and form one price group.

    On a network these are buses with equal shift factors on the lines that can bind.
    """

    group: Ints
    # A column is its group's pattern times this.
    factor: Floats
    # [group, row]
    pattern: Sparse

    @classmethod
    def of(cls, program: Program, priced: Bools) -> "PriceGroups":
        starts = starts_of_runs(program.matrix)
        columns = sparse.csr_array((sparse.diags_array(priced.astype(float)) @ program.matrix[:, starts]).T)
        columns.eliminate_zeros()
        columns.sort_indices()
        factor = np.ones(columns.shape[0])
        used = np.diff(columns.indptr) > 0
        factor[used] = columns.data[columns.indptr[:-1][used]]
        patterns = sparse.csr_array(sparse.diags_array(1 / factor) @ columns)
        patterns.sort_indices()
        rounded = np.round(patterns.data, 10) + 0.0
        numbers: dict[bytes, int] = {}
        group = np.array(
            [
                numbers.setdefault(patterns.indices[a:b].tobytes() + rounded[a:b].tobytes(), len(numbers))
                for a, b in zip(patterns.indptr[:-1], patterns.indptr[1:], strict=True)
            ],
            dtype=np.int64,
        )
        run = np.cumsum(starts) - 1
        return cls(group[run], factor[run], patterns[np.unique(group, return_index=True)[1]])

    def __len__(self) -> int:
        return int(self.pattern.shape[0])

    def price_range(self, worth_lower: Floats, worth_upper: Floats) -> tuple[Floats, Floats]:
        """The bounds on each group's price that follow from bounds on its columns' worth."""
        ends = worth_lower / self.factor, worth_upper / self.factor
        lower, upper = np.full(len(self), -np.inf), np.full(len(self), np.inf)
        np.maximum.at(lower, self.group, np.minimum(*ends))
        np.minimum.at(upper, self.group, np.maximum(*ends))
        return lower, upper
