"""Group the columns of a clearing problem that always face one price."""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, Sparse, starts_of_runs
from pricemaker.solver.programs.program import Program
from scipy import sparse


@dataclass(frozen=True)
class Zones:
    """Columns that enter the priced rows alike, up to a factor, face one price and form one zone.

    On a network these are buses with equal shift factors on the lines that can bind.
    """

    zone: Ints
    # A column is its zone's pattern times this.
    factor: Floats
    # [zone, row]
    pattern: Sparse

    @classmethod
    def of(cls, program: Program, priced: Bools) -> "Zones":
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
        zone = np.array(
            [
                numbers.setdefault(patterns.indices[a:b].tobytes() + rounded[a:b].tobytes(), len(numbers))
                for a, b in zip(patterns.indptr[:-1], patterns.indptr[1:], strict=True)
            ],
            dtype=np.int64,
        )
        run = np.cumsum(starts) - 1
        return cls(zone[run], factor[run], patterns[np.unique(zone, return_index=True)[1]])

    def __len__(self) -> int:
        return int(self.pattern.shape[0])

    def price_range(self, worth_lower: Floats, worth_upper: Floats) -> tuple[Floats, Floats]:
        """The bounds on each zone's price that follow from bounds on its columns' worth."""
        ends = worth_lower / self.factor, worth_upper / self.factor
        lower, upper = np.full(len(self), -np.inf), np.full(len(self), np.inf)
        np.maximum.at(lower, self.zone, np.minimum(*ends))
        np.minimum.at(upper, self.zone, np.maximum(*ends))
        return lower, upper
