"""Turn a CSV file, Parquet file or worksheet into cells of text, however it was saved."""

import codecs
import csv
import io
import os
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.warehouse import limits
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.table import ROW

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
TEXT_FILES = (".csv", ".tsv", ".txt")
_TITLE_ROWS = 30
# The column keys by which a header row is found; with None, the row with most words.
Headers = Collection[str] | None
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Sheet:
    """Trimmed text cells under their headers as written, and the row that each came from."""

    origin: str
    cells: pl.DataFrame
    # True where the format itself suggests that a point is the decimal mark.
    decimal_point: bool
    notes: tuple[str, ...] = ()
    # Set where the format leaves no doubt.
    decimal_comma: bool | None = None


def column_key(header: str) -> str:
    """`Quantity (MW)` and `quantity_mw` are the same column."""
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def read_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """The file's text, and a note if its encoding had to be assumed."""
    limits.check_file(path)
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return unicodedata.normalize("NFC", data.decode(encoding or "utf-8")), ()
    except UnicodeDecodeError as error:
        if encoding:
            raise PricemakerError(f"{path.name} is not readable text. Save it as UTF-8.") from error
    note = f"{path.name} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8."
    return data.decode("cp1252", errors="replace"), (note,)


def read_file(path: Path, headers: Headers) -> Sheet:
    """Read one table."""
    limits.check_file(path)
    if path.suffix.lower() == ".parquet":
        return _read_parquet(path)
    if path.suffix.lower() in WORKBOOKS:
        return read_worksheet(path, worksheets(path)[0], headers)
    return _read_delimited(path, headers)


def _workbook(path: Path) -> Any:
    import fastexcel

    if path.suffix.lower() != ".xls":
        return fastexcel.read_excel(path)
    # The reader prints remarks on old number formats straight to standard error.
    errors = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
            # Some publishers name an .xlsx file .xls. Given as bytes, it is known by its content.
            return fastexcel.read_excel(path.read_bytes())
    finally:
        os.dup2(errors, 2)
        os.close(errors)


def worksheets(path: Path) -> list[str]:
    import fastexcel

    limits.check_file(path)
    try:
        return list(_workbook(path).sheet_names)
    except fastexcel.FastExcelError as error:
        raise PricemakerError(f"{path.name} is not a readable workbook. Save it again as .xlsx.") from error


def read_worksheet(path: Path, name: str, headers: Headers) -> Sheet:
    import fastexcel

    origin = f"{path.name}, sheet {name}"
    try:
        book = _workbook(path)
        text = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    except fastexcel.FastExcelError as error:
        raise PricemakerError(f"{origin} cannot be read: {error}") from error
    # As text, numbers come rounded to nine decimals.
    grid = text.with_columns(
        pl.when(pl.col(exact.name).cast(pl.Float64, strict=False) != exact)
        .then(exact.cast(pl.String))
        .otherwise(exact.name)
        for exact in numbers
    )
    return Sheet(origin, _under_header(origin, grid.with_row_index(ROW, offset=1), headers), True)


def _read_parquet(path: Path) -> Sheet:
    try:
        table = pl.scan_parquet(path, glob=False)
        limits.check_cells(path.name, table.select(pl.len()).collect().item() * len(table.collect_schema()))
        frame = pl.read_parquet(path, glob=False).select(pl.all().cast(pl.String))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise PricemakerError(f"{path.name} is not a readable Parquet table: {error}") from error
    return Sheet(path.name, _trimmed(frame.with_row_index(ROW, offset=1)), True)


def _read_delimited(path: Path, headers: Headers) -> Sheet:
    text, notes = read_text(path)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    top = text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS]
    delimiter = max(",;\t|", key=lambda mark: max(_matches(line.split(mark), headers) for line in top))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, row) for row in reader if row]
    except csv.Error as error:
        raise PricemakerError(f"{path.name}, row {reader.line_num}: {error}. Check its quotes.") from error
    width = max((len(row) for _, row in numbered), default=0)
    if width * len(numbered) > 20 * len(text) + 1000:
        raise PricemakerError(f"{path.name} has rows of very different lengths. Check its separators.")
    grid = pl.DataFrame(
        {ROW: pl.Series([line for line, _ in numbered], dtype=pl.Int64)}
        | {
            str(k): pl.Series([row[k] if k < len(row) else None for _, row in numbered], dtype=pl.String)
            for k in range(width)
        }
    )
    return Sheet(path.name, _under_header(path.name, grid, headers), delimiter == ",", notes)


def _matches(cells: Collection[str | None], headers: Headers) -> int:
    if headers is None:
        first = next(iter(cells), None) or ""
        return (
            0
            if first.lstrip('"').startswith("#")
            else sum(bool(re.match(r'[\s"]*[^\W\d]', cell)) for cell in cells if cell)
        )
    return sum(column_key(cell) in headers for cell in cells if cell)


def _trimmed(grid: pl.DataFrame) -> pl.DataFrame:
    if grid.width == 1:
        return grid.clear()
    text = pl.exclude(ROW)
    grid = grid.with_columns(text.str.strip_chars().str.strip_chars("\u200b\ufeff").replace("", None))
    return grid.filter(pl.any_horizontal(text.is_not_null()))


def _under_header(origin: str, grid: pl.DataFrame, headers: Headers) -> pl.DataFrame:
    """Drop title rows and empty rows, and name the columns."""
    grid = _trimmed(grid)
    top = grid.drop(ROW).head(_TITLE_ROWS).rows() if grid.height else []
    scores = [_matches(row, headers) for row in top]
    if not any(scores):
        raise PricemakerError(f"{origin} has no header row. Start it with: {listing(headers or ['its column names'])}.")
    at = scores.index(max(scores))
    body, named, seen = grid.slice(at + 1), [], set()
    for position, (column, header) in enumerate(zip(grid.columns[1:], top[at], strict=True), 1):
        if header is None:
            stray = body.filter(pl.col(column).is_not_null())
            if stray.height and position > 1:  # a nameless first column is a saved row index
                raise PricemakerError(
                    f"{origin}, row {stray[ROW][0]}, column {position}: '{stray[column][0]}' has no header "
                    "above it. Name the column, or quote the value that holds a separator."
                )
        elif column_key(header) in seen or header == ROW:
            raise PricemakerError(f"{origin}, row {grid[ROW][at]}: column {header} appears twice. Keep one.")
        else:
            seen.add(column_key(header))
            named.append(pl.col(column).alias(header))
    return body.select(ROW, *named)
