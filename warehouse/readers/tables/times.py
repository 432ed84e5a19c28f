"""Read a column of times. The order of day and month, and the time zone, are never guessed."""

import re
from collections.abc import Sequence
from datetime import timedelta

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers.tables import ledger

LOOKS_LIKE_A_DATE = r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T,]|$)"
_PARTS = (
    r"(?i)^(?<a>\d{1,4})[-/.](?<b>\d\d?)[-/.](?<c>\d{1,4})"
    r"(?:(?:T|,? +)(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d(?:\.\d+)?))? *(?<half>[AP]M)?)?"
    r" *(?<utc>Z|UTC)?(?:(?<sign>[+-])(?<ahead>\d\d?)(?::?(?<ahead_minutes>\d\d))?)?$"
)
_LOCAL = r"(?i)(?<![a-z])(local|[cewm]e[sz]{0,2}t|me[sz]z?|bst|[ecmp][sdp]t|a[ecw][sd]t|jst|ist)(?![a-z])"
_EXAMPLE = "2025-06-21 13:00"


def instants(table: Table, column: str, header: str, series: Sequence[str] = ()) -> pl.Series:
    """The column's text in UTC. `header` is its name in the file, and `series` the columns that tell series apart.

    A time without an offset is UTC, unless `--timezone` is given and the header does not name UTC.
    """
    text = pl.col(column).cast(pl.String)
    distinct = table.frame.select(text=text.unique()).drop_nulls()
    parts = distinct.with_columns(pl.col("text").str.extract_groups(_PARTS).struct.unnest())

    def reject(wrong: pl.Expr, problem: str) -> None:
        if len(found := parts.filter(wrong)["text"]):
            table.reject(text.is_in(found.implode()), header, lambda row: f"'{row[column]}' {problem}")

    year_first, year_last = (pl.col(part).str.len_chars() == 4 for part in "ac")
    reject(pl.col("a").is_null(), f"is not a time such as {_EXAMPLE}. Correct it.")
    reject(~year_first & ~year_last, f"has a two-digit year, so its order is unknown. Write it like {_EXAMPLE}.")
    parts = parts.with_columns(local=_local(_day_comes_first(table.origin, header, parts.filter(~year_first))))
    reject(pl.col("local").is_null(), f"is no day and time of the calendar. Write it like {_EXAMPLE}.")

    ahead = pl.col("ahead").cast(pl.Int64) * 60 + pl.col("ahead_minutes").cast(pl.Int64).fill_null(0)
    offset = pl.coalesce(
        pl.when(pl.col("sign") == "-").then(-ahead).otherwise(ahead), pl.when(pl.col("utc").is_not_null()).then(0)
    )
    parts = parts.select(
        "text",
        "local",
        offset=offset.fill_null(pl.lit(_offset_in(table.origin, header, parts.select(offset).to_series()), pl.Int64)),
    )
    zone = ledger.current().timezone or "UTC"
    parts = parts.with_columns(**{turn: _in_utc(zone, turn) for turn in ("earliest", "latest")})
    reject(pl.col("earliest").is_null(), f"does not exist in {zone}, as the clocks go forward. Check --timezone.")
    earliest, latest = (
        text.replace_strict(parts["text"], parts[turn], default=None) for turn in ("earliest", "latest")
    )
    if parts["earliest"].equals(parts["latest"]):
        return table.frame.select(earliest).to_series()
    # When the clocks go back, a series has the hour twice, and in order.
    again = pl.col(ROW) != pl.col(ROW).min().over(column, *series)
    return table.frame.select(pl.when(again).then(latest).otherwise(earliest)).to_series()


def _local(day_first: bool) -> pl.Expr:
    a, b, c, hour, minute = (pl.col(part).cast(pl.Int64).fill_null(0) for part in ("a", "b", "c", "hour", "minute"))
    year_first = pl.col("a").str.len_chars() == 4
    ordered = ((a, c), (b, b if day_first else a), (c, a if day_first else b))
    day = pl.format("{}-{}-{}", *(pl.when(year_first).then(iso).otherwise(other) for iso, other in ordered))
    half, second = pl.col("half").str.to_uppercase(), pl.col("second").cast(pl.Float64).fill_null(0)
    valid = (minute < 60) & (second < 60) & (hour * 60 + minute <= pl.when(half.is_null()).then(1440).otherwise(779))
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "PM"))
    clock = pl.duration(hours=hour, minutes=minute, microseconds=(second * 1e6).round().cast(pl.Int64))
    return pl.when(valid).then(day.str.to_datetime("%Y-%m-%d", strict=False, time_unit="us") + clock)


def _day_comes_first(origin: str, header: str, parts: pl.DataFrame) -> bool:
    """For dates that end with the year. A number above 12 settles it, and so does a series that runs past midnight."""
    first, second = (parts[part].cast(pl.Int64) for part in "ab")
    if (first > 12).any() or (second > 12).any() or (first == second).all():
        return bool((first > 12).any()) or not (second > 12).any()
    steps = {
        order: parts.select(_local(order).unique().sort().diff()).to_series().drop_nulls() for order in (True, False)
    }
    even = [order for order, step in steps.items() if step.n_unique() == 1 and step[0] < timedelta(days=1)]
    if len(even) == 1:
        return even[0]
    example = parts.filter(first != second)["text"].min()
    raise PricemakerError(
        f"{origin}, column {header}: '{example!s}' is not a time such as {_EXAMPLE}, and is ambiguous: nothing in the "
        "column shows whether the day or the month comes first. Put the year first."
    )


def _offset_in(origin: str, header: str, stated: pl.Series) -> int | None:
    """The minutes ahead of UTC that the header gives to times that state none."""
    if found := re.search(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([+-]\d\d?)(?::?(\d\d))?)?", header):
        hours, minutes = found[1] or "0", int(found[2] or 0)
        return int(hours) * 60 + (-minutes if hours.startswith("-") else minutes)
    if re.search(_LOCAL, header) and stated.has_nulls() and not ledger.current().timezone:
        raise PricemakerError(
            f"{origin}, column {header}: these are local times. Name their zone, as in --timezone Europe/Berlin."
        )
    return None


def _in_utc(zone: str, turn: str) -> pl.Expr:
    zoned = pl.col("local").dt.replace_time_zone(zone, ambiguous=pl.lit(turn), non_existent="null")
    by_zone = zoned.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    return pl.coalesce(pl.col("local") - pl.duration(minutes="offset"), by_zone)
