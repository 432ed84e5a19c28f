"""A case on its way from a reader into the warehouse."""

from dataclasses import dataclass, field, replace

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs import consistency, orders
from pricemaker.warehouse.inputs.fields import CASE_TABLES
from pricemaker.warehouse.inputs.grouping import in_firms, with_owners
from pricemaker.warehouse.inputs.table import Table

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
    price_rule: str | None = None
    costs_are_bids: bool = False
    # Loads that their format lists among the units. A table of owners means them too, even if a unit has that name.
    buyers: frozenset[str] = frozenset()
    # That of the market's own days. Its times are UTC all the same.
    timezone: str | None = None


def completed(case: Case, owners: Table | None = None, firms: Table | None = None) -> Case:
    """Check the case, and fill in the tables and values that it may leave out."""
    tables, notes = dict(case.tables), list(case.notes)
    consistency.check_rows(tables)

    def default(name: str, columns: dict[str, object]) -> None:
        if name not in tables:
            tables[name] = Table.of(name, CASE_TABLES[name], columns)

    networked = bool({"lines", "links", "buses"} & set(tables))
    for name, layout in CASE_TABLES.items():
        if layout.if_absent == "empty":
            default(name, {layout.names[0]: []})
    tables["storage"] = tables["storage"].changed(charge_mw=pl.coalesce("charge_mw", "discharge_mw"))
    both_ways = pl.when(consistency.LOSSLESS).then(-pl.col("capacity_mw")).otherwise(0.0)
    tables["links"] = tables["links"].changed(min_mw=pl.coalesce("min_mw", both_ways))
    tables["link_limits"] = _with_least_flows(tables["link_limits"], tables["links"])
    default("scenarios", {"scenario": [ONLY_SCENARIO], "probability": [1.0]})
    default("periods", {"period": pl.int_range(1, consistency.last_period(tables) + 1, eager=True)})
    default("units", {"unit": _named(tables, consistency.SELLING, ("unit",))})
    default("loads", {"load": _named(tables, ("demand", "order_steps"), ("load",))})
    if not networked:
        named = pl.concat([tables[name].frame["bus"] for name in ("units", "loads")]).drop_nulls().unique()
        if len(named) > 1:
            notes.append(f"There is no lines table, so the {len(named)} buses are cleared as one.")
        only = named[0] if len(named) == 1 else ONLY_BUS
        for name in consistency.AT_BUSES:
            tables[name] = tables[name].changed(bus=pl.lit(only))
        default("buses", {"bus": [only]})
    default("buses", {"bus": _named(tables, ("lines", "links"), ("from_bus", "to_bus"))})

    tables["units"] = tables["units"].changed(owner=pl.coalesce("owner", "unit"))
    if owners is not None:
        tables |= with_owners(tables, owners, case.buyers)
    if firms is not None:
        tables |= in_firms(tables, firms, notes)

    consistency.check_references(tables)
    tables["orders"] = orders.checked(tables)
    # Rounded thirds pass the check; dividing keeps expectations exact.
    tables["scenarios"] = tables["scenarios"].changed(probability=_normalised(tables["scenarios"]))
    rule = _price_rule(case.price_rule, tables)
    return replace(case, tables=tables, notes=notes + consistency.oddities(tables), price_rule=rule)


def _price_rule(stated: str | None, tables: dict[str, Table]) -> str:
    targets = tables["price_targets"]
    if stated == "lowest" and targets.frame.height:
        raise PricemakerError(f"{targets.origin} has no effect with the price_rule lowest. Set it to middle.")
    return stated or ("middle" if targets.frame.height or tables["orders"].frame.height else "lowest")


def _with_least_flows(limits: Table, links: Table) -> Table:
    """A link that is as large both ways stays so. Any other keeps its own least flow."""
    two_way = links.frame.filter(pl.col("min_mw") == -pl.col("capacity_mw"), consistency.LOSSLESS)["link"]
    own = pl.col("link").replace_strict(links.frame["link"], links.frame["min_mw"], default=None)
    least = pl.when(pl.col("link").is_in(two_way.implode())).then(-pl.col("capacity_mw")).otherwise(own)
    return limits.changed(min_mw=pl.coalesce("min_mw", least))


def _named(tables: dict[str, Table], names: tuple[str, ...], columns: tuple[str, ...]) -> pl.Series:
    return pl.concat(tables[name].names(column) for name in names for column in columns).unique(maintain_order=True)


def _normalised(scenarios: Table) -> pl.Expr:
    total = float(scenarios.frame["probability"].sum())
    return pl.col("probability") / (total if abs(total - 1) > 1e-12 else 1.0)
