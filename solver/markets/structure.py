"""What a market's matrix holds beyond offers and bids. Every shortcut asks here whether it applies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pricemaker.solver.markets.families import LINES, LINKS, POOL, Families
from pricemaker.solver.programs.arrays import NOBODY, Bools

if TYPE_CHECKING:
    from pricemaker.solver.markets.matrix import MarketLP


@dataclass(frozen=True)
class Structure:
    # Those that can bind. A unit's own limit or a line's counts only if the columns' bounds do not imply it.
    families: Families
    # Those that the model has at all. One that is idle in a few periods alone may bind over a longer horizon.
    declared: Families
    # Per family of constraints: the periods that it ties to the one before, and the units that it has terms in.
    ties: Mapping[str, Bools]
    units: Mapping[str, Bools]
    periods: int

    @classmethod
    def of(cls, clearing: "MarketLP") -> "Structure":
        names, rows, columns = list(clearing.families), clearing.rows, clearing.columns
        binding = ~clearing.idle_rows | clearing.shared_rows
        # A flow is no limit of itself, and nor is a free link within an island.
        in_effect = ~clearing.of_family(columns, *LINES) | np.isfinite(clearing.program.upper)
        if clearing.market.network.links_only_relieve:
            in_effect &= ~clearing.of_family(columns, *LINKS)
        declared = Families(name for name in names if not name.endswith("_nothing")) - POOL
        present = np.flatnonzero(np.bincount(np.r_[rows.family[binding], columns.family[in_effect]]))

        ties, units = {}, {}
        for family in np.unique(rows.family[binding & ~clearing.of_network(rows)]):
            ties[names[family]], units[names[family]] = _reach(clearing, binding & (rows.family == family))
        return cls(declared & {names[family] for family in present}, declared, ties, units, clearing.market.periods)

    def within(self, understood: Families) -> bool:
        return self.families <= understood

    def tied_periods(self, besides: Families) -> Bools:
        """The periods that any other family ties to the one before."""
        ties = [tied for family, tied in self.ties.items() if family not in besides]
        return np.asarray(np.any([np.zeros(self.periods, bool), *ties], axis=0))

    def holds(self, units: Bools, besides: Families) -> bool:
        """Whether any other family has terms in these units."""
        return any((held & units).any() for family, held in self.units.items() if family not in besides)


def _reach(clearing: "MarketLP", rows: Bools) -> tuple[Bools, Bools]:
    """The periods that these rows tie to the one before, and the units in them."""
    market, entries = clearing.market, clearing.program.matrix[rows].tocoo()
    row_period = clearing.slots.period[clearing.rows.slot[rows][entries.row]]
    column_period = clearing.slots.period[clearing.columns.slot[entries.col]]
    opened = np.bincount(np.minimum(row_period, column_period), minlength=market.periods)
    closed = np.bincount(np.maximum(row_period, column_period), minlength=market.periods)
    unit = clearing.columns.unit[entries.col]
    held = np.bincount(unit[unit != NOBODY], minlength=len(market.units.names)) > 0
    return np.r_[False, np.cumsum(opened - closed)[:-1] > 0], held
