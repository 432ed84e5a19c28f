"""AEMO's tables, from Parquet or its own CSV layout, zipped or not, known by their content."""

import codecs
import csv
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO
from urllib.parse import unquote

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.inputs.fields import Field
from pricemaker.warehouse.inputs.table import ROW
from pricemaker.warehouse.readers.foreign import columns_of
from pricemaker.warehouse.readers.tables import archives, delimited, ledger, sheets, text
from pricemaker.warehouse.readers.tables.workbooks import NUMBER

# Tables of every version of a bid, which do not say which one was in force.
EVERY_VERSION = ("BIDDAYOFFER", "BIDPEROFFER", "BIDOFFERPERIOD")
# For each table, columns that no other has together.
_SIGNS = {
    "BIDDAYOFFER_D": {"duid", "priceband1"},
    "BIDPEROFFER_D": {"duid", "bandavail1", "interval_datetime"},
    "DISPATCHLOAD": {"duid", "totalcleared"},
    "DISPATCHPRICE": {"regionid", "rrp"},
    "DISPATCHREGIONSUM": {"regionid", "dispatchablegeneration"},
    "DUDETAILSUMMARY": {"duid", "regionid", "start_date"},
}
_REPORTS = {"DISPATCH_UNIT_SOLUTION": "DISPATCHLOAD", "DISPATCH_PRICE": "DISPATCHPRICE"}
_REPORTS |= {"DISPATCH_REGIONSUM": "DISPATCHREGIONSUM"}
# Forecasts and half-hours have the same columns as dispatch.
_OTHER_RUNS = r"TRADING|P5MIN|PREDISPATCH|PASA"
# Frequency services, keys and versions, and results that follow from the columns which are read.
_NO_BEARING = (
    r"(raise|lower).*|enablement.*|(low|high)breakpoint|bidtype|intervention|runno|dispatchinterval|periodid|"
    r"(bidsettlement|offer|end_)date(time)?|versionno|lastchanged|rebid.*|entrytype|participantid|stationid|"
    r"connectionpointid|pasaavailability|index_level_0|roc(up|down)|rampuprate|rampdownrate|(min|max)_ramp_rate_.*|"
    r".*_energy_price|schedule_type|starttype|is_aggregated|normalstatus|mr_.*|tradetype|agcstatus|.*status|"
    r"marginal.*|violation.*|(total|available|dispatchable|cleared|initial|excess|net|semischedule|ss|wdr|bdu)\w+|"
    r"demand.*|uigf|rop|eep|apcflag|marketsuspendedflag|cumul_pre_.*|pre_ap_.*|mii_status|ocd_status"
)


def holds(path: Path) -> bool:
    """Whether a folder, or a file by itself, has bids."""
    with ledger.kept():  # to look at a file is not to read it
        return any(map(_has_bids, _candidates(path)))


def _has_bids(file: Path) -> bool:
    if re.search(r"(?i)BID(DAY|PER)OFFER|BIDMOVE", file.name):
        return True
    try:
        if file.suffix.lower() == ".parquet":
            return _table_of("", "", list(pl.read_parquet_schema(file))).startswith("BID")
        return bool(re.search(rb"(?im)^\W*I,.*(priceband|bandavail)1", _start_of(file)))
    except (PricemakerError, pl.exceptions.PolarsError, OSError, *archives.DAMAGE):
        return False


def read(path: Path, wanted: Mapping[str, Sequence[Field]]) -> tuple[dict[str, pl.DataFrame], set[str]]:
    """The energy rows of the pricing run in each wanted table that is there, and the names of all other tables."""
    parts, others = defaultdict(list), set()
    for file in _candidates(path):
        for table, sheet in _tables_in(file):
            if table in wanted:
                parts[table].append(_typed(sheet, wanted[table]))
            else:
                others.add(table)
                ledger.account(file.name, "table", [table])
    return {table: pl.concat(frames) for table, frames in parts.items()}, others


def _candidates(path: Path) -> list[Path]:
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    kinds = (".csv", ".parquet", ".zip", ".gz")
    return [file for file in files if file.is_file() and file.suffix.lower() in kinds and not file.name.startswith(".")]


def _start_of(path: Path) -> bytes:
    return next((file.read(5000).replace(b"\0", b"") for file in _streams(path)), b"")


