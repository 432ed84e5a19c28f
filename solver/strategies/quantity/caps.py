"""A cap on what each of a firm's units offers in a period."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.markets.matrix import Family, Labels, MarketLP
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, sum_by
from scipy import sparse

# Well above the solver's tolerance, and far below anything that matters.
SHADE_MW = 1e-4


@dataclass(frozen=True)
class Choice:
    """MW to offer [period, unit] beyond must-run output; infinite for all that there is."""

    caps: Floats
    # The objective that they reach and the most that it could be, before fixed costs.
    value: float
    bound: float
    assumed: bool = False


@dataclass(frozen=True)
class Capped:
    """A clearing problem whose last rows each say: a unit's offers accepted in a slot <= its full size.

    A decision is one period and unit. It tightens that unit's row in every scenario.
    """

    clearing: MarketLP
    rows: Ints
    decision: Ints
    # Per decision.
    period: Ints
    unit: Ints
    size: Floats

    @classmethod
    def of(cls, clearing: MarketLP, units: Bools) -> "Capped":
        program, columns, count = clearing.program, clearing.columns, len(units)
        capped = np.flatnonzero(
            clearing.owned(columns, units) & clearing.of_family(columns, "supply") & (program.lower < program.upper)
        )
        cells, row = np.unique(columns.slot[capped] * count + columns.unit[capped], return_inverse=True)
        slot, unit = np.divmod(cells, count)
        keys, decision = np.unique(clearing.slots.period[slot] * count + unit, return_inverse=True)
        size = np.zeros(len(keys))
        np.maximum.at(size, decision, sum_by(row, program.upper[capped], len(cells)))
        sums = sparse.csr_array((np.ones(len(row)), (row, capped)), shape=(len(cells), len(columns)))
        labels = Labels(np.full(len(cells), len(clearing.families)), np.arange(len(cells)), slot, unit)
        extended = replace(
            clearing,
            families={**clearing.families, "quantity_cap": Family(clearing.market.units.names[unit])},
            program=replace(
                program,
                matrix=sparse.vstack([program.matrix, sums], format="csr"),
                row_lower=np.concatenate([program.row_lower, np.full(len(cells), -np.inf)]),
                row_upper=np.concatenate([program.row_upper, size[decision]]),
            ),
            rows=clearing.rows.joined(labels),
            price_map=sparse.hstack(
                [clearing.price_map, sparse.csr_array((len(clearing.node_slot), len(cells)))], format="csr"
            ),
            row_span=np.concatenate([clearing.row_span, size[decision]]),
        )
        period, decided_unit = np.divmod(keys, count)
        return cls(extended, len(clearing.rows) + np.arange(len(cells)), decision, period, decided_unit, size)

    def at(self, caps: Floats) -> MarketLP:
        """The clearing problem with a cap for each decision."""
        row_upper = self.clearing.program.row_upper.copy()
        row_upper[self.rows] = np.minimum(caps, self.size)[self.decision]
        return replace(self.clearing, program=replace(self.clearing.program, row_upper=row_upper))
