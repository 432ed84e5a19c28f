"""The warehouse as users see it."""

import dataclasses
import math
import os
import tempfile
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import duckdb
import polars as pl
from pricemaker.warehouse import readers
from pricemaker.warehouse.errors import PricemakerError, unknown
from pricemaker.warehouse.file import database, export, store
from pricemaker.warehouse.inputs.case import Case, completed
from pricemaker.warehouse.inputs.fields import CASE_TABLES, FIRMS, OWNERS, Layout
from pricemaker.warehouse.inputs.span import Day, Span
from pricemaker.warehouse.inputs.table import Table
from pricemaker.warehouse.readers import frames
from pricemaker.warehouse.readers.frames import Frame
from pricemaker.warehouse.readers.native import read_table
from pricemaker.warehouse.readers.tables import ledger

# A table of two columns: a file, a frame, or a dictionary from the first to the second.
Names = str | Path | Mapping[str, str] | Frame | None


@dataclass(frozen=True)
class LoadedCase:
    name: str
    notes: tuple[str, ...]


class Warehouse:
    """One DuckDB file of cases and runs: `path`, else $PRICEMAKER_DB, else pricemaker.duckdb.

    The file is created by the first load and is open only during a call, so other
    processes can use it at the same time and there is nothing to close.
    """

    # What the last `use` in `sql` chose.
    _search_path = ""

    def __init__(self, path: str | Path | None = None) -> None:
        self.path = Path(path or os.environ.get("PRICEMAKER_DB") or "pricemaker.duckdb").expanduser().resolve()

    def __repr__(self) -> str:
        return f"Warehouse({str(self.path)!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """No connection outlives a call, so nothing is left to release."""

    def exists(self) -> bool:
        """Whether the file has been created."""
        return database.exists(self.path)

    def reading(self) -> AbstractContextManager[database.Connection]:
        """A read-only DuckDB connection. Keep it short: it locks out writers."""
        return database.reading(self.path)

    def writing(self) -> AbstractContextManager[database.Connection]:
        """A DuckDB connection that may write. Keep it short: it locks out everyone else."""
        return database.writing(self.path)

    def load(
        self,
        source: str | Path | Mapping[str, Frame],
        name: str | None = None,
        *,
        owners: Names = None,
        firms: Names = None,
        start: Day = None,
        end: Day = None,
        replace: bool = False,
        cost_step: float | None = None,
        commitment: bool = False,
        simple_orders: bool = False,
        border_prices: str | Path | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
    ) -> LoadedCase:
        """Load a case in any of the formats in docs/formats.md, or a bundled one by its name.

        `source` may also map the names of tables to Polars or pandas frames. The case is stored under `name`, and may
        `replace` one of that name. `owners` is a file or frame with the columns unit (or load) and owner, or a
        dictionary from one to the other, and `firms` the same for owner and firm. `start` and `end` are days,
        both included. `cost_step` is the width, per MWh, of the blocks that quadratic costs are cut into.
        `commitment` adds RTS-GMLC's commitment data and ramps. For OMIE, `border_prices` is an ENTSO-E export of the
        French prices, and `simple_orders` crosses all steps in one zone.
        `timezone` is that of times without an offset, and `encoding` that of text files which are not UTF-8.
        Runs keep the version that they were solved on.
        """
        french = None if border_prices is None else Path(border_prices).expanduser()
        with ledger.kept(encoding, timezone):
            options = Span.of(start, end, timezone), cost_step, commitment, simple_orders, french
            if not isinstance(source, Mapping):
                case = readers.read_case(path := readers.locate(source), *options)
                name = readers.default_name(path) if name is None else name
                return self._add(name, case, str(source), replace, owners, firms)
            for table in set(source) - {*CASE_TABLES, "settings"}:
                raise PricemakerError(unknown("table", str(table), CASE_TABLES))
            with frames.as_files(source) as folder:
                case = readers.read_case(folder, *options)
                case.notes[:] = map(frames.unfiled, case.notes)
                return self._add("case" if name is None else name, case, "frames", replace, owners, firms)

    def load_pypsa(
        self,
        network: Any,
        name: str,
        *,
        owners: Names = None,
        firms: Names = None,
        replace: bool = False,
    ) -> LoadedCase:
        """Load a PyPSA `network`. `name`, `owners`, `firms` and `replace` are as for `load`."""
        if not hasattr(network, "export_to_csv_folder"):
            raise PricemakerError(
                f"load_pypsa takes a pypsa.Network, not a {type(network).__name__}. Files go to load."
            )
        if getattr(network, "has_scenarios", False):
            raise PricemakerError("the network has scenarios, which are not supported. Load one: n.get_scenario(name).")
        with tempfile.TemporaryDirectory() as scratch, ledger.kept():
            network.export_to_csv_folder(folder := Path(scratch) / "network")
            return self._add(name, readers.read_case(folder, Span()), "pypsa.Network", replace, owners, firms)

    def _add(self, name: str, case: Case, source: str, replace: bool, owners: Names, firms: Names) -> LoadedCase:
        def table(given: Names, layout: Layout) -> Table | None:
            if given is None:
                return None
            if isinstance(given, str | Path):
                found, notes = read_table(Path(given).expanduser(), layout)
                case.notes.extend(notes)
                return found
            if isinstance(given, Mapping) and not (len(given) > 1 and set(given) <= set(layout.names)):
                given = dict(zip(layout.names[:2], (list(map(str, given)), list(given.values())), strict=True))
            with frames.as_files({(argument := f"{layout.names[1]}s"): given}) as folder:
                found, notes = read_table(folder / f"{argument}.parquet", layout)
                case.notes.extend(map(frames.unfiled, notes))
                return Table(argument, found.frame)

        tables = table(owners, OWNERS), table(firms, FIRMS)
        case.notes.extend(note for note in ledger.current().closed() if note not in case.notes)
        timezone = ledger.known_timezone(case.timezone) or ledger.current().timezone
        whole = completed(dataclasses.replace(case, timezone=timezone), *tables)
        with self.writing() as connection:
            store.add_cases(connection, {name: whole}, source, replace)
        return LoadedCase(name, tuple(whole.notes))

    def sql(
        self, query: str, parameters: database.Parameters = None, *, write: bool = False, **tables: Frame
    ) -> pl.DataFrame:
        """Run a `query`, with `parameters` for its `?` or `$name`. Only with `write` may it change the warehouse.

        Any other keyword names a Polars or pandas frame among the `tables` that the query can use.
        After `use v1`, this and all later calls see the views with the columns of the first release, until `use main`.
        """
        with database.not_keeping(self.path), self.writing() if write else self.reading() as connection:
            with database.own_search_path(connection, self._search_path, query) as path_in_use:
                rows = _rows(connection, query, parameters, tables)
                self._search_path = path_in_use()
            return rows

    def query(
        self, query: str, parameters: database.Parameters = None, *, write: bool = False, **tables: Frame
    ) -> pl.DataFrame:
        """Like `sql` with the same `query`, `parameters`, `write` and `tables`, but whatever an earlier `use` chose."""
        with self.writing() if write else self.reading() as connection:
            return _rows(connection, query, parameters, tables)

    def describe(self, view: str | None = None) -> pl.DataFrame:
        """The `catalog` of views and tables, or the columns of one `view` with their types and meanings."""
        with self.reading():
            catalog = self.query("select * from catalog")
            if view is None:
                return catalog
            if view not in catalog["name"]:
                raise PricemakerError(unknown("view", view, catalog["name"]))
            query = """select column_name as name, lower(data_type) as type, comment as meaning from duckdb_columns()
                where table_name = ? and not internal
                qualify dense_rank() over (order by schema_name != 'main', schema_name) = 1 order by column_index"""
            return self.query(query, [view])

    def cases(self) -> pl.DataFrame:
        """The view `cases`, by name."""
        return self.query("select * from cases order by case_name")

    def runs(self) -> pl.DataFrame:
        """The view `runs`, oldest first."""
        return self.query("select * from runs order by run_id")

    def set_threshold(self, name: str, value: float) -> None:
        """Give the threshold `name` of the market-power screens a new `value`. The `thresholds` view lists them."""
        known = self.query("select threshold from thresholds")["threshold"]
        if name not in known:
            raise PricemakerError(unknown("threshold", name, known))
        if not 0 <= value < math.inf:
            raise PricemakerError(f"a threshold is a finite number from 0 up, not {value:g}.")
        self.query("update screen_thresholds set value = ? where threshold = ?", [value, name], write=True)

    def delete_case(self, name: str, *, with_runs: bool = False) -> None:
        """Delete the case `name`. One that has runs is deleted only `with_runs`."""
        self._require("case", name)
        with self.writing() as connection:
            store.delete_case(connection, name, with_runs)

    def delete_run(self, name: str) -> None:
        """Delete the run `name`, unless it is another's baseline or parent."""
        self._require("run", name)
        with self.writing() as connection:
            store.delete_run(connection, name)

    def export_case(self, name: str, target: str | Path, format: str | None = None) -> None:
        """Write the tables of the case `name` to a new `target`: a folder (`format` csv, parquet) or a workbook."""
        with self.reading() as connection:
            tables = export.case_tables(connection, name)
        export.write(tables, Path(target).expanduser().resolve(), format)

    def export_inputs(self, name: str, target: str | Path, format: str | None = None) -> None:
        """Like `export_case` with this `target` and `format`, for the inputs that the run `name` was solved on."""
        with self.reading() as connection:
            tables = export.input_tables(connection, name)
        export.write(tables, Path(target).expanduser().resolve(), format)

    def export_run(self, name: str, target: str | Path, format: str | None = None) -> None:
        """Write the results of the run `name` to a new `target`: a folder (`format` csv, parquet) or a workbook."""
        with self.reading() as connection:
            tables = export.run_tables(connection, name)
        export.write(tables, Path(target).expanduser().resolve(), format)

    def _require(self, kind: str, name: str) -> None:
        """Fail before a mistyped name can create an empty warehouse."""
        with self.reading() as connection:
            store.find(connection, kind, name)


def _rows(
    connection: database.Connection, query: str, parameters: database.Parameters, tables: Mapping[str, Frame]
) -> pl.DataFrame:
    if not query.strip(" \t\n;"):
        raise PricemakerError("the query is empty. Try: select * from runs")
    try:
        for name, table in tables.items():
            connection.register(name, frames.as_polars(table, name).to_arrow())
        return database.frame(connection, query, parameters)
    except duckdb.OutOfMemoryException:
        raise
    except (duckdb.Error, pl.exceptions.PolarsError) as error:
        remedy = " Add --write to change the warehouse." if "read-only" in str(error) else ""
        raise PricemakerError(f"{error}{remedy}") from error
    finally:
        for name in tables:
            connection.unregister(name)
