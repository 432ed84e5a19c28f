"""Our own case format: a folder of CSV or Parquet tables, or a workbook with a sheet per table."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, nearest
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.inputs.fields import CASE_TABLES, SETTINGS, Layout
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers import linked_blocks, one_sheet
from pricemaker.warehouse.readers.tables import archives, ledger, sheets, timeline, wide
from pricemaker.warehouse.readers.tables.cells import typed_parts
from pricemaker.warehouse.readers.tables.timeline import Dated

_LAYOUTS = CASE_TABLES | {"settings": SETTINGS}
_NEEDED = [name for name, layout in CASE_TABLES.items() if layout.if_absent == "error"]
_OVER_TIME = (
    *("supply", *wide.VALUES, "link_limits", "published_prices", "price_targets"),
    *("order_steps", "observed_offers"),
)
# The reference values of a bundled case.
_NO_BEARING = r"expected\.csv"


def read_table(path: Path, layout: Layout) -> tuple[Table, list[str]]:
    """One table in a file of its own, and notes on what was ignored."""
    return typed_parts(partial(sheets.read_parts, path, sheets.HeadersOf(layout)), layout)


def holds(path: Path) -> bool:
    return path.is_dir() and any(_table_name(entry) == "supply" for entry in _table_files(path))


def _table_name(file: str) -> str:
    return sheets.column_key(Path(archives.plain_name(file)).stem)


def read(path: Path) -> Case:
    entries = _table_files(path) if path.is_dir() else sheets.worksheets(path)
    found, notes = _find_tables(path, entries)
    if path.is_dir():
        ledger.account_for_files(path, _NO_BEARING)
    else:
        ledger.account(path.name, "sheet", entries, found.values(), r"read ?me")
        if path.suffix.lower() == ".xls":
            notes.append(
                f"Merged cells cannot be seen in {path.name}, and count as blank. Save it as .xlsx if it has any."
            )
    tables, dated, numbered = dict[str, Table](), dict[str, Dated](), list[str]()
    holders: dict[str, Table] = {}
    for name in filter(found.__contains__, _LAYOUTS):
        parts = _parts(path, found[name], name)
        if name in linked_blocks.TABLES:
            for part in parts():
                linked_blocks.refuse_columns(part, name)
        rows, more = _typed(parts, name, _known(name, tables))
        notes += more
        table, of_holders = one_sheet.parted(name, rows.table if isinstance(rows, Dated) else rows)
        if of_holders:
            holders[name] = of_holders
        if isinstance(rows, Dated):
            dated[name], table = replace(rows, table=table), Table.of(table.origin, _LAYOUTS[name], table.frame)
        elif name != "demand" and name in wide.VALUES and wide.is_wide(next(parts()), name):
            numbered.append(name)
        tables[name] = table
    tables |= one_sheet.with_holders(tables, holders)
    tables |= timeline.with_periods(dated, tables.get("periods"), notes)
    notes += timeline.gaps_in(numbered, tables)
    settings, readme = _settings(tables.pop("settings", None)), path / "README.md"
    return Case(
        tables={name: table for name, table in tables.items() if table.frame.height or name in _NEEDED},
        notes=notes,
        provenance=sheets.read_text(readme)[0] if readme.is_file() else None,
        **settings,
    )


def _typed(parts: wide.Parts, name: str, known: set[str]) -> tuple[Table | Dated, list[str]]:
    layout = one_sheet.layout_of(name, next(parts()), _LAYOUTS[name])
    return wide.read(parts, name, known, layout) if name in _OVER_TIME else typed_parts(parts, layout)


def _parts(path: Path, entry: str, name: str) -> wide.Parts:
    """A small table is read once, however often it is asked for."""
    headers = (wide.TimedHeaders if name in _OVER_TIME else sheets.HeadersOf)(_LAYOUTS[name])
    if path.is_dir() and not sheets.is_one_part(path / entry):
        return partial(sheets.read_parts, path / entry, headers)
    sheet = sheets.read_file(path / entry, headers) if path.is_dir() else sheets.read_worksheet(path, entry, headers)
    return lambda: iter([sheet])


def _known(name: str, tables: dict[str, Table]) -> set[str]:
    """The loads or units that earlier tables name, so that a series called Total can be one."""
    holder, sources = ("load", ["loads"]) if name == "demand" else ("unit", ["units", "storage", "supply"])
    named = (tables[source].names(holder) for source in sources if source in tables and name in wide.VALUES)
    return {entry for names in named for entry in names}


def _settings(table: Table | None) -> dict[str, Any]:
    if table is None or not table.frame.height:
        return {}
    table.reject(pl.col(ROW) > pl.col(ROW).min(), SETTINGS.names[0], lambda _: "the settings have one row. Keep one.")
    return {name: value for name, value in table.frame.drop(ROW).row(0, named=True).items() if value is not None}


def _table_files(folder: Path) -> list[str]:
    def is_table(file: Path) -> bool:
        packed_text = archives.is_packed(file) and sheets.kind_of(file) in ("", *sheets.TEXT_FILES)
        return packed_text or file.suffix.lower() in (*sheets.TEXT_FILES, *sheets.WORKBOOKS, ".parquet")

    return sorted(file.name for file in folder.iterdir() if is_table(file) and not file.name.startswith((".", "~")))


def _find_tables(path: Path, entries: list[str]) -> tuple[dict[str, str], list[str]]:
    """Match file or sheet names to tables."""
    found: dict[str, str] = {}
    notes = []
    names = {entry: _table_name(entry) if path.is_dir() else sheets.column_key(entry) for entry in entries}
    for entry, name in names.items():
        if "orders" in names.values():
            linked_blocks.refuse_table(entry, name)
        if name in found:
            raise PricemakerError(f"{path.name} holds both {found[name]} and {entry}. Keep one.")
        if name in _LAYOUTS:
            found[name] = entry
        elif match := nearest(name, _LAYOUTS, cutoff=0.7):
            notes.append(f"{entry} was ignored. If it is the {match} table, give it that name.")
    for name in _NEEDED:
        if name not in found:
            remedy = f"Add {name}.csv." if path.is_dir() else f"Add a sheet named {name}."
            others = [entry for entry in entries if entry not in found.values()]
            remedy += f" Or give that name to one of {listing(others)}." * bool(others)
            needs = f"It needs the columns {', '.join(_LAYOUTS[name].needed)}."
            raise PricemakerError(" ".join([f"{path.name} has no {name} table.", remedy, needs, *notes]))
    return found, notes
