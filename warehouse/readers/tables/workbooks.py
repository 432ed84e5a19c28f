"""A worksheet's cells as text, in which a number stays a number, and an error or a merged cell is no blank."""

import re
import zipfile
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.inputs.table import ROW
from pricemaker.warehouse.process import streams
from pricemaker.warehouse.readers.tables import ledger

# Ends the text of a cell that holds a number, whose point is a decimal point however the text around it is written.
NUMBER = "\ue000"
_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?", "Null": "#NULL!", "Num": "#NUM!", "Ref": "#REF!"}
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# Rows count from 1, and columns from 0.
Cell = tuple[int, int]


@dataclass
class _Hidden:
    """What the reader gives as blanks."""

    errors: dict[Cell, str] = field(default_factory=dict)
    # The first and last cell of each range.
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)


def as_number(text: pl.Expr) -> pl.Expr:
    return pl.when(text.str.contains(".", literal=True)).then(text + NUMBER).otherwise(text)


def worksheets(path: Path) -> list[str]:
    import fastexcel

    limits.check_file(path)
    try:
        with _quietly(path):
            return list(_workbook(path).sheet_names)
    except fastexcel.FastExcelError as error:
        raise PricemakerError(f"{path.name} is not a readable workbook. Save it again as .xlsx.") from error


def grid(path: Path, name: str, origin: str) -> tuple[pl.DataFrame, list[tuple[Cell, Cell]]]:
    """The cells under ROW and their columns' numbers, and the merged ranges."""
    import fastexcel

    try:
        with _quietly(path):
            book = _workbook(path)
            as_text, as_float, as_flag = (
                book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)
                for kind in ("string", "float", "boolean")
            )
            batch, failed = as_text.to_arrow_with_errors()
            text, numbers, numeric = pl.DataFrame(batch), as_float.to_polars(), as_flag.to_polars()
        hidden = _hidden_in(path, name)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise PricemakerError(f"{origin} cannot be read: {error}") from error
    places = [column.absolute_index for column in as_text.selected_columns]
    columns = {}
    for place, column in zip(places, text.columns, strict=True):
        # As text, numbers come rounded to nine decimals. Only a number or a flag can be read as a flag.
        shown, exact = pl.col(column), pl.lit(numbers[column])
        whole = pl.when(shown.cast(pl.Float64, strict=False) != exact).then(exact.cast(pl.String)).otherwise(shown)
        columns[str(place)] = pl.when(pl.lit(numeric[column]).is_not_null()).then(as_number(whole)).otherwise(shown)
    for failure in failed.errors if failed else ():
        kind = re.findall(r"Error\((\w+)", failure.detail)
        hidden.errors[failure.position[0] + 1, places[failure.position[1]]] = _ERRORS.get("".join(kind), "#VALUE!")
    return _with_errors(text.select(**columns).with_row_index(ROW, offset=1), hidden.errors), hidden.merged


def address(cell: Cell) -> str:
    row, column, letters = cell[0], cell[1] + 1, ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def unmerged(cells: pl.DataFrame, merged: list[tuple[Cell, Cell]]) -> pl.DataFrame:
    """Every cell of a merged range gets the value that it shows."""
    for (top, left), (bottom, right) in merged:
        if str(left) in cells.columns and len(shown := cells.filter(pl.col(ROW) == top)[str(left)]):
            inside, value = pl.col(ROW).is_between(top, bottom), pl.lit(shown[0], pl.String)
            covered = (name for name in cells.columns[1:] if left <= int(name) <= right)
            cells = cells.with_columns(pl.when(inside).then(value).otherwise(name).alias(name) for name in covered)
    return cells


def _with_errors(cells: pl.DataFrame, errors: dict[Cell, str]) -> pl.DataFrame:
    for column in {column for _, column in errors if str(column) in cells.columns}:
        shown = {row: f"{text} in {address((row, column))}" for (row, at), text in errors.items() if at == column}
        error = pl.col(ROW).replace_strict(shown, default=None, return_dtype=pl.String)
        cells = cells.with_columns(pl.coalesce(error, str(column)).alias(str(column)))
    return cells


def _workbook(path: Path) -> Any:
    import fastexcel

    ledger.opened(path)
    # Some publishers name an .xlsx file .xls. Given as bytes, it is known by its content.
    return fastexcel.read_excel(path.read_bytes())


def _quietly(path: Path) -> AbstractContextManager[None]:
    """On the old binary format, the reader prints remarks straight to the terminal."""
    return nullcontext() if zipfile.is_zipfile(path) else streams.silenced(streams.OUTPUT, streams.ERRORS)


def _hidden_in(path: Path, sheet: str) -> _Hidden:
    if not zipfile.is_zipfile(path):
        return _Hidden()
    with zipfile.ZipFile(path) as archive:
        return _in_ods(archive, sheet) if "content.xml" in archive.namelist() else _in_xlsx(archive, sheet)


def _in_xlsx(archive: zipfile.ZipFile, sheet: str) -> _Hidden:
    book, links = (ElementTree.fromstring(archive.read(f"xl/{n}")) for n in ("workbook.xml", "_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    entry = next(entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet)
    target = targets[next(value for key, value in entry.items() if key.endswith("}id"))]
    xml = archive.read(target.lstrip("/") if target.startswith("/") else f"xl/{target}").decode("utf-8", "replace")

    def cell(reference: str) -> Cell:
        letters = reference.rstrip("0123456789")
        column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
        return int(reference[len(letters) :]), column - 1

    # A program that writes formulas without working them out leaves them no value.
    unworked = re.findall(r'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>', xml)
    merged = re.findall(r'mergeCell ref="([A-Z]+\d+):([A-Z]+\d+)"', xml)
    return _Hidden({cell(at): "#FORMULA without a value" for at in unworked}, [(cell(a), cell(b)) for a, b in merged])


def _in_ods(archive: zipfile.ZipFile, sheet: str) -> _Hidden:
    tables, hidden, row = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_ODS}table"), _Hidden(), 1
    for line in next(table for table in tables if table.get(f"{_ODS}name") == sheet).iter(f"{_ODS}table-row"):
        column = 0
        for cell in line:
            rows, columns = (int(cell.get(f"{_ODS}number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if rows * columns > 1:
                hidden.merged.append(((row, column), (row + rows - 1, column + columns - 1)))
            if any(key.endswith("value-type") and value == "error" for key, value in cell.items()):
                hidden.errors[row, column] = "#" + "".join(cell.itertext()).lstrip("#")
            column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
        row += int(line.get(f"{_ODS}number-rows-repeated", 1))
    return hidden
