"""The parts of a network that only links can supply, for the screens.

An island is a set of buses that lines join. A pocket is an island, or several that links join. Demand can be met if
and only if every pocket's supply and imports cover it, so a firm is pivotal if it is pivotal in any pocket.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import duckdb
import polars as pl

TABLES = ("islands", "pockets")
# Their number doubles with every island, and the screens work through each.
MOST_UNIONS = 64


def add_missing(connection: duckdb.DuckDBPyConnection) -> None:
    """Store the islands and pockets of every version of a case that has none."""
    missing = "select case_id from case_versions except select case_id from case_islands"
    for (case_id,) in connection.execute(missing).fetchall():
        buses, lines, links = (
            connection.execute(f"select {columns} from case_{table} where case_id = ?", [case_id]).fetchall()
            for table, columns in (("buses", "bus"), ("lines", "from_bus, to_bus"), ("links", "from_bus, to_bus"))
        )
        for table, rows in zip(TABLES, _rows([bus for (bus,) in buses], lines, links), strict=True):
            connection.register("incoming", pl.DataFrame(rows, ["name", "island"], orient="row").to_arrow())
            connection.execute(f"insert into case_{table} select {case_id}, name, island from incoming")
            connection.unregister("incoming")


def _rows(buses: list[str], lines: list[Any], links: list[Any]) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """Pairs of bus and island, and of pocket and island. An island has the name of its first bus."""
    import networkx as nx

    grid = nx.Graph(lines)
    grid.add_nodes_from(buses)
    island = {bus: name for part in nx.connected_components(grid) for name in [min(part)] for bus in part}
    joined = nx.Graph((island[start], island[end]) for start, end in links if island[start] != island[end])
    joined.add_nodes_from(island.values())

    pockets = {frozenset([name]) for name in joined} | set(map(frozenset, nx.connected_components(joined)))
    for bridge in nx.bridges(joined):
        cut = nx.restricted_view(joined, [], [bridge])
        pockets |= {frozenset(nx.node_connected_component(cut, end)) for end in bridge}
    pockets |= set(islice(_unions(joined), MOST_UNIONS))
    names = {pocket: " + ".join(sorted(pocket)) for pocket in pockets}
    names[frozenset(joined)] = "the whole system"
    return list(island.items()), sorted((names[pocket], name) for pocket in pockets for name in pocket)


def _unions(joined: Any) -> Iterator[frozenset[str]]:
    """Every set of two or more islands that links hold together, the smallest first."""
    sets = [frozenset([name]) for name in joined]
    while sets:
        grown = {part | {other} for part in sets for name in part for other in joined[name] if other not in part}
        yield from (sets := sorted(grown, key=sorted))
