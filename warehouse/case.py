"""A case on its way from a reader into the warehouse."""

from dataclasses import dataclass, field, replace

import polars as pl
from pricemaker.warehouse import consistency
from pricemaker.warehouse.fields import CASE_TABLES
from pricemaker.warehouse.table import Table

ONLY_BUS = "system"
ONLY_SCENARIO = "base"


@dataclass(frozen=True)
class Case:
    tables: dict[str, Table]
    notes: list[str] = field(default_factory=list)
    currency: str | None = None
    provenance: str | None = None
    # The case that this one was derived from, and how.
    parent: str | None = None
    change: str | None = None
    price_cap: float | None = None


def completed(case: Case, owners: Table | None = None) -> Case:
    """Check the case, and fill in the tables and values that it may leave out."""
    tables, notes = dict(case.tables), list(case.notes)
    consistency.check_rows(tables)

    def default(name: str, columns: dict[str, object]) -> None:
        if name not in tables:
            tables[name] = Table.of(name, CASE_TABLES[name], columns)

    for name in ("availability", "startup_costs", "contracts"):
        default(name, {CASE_TABLES[name].names[0]: []})
    default("scenarios", {"scenario": [ONLY_SCENARIO], "probability": [1.0]})
    default("periods", {"period": pl.int_range(1, consistency.last_period(tables) + 1, eager=True)})
    default("units", {"unit": tables["supply"].frame["unit"].unique(maintain_order=True)})
    default("loads", {"load": tables["demand"].frame["load"].unique(maintain_order=True)})
    if "lines" not in tables and "buses" not in tables:
        named = pl.concat([tables[name].frame["bus"] for name in ("units", "loads")]).drop_nulls().unique()
        if len(named) > 1:
            notes.append(f"There is no lines table, so the {len(named)} buses are cleared as one.")
        only = named[0] if len(named) == 1 else ONLY_BUS
        for name in ("units", "loads", "contracts"):
            tables[name] = tables[name].changed(bus=pl.lit(only))
        default("buses", {"bus": [only]})
    default("lines", {"line": []})
    lines = tables["lines"].frame
    default("buses", {"bus": pl.concat([lines["from_bus"], lines["to_bus"]]).unique(maintain_order=True)})

    owner = pl.coalesce("owner", "unit")
    if owners is not None:
        consistency.check_owners(owners, tables["units"])
        owner = pl.col("unit").replace_strict(owners.frame["unit"], owners.frame["owner"], default=owner)
    tables["units"] = tables["units"].changed(owner=owner)

    consistency.check_references(tables)
    # Rounded thirds pass the check; dividing keeps expectations exact.
    tables["scenarios"] = tables["scenarios"].changed(probability=_normalised(tables["scenarios"]))
    return replace(case, tables=tables, notes=notes + consistency.oddities(tables))


def _normalised(scenarios: Table) -> pl.Expr:
    total = float(scenarios.frame["probability"].sum())
    return pl.col("probability") / (total if abs(total - 1) > 1e-12 else 1.0)
