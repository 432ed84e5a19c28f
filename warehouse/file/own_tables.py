"""Rename a user's tables. DuckDB alters none that has an index, nor one that a foreign key refers to."""

import re
from collections.abc import Mapping
from graphlib import TopologicalSorter

import duckdb
from pricemaker.warehouse.file.sql_text import NAME, Key, identifier, key_of, quoted, with_name

Connection = duckdb.DuckDBPyConnection
# For each table that is to be renamed, its new name.
Names = Mapping[Key, str]
_THIS = "lower(schema_name) = ? and lower(table_name) = ?"


def drop_indexes(connection: Connection, names: Names) -> list[str]:
    """All of them, since they are all the user's, and may be on our tables. Returns what makes them again."""
    indexes = connection.execute("select database_name, schema_name, index_name, sql from duckdb_indexes()").fetchall()
    for *path, _ in indexes:
        connection.execute(f"drop index {identifier(*path)}")
    return [_referring(statement, "ON", schema, names) for _, schema, _, statement in indexes]


def rename(connection: Connection, names: Names) -> None:
    keys = """select lower(schema_name), lower(table_name), lower(referenced_table) from duckdb_constraints()
        where constraint_type = 'FOREIGN KEY'"""
    links = {((schema, table), (schema, parent)) for schema, table, parent in connection.execute(keys).fetchall()}
    bound = {table for link in links for table in link if table in names}
    for table in names.keys() - bound:
        connection.execute(f"alter table {_path(connection, table)} rename to {identifier(names[table])}")
    while children := {child for child, parent in links if parent in bound} - bound:
        bound |= children
    parents = {table: {parent for child, parent in links if child == table != parent} & bound for table in bound}
    _rebuild(connection, list(TopologicalSorter(parents).static_order()), names)


def column_comments(connection: Connection, of: Key, path: str) -> list[str]:
    """The statements that give them to the table or view at `path`."""
    query = f"select column_name, comment from duckdb_columns() where {_THIS} and comment is not null"
    rows = connection.execute(query, of).fetchall()
    return [f"comment on column {path}.{identifier(column)} is {quoted(text)}" for column, text in rows]


def _rebuild(connection: Connection, tables: list[Key], names: Names) -> None:
    """`tables` has each one before those that refer to it."""
    statements = []
    for number, table in enumerate(tables):
        query = f"select table_name, sql, comment from duckdb_tables() where {_THIS}"
        ((name, definition, comment),) = connection.execute(query, table).fetchall()
        query = f"select column_name from duckdb_columns() where {_THIS} and not is_generated order by column_index"
        columns = ", ".join(identifier(column) for (column,) in connection.execute(query, table).fetchall())
        path, copy = _path(connection, (table[0], names.get(table, name))), f"pricemaker_copy_{number}"
        connection.execute(f"create table {copy} as select {columns} from {_path(connection, table)}")
        statements += [
            _referring(with_name(definition, path), "REFERENCES", table[0], names),
            f"insert into {path} ({columns}) from {copy}",
            f"drop table {copy}",
            *[f"comment on table {path} is {quoted(comment or '')}"] * bool(comment),
            *column_comments(connection, table, path),
        ]
    for statement in [*(f"drop table {_path(connection, table)}" for table in reversed(tables)), *statements]:
        connection.execute(statement)


def _referring(statement: str, keyword: str, schema: str, names: Names) -> str:
    """With the new name of each table that follows the keyword."""

    def renamed(found: re.Match[str]) -> str:
        new = names.get((schema.lower(), key_of(found[2])[1]))
        return found[1] + identifier(new) if new else found[0]

    return re.sub(rf"( {keyword} (?:{NAME}\.)*)({NAME})", renamed, statement)


def _path(connection: Connection, table: Key) -> str:
    ((database,),) = connection.execute("select current_database()").fetchall()
    return identifier(database, *table)
