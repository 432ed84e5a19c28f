"""Carry a user's own tables, views and macros through an upgrade.

One whose name we take becomes NAME_own. Their views and macros then read what they read before.
"""

import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import duckdb
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.file import own_tables
from pricemaker.warehouse.file.sql_text import NAME, Key, Redirection, identifier, name_made_by, quoted, with_name

Connection = duckdb.DuckDBPyConnection
# A kind (table, view or macro), a schema and a name.
Entry = tuple[str, str, str]
# A view's statement: its name with those of its columns, any options, and its query.
_VIEW = re.compile(rf"(?s)(CREATE VIEW (?:{NAME}\.)*{NAME}(?: \((?:{NAME}|, )*\))?).*? AS (.*?);?\s*")
_OBJECTS = """
    select 'table', schema_name, table_name, sql, comment, [] from duckdb_tables() where not temporary
    union all select 'view', schema_name, view_name, sql, comment, [] from duckdb_views() where not internal
    union all select 'macro', schema_name, function_name, '', any_value(comment),
        list(if(function_type = 'macro', 'SELECT ', '') || macro_definition)
    from duckdb_functions() where not internal and database_name = current_database() group by all
    order by all"""


@dataclass(frozen=True)
class _Object:
    kind: str
    schema: str
    name: str
    sql: str
    comment: str | None
    # A macro's definitions, each as a query.
    definitions: list[str]
    new_name: str | None = None

    @property
    def key(self) -> Key:
        return self.schema.lower(), self.name.lower()


class OwnObjects:
    """Made before the upgrade's transaction, which starts with `step_aside` and ends with `come_back`."""

    def __init__(
        self, connection: Connection, ours: Collection[Entry], wanted: Collection[Entry], moved: Mapping[Key, str]
    ) -> None:
        """`ours` are those that we have installed, and `wanted` those that we will. `moved` ones have a successor."""
        self._connection = connection
        ((self._database,),) = connection.execute("select current_database()").fetchall()
        found = (_Object(*row) for row in connection.execute(_OBJECTS).fetchall())
        self._objects = _with_new_names([each for each in found if (each.kind, *each.key) not in ours], wanted)
        self._renamed = [each for each in self._objects if each.new_name]
        self._redirection = Redirection(
            self._database,
            relations={**moved, **_successors(each for each in self._renamed if each.kind != "macro")},
            macros=_successors(each for each in self._renamed if each.kind == "macro"),
            own=frozenset(each.key for each in self._objects if each.kind != "macro"),
        )
        self._tables = {each.key: each.new_name for each in self._renamed if each.kind == "table" and each.new_name}
        self._redirected: list[str] = []
        self._remade = [*self._views(), *self._macros()]
        self._last: list[str] = []

    @property
    def remarks(self) -> list[str]:
        renamed = [
            f"Your {each.kind} {each.name} is now {each.new_name}, because pricemaker has taken that name."
            for each in self._renamed
        ]
        redirected = f"These were rewritten, so that they read what they read before: {listing(self._redirected, 40)}."
        return renamed + [redirected] * bool(self._redirected)

    def step_aside(self) -> None:
        for each, _ in self._remade:
            self._last += self._comments(each)
            self._connection.execute(f"drop {each.kind} {self._path(each, each.name)}")
        self._last += own_tables.drop_indexes(self._connection, self._tables)
        own_tables.rename(self._connection, self._tables)

    def come_back(self) -> None:
        for each, statement in self._remade:
            self._connection.execute(with_name(statement, self._path(each, each.new_name or each.name)))
        for statement in self._last:
            self._connection.execute(statement)

    def _views(self) -> Iterator[tuple[_Object, str]]:
        """Unbound, so that their order does not matter, and one that was broken stops nothing."""
        for view in self._objects:
            if view.kind == "view" and (parts := _VIEW.fullmatch(view.sql)):
                (query,) = self._queries(view, [parts[2]])
                if view.new_name or query != parts[2]:
                    yield view, f"{parts[1]} WITH (defer_binding) AS {query}"

    def _macros(self) -> Iterator[tuple[_Object, str]]:
        queries = {each.key: self._queries(each, each.definitions) for each in self._objects if each.kind == "macro"}
        changed = {
            each.key: each
            for each in self._objects
            if each.kind == "macro" and (each.new_name or queries[each.key] != each.definitions)
        }
        for statement in _macro_statements(self._connection) if changed else ():
            if macro := changed.get(name_made_by(statement)):
                for old, new in zip(macro.definitions, queries[macro.key], strict=True):
                    statement = statement.replace(old.removeprefix("SELECT "), new.removeprefix("SELECT "))
                yield macro, statement

    def _queries(self, of: _Object, queries: list[str]) -> list[str]:
        redirected = [self._redirection.applied(self._connection, query, of.key[0]) for query in queries]
        if redirected != queries:
            self._redirected.append(of.new_name or of.name)
        return redirected

    def _comments(self, of: _Object) -> list[str]:
        path = self._path(of, of.new_name or of.name)
        whole = [f"comment on {of.kind} {path} is {quoted(of.comment)}"] if of.comment else []
        return whole + (own_tables.column_comments(self._connection, of.key, path) if of.kind == "view" else [])

    def _path(self, of: _Object, name: str) -> str:
        return identifier(self._database, of.schema, name)


def _with_new_names(objects: list[_Object], wanted: Collection[Entry]) -> list[_Object]:
    """Tables and views share one set of names, and macros have another."""
    ours = {(kind == "macro", schema, name) for kind, schema, name in wanted}
    taken = ours | {(each.kind == "macro", *each.key) for each in objects}

    def free_name(of: _Object) -> str:
        names = (f"{of.name}_own" + f"_{number}" * (number > 1) for number in count(1))
        return next(name for name in names if (of.kind == "macro", of.key[0], name.lower()) not in taken)

    return [
        replace(each, new_name=free_name(each)) if (each.kind == "macro", *each.key) in ours else each
        for each in objects
    ]


def _successors(renamed: Iterator[_Object]) -> dict[Key, str]:
    return {each.key: identifier(*[each.schema] * (each.schema != "main"), str(each.new_name)) for each in renamed}


def _macro_statements(connection: Connection) -> list[str]:
    """In an order in which they can be made. Only an export shows the defaults of a macro's parameters."""
    with tempfile.TemporaryDirectory() as folder:
        connection.execute(f"export database {quoted(folder)} (format parquet)")
        script = Path(folder, "schema.sql").read_text("utf-8")
    statements = (statement.query.strip() for statement in connection.extract_statements(script))
    return [statement for statement in statements if statement.startswith("CREATE MACRO")]
