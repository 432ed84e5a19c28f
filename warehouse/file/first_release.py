"""The schema `v1`, whose views have exactly the columns of the first release. Its scripts run there as they did."""

import duckdb
from pricemaker.warehouse.file.releases import Columns, release
from pricemaker.warehouse.file.sql_text import identifier

SCHEMA = "v1"


def relations() -> dict[str, Columns]:
    """Its views, and the tables that have gained columns. DuckDB finds the other tables in `main` by itself."""
    first = release(1)
    grown = {name: columns for name, columns in first.tables.items() if columns != release(2).tables[name]}
    return {**first.views, **grown}


def install(connection: duckdb.DuckDBPyConnection, database: str) -> None:
    """Leaves placeholders for the views of `main`, which are installed next.

    DuckDB binds a view when it is made, and binding to the real ones would take two seconds.
    """
    statements = [f"create schema if not exists {identifier(database, SCHEMA)}"]
    for name, columns in release(1).views.items():
        blanks = ", ".join(f"null::{kind} as {identifier(column)}" for column, kind in columns.items())
        statements.append(f"create or replace view {name} as select {blanks}")
    for name, columns in relations().items():
        statements.append(f"create or replace view {identifier(database, SCHEMA, name)} as {_narrowed(name, columns)}")
    connection.execute(";".join(statements))


def successors(database: str) -> dict[tuple[str, str], str]:
    """What a query that was stored by the first release must read now."""
    if database.lower() == SCHEMA:  # in a file named v1.duckdb, DuckDB finds `v1.prices` ambiguous
        return {("main", name): f"({_narrowed(name, columns)})" for name, columns in relations().items()}
    return {("main", name): f"{SCHEMA}.{name}" for name in relations()}


def _narrowed(name: str, columns: Columns) -> str:
    return f"select {', '.join(map(identifier, columns))} from main.{name}"
