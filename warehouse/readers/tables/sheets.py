"""Turn a CSV file, Parquet file or worksheet into cells of text under their headers, however it was saved."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.inputs.fields import Layout
from pricemaker.warehouse.inputs.table import ROW
from pricemaker.warehouse.readers.tables import archives, delimited, ledger, text, workbooks
from pricemaker.warehouse.readers.tables.text import read_text as read_text
from pricemaker.warehouse.readers.tables.workbooks import NUMBER
from pricemaker.warehouse.readers.tables.workbooks import worksheets as worksheets

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
TEXT_FILES = (".csv", ".tsv", ".txt")
# The header given to a first column that has none.
NAMELESS = "(first column)"
_TITLE_ROWS = 30
_CELLS_IN_A_PART = 4_000_000
# The column keys by which a header row is found; with None, the row with most words.
Headers = Collection[str] | None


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


@dataclass(frozen=True)
class HeadersOf(Collection[str]):
    """The keys by which the header row of one of our tables is found."""

    layout: Layout

    def __contains__(self, key: object) -> bool:
        return key in self.layout.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.layout.names)

    def __len__(self) -> int:
        return len(self.layout.names)


def quoting(headers: Iterable[str]) -> str:
    return listing((f"'{header}'" for header in headers), 20)


def column_key(header: str) -> str:
    """`Quantity (MW)` and `quantity_mw` are the same column."""
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def kind_of(path: Path) -> str:
    """Its suffix, whether or not it is packed."""
    return Path(archives.plain_name(path.name)).suffix.lower()


def read_file(path: Path, headers: Headers) -> Sheet:
    """Read one table whole."""
    return joined(read_parts(path, headers))


def joined(parts: Iterator[Sheet]) -> Sheet:
    first = next(parts)
    return replace(first, cells=pl.concat([first.cells, *(part.cells for part in parts)]))


def is_one_part(path: Path) -> bool:
    """Whether that is certain without reading it."""
    plain_text = path.suffix.lower() in TEXT_FILES and path.stat().st_size <= text.PART
    return plain_text or path.suffix.lower() in WORKBOOKS


def read_parts(path: Path, headers: Headers) -> Iterator[Sheet]:
    """One table in one or more parts, so that a large one is never held as text."""
    limits.check_file(path)
    if path.suffix.lower() == ".parquet":
        yield from _parquet_parts(path)
    elif path.suffix.lower() in WORKBOOKS:
        names = worksheets(path)
        ledger.account(path.name, "sheet", names, names[:1])
        yield read_worksheet(path, names[0], headers)
    else:
        yield from _delimited_parts(path, headers)


def read_worksheet(path: Path, name: str, headers: Headers) -> Sheet:
    origin = f"{path.name}, sheet {name}"
    grid, merged = workbooks.grid(path, name, origin)
    header = _Header.find(origin, grid, headers)
    notes = header.notes
    if merged := [(first, last) for first, last in merged if first[0] > header.row]:
        ranges = listing(f"{workbooks.address(first)}:{workbooks.address(last)}" for first, last in merged)
        notes += (f"{origin}: each cell of the merged {ranges} got the value shown there.",)
    return Sheet(origin, header.over(workbooks.unmerged(grid, merged)), True, notes)


def _parquet_parts(path: Path) -> Iterator[Sheet]:
    ledger.opened(path)
    try:
        table = pl.scan_parquet(path, glob=False)
        rows, schema = table.select(pl.len()).collect().item(), table.collect_schema()
        limits.check_cells(path.name, rows * len(schema))
        cells = [
            workbooks.as_number(cell) if kind.is_numeric() else cell
            for position, kind in enumerate(schema.values())
            for cell in [pl.nth(position).cast(pl.String)]
        ]
        length = max(_CELLS_IN_A_PART // max(len(schema), 1), 1)
        for first in range(0, max(rows, 1), length):
            part = table.slice(first, length).select(cells).collect().with_row_index(ROW, offset=first + 1)
            yield Sheet(path.name, trimmed(part), True)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise PricemakerError(f"{path.name} is not a readable Parquet table: {error}") from error


def _delimited_parts(path: Path, headers: Headers) -> Iterator[Sheet]:
    encoding, notes = text.encoding_of(path)
    header, delimiter, row, cells = None, ",", 1, 0
    for part in text.parts(path, encoding):
        if header is None:
            top = part[:1_000_000].split("\n", _TITLE_ROWS)[:_TITLE_ROWS]
            delimiter = max(",;\t|", key=lambda mark: max((_score(x.split(mark), headers), x.count(mark)) for x in top))
        grid = delimited.grid(path.name, part, delimiter, row)
        header, row = header or _Header.find(path.name, grid, headers), row + part.count("\n")
        limits.check_cells(path.name, cells := cells + grid.height * (grid.width - 1))
        yield Sheet(path.name, header.over(grid), delimiter == ",", notes + header.notes)


def _score(cells: Collection[str | None], headers: Headers) -> int:
    if headers is None:
        first = next(iter(cells), None) or ""
        words = sum(bool(re.match(r'[\s"]*[^\W\d]', cell)) for cell in cells if cell)
        return 0 if first.lstrip('"').startswith("#") else words
    return sum(column_key(cell) in headers for cell in cells if cell)


def trimmed(grid: pl.DataFrame) -> pl.DataFrame:
    if grid.width == 1:
        return grid.clear()
    cell = pl.exclude(ROW)
    grid = grid.with_columns(cell.str.strip_chars().str.strip_chars("\u200b\ufeff")).select(
        ROW, pl.when(cell != "").then(cell)
    )
    return grid.filter(pl.any_horizontal(cell.is_not_null()))


@dataclass(frozen=True)
class _Header:
    origin: str
    row: int
    # By the grid's own names for its columns.
    names: dict[str, str]
    notes: tuple[str, ...]

    @classmethod
    def find(cls, origin: str, grid: pl.DataFrame, headers: Headers) -> "_Header":
        """Rows above it are titles."""
        top = trimmed(grid.head(10 * _TITLE_ROWS)).head(_TITLE_ROWS)
        rows = [[cell and cell.rstrip(NUMBER) for cell in row[1:]] for row in top.rows()]
        scores = [_score(row, headers) for row in rows]
        if not any(scores):
            raise PricemakerError(_no_known_header(origin, rows, headers))
        at = scores.index(max(scores))
        names = {column: name for column, name in zip(top.columns[1:], rows[at], strict=True) if name is not None}
        seen: set[str] = set()
        for name in names.values():
            if column_key(name) in seen or name == ROW:
                raise PricemakerError(f"{origin}, row {top[ROW][at]}: column {name} appears twice. Keep one.")
            seen.add(column_key(name))
        first = top.columns[1]
        if first not in names and top[first].slice(at + 1).count():
            names = {first: NAMELESS} | names
        figures = [str(top[ROW][k]) for k in range(at) if any(re.fullmatch(r"[-+\d.,]+", c or "") for c in rows[k])]
        notes = (f"{origin}: row {listing(figures)} lies above the header, and was not read.",) * bool(figures)
        return cls(origin, top[ROW][at], names, notes)

    def over(self, grid: pl.DataFrame) -> pl.DataFrame:
        """The rows below it that are not empty, with its names."""
        body = trimmed(grid.filter(pl.col(ROW) > self.row))
        for position, column in enumerate(body.columns[1:], 1):
            if column not in self.names and (stray := body.drop_nulls(column)).height:
                raise PricemakerError(
                    f"{self.origin}, row {stray[ROW][0]}, column {position}: '{stray[column][0].rstrip(NUMBER)}' has "
                    "no header above it. Name the column, or quote the value that holds a separator."
                )
        cells = (pl.col(at) if at in body.columns else pl.lit(None, pl.String) for at in self.names)
        return body.select(ROW, *(cell.alias(name) for cell, name in zip(cells, self.names.values(), strict=True)))


def _no_known_header(origin: str, rows: list[list[str | None]], headers: Headers) -> str:
    """A row of nothing but words is a header of the user's own."""
    needed = (headers.layout.needed if isinstance(headers, HeadersOf) else None) or headers or ["its column names"]
    filled = ([cell for cell in row if cell] for row in rows)
    if own := max((row for row in filled if _score(row, None) == len(row)), key=len, default=None):
        others = [name for name in headers or () if name not in needed]
        return (
            f"{origin} has the headers {quoting(own)}, of which none is known. It needs {listing(needed)}"
            f"{f', and may have {listing(others)}' * bool(others)}. Rename its columns."
        )
    return f"{origin} has no header row. Start it with: {listing(headers or needed)}."
