"""A table that remembers where each row came from, so that errors can point there."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.fields import Layout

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

    @classmethod
    def of(cls, origin: str, layout: Layout, columns: pl.DataFrame | Mapping[str, Any]) -> "Table":
        """Give typed columns the whole layout, with defaults in the blanks."""
        frame = columns if isinstance(columns, pl.DataFrame) else pl.DataFrame(dict(columns), strict=False)
        if ROW not in frame.columns:
            frame = frame.with_row_index(ROW, offset=1)
        typed = []
        for field in layout.fields:
            column = (pl.col(field.name) if field.name in frame.columns else pl.lit(None)).cast(TYPES[field.kind])
            typed.append((column if field.default is None else column.fill_null(field.default)).alias(field.name))
        return cls(origin, frame.select(pl.col(ROW).cast(pl.Int64), *typed))

    def changed(self, **columns: pl.Expr) -> "Table":
        return replace(self, frame=self.frame.with_columns(**columns))

    def reject(self, wrong: pl.Expr, column: str, problem: Callable[[dict[str, Any]], str]) -> None:
        """Raise for the first row where `wrong` holds, and count the others."""
        rows = self.frame.filter(wrong)
        if rows.height:
            first = rows.row(0, named=True)
            others = f" ({rows.height - 1} more rows are like it.)" if rows.height > 1 else ""
            raise PricemakerError(f"{self.origin}, row {first[ROW]}, column {column}: {problem(first)}{others}")
