"""Quote names and text for SQL, and point a stored query at other tables, views and macros."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import duckdb

NAME = r'(?:"(?:[^"]|"")*"|[^\s".,;()]+)'
_QUALIFIED = re.compile(rf"{NAME}(?:\.{NAME})*".encode())
_HEAD = re.compile(rf"\A(CREATE (?:TABLE|VIEW|MACRO) )((?:{NAME}\.)*{NAME})")
# A schema and a name in it, in lower case, since DuckDB does not tell capitals apart.
Key = tuple[str, str]


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(*path: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in path)


def key_of(path: str) -> Key:
    """Of a name as SQL writes it."""
    parts = [part[1:-1].replace('""', '"') if part[0] == '"' else part for part in re.findall(NAME, path.lower())]
    return parts[-2] if parts[1:] else "main", parts[-1]


def name_made_by(statement: str) -> Key:
    """Of a `CREATE` statement as DuckDB prints it."""
    return key_of(_HEAD.findall(statement)[0][1])


def with_name(statement: str, path: str) -> str:
    return _HEAD.sub(lambda found: found[1] + path, statement)


@dataclass(frozen=True)
class Redirection:
    """For each table, view or macro that has a successor, the SQL that names it."""

    database: str
    relations: Mapping[Key, str]
    macros: Mapping[Key, str]
    # The user's tables and views, which hide those of `main` from a query in their own schema.
    own: frozenset[Key]

    def applied(self, connection: duckdb.DuckDBPyConnection, query: str, schema: str) -> str:
        """DuckDB's parser tells a table from a column or a CTE of the same name, and says where each stands."""
        ((tree,),) = connection.execute("select json_serialize_sql(?::varchar)", [query]).fetchall()
        text = query.encode()
        for start, end, new in sorted(set(self._edits(json.loads(tree), text, schema, frozenset())), reverse=True):
            text = text[:start] + new.encode() + text[end:]
        return text.decode()

    def _edits(self, node: Any, text: bytes, schema: str, ctes: frozenset[str]) -> Iterator[tuple[int, int, str]]:
        if isinstance(node, list):
            for item in node:
                yield from self._edits(item, text, schema, ctes)
        if not isinstance(node, dict):
            return
        # A CTE hides a table from those after it, and not from its own query.
        for cte in node.get("cte_map", {}).get("map", []):
            yield from self._edits(cte, text, schema, ctes)
            ctes |= {cte["key"].lower()}
        if node.get("type") == "RECURSIVE_CTE_NODE":
            ctes |= {node["cte_name"].lower()}
        if new := self._successor(node, schema, ctes):
            start = node["query_location"]
            if found := _QUALIFIED.match(text, start):
                yield start, found.end(), new
        for key, child in node.items():
            if key != "cte_map" and (key, node.get("type")) != ("function", "TABLE_FUNCTION"):
                yield from self._edits(child, text, schema, ctes)
        if node.get("type") == "TABLE_FUNCTION":
            yield from self._edits(list(node["function"].values()), text, schema, ctes)

    def _successor(self, node: dict[str, Any], schema: str, ctes: frozenset[str]) -> str | None:
        kind = node.get("type")
        if kind == "FUNCTION":
            return self.macros.get(self._key(node["qualified_name"]["path"], schema))
        if kind == "COLUMN_REF" and len(path := node["column_names"]) > 2:  # as in main.orders.id
            return identifier(*path[-2:]) if self._key(path[:-1], schema) in self.relations else None
        if kind not in ("BASE_TABLE", "TABLE_FUNCTION"):
            return None
        path = node.get("function", node)["qualified_name"]["path"]
        if kind == "TABLE_FUNCTION":
            return self.macros.get(self._key(path, schema))
        if len(path) == 1 and path[0].lower() in ctes:
            return None
        new = self.relations.get(self._key(path, schema))
        # Under its old name as an alias, so that the columns which it qualifies are still found.
        return new if new is None or node["alias"] else f"{new} AS {identifier(path[-1])}"

    def _key(self, path: list[str], schema: str) -> Key:
        *place, name = (part.lower() for part in path)
        if not place:
            return (schema, name) if (schema, name) in self.own else ("main", name)
        return ("main" if place == [self.database.lower()] else place[-1], name)
