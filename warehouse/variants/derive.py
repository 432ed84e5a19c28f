"""Make a new case from a stored one, recording its parent and the change."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, unknown
from pricemaker.warehouse.file import database, export, store
from pricemaker.warehouse.inputs.case import Case, completed
from pricemaker.warehouse.inputs.fields import CASE_TABLES, SETTINGS
from pricemaker.warehouse.inputs.table import Table
from pricemaker.warehouse.warehouse import LoadedCase, Warehouse


@dataclass(frozen=True)
class Draft:
    """A stored case's tables, with the changes made so far."""

    parent: str
    case_id: int
    tables: Mapping[str, pl.DataFrame]
    currency: str | None
    provenance: str | None
    price_cap: float | None
    changes: tuple[str, ...] = ()
    price_rule: str = "lowest"
    costs_are_bids: bool = False
    timezone: str | None = None

    @classmethod
    def of(cls, warehouse: Warehouse, case: str) -> "Draft":
        with warehouse.reading() as connection:
            tables = export.stored_tables(connection, store.find(connection, "case", case))
            about = database.frame(connection, "select * from cases where case_name = ?", [case]).row(0, named=True)
        return cls(case, tables=tables, **{name: about[name] for name in ("case_id", "provenance", *SETTINGS.names)})

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table]

    def changed(self, how: str, **tables: pl.DataFrame) -> "Draft":
        return replace(self, tables={**self.tables, **tables}, changes=(*self.changes, how))

    def require(self, kind: str, name: str, table: str | None = None) -> None:
        known = self[table or f"{kind}s"][kind]
        if name not in known:
            raise PricemakerError(unknown(kind, name, known))

    def as_case(self) -> Case:
        tables = {
            name: Table.of(f"{self.parent}'s {name}", CASE_TABLES[name], frame) for name, frame in self.tables.items()
        }
        kept = {name: getattr(self, name) for name in ("provenance", "parent", *SETTINGS.names)}
        return completed(Case(tables, change="; ".join(self.changes), **kept))


def save(warehouse: Warehouse, drafts: Mapping[str, Draft], overwrite: bool, *notes: str) -> list[LoadedCase]:
    """Store all the drafts under their names, or none."""
    cases = {name: draft.as_case() for name, draft in drafts.items()}
    with warehouse.writing() as connection:
        store.add_cases(
            connection, {name: replace(case, notes=list(notes)) for name, case in cases.items()}, "derived", overwrite
        )
    return [LoadedCase(name, notes) for name in cases]
