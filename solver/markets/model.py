"""A linopy model whose coordinates are a case's own scenarios, periods and names.

Expressions follow linopy's v1 rules: whatever touches an absent entry is absent, and gives no constraint.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from pricemaker.solver.domain.market import Blocks, Market
from pricemaker.solver.markets.matrix import Slots
from pricemaker.solver.programs.arrays import NOBODY, Ints, Names, before_in_group

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

# A linopy variable or linear expression. Its operators are typed too loosely to say more.
Expression: TypeAlias = Any

SLOT = ("scenario", "period")
one_at_a_time = threading.RLock()


@contextmanager
def strict_linopy() -> Iterator[None]:
    """A sparse model needs the v1 rules. That option is global, and the user's own models must not see it."""
    import linopy

    with one_at_a_time, linopy.options:
        linopy.options(semantics="v1", warn_on_densify=False)
        yield


class MarketModel:
    """Build it within `strict_linopy`. linopy is imported only now, as that takes a second."""

    def __init__(self, market: Market, slots: Slots) -> None:
        import linopy

        self.market, self.slots, self.linopy = market, slots, linopy.Model(sparse=True)
        self.variables: dict[str, Expression] = {}
        self.add_constraints: Any = self.linopy.add_constraints
        scenarios, network = list(market.scenarios), market.network
        if (slots.scenario == NOBODY).any():  # the schedule that all scenarios share
            scenarios.append("day-ahead" if "day-ahead" not in scenarios else f"before {max(scenarios, key=len)}")
        self.index: dict[str, Any] = {}
        self.add_dimension("scenario", scenarios)
        self.add_dimension("period", np.arange(market.periods) + market.first_period)
        for dimension, names in (
            ("bus", network.buses),
            ("line", network.lines),
            ("link", network.links.names),
            ("unit", market.units.names),
            ("load", market.loads.names),
        ):
            self.add_dimension(dimension, names)
        # For the dimensions that divide units or loads further: which of the two, and each entry's position there.
        self.holders: dict[str, tuple[str, Ints]] = {}
        self.blocks: dict[str, Dataset] = {}
        self.hours = self.per(market.hours, "period")
        self.is_first = self.per(np.arange(market.periods) == 0, "period")
        self.is_real_time = self.per(slots.parent[:: market.periods] != NOBODY, "scenario")
        self._costs: list[Expression] = []
        self._injections: list[Expression] = []

    def add_dimension(self, dimension: str, labels: Any) -> None:
        import pandas as pd

        self.index[dimension] = pd.Index(labels, name=dimension, dtype=None if dimension == "period" else object)

    def per(self, values: Any, *dimensions: str) -> DataArray:
        """An array of the market's, with labels."""
        import xarray as xr

        indexes = [self.index[dimension] for dimension in dimensions]
        return xr.DataArray(np.reshape(values, [len(index) for index in indexes]), indexes)

    def each(self, *dimensions: str) -> list[Any]:
        """The coordinates of a variable that exists in every slot."""
        return [self.index[dimension] for dimension in (*SLOT, *dimensions)]

    def add_variables(self, lower: Any, upper: Any, coords: Any = None, *, name: str, **options: Any) -> Expression:
        """As in linopy, but as a sparse expression, whose arithmetic is several times quicker. Grouping makes one."""
        variable = self.linopy.add_variables(lower, upper, coords, name=name, **options)
        each_alone = self.per(self.index["scenario"], "scenario").rename("scenario")
        values = variable.groupby(each_alone).sum().reindex(scenario=self.index["scenario"])
        self.variables[name] = values.where(values.has_terms) if "mask" in options else values
        return self.variables[name]

    def labelled(self, blocks: Blocks, dimension: str, holder: str) -> Dataset:
        """Blocks along a new dimension, which lists each holder's in their order of use."""
        import xarray as xr

        names = self.index[holder].to_numpy()
        rank = before_in_group(blocks.slot * len(names) + blocks.holder, np.ones(len(blocks))).astype(np.int64)
        places, first, place = np.unique(blocks.holder * len(blocks) + rank, return_index=True, return_inverse=True)
        labels = names[blocks.holder[first]] + "/" + blocks.name[first]
        if (blocks.name != blocks.name[first][place]).any() or len(set(labels)) < len(labels):
            labels = names[blocks.holder[first]] + "/#" + (rank[first] + 1).astype(str).astype(object)
        self.add_dimension(dimension, labels)
        self.holders[dimension] = holder, blocks.holder[first]

        def laid_out(values: Any) -> DataArray:
            grid = np.zeros((len(self.slots), len(places)), values.dtype)
            grid[blocks.slot, place] = values
            return self.per(grid, *SLOT, dimension)

        columns = {"lower": blocks.lower, "quantity": blocks.quantity, "price": blocks.price, "block": blocks.name}
        columns |= {"position": np.arange(len(blocks)), "exists": np.ones(len(blocks), bool)}
        self.blocks[dimension] = xr.Dataset({name: laid_out(values) for name, values in columns.items()})
        return self.blocks[dimension]

    def total(self, values: Expression, dimension: str, into: str, groups: Ints) -> Expression:
        """Sum over a dimension into another, given the position there of each of its entries."""
        labels: Names = self.index[into].to_numpy()[groups]
        grouper = self.per(labels, dimension).sel({dimension: values.indexes[dimension]}).rename(into)
        return values.groupby(grouper).sum().reindex({into: self.index[into]}).fillna(0)

    def by_holder(self, values: Expression, dimension: str) -> Expression:
        return self.total(values, dimension, *self.holders[dimension])

    def before(self, values: Expression, initial: Any) -> Expression:
        """The values of the period before, and `initial` for the first."""
        return values.shift(period=1).fillna(0) + self.is_first * initial

    def as_scheduled(self, values: Expression) -> Expression:
        """In real time the day-ahead values of the same period, and otherwise nothing."""
        return values.isel(scenario=-1, drop=True) * self.is_real_time

    def with_terms(self, values: Expression, name: str) -> Expression:
        """linopy drops a constraint without terms, and with it a price or an infeasibility. This gives each one."""
        if (empty := ~values.has_terms & ~values.isnull()).any():
            nothing = self.add_variables(0, 0, empty.coords, name=f"{name}_nothing", mask=empty)
            return values + nothing.fillna(0)
        return values

    def add_cost(self, per_hour: Expression) -> None:
        self._costs.append(per_hour)

    def inject(self, power: Expression, dimension: str, bus: Ints) -> None:
        self._injections.append(self.total(power, dimension, "bus", bus))

    @property
    def injection(self) -> Expression:
        """What participants inject at each bus."""
        return sum(self._injections[1:], self._injections[0])

    def minimise_expected_cost(self) -> MarketModel:
        weight = self.per(self.slots.scale * self.slots.weight, *SLOT)
        first, *others = ((cost * weight).sum() for cost in self._costs)
        self.linopy.add_objective(sum(others, first))
        return self
