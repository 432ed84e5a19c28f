"""OMIE's periods, which count from local midnight."""

import polars as pl

TIMEZONE = "Europe/Madrid"


def _midnight(days_later: int) -> pl.Expr:
    local = (pl.col("day") + pl.duration(days=days_later)).cast(pl.Datetime("us")).dt.replace_time_zone(TIMEZONE)
    return local.dt.convert_time_zone("UTC").dt.replace_time_zone(None)


# Quarter-hourly files that only number their periods are known by going past the longest day. Three quarters of a whole
# day's rows do, and a few stray ones in an hourly file do not count.
MINUTES_BY_COUNT = pl.when((pl.col("number") > 25).mean().over("day") > 0.2).then(15).otherwise(60)


def timed(rows: pl.DataFrame) -> pl.DataFrame:
    """From `day`, `number` and `minutes` to `start_utc`, without the periods that the day does not have."""
    start = _midnight(0) + pl.duration(minutes=(pl.col("number") - 1) * pl.col("minutes"))
    return rows.with_columns(start_utc=start).filter(pl.col("start_utc") < _midnight(1))


def period_number(column: str) -> pl.Expr:
    """From a label like 7, H07, P007 or H2Q3. Null for any other."""
    label = pl.col(column).str.extract_groups(r"^[HP]?0*(?<hour>[1-9]\d{0,2})(?:Q(?<quarter>[1-4]))?$")
    hour, quarter = (label.struct[part].cast(pl.Int32) for part in ("hour", "quarter"))
    return pl.coalesce(4 * (hour - 1) + quarter, hour)


def in_periods(series: pl.DataFrame, periods: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """The periods, with the mean of each column of a finer or coarser series. Null where it leaves a gap."""

    def by_quarter(rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(offset=pl.int_ranges(0, "minutes", 15)).explode("offset")
        return rows.with_columns(quarter=pl.col("start_utc") + pl.duration(minutes="offset"))

    values = by_quarter(series).select("quarter", *columns).unique("quarter", keep="last")
    joined = by_quarter(periods).select("period", "quarter").join(values, on="quarter", how="left")
    means = (pl.when(~pl.col(name).has_nulls()).then(pl.col(name).mean().round(6)) for name in columns)
    return periods.join(joined.group_by("period").agg(means), on="period", maintain_order="left")
