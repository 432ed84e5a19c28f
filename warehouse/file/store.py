"""Write and remove whole cases and runs. Each change is one transaction."""

import glob
from collections.abc import Container, Mapping
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, unknown
from pricemaker.warehouse.file import pockets, schema, totals
from pricemaker.warehouse.file.database import Connection, transaction
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.inputs.fields import CASE_TABLES, SETTINGS
from pricemaker.warehouse.inputs.table import ROW

# A table, or Parquet files that are too large to hold at once.
Rows = pl.DataFrame | list[Path]
# Ten of DuckDB's row groups, which it then writes out without waiting for the commit.
_ROWS_AT_ONCE = 1_228_800


class NameTakenError(PricemakerError):
    """There is a case of that name."""


def column(connection: Connection, query: str, *parameters: object) -> list[Any]:
    return [row[0] for row in connection.execute(query, parameters).fetchall()]


def find(connection: Connection, kind: str, name: str) -> int:
    """The id behind the name of a `case` or a `run`."""
    key = "case_name" if kind == "case" else "run"
    ids: dict[str, int] = dict(connection.execute(f"select {key}, {kind}_id from {kind}_names").fetchall())
    if name not in ids:
        remedy = " Load it with `pricemaker load`." if kind == "case" else ""
        raise PricemakerError(unknown(kind, name, ids) + remedy)
    return ids[name]


def require_free_run_name(connection: Connection, name: str) -> None:
    if not name.strip():
        raise PricemakerError("a run's name cannot be blank.")
    if column(connection, "select 1 from run_names where run = ?", name):
        raise PricemakerError(
            f"there is already a run '{name}', and runs never change. "
            f"Choose another name, or remove it with `pricemaker delete run {name}`."
        )


def add_cases(connection: Connection, cases: Mapping[str, Case], source: str, replace: bool) -> None:
    for name in cases:
        if not name.strip():
            raise PricemakerError("a case's name cannot be blank. Give one with --name.")
        if not replace and column(connection, "select 1 from case_names where case_name = ?", name):
            raise NameTakenError(f"there is already a case '{name}'. Add --replace, or choose another --name.")
    with transaction(connection):
        for name, case in cases.items():
            case_id = column(connection, "select nextval('case_ids')")[0]
            about = {name: getattr(case, name) for name in (*SETTINGS.names, "provenance")}
            about |= {"notes": "\n".join(case.notes) or None, "parent_case": case.parent, "change": case.change}
            version = pl.DataFrame([about | {"case_name": name, "source": source, "loaded_at": now()}])
            insert(connection, "case_versions", version, case_id=case_id)
            frames = {table: case.tables[table].frame.drop(ROW) for table in CASE_TABLES}
            loads = frames["loads"]
            frames |= {"loads": loads.drop("owner"), "buyers": loads.select("load", "owner").drop_nulls()}
            for table, frame in frames.items():
                insert(connection, f"case_{table}", frame, case_id=case_id)
            connection.execute("delete from case_names where case_name = ?", [name])
            connection.execute("insert into case_names values (?, ?)", [name, case_id])
        pockets.add_missing(connection)
    _sweep(connection)


def add_run(
    connection: Connection,
    name: str,
    exact: bool,
    record: Mapping[str, Any],
    tables: Mapping[str, Rows],
) -> str:
    """Store a run and return its name, which gets a number if it is taken and need not be `exact`."""
    if exact:
        require_free_run_name(connection, name)
    if not column(connection, "select 1 from case_versions where case_id = ?", record["case_id"]):
        raise PricemakerError("the case was replaced or deleted during the solve. Solve it again.")
    name = free_name(name, set(column(connection, "select run from run_names")))
    stamps = {"solved_at": now(), "format_version": len(schema.migrations())}
    with transaction(connection):
        run_id = column(connection, "select nextval('run_ids')")[0]
        insert(connection, "run_records", pl.DataFrame([{**record, **stamps}]), run_id=run_id)
        for table, frame in tables.items():
            insert(connection, f"run_{table}", frame, run_id=run_id)
        totals.add(connection, run_id, run_id, compared=record.get("baseline_id") is not None)
        connection.execute("insert into run_names values (?, ?)", [name, run_id])
    return name


def free_name(name: str, taken: Container[str]) -> str:
    return next(free for n in count(1) if (free := name if n == 1 else f"{name}-{n}") not in taken)


def delete_run(connection: Connection, name: str) -> None:
    run_id = find(connection, "run", name)
    if users := column(connection, "select run from runs where ? in (baseline_run, parent_run) order by run", name):
        raise PricemakerError(f"run '{name}' is the baseline or parent of {listing(users)}. Delete those first.")
    connection.execute("delete from run_names where run_id = ?", [run_id])
    _sweep(connection)


def delete_case(connection: Connection, name: str, with_runs: bool) -> None:
    find(connection, "case", name)
    runs = column(connection, "select run from runs where case_name = ? order by run", name)
    if runs and not with_runs:
        raise PricemakerError(f"case '{name}' has the runs {listing(runs)}. Add --with-runs to delete them too.")
    with transaction(connection):
        connection.execute("delete from run_names where list_contains(?::varchar[], run)", [runs])
        connection.execute("delete from case_names where case_name = ?", [name])
    _sweep(connection)


def insert(connection: Connection, table: str, frame: Rows, **ids: int) -> None:
    if isinstance(frame, list):
        # In one statement, DuckDB writes the rows out as they come instead of holding them until the commit.
        constants = "".join(f", {value} as {name}" for name, value in ids.items())
        files = [glob.escape(str(file)) for file in frame]
        connection.execute(f"insert into {table} by name select *{constants} from read_parquet(?)", [files])
        return
    for part in frame.iter_slices(_ROWS_AT_ONCE):
        connection.register("incoming", part.cast({pl.Categorical: pl.String}).with_columns(**ids).to_arrow())
        connection.execute(f"insert into {table} by name select * from incoming")
        connection.unregister("incoming")


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _sweep(connection: Connection) -> None:
    """Remove rows that no name leads to.

    DuckDB cannot delete a row and those that refer to it in one transaction. Going table by table
    is safe: these rows are out of sight already, and the next sweep ends an interrupted one.
    """
    if runs := column(connection, "select run_id from run_records except select run_id from run_names"):
        for table in _holders_of_runs(connection):
            connection.execute(f'delete from "{table}" where list_contains(?, run_id)', [runs])
    unused = """select case_id from case_versions
        except select case_id from case_names except select case_id from run_records"""
    if cases := column(connection, unused):
        for table in [*pockets.TABLES, "sweeps", "buyers", *reversed(CASE_TABLES), "versions"]:
            connection.execute(f"delete from case_{table} where list_contains(?, case_id)", [cases])


def _holders_of_runs(connection: Connection) -> list[str]:
    """A user's table keeps its rows, unless a foreign key ties them to the run."""
    tied = """select table_name from duckdb_constraints()
        where referenced_table = 'run_records' and constraint_column_names = ['run_id']"""
    holders = {table for table in schema.tables() if table.startswith("run_")} | set(column(connection, tied))
    return sorted(holders, key=lambda table: table == "run_records")
