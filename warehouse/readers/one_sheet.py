"""One sheet of generators, as most people keep it: owner, bus and ramps stand beside each unit's size and cost.

Such columns belong to the `units` table, and a load's bus to `loads`. They are moved there.
"""

from dataclasses import replace

import polars as pl
from pricemaker.warehouse.inputs.consistency import SELLING, Tables
from pricemaker.warehouse.inputs.fields import CASE_TABLES, Field, Layout
from pricemaker.warehouse.inputs.table import ROW, TYPES, Table
from pricemaker.warehouse.readers import branches
from pricemaker.warehouse.readers.tables.cells import headers_of
from pricemaker.warehouse.readers.tables.sheets import Sheet

# Each table of holders, with those that may describe them, and all those that name them.
_HOLDERS = {"units": (("supply", "storage"), SELLING), "loads": (("demand",), ("demand", "order_steps"))}
_BRANCHES = ("lines", "links")


def layout_of(name: str, sheet: Sheet, layout: Layout) -> Layout:
    """With those of its holders' columns that the sheet has, and in which a branch needs no name."""
    if name in _BRANCHES:
        return replace(layout, fields=(replace(layout.fields[0], required=False), *layout.fields[1:]))
    for holders, (describing, _) in _HOLDERS.items():
        if name in describing:
            headers = headers_of(sheet, CASE_TABLES[holders])
            found = (field for field in CASE_TABLES[holders].fields[1:] if field.name in headers)
            beside = [replace(field, default=None) for field in found if _fits(sheet, field, headers[field.name])]
            return replace(layout, fields=(*layout.fields, *beside))
    return layout


def _fits(sheet: Sheet, field: Field, header: str) -> bool:
    """A column `kind` of fuels is not ours, and stays unknown."""
    return not field.choices or bool(sheet.cells[header].str.to_lowercase().is_in(field.choices).all())


def parted(name: str, table: Table) -> tuple[Table, Table | None]:
    """The table as the case has it, and what it says of each unit or load."""
    layout = CASE_TABLES.get(name)
    if name in _BRANCHES:
        key = name.removesuffix("s")
        return table.changed(**{key: pl.coalesce(key, branches.named_by_ends("from_bus", "to_bus"))}), None
    beside = [column for column in table.frame.columns if layout and column not in (ROW, "start_utc", *layout.names)]
    if not layout or not beside:
        return table, None
    key = layout.key[0]
    rows = table.frame.select(ROW, key, *beside).unique([key, *beside], keep="first", maintain_order=True)
    return replace(table, frame=table.frame.drop(beside)), Table(table.origin, rows.cast({pl.Categorical: pl.String}))


def with_holders(tables: Tables, stated: dict[str, Table]) -> Tables:
    """`stated` is what `parted` found in each table. The case's own table of holders adds to that, and must agree."""
    merged = {}
    for name, (describing, naming) in _HOLDERS.items():
        if parts := [stated[source] for source in describing if source in stated]:
            key = CASE_TABLES[name].key[0]
            own = tables.get(name) or _implied(name, parts[0].origin, [tables[t] for t in naming if t in tables])
            for part in parts:
                own = _joined(own, part, key, CASE_TABLES[name])
            merged[name] = own
    return merged


def _implied(name: str, origin: str, naming: list[Table]) -> Table:
    key = CASE_TABLES[name].key[0]
    firsts = (
        table.frame.select(ROW, key).drop_nulls().unique(key, keep="first", maintain_order=True) for table in naming
    )
    rows = pl.concat(first.cast({key: pl.String}) for first in firsts).unique(key, keep="first", maintain_order=True)
    return Table.of(origin, CASE_TABLES[name], rows)


def _joined(holders: Table, stated: Table, key: str, layout: Layout) -> Table:
    for field in layout.fields[1:]:
        if field.name in stated.frame.columns:
            holders = holders.changed(**{field.name: _column(holders, stated, key, field)})
    return holders


def _column(holders: Table, stated: Table, key: str, field: Field) -> pl.Expr:
    """A value may stand in one of a holder's rows, or in all."""
    name, value = field.name, pl.col(field.name)
    given = replace(stated, frame=stated.frame.drop_nulls(name))
    given.changed(first=value.first().over(key)).reject(
        value != pl.col("first"),
        name,
        lambda row: f"'{row[key]}' has {row[name]} here, and {row['first']} above. A {key} has one {name}.",
    )
    own = holders.frame.filter(value.ne_missing(field.default)).select(key, own=name).unique(key)
    replace(given, frame=given.frame.join(own, on=key, maintain_order="left")).reject(
        value != pl.col("own"),
        name,
        lambda row: f"'{row[key]}' has {row[name]} here, and {row['own']} in {holders.origin}. Keep one.",
    )
    values = given.frame.unique(key)
    return pl.col(key).replace_strict(values[key], values[name], default=value, return_dtype=TYPES[field.kind])
