"""What the readers of other people's formats share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.fields import CASE_TABLES, Field, Layout
from pricemaker.warehouse.readers import sheets
from pricemaker.warehouse.readers.cells import typed_table
from pricemaker.warehouse.table import Table


def name(column: str) -> Field:
    return Field(column, "name", required=True)


def number(column: str) -> Field:
    return Field(column, required=True)


def columns_of(source: Path | sheets.Sheet, *fields: Field) -> Table:
    """These columns of a table. Its others are the format's business, and get no note."""
    layout = Layout((), fields)
    sheet = sheets.read_file(source, layout.names) if isinstance(source, Path) else source
    return typed_table(sheet, layout)[0]


def case_tables(origin: str, frames: Mapping[str, pl.DataFrame]) -> dict[str, Table]:
    """Empty tables are left out, except for the two that every case needs."""
    tables = {}
    for key, frame in frames.items():
        if frame.height or key in ("supply", "demand"):
            table = tables[key] = Table.of(f"{origin}'s {key}", CASE_TABLES[key], frame)
            for field in CASE_TABLES[key].fields:
                _check(table, field)
    return tables


def _check(table: Table, field: Field) -> None:
    value = pl.col(field.name)
    if field.required:
        table.reject(value.is_null(), field.name, lambda _: "the source gives no value. Fill it in there.")
    if field.kind == "number":
        table.reject(~value.is_finite(), field.name, lambda row: f"{row[field.name]} is no finite number.")
    if field.least is not None:
        table.reject(value < field.least, field.name, lambda row: f"{row[field.name]} is below {field.least:g}.")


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
