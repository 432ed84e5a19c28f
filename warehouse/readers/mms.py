"""AEMO's tables, from Parquet or its own CSV layout, zipped or not."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl
from pricemaker.warehouse import limits
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.fields import Field
from pricemaker.warehouse.readers import sheets
from pricemaker.warehouse.readers.foreign import columns_of
from pricemaker.warehouse.table import ROW


def files(folder: Path, table: str) -> list[Path]:
    named = re.compile(rf"(?i)(^|[_#]){table}([_#].*)?\.(parquet|zip|csv)$")
    return sorted(file for file in folder.iterdir() if named.search(file.name))


def read(folder: Path, table: str, *fields: Field) -> pl.DataFrame | None:
    """The energy rows of the pricing run, from every file of a table. None if there is no file."""
    parts = [_typed(sheet, fields) for file in files(folder, table) for sheet in _sheets(file)]
    return pl.concat(parts) if parts else None


def _typed(sheet: sheets.Sheet, fields: tuple[Field, ...]) -> pl.DataFrame:
    cells = sheet.cells.rename(str.lower)
    for column, kept in (("bidtype", ["ENERGY"]), ("intervention", ["0", "0.0"])):
        if column in cells.columns:
            cells = cells.filter(pl.col(column).str.strip_chars().str.to_uppercase().is_in(kept))
    times = {"settlementdate", "interval_datetime", "start_date"} & set(cells.columns)
    cells = cells.with_columns(pl.col(list(times)).str.replace_all("/", "-"))
    return columns_of(sheets.Sheet(sheet.origin, cells, True, decimal_comma=False), *fields).frame.drop(ROW)


def _sheets(path: Path) -> Iterator[sheets.Sheet]:
    limits.check_file(path)
    if path.suffix.lower() == ".parquet":
        yield sheets.read_file(path, None)
    elif path.suffix.lower() == ".csv":
        yield from _reports(path.name, io.StringIO(sheets.read_text(path)[0], newline=""))
    else:
        try:
            with zipfile.ZipFile(path) as archive:
                for member in archive.namelist():
                    with archive.open(member) as raw:
                        yield from _reports(path.name, io.TextIOWrapper(raw, "utf-8-sig", "replace", newline=""))
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise PricemakerError(f"{path.name} is not a readable archive ({error}). Download it again.") from error


def _reports(origin: str, lines: Iterable[str], rows_at_once: int = 200_000) -> Iterator[sheets.Sheet]:
    """A row's first field is its kind: C for a comment, I for a header, D for data."""
    header: list[str] = []
    rows: list[list[str]] = []

    def sheet() -> sheets.Sheet:
        cells = pl.DataFrame(rows, dict.fromkeys([ROW, *header], pl.String), orient="row")
        rows.clear()
        return sheets.Sheet(
            origin, cells.with_columns(pl.col(ROW).cast(pl.Int64), pl.exclude(ROW).replace("", None)), True
        )

    reader = csv.reader(lines, skipinitialspace=True)
    try:
        for row in reader:
            if rows and (row[:1] == ["I"] or len(rows) == rows_at_once):
                yield sheet()
            if row[:1] == ["I"]:
                header = row[4:]
            elif row[:1] == ["D"] and header and len(row) == len(header) + 4:
                rows.append([str(reader.line_num), *row[4:]])
            elif "".join(row).strip() and row[0] != "C":
                raise csv.Error("it is no comment, header or whole data row")
    except csv.Error as error:
        raise PricemakerError(f"{origin}, row {reader.line_num}: {error}. Download the file again.") from error
    yield sheet()
