"""The days to load."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs.case import Case

Day = str | date | None
_UNDATED = "this case's periods have no dates, so days cannot be chosen from it."


@dataclass(frozen=True)
class Span:
    """Both ends are included."""

    start: date = date.min
    end: date = date.max
    # That of the days, where a case's own times are UTC.
    timezone: str | None = field(default=None, compare=False)

    @classmethod
    def of(cls, start: Day, end: Day, timezone: str | None = None) -> "Span":
        span = cls(_day("--start", start) or date.min, _day("--end", end) or date.max, timezone)
        if span.start > span.end:
            raise PricemakerError(f"--start {span.start} is after --end {span.end}. Swap them.")
        return span

    def keep(self, frame: pl.DataFrame, time: pl.Expr, notes: list[str]) -> pl.DataFrame:
        """The rows on these days. A span that reaches past the data gets a note."""
        if self == Span():
            return frame
        first, last = frame.select(first=time.dt.date().min(), last=time.dt.date().max()).row(0)
        if first is None:
            raise PricemakerError(_UNDATED)
        kept = frame.filter(time.dt.date().is_between(self.start, self.end))
        if not kept.height:
            raise PricemakerError(f"no period lies on the days asked for. The data run from {first} to {last}.")
        if date.min < self.start < first or last < self.end < date.max:
            notes.append(f"The data run from {first} to {last} only, so some of the days asked for are missing.")
        return kept

    def cut(self, case: Case) -> Case:
        """The case on these days, with its periods counted from 1 again."""
        if self == Span():
            return case
        if "periods" not in case.tables:
            raise PricemakerError(_UNDATED)
        frames = self.cut_frames({name: table.frame for name, table in case.tables.items()}, case.notes)
        return replace(case, tables={name: replace(table, frame=frames[name]) for name, table in case.tables.items()})

    def cut_frames(self, tables: Mapping[str, pl.DataFrame], notes: list[str]) -> dict[str, pl.DataFrame]:
        local = pl.col("start_utc").dt.replace_time_zone("UTC").dt.convert_time_zone(self.timezone or "UTC")
        kept, period = self.keep(tables["periods"], local, notes)["period"].sort(), pl.col("period")
        number = period.replace_strict(kept, range(1, len(kept) + 1), default=None, return_dtype=pl.Int32)
        wanted = period.is_null() | period.is_in(kept.implode())
        cut = {
            name: frame.filter(wanted).with_columns(period=number) if "period" in frame.columns else frame
            for name, frame in tables.items()
        }
        if {"side_constraints", "side_terms"} <= set(tables):
            before, after = (frames["side_constraints"] for frames in (tables, cut))
            gone = before.join(after, on="name", how="anti")
            cut["side_terms"] = tables["side_terms"].join(gone, on="name", how="anti", maintain_order="left")
            if len(budgets := after.filter(span="horizon")["name"]) and len(kept) < tables["periods"].height:
                notes.append(f"The whole maximum of {listing(budgets)} now applies to these days alone.")
        if {"orders", "order_steps"} <= set(tables):
            _require_whole_orders(tables["order_steps"], wanted)
            gone = tables["order_steps"].filter(~wanted)
            cut["orders"] = tables["orders"].join(gone, on="order_name", how="anti", maintain_order="left")
        return cut


def _require_whole_orders(steps: pl.DataFrame, wanted: pl.Expr) -> None:
    parted = steps.filter(wanted.any().over("order_name") & ~wanted)["order_name"].unique().sort()
    if len(parted):
        raise PricemakerError(
            f"the order {listing(parted)} reaches beyond these days. Choose all the days of an order."
        )


def _day(option: str, value: Day) -> date | None:
    if isinstance(value, datetime):
        return value.date()
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError as error:
        raise PricemakerError(f"{option} '{value}' is not a date. Write it like 2020-08-26.") from error
