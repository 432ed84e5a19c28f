"""OMIE's periods, which count from local midnight."""

import polars as pl


def _midnight(days_later: int) -> pl.Expr:
    local = (pl.col("day") + pl.duration(days=days_later)).cast(pl.Datetime("us")).dt.replace_time_zone("Europe/Madrid")
    return local.dt.convert_time_zone("UTC").dt.replace_time_zone(None)


# Quarter-hourly files that only number their periods are known by going past the longest day.
MINUTES_BY_COUNT = pl.when(pl.col("number").max().over("day") > 25).then(15).otherwise(60)


def timed(rows: pl.DataFrame) -> pl.DataFrame:
    """From `day`, `number` and `minutes` to `start_utc`, without the periods that the day does not have."""
    start = _midnight(0) + pl.duration(minutes=(pl.col("number") - 1) * pl.col("minutes"))
    return rows.with_columns(start_utc=start).filter(pl.col("start_utc") < _midnight(1))
