"""A user's own checks: queries for the rows that fail, and suites in Great Expectations' JSON."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pricemaker.expectations.rules import no_rows
from pricemaker.expectations.suites import Expectation
from pricemaker.warehouse.errors import PricemakerError, unknown
from pricemaker.warehouse.readers.tables.text import read_text


@dataclass(frozen=True)
class Suite:
    name: str
    view: str
    # As Great Expectations writes them: each with its `type` and `kwargs`.
    expectations: list[dict[str, Any]]


def read(folder: Path, views: list[str]) -> tuple[list[Expectation], list[Suite], list[str]]:
    """Its queries, its suites, and the names of the other files."""
    if not folder.is_dir():
        raise PricemakerError(f"there is no folder {folder}. Give one with .sql or .json files.")
    files = [file for file in sorted(folder.iterdir()) if not file.name.startswith(".")]
    queries = [_query(file) for file in files if file.suffix.lower() == ".sql"]
    suites = [_suite(file, views) for file in files if file.suffix.lower() == ".json"]
    if not queries and not suites:
        raise PricemakerError(f"{folder} has no .sql or .json file.")
    return queries, suites, [file.name for file in files if file.suffix.lower() not in (".sql", ".json", ".md")]


def _query(file: Path) -> Expectation:
    text = read_text(file)[0].strip()
    description = text.splitlines()[0].lstrip("- ") if text.startswith("--") else f"{file.name} finds no row."
    return Expectation(file.name, description, source=text or "no query", stated_rules=(no_rows(),))


def _suite(file: Path, views: list[str]) -> Suite:
    """Its view is in its `meta`, or else starts the file's name."""
    try:
        stated = json.loads(read_text(file)[0])
        view, expectations = (stated.get("meta") or {}).get("view", file.name.partition(".")[0]), stated["expectations"]
        suite = Suite(file.name, view, [{"type": e.get("type") or e["expectation_type"]} | e for e in expectations])
    except (ValueError, KeyError, AttributeError, TypeError) as error:
        raise PricemakerError(f"{file.name} is not a Great Expectations suite in JSON: {error!r}") from error
    if view not in views:
        raise PricemakerError(f"{file.name}: {unknown('view', str(view), views)} Name the file after its view.")
    if not expectations:
        raise PricemakerError(f"{file.name} has no expectations.")
    return suite
