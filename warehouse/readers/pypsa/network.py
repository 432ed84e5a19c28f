"""A network's components, with PyPSA's defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs import limits

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
# A kind of component and an attribute.
Key = tuple[str, str]
STATIC, SERIES, PIECEWISE = "static", "series", "piecewise"
# Ends a note on what is left out or simplified.
DIFFERS = "Prices can therefore differ from PyPSA's."


@dataclass(frozen=True)
class Network:
    static: Mapping[str, pl.DataFrame]
    # A row per snapshot and a column per component that has a series.
    series: Mapping[Key, pl.DataFrame]
    # Per component, a row of x and y for each breakpoint.
    piecewise: Mapping[Key, Mapping[str, Floats]] = field(default_factory=dict)
    # The snapshots that count, or None for all.
    kept: Bools | None = None
    # What the conversion has looked at, and in which form. The rest is named in notes.
    asked: set[tuple[str, str, str]] = field(default_factory=set)

    def __getitem__(self, kind: str) -> "Components":
        """The active components of a kind."""
        found = Components(self, kind, self.static.get(kind, pl.DataFrame(schema={"name": pl.String})))
        limits.check_cells(kind, len(found) * self.snapshots)
        return replace(found, static=found.static.filter(found.flag("active", True)))

    @property
    def snapshots(self) -> int:
        return max(self.static["snapshots"].height, 1) if "snapshots" in self.static else 1


@dataclass(frozen=True)
class Components:
    """One kind of component. A column that is left out, or a blank, has its default."""

    network: Network
    kind: str
    static: pl.DataFrame

    def __len__(self) -> int:
        return self.static.height

    @property
    def names(self) -> pl.Series:
        return self.text("name")

    def text(self, attribute: str, default: str | None = None) -> pl.Series:
        self.network.asked.add((self.kind, attribute, STATIC))
        if attribute not in self.static.columns:
            return pl.Series([default] * len(self), dtype=pl.String)
        column = self.static[attribute].cast(pl.String).replace("", None)
        return column if default is None else column.fill_null(default)

    def number(self, attribute: str, default: float) -> Floats:
        values = self._numbers(attribute, self.text(attribute), self.static["name"])
        return np.where(np.isnan(values), default, values)

    def flag(self, attribute: str, default: bool = False) -> Bools:
        return self.number(attribute, float(default)).astype(bool)

    def varies(self, attribute: str) -> Bools:
        series = self.network.series.get((self.kind, attribute), pl.DataFrame())
        return self.names.is_in(series.columns).fill_null(False).to_numpy()

    def over_time(self, attribute: str, default: float) -> Floats:
        """[snapshot, component]"""
        network = self.network
        network.asked.add((self.kind, attribute, SERIES))
        values = np.tile(self.number(attribute, default), (network.snapshots, 1))
        if (at := self.varies(attribute)).any():
            series, names = network.series[self.kind, attribute], self.names.filter(at)
            if series.height != network.snapshots:
                raise PricemakerError(
                    f"{self.kind}-{attribute} has {series.height} rows for {network.snapshots} snapshots."
                )
            stated = np.column_stack([self._numbers(attribute, series[name], name) for name in names])
            values[:, at] = np.where(np.isnan(stated), values[:, at], stated)
        return values if network.kept is None else values[network.kept]

    def curves(self, attribute: str) -> dict[int, Floats]:
        """The breakpoints of those that have a piecewise curve, by their position."""
        self.network.asked.add((self.kind, attribute, PIECEWISE))
        curves = self.network.piecewise.get((self.kind, attribute), {})
        return {at: curves[name] for at, name in enumerate(self.names) if len(curves.get(name, ()))}

    def listed(self, which: Bools) -> str:
        return f"{self.kind} {listing(self.names.filter(which))}"

    def reject(self, wrong: Bools | np.bool_, attribute: str, problem: str) -> None:
        if wrong.any():
            raise PricemakerError(f"{self.listed(np.asarray(wrong))}, {attribute}: {problem}")

    def _numbers(self, attribute: str, cells: pl.Series, names: pl.Series | str) -> Floats:
        values = cells.cast(pl.Float64, strict=False)
        if values.null_count() > cells.null_count():
            text = cells.str.to_lowercase().replace({"true": "1", "false": "0", "": None})
            values = text.cast(pl.Float64, strict=False)
            for at in (values.is_null() & text.is_not_null()).arg_true():
                name = names if isinstance(names, str) else names[at]
                raise PricemakerError(f"{self.kind} {name}, {attribute}: '{cells[at]}' is not a number. Correct it.")
        return values.to_numpy()
