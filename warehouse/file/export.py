"""Write tables out as CSV, Parquet or a workbook."""

import io
import tempfile
from collections.abc import Mapping
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, unknown
from pricemaker.warehouse.file import database, store
from pricemaker.warehouse.file.database import Connection
from pricemaker.warehouse.inputs.fields import CASE_TABLES, SETTINGS

FORMATS = ("csv", "parquet", "xlsx")
RUN_VIEWS = (
    *("runs", "prices", "dispatch", "consumption", "flows", "duals", "offers"),
    *("storage_levels", "side_limits", "orders", "order_dispatch"),
    *("profits", "firm_profits", "welfare", "market_power", "net_gains"),
)
_WORKSHEET_ROWS = 1_048_575


class _NotWrittenError(PricemakerError, OSError):
    """Programs have caught either."""


def to_csv(frame: pl.DataFrame) -> str:
    """CSV in which no text can run as a spreadsheet formula. Our own reader undoes the apostrophe."""
    cells = frame.with_columns(_as_text(pl.col(pl.String)))
    header = pl.select(_as_text(pl.lit(pl.Series(frame.columns, dtype=pl.String)))).to_series()
    return (
        header.to_frame().transpose().write_csv(include_header=False) + cells.write_csv(include_header=False)
        if frame.width
        else ""
    )


def _as_text(text: pl.Expr) -> pl.Expr:
    harmless = text.str.contains(r"^[+-]?\d+(\.\d+)?$")
    return pl.when(harmless).then(text).otherwise(text.str.replace(r"^('*[=+\-@\t\r])", "'${1}"))


def run_tables(connection: Connection, run: str) -> dict[str, pl.DataFrame]:
    store.find(connection, "run", run)
    sources = {view: view for view in RUN_VIEWS} | {"offers": "portable_offers($1)"}
    return {
        view: database.frame(connection, f"select * from {source} where run = $1 order by all", [run])
        for view, source in sources.items()
    }


def stored_tables(connection: Connection, case_id: int) -> dict[str, pl.DataFrame]:
    query = "select * exclude (case_id) from case_{} where case_id = ?"
    tables = {name: database.frame(connection, query.format(name), [case_id]) for name in (*CASE_TABLES, "buyers")}
    buyers = tables.pop("buyers")
    return tables | {"loads": tables["loads"].join(buyers, on="load", how="left", maintain_order="left")}


def case_tables(connection: Connection, case: str) -> dict[str, pl.DataFrame]:
    """The case in our own format, ready to be loaded again."""
    return _version_tables(connection, store.find(connection, "case", case))


def input_tables(connection: Connection, run: str) -> dict[str, pl.DataFrame]:
    """The same for the version that a run was solved on, even if its case has been replaced."""
    query = "select case_id from run_records where run_id = ?"
    return _version_tables(connection, store.column(connection, query, store.find(connection, "run", run))[0])


def _version_tables(connection: Connection, case_id: int) -> dict[str, pl.DataFrame]:
    settings = f"select {', '.join(SETTINGS.names)} from case_versions where case_id = ?"
    tables = stored_tables(connection, case_id) | {"settings": database.frame(connection, settings, [case_id])}
    return {name: frame for name, frame in tables.items() if frame.height or name in ("supply", "demand")}


def write(tables: Mapping[str, pl.DataFrame], target: Path, form: str | None) -> None:
    """Write a new workbook or folder. It appears whole or not at all."""
    form = form or ("xlsx" if target.suffix.lower() == ".xlsx" else "csv")
    if form not in FORMATS:
        raise PricemakerError(unknown("format", form, FORMATS))
    if target.exists() and (form == "xlsx" or target.is_file() or any(target.iterdir())):
        raise PricemakerError(f"{target} already exists. Choose a new name or an empty folder.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".pricemaker-") as scratch:
        draft = Path(scratch) / "draft"
        try:
            if form == "xlsx":
                _write_workbook(tables, draft)
            else:
                _write_folder(tables, draft, form)
        except (OSError, pl.exceptions.ComputeError) as error:  # Polars has no class for a full disk
            raise _NotWrittenError(f"cannot write {target}, of which nothing is left: {error}") from error
        if target.is_dir():
            for file in draft.iterdir():
                file.rename(target / file.name)
        else:
            draft.rename(target)


def _write_folder(tables: Mapping[str, pl.DataFrame], path: Path, form: str) -> None:
    path.mkdir()
    for name, frame in tables.items():
        if form == "csv":
            (path / f"{name}.csv").write_text(to_csv(frame), encoding="utf-8")
        else:
            frame.write_parquet(path / f"{name}.parquet")


def _write_workbook(tables: Mapping[str, pl.DataFrame], path: Path) -> None:
    from xlsxwriter import Workbook

    for name, frame in tables.items():
        if frame.height > _WORKSHEET_ROWS:
            raise PricemakerError(f"{name} has more rows than a worksheet holds. Export CSV or Parquet.")
    # In memory, since a write that fails would leave the library's temporary files and its archive open.
    options, content = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}, io.BytesIO()
    with Workbook(content, options) as workbook:
        for name, frame in tables.items():
            frame.write_excel(workbook, name, dtype_formats={pl.Float64: "General"})
    path.write_bytes(content.getbuffer())