def _streams(path: Path) -> Iterator[IO[bytes]]:
    """The daily archives hold further archives."""

    def inside(file: Path | IO[bytes], depth: int) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(file) as archive:
            limits.check_unpacked(path.name, sum(member.file_size for member in archive.infolist()))
            for name in archives.members(archive):
                with archive.open(name) as member:
                    yield from inside(member, depth + 1) if name.lower().endswith(".zip") and depth < 2 else [member]

    if path.suffix.lower() != ".zip":
        with archives.stream(path) as file:
            yield file
    else:
        limits.check_file(path)
        ledger.opened(path)
        with archives.undamaged(path):
            yield from inside(path, 0)


def _table_of(file: str, report: str, header: Sequence[str]) -> str:
    """By the name in the report's own header row, else by that of the file, else by its columns."""
    report, columns = _REPORTS.get(report.upper(), report.upper()), {column.lower() for column in header}
    for name in (report, unquote(file).upper()):
        for table in (*_SIGNS, *EVERY_VERSION):
            if re.search(rf"(^|[^A-Z]){table}([^A-Z]|$)", name) and _could_be(table, columns):
                return table
    fitting = (table for table, signs in _SIGNS.items() if signs <= columns)
    unnamed = report or Path(file).stem
    return unnamed if re.search(_OTHER_RUNS, f"{report} {file.upper()}") else next(fitting, unnamed)


def _could_be(table: str, columns: set[str]) -> bool:
    """A file named after one table can hold others too."""
    return table in EVERY_VERSION or min(_SIGNS[table] & {"duid", "regionid"}) in columns


def _tables_in(path: Path) -> Iterator[tuple[str, sheets.Sheet]]:
    if path.suffix.lower() == ".parquet":
        for sheet in sheets.read_parts(path, None):
            yield _table_of(path.name, "", sheet.cells.columns), sheet
    elif path.suffix.lower() == ".zip":
        for file in _streams(path):
            with archives.undamaged(path):
                pieces = codecs.iterdecode(archives.pieces(file, path.name, text.PART), "utf-8-sig", "replace")
                yield from _reports(path.name, text.whole_rows(pieces))
    elif re.search(r"(?i)BID|DISPATCH|DUDETAIL", path.name) or re.search(rb'(?m)^\W*[CI]"? *,', _peek(path)):
        yield from _reports(path.name, text.parts(path, text.encoding_of(path)[0]))


def _peek(path: Path) -> bytes:
    """The start of a file, which does not count as having read it."""
    with ledger.kept():
        return _start_of(path)[:200]


def _reports(origin: str, parts: Iterable[str]) -> Iterator[tuple[str, sheets.Sheet]]:
    """A row's first field is its kind: C for a comment, I for a header, D for data."""
    table, header, row = "", list[str](), 1
    for part in parts:
        for piece in re.split(r'(?m)(^ *"?[CI]"? *,.*\n?)', part):
            if re.match(r' *"?I"? *,', piece):
                cells = [cell.strip() for cell in next(csv.reader([piece.strip()], skipinitialspace=True))]
                header = cells[4:]
                table = _table_of(origin, "_".join(filter(None, cells[1:3])), header)
            elif piece.strip(", \n") and not re.match(r' *"?C"? *,', piece):
                yield table, _data(origin, delimited.grid(origin, piece, ",", row), header)
            row += piece.count("\n")


def _data(origin: str, grid: pl.DataFrame, header: list[str]) -> sheets.Sheet:
    grid, width = sheets.trimmed(grid), len(header) + 4
    beyond = pl.any_horizontal(False, *(pl.col(column).is_not_null() for column in grid.columns[1 + width :]))
    if (wrong := grid.filter(pl.col("0").ne_missing("D") | beyond | (not header or grid.width <= width))).height:
        raise PricemakerError(
            f"{origin}, row {wrong[ROW][0]}: it is no comment, header or whole data row. Download the file again."
        )
    return sheets.Sheet(
        origin, grid.select(ROW, *(pl.col(str(k)).alias(name) for k, name in enumerate(header, 4))), True
    )


def _typed(sheet: sheets.Sheet, fields: Sequence[Field]) -> pl.DataFrame:
    cells, headers = sheet.cells, {header.lower(): header for header in sheet.cells.columns}
    for column, kept in (("bidtype", ["ENERGY"]), ("intervention", ["0", "0.0"])):
        if column in headers:
            cells = cells.filter(pl.col(headers[column]).str.strip_suffix(NUMBER).str.to_uppercase().is_in(kept))
    typed = columns_of(sheets.Sheet(sheet.origin, cells, True, decimal_comma=False), *fields, no_bearing=_NO_BEARING)
    return typed.frame.drop(ROW).cast({pl.Categorical: pl.String})
