"""Time series with a column per unit or load, turned into rows."""

from dataclasses import replace

import polars as pl
from pricemaker.warehouse import limits
from pricemaker.warehouse.errors import PricemakerError, nearest
from pricemaker.warehouse.fields import CASE_TABLES, Field, Layout
from pricemaker.warehouse.readers.cells import typed_table
from pricemaker.warehouse.readers.sheets import Sheet, column_key
from pricemaker.warehouse.table import ROW, Table

VALUES = {"availability": "available_mw", "demand": "quantity_mw"}
TIMES = ("start_utc", "time", "timestamp", "datetime", "snapshot", "date")
WHEN = ("period", "hour", *TIMES)
_TIME = Layout((), (Field("start_utc", "time", required=True, aliases=TIMES[1:]),))


def is_wide(sheet: Sheet, name: str) -> bool:
    """A long table with a mistyped header is not."""
    keys = [column_key(header) for header in sheet.cells.columns]
    if name not in VALUES or not set(WHEN) & set(keys):
        return False
    return CASE_TABLES[name].key[0] not in keys and not nearest(VALUES[name], keys, cutoff=0.75)


def lengthened(sheet: Sheet, name: str, periods: Table | None) -> tuple[Sheet, Table | None]:
    """The long sheet, and the case's periods, which come from its times if the case has none."""
    limits.check_cells(sheet.origin, sheet.cells.height * sheet.cells.width)
    headers = {column_key(header): header for header in sheet.cells.columns if header != ROW}
    when = next(key for key in WHEN if key in headers)
    period: pl.Expr | pl.Series = pl.col(headers[when])
    if when in TIMES:
        times = typed_table(replace(sheet, cells=sheet.cells.select(ROW, start_utc=period)), _TIME)[0]
        periods = periods or periods_at(sheet.origin, times.frame["start_utc"].unique().sort())
        known = periods.frame.drop_nulls("start_utc").unique("start_utc")
        times = times.changed(
            period=pl.col("start_utc").replace_strict(known["start_utc"], known["period"], default=None)
        )
        times.reject(
            pl.col("period").is_null(),
            headers[when],
            lambda row: f"no period of {periods.origin} starts at {row['start_utc']}. Use the same times in both.",
        )
        period = times.frame["period"].cast(pl.String)
    shared = {key: headers[key] for key in ("scenario", "price", "block") if key in headers}
    series = [header for key, header in headers.items() if key not in (*WHEN, *shared)]
    if not series:
        raise PricemakerError(f"{sheet.origin} has no series. Add a column for each {CASE_TABLES[name].key[0]}.")
    cells = sheet.cells.select(ROW, *series, **shared, period=period).unpivot(
        series, index=[ROW, "period", *shared], variable_name=CASE_TABLES[name].key[0], value_name=VALUES[name]
    )
    return replace(sheet, cells=cells), periods


def periods_at(origin: str, starts: pl.Series) -> Table:
    """Periods from evenly spaced start times."""
    minutes = starts.diff().drop_nulls().dt.total_seconds() / 60
    if minutes.n_unique() > 1:
        at = starts[int((minutes != minutes[0]).arg_true()[0])]
        raise PricemakerError(
            f"{origin}: the times are not evenly spaced after {at}. Give them in UTC or with their offset, "
            "fill the gap, or add a periods table with each period's minutes."
        )
    columns = {"period": range(1, len(starts) + 1), "start_utc": starts, "minutes": next(iter(minutes), 60.0)}
    return Table.of(origin, CASE_TABLES["periods"], columns)
