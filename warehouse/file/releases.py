"""The tables, views and macros of each released format version, as `sql/releases` records them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "sql" / "releases"
# From each column's name to its type, in order.
Columns = Mapping[str, str]


@dataclass(frozen=True)
class Release:
    tables: Mapping[str, Columns]
    views: Mapping[str, Columns]
    macros: tuple[str, ...]


@cache
def release(version: int) -> Release:
    recorded = json.loads((FOLDER / f"{version}.json").read_text("utf-8"))
    tables, views = (
        {name: dict(column.split(":") for column in columns.split()) for name, columns in recorded[kind].items()}
        for kind in ("tables", "views")
    )
    return Release(tables, views, tuple(recorded["macros"].split()))
