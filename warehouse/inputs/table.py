"""A table that remembers where each row came from, so that errors can point there."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs.fields import Layout

ROW = "source_row"
TYPES: dict[str, pl.DataType] = {
    "name": pl.String(),
    "number": pl.Float64(),
    "whole": pl.Int32(),
    "flag": pl.Boolean(),
    "time": pl.Datetime("us"),
}


@dataclass(frozen=True)
class Table:
    origin: str
    frame: pl.DataFrame
    # Where another format's reader made the rows, their numbers mean nothing to the user. An error then names the
    # row's subject, which is in this column, and the format's own word for the faulty column.
    subject: str | None = None
    sources: Mapping[str, str] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, origin: str, layout: Layout, columns: pl.DataFrame | Mapping[str, Any]) -> "Table":
        """Give typed columns the whole layout, with defaults in the blanks."""
        frame = columns if isinstance(columns, pl.DataFrame) else pl.DataFrame(dict(columns), strict=False)
        if ROW not in frame.columns:
            frame = frame.with_row_index(ROW, offset=1)
        typed = []
        for field in layout.fields:
            column = pl.col(field.name) if field.name in frame.columns else pl.lit(None)
            if frame.schema.get(field.name) != pl.Categorical:  # as the names of a large table are
                column = column.cast(TYPES[field.kind])
            typed.append((column if field.default is None else column.fill_null(field.default)).alias(field.name))
        return cls(origin, frame.select(pl.col(ROW).cast(pl.Int64), *typed))

    def changed(self, **columns: pl.Expr) -> "Table":
        return replace(self, frame=self.frame.with_columns(**columns))

    def names(self, column: str) -> pl.Series:
        """The distinct values of a column of names, in order, and as text even where the table is large."""
        return self.frame[column].unique(maintain_order=True).drop_nulls().cast(pl.String)

    def reject(self, wrong: pl.Expr, column: str, problem: Callable[[dict[str, Any]], str]) -> None:
        """Raise for the first row where `wrong` holds, and count the others."""
        found = self.frame.with_columns(wrong.alias("is wrong"))["is wrong"]
        if count := int(found.sum()):
            first = self.frame.row(found.arg_true()[0], named=True)
            others = f" ({count - 1} more rows are like it.)" if count > 1 else ""
            raise PricemakerError(f"{self._place(first, column)}: {problem(first)}{others}")

    def _place(self, row: dict[str, Any], column: str) -> str:
        if self.subject is None:
            return f"{self.origin}, row {row[ROW]}, column {self.sources.get(column, column)}"
        period = f" in period {row['period']}" if row.get("period") and self.subject != "period" else ""
        return f"{self.origin}, '{row[self.subject]}'{period}, {self.sources.get(column, column)}"
