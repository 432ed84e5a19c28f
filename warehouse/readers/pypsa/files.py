"""A network's components from a CSV folder or a netCDF file."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.readers.tables import archives, ledger, sheets
from pricemaker.warehouse.readers.tables.text import whole_rows

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
# A kind of component and an attribute.
Key = tuple[str, str]
STATIC, SERIES, PIECEWISE = "static", "series", "piecewise"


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


def holds(path: Path) -> bool:
    if path.is_file():
        return path.suffix.lower() == ".nc"
    names = {archives.plain_name(file.name) for file in path.iterdir()}
    own = any(Path(name).stem.lower() == "supply" for name in names)
    return not own and "buses.csv" in names and bool(names & {"network.csv", "generators.csv"})


def network_at(path: Path) -> Network:
    return _from_folder(path) if path.is_dir() else _from_netcdf(path)


def _from_folder(folder: Path) -> Network:
    ledger.account_for_files(folder, r"(crs|meta)\.json")
    static, series, piecewise = {}, {}, {}
    for file in sorted(file for file in folder.glob("[!.]*") if file.is_file() and sheets.kind_of(file) == ".csv"):
        kind, _, attribute = Path(archives.plain_name(file.name)).stem.partition("-")
        text, notes = sheets.read_text(file)
        ledger.note(*notes)
        if attribute.endswith("-pw"):
            piecewise[kind, attribute.removesuffix("-pw")] = _breakpoints(file.name, text)
        elif attribute:
            frame = _table(file.name, text)
            series[kind, attribute] = frame.drop(frame.columns[0])
        else:
            frame = _table(file.name, text).rename(sheets.column_key)
            if frame.height and kind in ("generators", "loads", "storage_units", "stores") and "bus" not in frame:
                raise PricemakerError(f"{file.name} has no column bus. Its first row must be the header.")
            static[kind] = frame if "name" in frame.columns else frame.rename({frame.columns[0]: "name"})
    return Network(static, series, piecewise)


def _table(origin: str, text: str) -> pl.DataFrame:
    try:
        frame = pl.read_csv("".join(whole_rows([text])).encode(), infer_schema=False)
    except pl.exceptions.PolarsError as error:
        raise PricemakerError(f"{origin} is not a table as PyPSA writes it: {str(error).splitlines()[0]}") from error
    if frame.width == 1 and any(mark in frame.columns[0] for mark in ";\t|"):
        raise PricemakerError(f"{origin} is not separated by commas, as PyPSA writes it. Export it again.")
    cell = pl.all().str.strip_chars()
    return (
        frame.rename(str.strip).select(pl.when(cell != "").then(cell)).filter(pl.any_horizontal(pl.all().is_not_null()))
    )


def _breakpoints(origin: str, text: str) -> dict[str, Floats]:
    """Three rows of headers, and then two columns for each component."""
    try:
        names, _, _, *rows = (row for row in csv.reader(text.splitlines()) if row)
        values = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows]).reshape(len(rows), -1, 2)
        return {name: _stated(values[:, at]) for at, name in enumerate(names[1::2])}
    except (ValueError, IndexError, csv.Error) as error:
        raise PricemakerError(f"{origin} is not a piecewise curve as PyPSA writes it. Export it again.") from error


def _stated(points: Floats) -> Floats:
    return np.asarray(points[~np.isnan(points).any(axis=1)])


def _from_netcdf(path: Path) -> Network:
    import xarray

    limits.check_file(path)
    if "netcdf4" not in xarray.backends.list_engines():
        raise PricemakerError("reading netCDF needs an extra. Run: pip install 'pricemaker[netcdf]'")
    try:
        with xarray.open_dataset(path, engine="netcdf4") as data:
            limits.check_cells(path.name, sum(variable.size for variable in data.variables.values()))
            variables = {str(name): (tuple(map(str, v.dims)), v.to_numpy()) for name, v in data.variables.items()}
    except (OSError, RuntimeError) as error:
        raise PricemakerError(f"{path.name} is not a readable netCDF file: {error}") from error
    static: dict[str, dict[str, pl.Series]] = {}
    series, piecewise, others = {}, {}, []
    for name, (dims, values) in variables.items():
        index = dims[-1] if dims else ""
        kind = index.removesuffix("_i")
        if any("scenario" in dim for dim in dims):
            raise PricemakerError(f"{path.name} has scenarios, which are not supported. Export one of them.")
        if len(dims) == 3 and "_pw_" in name:
            of, _, attribute = name.partition("_pw_")
            piecewise[of, attribute] = {str(n): _stated(values[:, at]) for at, n in enumerate(variables[dims[1]][1])}
        elif len(dims) == 2 and "_t_" in index:
            of, _, attribute = kind.partition("_t_")
            series[of, attribute] = pl.DataFrame(values, list(map(str, variables[index][1])), orient="row")
        elif len(dims) != 1:
            others.append(name)
        elif not any(mark in index for mark in ("_t_", "_pw_", "breakpoint")):
            static.setdefault(kind, {})["name" if name == index else name.removeprefix(f"{kind}_")] = _column(values)
    ledger.account(path.name, "variable", others)
    return Network({kind: pl.DataFrame(columns) for kind, columns in static.items()}, series, piecewise)


def _column(values: NDArray[Any]) -> pl.Series:
    return pl.Series(values.astype(str).tolist(), dtype=pl.String).replace("nan", None)
