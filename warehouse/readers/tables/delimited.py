"""Split delimited text into cells."""

import csv
import io
import re

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs.table import ROW


def grid(origin: str, text: str, delimiter: str, first_row: int = 1) -> pl.DataFrame:
    """Columns ROW, "0", "1" and so on, as many as the longest row has."""
    regular = _regular(text, delimiter)
    cells = _cell_by_cell(origin, text, delimiter, first_row) if regular is None else regular
    return cells.with_columns(pl.col(ROW).cast(pl.Int64) + first_row)


def _regular(text: str, delimiter: str) -> pl.DataFrame | None:
    """By Polars, where each row is one line, no longer than the longest at the top, and quotes enclose whole cells."""
    top = text[:100_000].split("\n")[:50]
    width, lines = max(line.count(delimiter) for line in top) + 1, text.count("\n") + (not text.endswith("\n"))
    if width * lines > 20 * len(text) or text.startswith("\n"):
        return None
    if '"' in text:
        mark = re.escape(delimiter) if delimiter != "\t" else delimiter
        cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
        rows = pl.Series([text]).str.split("\n").explode()
        if not rows.str.contains(rf"^{cell}(?:{mark}{cell})*$").all():
            return None
    try:
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        cells = pl.read_csv(
            text.encode(), has_header=False, separator=delimiter, schema=schema, missing_columns="insert"
        )
    except pl.exceptions.PolarsError:
        return None
    return cells.with_row_index(ROW) if cells.height == lines else None


def _cell_by_cell(origin: str, text: str, delimiter: str, first_row: int) -> pl.DataFrame:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(reader.line_num - 1, row) for row in reader if row]
    except csv.Error as error:
        raise PricemakerError(f"{origin}, row {reader.line_num + first_row - 1}: {error}. Check its quotes.") from error
    width = max((len(row) for _, row in numbered), default=0)
    if width * len(numbered) > 20 * len(text) + 1000:
        raise PricemakerError(f"{origin} has rows of very different lengths. Check its separators.")
    cells = {
        str(k): pl.Series([row[k] if k < len(row) else None for _, row in numbered], dtype=pl.String)
        for k in range(width)
    }
    return pl.DataFrame({ROW: pl.Series([line for line, _ in numbered], dtype=pl.Int64)} | cells)
