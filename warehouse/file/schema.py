"""Install and upgrade the tables, views and comments of a warehouse."""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import duckdb
from pricemaker.warehouse.file import first_release, labels, pockets, totals, views
from pricemaker.warehouse.file.own_objects import Entry, OwnObjects
from pricemaker.warehouse.file.releases import release
from pricemaker.warehouse.file.sql_text import identifier, quoted

SQL = Path(__file__).parents[2] / "sql"
_SCRATCH = r"create table ((?:new|old)_\w+)"
_LAST_WITHOUT_LIST = 2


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


def upgrade(connection: duckdb.DuckDBPyConnection) -> list[str]:
    """Apply the missing migrations and reinstall the views, all or nothing. Returns what the user must be told."""
    version, _ = stored_format(connection) or (0, "")
    ((database,),) = connection.execute("select current_database()").fetchall()
    moved = first_release.successors(database) if version == 1 else {}
    own = OwnObjects(connection, _installed(connection, version), _wanted(), moved) if version else None
    connection.begin()
    if own:
        own.step_aside()
    for script in migrations()[version:]:
        connection.execute(_with_scratch_names(script))
    _install_views(connection, database)
    if own:
        totals.renew(connection)
        own.come_back()
    connection.execute("delete from warehouse_format")
    connection.execute(f"insert into warehouse_format values ({len(migrations())}, '{views_digest()}')")
    connection.commit()
    return own.remarks if own else []


def tables(version: int | None = None) -> set[str]:
    """Ours, in that format version or else in the newest."""
    script = "".join(migrations()[:version])
    return set(re.findall(r"create table (\w+)", script)) - set(re.findall(_SCRATCH, script))


def _with_scratch_names(migration: str) -> str:
    """A table that lasts only for the migration need not take a name that the user may have."""
    for name in re.findall(_SCRATCH, migration):
        migration = re.sub(rf"\b{name}\b", f"pricemaker_{name}", migration)
    return migration


def _wanted() -> set[Entry]:
    script = "".join(_scripts("inputs", "results"))
    declared = {(kind, "main", name) for kind, name in re.findall(r"create or replace (view|macro) (\w+)", script)}
    made_here = {("macro", "main", name) for name in ("view_topics", "installed_objects")}
    first = {("view", first_release.SCHEMA, name) for name in first_release.relations()}
    return declared | made_here | first | {("table", "main", name) for name in tables()}


def _installed(connection: duckdb.DuckDBPyConnection, version: int) -> set[Entry]:
    """What the last upgrade of this file made. The first two releases kept no such list in it."""
    with suppress(duckdb.CatalogException):
        if version > _LAST_WITHOUT_LIST:
            return set(connection.execute("from installed_objects()").fetchall())
    known = release(min(version, _LAST_WITHOUT_LIST))
    by_kind = {"table": tables(version), "view": known.views, "macro": known.macros}
    return {(kind, "main", name) for kind, names in by_kind.items() for name in names}


def _install_views(connection: duckdb.DuckDBPyConnection, database: str) -> None:
    script = "".join(_scripts("inputs", "results"))
    declared = views.declared_in(script)
    first_release.install(connection, database)
    for statements in (_topics_macro(declared), _objects_macro(), script):
        connection.execute(statements)
    labels.add(connection, script)
    pockets.add_missing(connection)
    connection.execute(";".join(_comments(connection, declared)))


def _objects_macro() -> str:
    """So that the next upgrade, and the view `catalog`, can tell ours from the user's own."""
    rows = ", ".join(map(str, sorted(_wanted())))
    return f"create or replace macro installed_objects() as table from (values {rows}) as v(kind, schema_name, name)"


def _topics_macro(declared: list[views.View]) -> str:
    """The headers' topics, for the view `catalog`."""
    rows = ", ".join(
        f"('{view.name}', {quoted(view.topic)}, {'null' if view.place is None else view.place}, {view.start_here})"
        for view in declared
    )
    return f"create or replace macro view_topics() as table from (values {rows}) as v(name, topic, place, start_here)"


def _comments(connection: duckdb.DuckDBPyConnection, declared: list[views.View]) -> list[str]:
    """Comment statements from the glossary and the views' headers. A user's own tables and views are left alone."""
    columns, stored = (dict(connection.execute(script).fetchall()) for script in _scripts("glossary"))
    grains = stored | {view.name: view.grain for view in declared}
    found = connection.execute(
        """select database_name, schema_name, table_name, kind, list(column_name) from duckdb_columns()
        join (select *, name as table_name from installed_objects()) using (schema_name, table_name) group by all"""
    ).fetchall()
    statements = []
    for database, schema, relation, kind, names in found:
        if relation not in grains:
            continue
        path = identifier(database, schema, relation)
        statements.append(f"comment on {kind} {path} is {quoted(grains[relation])}")
        for name in names:
            if text := columns.get(f"{relation}.{name}", columns.get(name)):
                statements.append(f"comment on column {path}.{identifier(name)} is {quoted(text)}")
    return statements
