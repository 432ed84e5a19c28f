"""From the times in a case's tables to its periods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.inputs.fields import CASE_TABLES
from pricemaker.warehouse.inputs.table import Table

_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Dated:
    """A table whose rows have `start_utc` and no period yet."""

    table: Table
    header: str
    # Whether a value holds until the next, however late. Otherwise it holds for one step.
    holds: bool

    @cached_property
    def starts(self) -> pl.Series:
        return self.table.frame["start_utc"].unique().sort()

    @cached_property
    def step(self) -> timedelta | None:
        step: timedelta | None = self.starts.diff().to_frame().select(pl.all().min()).item()
        return step

    @property
    def gaps(self) -> list[str]:
        late = self.starts.diff().fill_null(timedelta(0)) > (self.step or _HOUR)
        return [f"{self.starts[k - 1]:%F %R} to {self.starts[k]:%F %R}" for k in late.arg_true()]


def with_periods(dated: Mapping[str, Dated], periods: Table | None, notes: list[str]) -> dict[str, Table]:
    """The tables with periods in place of times, and `periods` itself."""
    dated = {name: series for name, series in dated.items() if series.table.frame.height}
    if not dated:
        return {}
    if periods is None or periods.frame["start_utc"].is_null().all():
        periods = _with_starts(periods, _finest_periods(dated))
    tables = {name: _in_periods(series, name, periods, notes) for name, series in dated.items()}
    return tables | {"periods": periods}


def _finest_periods(dated: Mapping[str, Dated]) -> Table:
    """At the step of the finest series, for as long as there is demand."""
    finest = min(dated.values(), key=lambda series: (series.step or timedelta.max, bool(series.gaps)))
    if finest.gaps:
        raise PricemakerError(
            f"{finest.table.origin}, column {finest.header}: the times are not evenly spaced, with a gap from "
            f"{listing(finest.gaps)} UTC. Fill it, give --timezone if the clocks change there, or add a periods table."
        )
    step, whole = finest.step or _HOUR, dated.get("demand", finest)
    first, end = whole.starts[0], whole.starts[-1] + (whole.step or step)
    if (end - first) / step > limits.MOST_PERIODS:
        raise PricemakerError(f"{finest.table.origin}: its steps of {step} give over {limits.MOST_PERIODS:,} periods.")
    starts = pl.datetime_range(first, end, step, closed="left", time_unit="us", eager=True)
    columns = {"period": range(1, len(starts) + 1), "start_utc": starts, "minutes": step / timedelta(minutes=1)}
    return Table.of(finest.table.origin, CASE_TABLES["periods"], columns)


def _with_starts(stated: Table | None, found: Table) -> Table:
    if stated is None:
        return found
    minutes = found.frame["minutes"][0]
    if stated.frame.height != found.frame.height or not stated.frame["minutes"].is_in([60.0, minutes]).all():
        raise PricemakerError(
            f"{found.origin} has {found.frame.height} times {minutes:g} minutes apart, which are not the periods of "
            f"{stated.origin}. Give that table a start_utc column, or remove it."
        )
    return replace(stated, frame=stated.frame.sort("period").with_columns(found.frame.select("start_utc", "minutes")))


def _in_periods(series: Dated, name: str, periods: Table, notes: list[str]) -> Table:
    table, origin = series.table, series.table.origin
    known = periods.frame.drop_nulls("start_utc").sort("start_utc")
    first: datetime = known["start_utc"][0]
    end = known["start_utc"][-1] + timedelta(minutes=known["minutes"][-1])
    inside = pl.col("start_utc").is_between(first, end, closed="left")
    table.reject(
        inside & ~pl.col("start_utc").is_in(known["start_utc"].implode()),
        series.header,
        lambda row: f"no period of {periods.origin} starts at {row['start_utc']}. Use the same times in both.",
    )
    until = pl.col("since") + (series.step or timedelta(microseconds=1))
    spans = series.starts.to_frame("since").with_columns(
        until=pl.coalesce(pl.col("since").shift(-1), until) if series.holds else until
    )
    covered = known.join_asof(spans, left_on="start_utc", right_on="since").filter(
        pl.col("start_utc") < pl.col("until")
    )
    if not covered.height:
        raise PricemakerError(f"{origin} has no time from {first:%F %R} to {end:%F %R} UTC, when the periods run.")
    if unused := spans.height - covered["since"].n_unique():
        notes.append(f"{origin}: {unused:,} times before {first:%F %R} or from {end:%F %R} UTC on were left out.")
    if series.holds and series.gaps:
        notes.append(f"{origin} has a gap from {listing(series.gaps)} UTC, in which the value before holds.")
    elif covered.height > covered["since"].n_unique():
        notes.append(f"{origin} is coarser than the periods, so each of its values holds until the next.")
    if len(missing := periods.frame.join(covered, on="period", how="anti")["period"]):
        notes.append(_uncovered(origin, name, missing, periods.frame.height))
    rows = table.frame.drop("period").join(
        covered.select("period", start_utc="since"), on="start_utc", maintain_order="left"
    )
    return Table.of(origin, CASE_TABLES[name], rows)


def gaps_in(names: list[str], tables: Mapping[str, Table]) -> list[str]:
    """Notes on the periods that these numbered series leave out."""
    last = max(
        (t.frame.select(pl.col("period").max()).item() or 1 for t in tables.values() if "period" in t.frame), default=1
    )
    every = pl.int_range(1, min(last, limits.MOST_PERIODS) + 1, dtype=pl.Int32, eager=True)
    series = {name: tables[name] for name in names if not tables[name].frame["period"].has_nulls()}
    missing = {name: every.filter(~every.is_in(table.frame["period"].implode())) for name, table in series.items()}
    return [_uncovered(tables[name].origin, name, periods, last) for name, periods in missing.items() if len(periods)]


def _uncovered(origin: str, name: str, missing: pl.Series, periods: int) -> str:
    effect = "it limits no unit" if name == "availability" else "it gives nothing"
    return (
        f"{origin} covers {periods - len(missing):,} of the {periods:,} periods. "
        f"In period {listing(missing.cast(pl.String))} {effect}."
    )
