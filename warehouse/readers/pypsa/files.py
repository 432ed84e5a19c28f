"""A network's components from a CSV folder or a netCDF file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pricemaker.warehouse import limits
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.readers import sheets

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Components:
    """One kind of component. A column that is left out, or a blank, has its default."""

    kind: str
    static: pl.DataFrame
    # Per attribute, a row per snapshot and a column per component that has a series.
    series: Mapping[str, pl.DataFrame]
    snapshots: int

    def __len__(self) -> int:
        return self.static.height

    def text(self, attribute: str, default: str | None = None) -> pl.Series:
        if attribute not in self.static.columns:
            return pl.Series([default] * len(self), dtype=pl.String)
        column = self.static[attribute].cast(pl.String).replace("", None)
        return column if default is None else column.fill_null(default)

    def number(self, attribute: str, default: float) -> Floats:
        values = _numbers(f"{self.kind}, {attribute}", self.text(attribute))
        return np.where(np.isnan(values), default, values)

    def flag(self, attribute: str, default: bool = False) -> NDArray[np.bool_]:
        return self.number(attribute, float(default)).astype(bool)

    def over_time(self, attribute: str, default: float) -> Floats:
        """[snapshot, component]"""
        values = np.tile(self.number(attribute, default), (self.snapshots, 1))
        if (series := self.series.get(attribute)) is not None:
            origin = f"{self.kind}-{attribute}"
            if series.height != self.snapshots:
                raise PricemakerError(f"{origin} has {series.height} rows for {self.snapshots} snapshots.")
            at = [k for k, name in enumerate(self.text("name")) if name in series.schema]
            if at:
                stated = _numbers(origin, series.select(self.text("name")[at].to_list()).unpivot()["value"])
                stated = stated.reshape(len(at), -1).T
                values[:, at] = np.where(np.isnan(stated), values[:, at], stated)
        return values


def _numbers(origin: str, cells: pl.Series) -> Floats:
    text = cells.cast(pl.String).str.strip_chars().str.to_lowercase().replace({"true": "1", "false": "0", "": None})
    values = text.cast(pl.Float64, strict=False)
    if len(wrong := text.filter(values.is_null() & text.is_not_null())):
        raise PricemakerError(f"{origin}: '{wrong[0]}' is not a number. Export the network again.")
    return values.to_numpy()


@dataclass(frozen=True)
class Network:
    static: Mapping[str, pl.DataFrame]
    series: Mapping[tuple[str, str], pl.DataFrame]

    def __getitem__(self, kind: str) -> Components:
        """The active components of a kind."""
        snapshots = self.static["snapshots"].height if "snapshots" in self.static else 1
        series = {attribute: frame for (of, attribute), frame in self.series.items() if of == kind}
        found = Components(kind, self.static.get(kind, pl.DataFrame({"name": []})), series, snapshots)
        limits.check_cells(kind, len(found) * snapshots)
        return Components(kind, found.static.filter(found.flag("active", True)), series, snapshots)


def holds(path: Path) -> bool:
    if path.is_file():
        return path.suffix.lower() == ".nc"
    own = any(file.stem.lower() == "supply" for file in path.iterdir())
    return (
        not own
        and (path / "buses.csv").is_file()
        and any((path / f"{n}.csv").is_file() for n in ("network", "generators"))
    )


def network_at(path: Path) -> Network:
    return _from_folder(path) if path.is_dir() else _from_netcdf(path)


def _from_folder(folder: Path) -> Network:
    static, series = {}, {}
    for file in sorted(folder.glob("[!.]*.csv")):
        try:
            frame = pl.read_csv(sheets.read_text(file)[0].encode(), infer_schema=False)
        except pl.exceptions.PolarsError as error:
            raise PricemakerError(
                f"{file.name} is not a table as PyPSA writes it: {str(error).splitlines()[0]}"
            ) from error
        if frame.width == 1 and (";" in frame.columns[0] or "\t" in frame.columns[0]):
            raise PricemakerError(f"{file.name} is not separated by commas, as PyPSA writes it. Export it again.")
        kind, _, attribute = file.stem.partition("-")
        frame = frame.rename(str.strip if attribute else sheets.column_key)
        frame = frame.select(pl.all().str.strip_chars().replace("", None)).filter(
            pl.any_horizontal(pl.all().is_not_null())
        )
        if attribute:
            series[kind, attribute] = frame.drop(frame.columns[0])
        else:
            static[kind] = frame if "name" in frame.columns else frame.rename({frame.columns[0]: "name"})
    return Network(static, series)


def _from_netcdf(path: Path) -> Network:
    import xarray

    limits.check_file(path)
    if "netcdf4" not in xarray.backends.list_engines():
        raise PricemakerError("reading netCDF needs an extra. Run: pip install 'pricemaker[netcdf]'")
    try:
        with xarray.open_dataset(path, engine="netcdf4") as data:
            limits.check_cells(path.name, sum(variable.size for variable in data.variables.values()))
            variables = {str(name): (v.dims, v.to_numpy()) for name, v in data.variables.items()}
    except (OSError, RuntimeError) as error:
        raise PricemakerError(f"{path.name} is not a readable netCDF file: {error}") from error
    static: dict[str, dict[str, pl.Series]] = {}
    series = {}
    for name, (dims, values) in variables.items():
        index = str(dims[-1]) if dims else ""
        kind = index.removesuffix("_i")
        if len(dims) == 2 and "_t_" in index:
            of, _, attribute = kind.partition("_t_")
            series[of, attribute] = pl.DataFrame(values, list(map(str, variables[index][1])), orient="row")
        elif len(dims) == 1 and "_t_" not in index:
            static.setdefault(kind, {})["name" if name == index else name.removeprefix(f"{kind}_")] = _column(values)
        elif len(dims) > 1:
            raise PricemakerError(f"{path.name} has scenarios or investment periods ({name}), which are not supported.")
    return Network({kind: pl.DataFrame(columns) for kind, columns in static.items()}, series)


def _column(values: NDArray[Any]) -> pl.Series:
    return pl.Series(values.astype(str).tolist(), dtype=pl.String).replace("nan", None)
