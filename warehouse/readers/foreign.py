"""What the readers of other people's formats share."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs.fields import CASE_TABLES, Field, Layout
from pricemaker.warehouse.inputs.table import Table
from pricemaker.warehouse.readers.tables import ledger, sheets
from pricemaker.warehouse.readers.tables.cells import headers_of, typed_table, unread_columns


def name(column: str) -> Field:
    return Field(column, "name", required=True)


def number(column: str) -> Field:
    return Field(column, required=True)


def columns_of(source: Path | sheets.Sheet, *fields: Field, no_bearing: str = "") -> Table:
    """These columns of a table. The ledger names any other whose key does not match `no_bearing`."""
    layout = Layout((), fields)
    sheet = sheets.read_file(source, layout.names) if isinstance(source, Path) else source
    table, _ = typed_table(sheet, layout)
    others = unread_columns(sheet, headers_of(sheet, layout))
    idle = [header for header in others if re.fullmatch(no_bearing, sheets.column_key(header))]
    ledger.note(*sheet.notes)
    ledger.account(sheet.origin, "column", [header for header in others if sheet.cells[header].count()], idle)
    return table


@dataclass(frozen=True)
class Source:
    """Where one of our tables comes from, in the words of the user's own format."""

    origin: str
    # From our columns to its attributes.
    words: Mapping[str, str] = field(default_factory=dict)


def case_tables(
    origin: str, frames: Mapping[str, pl.DataFrame], sources: Mapping[str, Source] | None = None
) -> dict[str, Table]:
    """Empty tables are left out, except for the two that every case needs."""
    tables = {}
    for key, frame in frames.items():
        if frame.height or key in ("supply", "demand"):
            source, layout = (sources or {}).get(key, Source(origin)), CASE_TABLES[key]
            table = replace(Table.of(source.origin, layout, frame), subject=layout.names[0], sources=source.words)
            for column in layout.fields:
                _check(table, column)
            tables[key] = table
    return tables


def _check(table: Table, column: Field) -> None:
    value = pl.col(column.name)
    if column.required:
        table.reject(value.is_null(), column.name, lambda _: "the source gives no value. Fill it in there.")
    if column.kind == "number":
        table.reject(~value.is_finite(), column.name, lambda row: f"{row[column.name]} is no finite number.")
    if column.least is not None:
        table.reject(value < column.least, column.name, lambda row: f"{row[column.name]} is below {column.least:g}.")


def ignoring_case(folder: Path, relative: str) -> Path:
    """The file, whatever capitals its path was written with."""
    for part in relative.replace("\\", "/").split("/"):
        if not (folder / part).exists() and folder.is_dir():
            part = next((entry.name for entry in folder.iterdir() if entry.name.lower() == part.lower()), part)
        folder /= part
    return folder


def with_decimal_comma(sheet: sheets.Sheet) -> sheets.Sheet:
    return replace(sheet, decimal_comma=True)


@contextmanager
def reading_as(path: Path, form: str) -> Iterator[None]:
    """Damage that no check names still ends in a message, not a traceback."""
    try:
        yield
    except (pl.exceptions.PolarsError, ValueError, OverflowError) as error:
        reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise PricemakerError(f"{path.name} cannot be read as {form}: {reason}") from error
