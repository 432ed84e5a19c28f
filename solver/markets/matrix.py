"""A market's clearing problem as a labelled program.

Everything else (prices, optimality conditions, fast methods) is derived from this one form.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets.structure import Structure
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints, Names, Sparse
from pricemaker.solver.programs.program import Program
from pricemaker.solver.programs.tolerances import ROUNDING
from scipy import sparse
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True)
class Slots:
    """Each occasion on which the network must balance."""

    scenario: Ints  # NOBODY for a schedule that all scenarios share
    period: Ints
    # The slot whose schedule this one corrects in real time, or NOBODY.
    parent: Ints
    # What one MW here counts in the program's objective: a dual over its scale is a price.
    scale: Floats
    # What the program's objective here counts in an expectation.
    weight: Floats

    def __len__(self) -> int:
        return len(self.period)


@dataclass(frozen=True)
class Family:
    """Variables or constraints of one kind, with what each is about."""

    subjects: Names
    blocks: Names | None = None
    # Part of the network's own equations rather than of any participant.
    network: bool = False
    # Each member's load, where it belongs to one.
    holders: Ints | None = None
    # What each member's row was divided by, if anything.
    sizes: Floats | None = None
    # Whether it has no period. Its members then stand in their scenario's last slot.
    over_horizon: bool = False


@dataclass(frozen=True)
class Labels:
    """Per column or row: its family, its place in it, its slot, and the unit that it belongs to."""

    family: Ints
    item: Ints
    slot: Ints
    unit: Ints

    def __getitem__(self, which: Ints | Bools) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[which] for field in fields(self)})

    def __len__(self) -> int:
        return len(self.slot)

    def joined(self, other: "Labels") -> "Labels":
        return Labels(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))


@dataclass(frozen=True)
class MarketLP:
    """The whole problem, or a part of it for the slots in `present`.

    A node is one bus in one present slot, numbered slot by slot.
    """

    market: Market
    slots: Slots
    families: Mapping[str, Family]
    present: Ints
    program: Program
    columns: Labels
    rows: Labels
    # [node, column]: MW that a participant's column injects.
    injection: Sparse
    # [node, row]: price per unit of dual.
    price_map: Sparse
    # The most slack that each row can have, where the network's structure limits it.
    row_span: Floats

    def of_family(self, labels: Labels, *names: str) -> Bools:
        return np.isin(labels.family, [k for k, name in enumerate(self.families) if name in names])

    def of_network(self, labels: Labels) -> Bools:
        return self.of_family(labels, *(name for name, family in self.families.items() if family.network))

    @cached_property
    def structure(self) -> Structure:
        return Structure.of(self)

    @cached_property
    def shared_rows(self) -> Bools:
        """Constraints that are neither the network's nor one participant's own, and whose duals are no price."""
        priced = self.of_network(self.rows) | self.of_family(self.rows, "spinning_reserve")
        return np.asarray(~priced & (self.rows.unit == NOBODY) & ~self.of_family(self.rows, "shed_limit"))

    @cached_property
    def node_slot(self) -> Ints:
        return np.repeat(self.present, len(self.market.network.buses))

    def node(self, slot: Ints, bus: Ints) -> Ints:
        return np.searchsorted(self.present, slot) * len(self.market.network.buses) + bus

    def nodes(self, slots: Ints) -> Ints:
        return self.node(slots[:, None], np.arange(len(self.market.network.buses))).ravel()

    def reduced_costs(self, y: Floats) -> Floats:
        """Per column and MWh, its cost less what these duals pay it."""
        return np.asarray((self.program.cost - self.program.matrix.T @ y) / self.slots.scale[self.columns.slot])

    @cached_property
    def paid(self) -> Sparse:
        """[row, column]: what one MW is paid per unit of each dual. Only the prices of energy and reserve pay.

        The duals of a unit's own limits, and of side constraints on it, add to its worth but not to its revenue.
        """
        paid = self.price_map.T.multiply(self.slots.scale[self.node_slot]).tocsr() @ self.injection
        if "spinning_reserve" in self.families:
            paid += self.program.matrix.multiply(self.of_family(self.rows, "spinning_reserve")[:, None])
        return paid.tocsr()

    def owned(self, labels: Labels, units: Bools) -> Bools:
        return np.where(labels.unit == NOBODY, False, units[labels.unit])

    def bought(self, units: Bools) -> Floats:
        """Per column of a load, the part of its surplus that counts for the owners of these units."""
        part, stakes = np.zeros(len(self.columns)), self.market.stakes(units)
        for name in ("demand", "shed") if stakes.any() else ():
            if (columns := self.of_family(self.columns, name)).any():
                part[columns] = stakes[np.asarray(self.families[name].holders)[self.columns.item[columns]]]
        return part

    def less_purchases(self, units: Bools, part: float = 1.0) -> "MarketLP":
        """Without this part of the purchases that count for the owners of these units."""
        if not (bought := self.bought(units)).any():
            return self
        program, left = self.program, 1 - part * bought
        return replace(self, program=replace(program, lower=program.lower * left, upper=program.upper * left))

    def position(self, x: Floats, units: Bools) -> Floats:
        """Per node, the expected MWh that the owners of these units are net sellers of at its price."""
        sold: Floats = self.injection @ (x * (self.owned(self.columns, units) + self.bought(units)))
        return (sold - self.contracted(units)) * (self.slots.scale * self.slots.weight)[self.node_slot]

    def contracted(self, units: Bools) -> Floats:
        """Per node, the MW that the units' owners have sold forward against its price."""
        sold = self.market.contracted(units)[0][self.slots.period[self.present]]
        return np.asarray(sold * (self.slots.parent[self.present] == NOBODY)[:, None]).ravel()

    def signature(self) -> bytes:
        """Equal for parts that are the same problem."""
        program, matrix = self.program, self.program.matrix
        arrays: tuple[np.ndarray[Any, Any], ...] = (
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.data,
        )
        labels = (matrix.indices, matrix.indptr, self.columns.unit, self.slots.weight[self.present])
        contracts = self.market.contracts
        held = np.isin(contracts.period, self.slots.period[self.present])
        terms = (contracts.period[held] - self.slots.period[self.present[0]], contracts.bus[held], contracts.mw[held])
        arrays += (*terms, contracts.owner[held].astype(str))
        if len((purchases := self.market.purchases).load):
            arrays += (purchases.baseline[self.slots.period[self.present]],)
            arrays += tuple(
                self.bought(np.arange(len(self.market.units.names)) == u) for u in np.unique(purchases.unit)
            )
        return hashlib.sha256(b"".join(array.tobytes() for array in (*arrays, *labels))).digest()

    def restricted(self, slots: Ints) -> "MarketLP":
        """The problem of these slots alone, without the constraints that tie them to others."""
        if len(slots) == len(self.present):
            return self
        inside = self.among(self.columns, slots)
        rows = np.flatnonzero(self.among(self.rows, slots))
        rows = rows[abs(self.program.matrix[rows]) @ ~inside == 0]
        return self.part(slots, np.flatnonzero(inside), rows)

    def part(self, slots: Ints, columns: Ints, rows: Ints) -> "MarketLP":
        nodes = self.nodes(slots)
        return replace(
            self,
            present=slots,
            program=self.program.part(columns, rows),
            columns=self.columns[columns],
            rows=self.rows[rows],
            injection=self.injection[nodes][:, columns],
            price_map=self.price_map[nodes][:, rows],
            row_span=self.row_span[rows],
        )

    @cached_property
    def idle_rows(self) -> Bools:
        """Limits that the columns' own bounds already imply. Their duals can be zero."""
        least, most = self.program.activity_range()
        implied = (least >= self.program.row_lower - ROUNDING) & (most <= self.program.row_upper + ROUNDING)
        return implied & (self.program.row_lower < self.program.row_upper)

    def linked_slots(self, rows: Bools | None = None) -> Ints:
        """A group number per present slot. None of these rows, or of all that matter, spans two groups."""
        entries = self.program.matrix.tocoo()
        live = (~self.idle_rows if rows is None else rows & ~self.idle_rows)[entries.row]
        ends = self.rows.slot[entries.row[live]], self.columns.slot[entries.col[live]]
        return groups_of(len(self.present), *(np.searchsorted(self.present, end) for end in ends))

    def linked_periods(self) -> Ints:
        """Like `linked_slots`, with all scenarios of a period in one group, as they share their offers."""
        group, period = self.linked_slots(), self.slots.period[self.present]
        count = int(group.max()) + 1
        return np.unique(groups_of(count + self.market.periods, group, count + period)[group], return_inverse=True)[1]

    def describe(self) -> str:
        first, last = (int(end(self.slots.period[self.present])) + 1 for end in (np.min, np.max))
        return f"period {first}" if first == last else f"periods {first} to {last}"

    def among(self, labels: Labels, slots: Ints) -> Bools:
        chosen = np.zeros(len(self.slots), bool)
        chosen[slots] = True
        return chosen[labels.slot]


def groups_of(count: int, one: Ints, other: Ints) -> Ints:
    """Number the groups that links between items form."""
    links = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


def members(group: Ints, count: int | None = None) -> list[Ints]:
    """The positions in each group."""
    sizes = np.bincount(group, minlength=count or 0)
    return np.split(np.argsort(group, kind="stable"), np.cumsum(sizes)[:-1])
