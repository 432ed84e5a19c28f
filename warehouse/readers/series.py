"""A timestamped series of output, such as a Renewables.ninja export, cut into days."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, unknown
from pricemaker.warehouse.inputs.fields import Field, Layout
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers.tables import sheets
from pricemaker.warehouse.readers.tables.cells import typed_table
from pricemaker.warehouse.readers.tables.times import LOOKS_LIKE_A_DATE


@dataclass(frozen=True)
class Days:
    """Columns day, period and share: output as a fraction of capacity, for whole UTC days."""

    frame: pl.DataFrame
    minutes: float
    notes: list[str]


def read_days(path: Path, column: str | None = None, capacity: float | None = None) -> Days:
    sheet = sheets.read_file(path, None)
    time, value = _columns(sheet, column)
    fields = Field("time", "time", required=True, header=time), Field("value", required=True, least=0, header=value)
    table, notes = typed_table(replace(sheet, cells=sheet.cells.select(ROW, time, value)), Layout((), fields))
    table = Table(table.origin, table.frame.sort("time", ROW)).changed(before=pl.col("time").shift())
    step = _check_steps(table, time)
    if capacity is None and path.suffix.lower() in sheets.TEXT_FILES:
        stated = re.search(r'(?m)^"?#.*"capacity"+: *"*([\d.]+)', sheets.read_text(path)[0][:5000])
        capacity = float(stated[1]) if stated else None
    if capacity is None:
        capacity = table.frame.select(pl.col("value").max()).item()
        notes.append(
            f"{path.name} states no capacity, so its peak of {capacity:g} counts as full output. Set --capacity."
        )
    if not capacity > 0:
        raise PricemakerError(f"the capacity behind {path.name} must be more than 0. Set --capacity.")
    table.reject(
        pl.col("value") > capacity * (1 + 1e-6),
        value,
        lambda row: f"{row['value']:g} is above the capacity of {capacity:g}. Set --capacity, in the file's unit.",
    )
    days = table.frame.select(day=pl.col("time").dt.date().cast(pl.String), share=pl.col("value") / capacity)
    whole = days.filter(pl.len().over("day") == timedelta(days=1) / step)
    if partial := sorted(set(days["day"]) - set(whole["day"])):
        notes.append(f"Left out as incomplete: {listing(partial)}.")
    if not whole.height:
        raise PricemakerError(f"{path.name} holds no whole day. Give a longer series.")
    return Days(whole.with_columns(period=pl.col("day").cum_count().over("day")), step / timedelta(minutes=1), notes)


def _columns(sheet: sheets.Sheet, wanted: str | None) -> tuple[str, str]:
    """The column of times, UTC for choice, and that of output."""
    cells = sheet.cells.drop(ROW)
    times = [name for name in cells.columns if cells[name].head(5).str.contains(LOOKS_LIKE_A_DATE).any()]
    if not times:
        raise PricemakerError(f"{sheet.origin} has no column of times. Add one, written like 2025-06-21 13:00.")
    time = next((name for name in times if "utc" in name.casefold()), times[0])
    values = [n for n in cells.columns if n not in times and cells[n].head(50).str.contains(r"^[-+\d.,]").any()]
    by_key = {sheets.column_key(name): name for name in values}
    if wanted is not None and sheets.column_key(wanted) not in by_key:
        raise PricemakerError(f"{sheet.origin}: {unknown('column', wanted, values)}")
    if wanted is None and len(values) != 1 and "electricity" not in by_key:
        raise PricemakerError(
            f"{sheet.origin} has {len(values)} columns of numbers. Name one with --column: {listing(values)}."
        )
    return time, by_key.get(sheets.column_key(wanted or "electricity"), values[0])


def _check_steps(table: Table, column: str) -> timedelta:
    gap = pl.col("time") - pl.col("before")
    table.reject(
        gap == timedelta(0),
        column,
        lambda row: f"{row['time']:%Y-%m-%d %H:%M} is repeated. Use UTC, as local time repeats an hour in autumn.",
    )
    step: timedelta | None = table.frame.select(gap.drop_nulls().mode().min()).item()
    if step is None:
        raise PricemakerError(f"{table.origin} holds no whole day. Give a longer series.")
    table.reject(
        gap != step,
        column,
        lambda row: (
            f"there is a gap between {row['before']:%Y-%m-%d %H:%M} and {row['time']:%Y-%m-%d %H:%M}. Fill it in."
        ),
    )
    return step
