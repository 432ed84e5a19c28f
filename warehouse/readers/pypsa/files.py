"""A network's components from a CSV folder, a workbook or a netCDF file."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.inputs.table import ROW
from pricemaker.warehouse.readers.pypsa.network import (
    PIECEWISE,
    SERIES,
    STATIC,
    Bools,
    Components,
    Floats,
    Key,
    Network,
)
from pricemaker.warehouse.readers.tables import archives, ledger, sheets, workbooks
from pricemaker.warehouse.readers.tables.text import whole_rows

# The releases had `network`'s names here.
__all__ = ["PIECEWISE", "SERIES", "STATIC", "Bools", "Components", "Floats", "Key", "Network", "holds", "network_at"]
# PyPSA shortens these to fit Excel's 31 characters.
_FULL_NAMES = {
    "storage_units-soc_set": "storage_units-state_of_charge_set",
    "storage_units-eff_dispatch": "storage_units-efficiency_dispatch",
}


def holds(path: Path) -> bool:
    if path.is_file():
        return path.suffix.lower() == ".nc" or (
            path.suffix.lower() in sheets.WORKBOOKS and _is_network(sheets.worksheets(path))
        )
    names = [Path(archives.plain_name(file.name)) for file in path.iterdir()]
    return _is_network([name.stem for name in names if name.suffix == ".csv" or name.stem.lower() == "supply"])


def _is_network(tables: list[str]) -> bool:
    own = any(sheets.column_key(name) == "supply" for name in tables)
    return not own and "buses" in tables and bool({"network", "generators"} & set(tables))


def network_at(path: Path) -> Network:
    if path.is_dir():
        return _from_folder(path)
    return _from_netcdf(path) if path.suffix.lower() == ".nc" else _from_workbook(path)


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
            series[kind, attribute] = _table(file.name, text)[:, 1:]
        else:
            static[kind] = _components(file.name, kind, _table(file.name, text))
    return Network(static, series, piecewise)


def _from_workbook(path: Path) -> Network:
    static, series, piecewise = {}, {}, {}
    for tab in (tab for tab in sheets.worksheets(path) if tab not in ("crs", "meta")):
        kind, _, attribute = _FULL_NAMES.get(tab, tab).partition("-")
        frame = _worksheet(path, tab, origin := f"{path.name}, sheet {tab}")
        if not frame.width:
            continue
        if attribute.endswith("-pw"):
            piecewise[kind, attribute.removesuffix("-pw")] = _stacked_breakpoints(frame)
        elif attribute:
            series[kind, attribute] = frame[:, 1:]
        else:
            static[kind] = _components(origin, kind, frame)
    return Network(static, series, piecewise)


def _components(origin: str, kind: str, frame: pl.DataFrame) -> pl.DataFrame:
    frame = frame.rename(sheets.column_key)
    if frame.height and kind in ("generators", "loads", "storage_units", "stores") and "bus" not in frame:
        raise PricemakerError(f"{origin} has no column bus. Its first row must be the header.")
    frame = frame if "name" in frame.columns else frame.rename({frame.columns[0]: "name"})
    if frame["name"].has_nulls() and ("bus" in frame or "bus0" in frame):
        raise PricemakerError(f"{origin} has a row without a name. Give it one, or remove it.")
    return frame


def _worksheet(path: Path, tab: str, origin: str) -> pl.DataFrame:
    """Text under the first row's headers. Any column may lack one, as that of an index does."""
    cells = sheets.trimmed(workbooks.unmerged(*workbooks.grid(path, tab, origin))).drop(ROW)
    if not cells.height:
        return pl.DataFrame()
    cells = cells.select(pl.all().str.strip_suffix(workbooks.NUMBER))
    headers = [header or f"column {number}" for number, header in enumerate(cells.row(0), 1)]
    for header in (header for header in headers if headers.count(header) > 1):
        raise PricemakerError(f"{origin}: column {header} appears twice. Keep one.")
    return cells[1:].rename(dict(zip(cells.columns, headers, strict=True)))


def _stacked_breakpoints(frame: pl.DataFrame) -> dict[str, Floats]:
    """After `breakpoint` and `attribute`, a column for each component. Its rows give x and y in turn."""
    return {column.name: _stated(column.cast(pl.Float64).to_numpy().reshape(-1, 2)) for column in frame[:, 2:]}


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
