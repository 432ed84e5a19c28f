"""Install and upgrade the tables, views and comments of a warehouse."""

import hashlib
from functools import cache
from pathlib import Path

import duckdb
from pricemaker.warehouse.file import labels, pockets, views

SQL = Path(__file__).parents[2] / "sql"


def _scripts(*folders: str) -> list[str]:
    return [path.read_text("utf-8") for folder in folders for path in sorted((SQL / folder).glob("*.sql"))]


@cache
def migrations() -> list[str]:
    """Migration number n is at position n - 1."""
    return _scripts("migrations")


@cache
def views_digest() -> str:
    return hashlib.sha256("".join(_scripts("inputs", "results", "glossary")).encode()).hexdigest()


def stored_format(connection: duckdb.DuckDBPyConnection) -> tuple[int, str] | None:
    """The file's format version and views digest, or None if it is no warehouse."""
    try:
        rows = connection.execute("select format_version, views_digest from warehouse_format").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        return None
    return (rows[0][0], rows[0][1]) if rows else None


def upgrade(connection: duckdb.DuckDBPyConnection) -> None:
    """Apply the missing migrations and reinstall the views, all or nothing."""
    version, _ = stored_format(connection) or (0, "")
    view_script = "".join(_scripts("inputs", "results"))
    declared = views.declared_in(view_script)
    connection.begin()
    for script in [*migrations()[version:], _topics_macro(declared), view_script]:
        connection.execute(script)
    labels.add(connection, view_script)
    pockets.add_missing(connection)
    connection.execute(";".join(_comments(connection, declared)))
    connection.execute("delete from warehouse_format")
    connection.execute(f"insert into warehouse_format values ({len(migrations())}, '{views_digest()}')")
    connection.commit()


def _topics_macro(declared: list[views.View]) -> str:
    """The headers' topics, for the view `catalog`."""
    rows = ", ".join(
        f"('{view.name}', {_quoted(view.topic)}, {'null' if view.place is None else view.place}, {view.start_here})"
        for view in declared
    )
    return f"create or replace macro view_topics() as table from (values {rows}) as v(name, topic, place, start_here)"


def _comments(connection: duckdb.DuckDBPyConnection, declared: list[views.View]) -> list[str]:
    """Comment statements from the glossary and the views' headers. A user's own tables and views are left alone."""
    columns, tables = (dict(connection.execute(script).fetchall()) for script in _scripts("glossary"))
    grains = tables | {view.name: view.grain for view in declared}
    found = connection.execute(
        """select table_name, table_name in (select view_name from duckdb_views()), list(column_name)
        from duckdb_columns() where not internal and schema_name = 'main' group by table_name"""
    ).fetchall()
    statements = []
    for relation, is_view, names in found:
        if relation not in grains:
            continue
        statements.append(f"comment on {'view' if is_view else 'table'} {relation} is {_quoted(grains[relation])}")
        for name in names:
            if text := columns.get(f"{relation}.{name}", columns.get(name)):
                statements.append(f"""comment on column {relation}."{name}" is {_quoted(text)}""")
    return statements


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
