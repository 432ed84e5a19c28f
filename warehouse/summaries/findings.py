"""What a search found, from the view `findings`, in the words that commands, notebooks, pages and reports share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.warehouse import Warehouse

STOPPED = "The search stopped before it found an answer."
NO_FINDING = "That says nothing about what strategy could gain. Give the search more time."
# A run's warnings about its bound start with these.
WIDE_GAP = "The gap is"
NO_BOUND = "No bound was found, so other offers may earn any amount more."
ASSUMED_BOUND = "No limits on prices and other duals could be derived, so the bound assumes them. Offers may earn more."


class StoppedError(PricemakerError):
    """Ctrl-C or Cancel came before there was anything to search from."""


@dataclass(frozen=True)
class Finding:
    """The fields are columns of `findings`. All are None for a run that is no search."""

    finding: str | None = None
    gain_at_least: float | None = None
    gain_at_most: float | None = None
    dual_bounds: str | None = None

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> "Finding":
        return cls(**{field.name: row.get(field.name) for field in fields(cls)})

    @property
    def stopped(self) -> bool:
        return self.finding == "stopped"

    @property
    def is_range(self) -> bool:
        return self.finding == "unproven" and self.gain_at_least is not None

    def in_words(self, currency: str | None = None) -> str:
        """The range, to follow "could gain"."""
        least, unit = f"at least {self.gain_at_least:z,.2f}", f" {currency}" if currency else ""
        if self.gain_at_most is None:
            return f"{least}{unit}, with no upper limit known"
        assumed = " (under assumed bounds on duals)" if self.dual_bounds == "assumed" else ""
        return f"{least} and at most {self.gain_at_most:z,.2f}{unit}{assumed}"


def of_run(warehouse: Warehouse, run: Mapping[str, Any]) -> Finding:
    """For a row of `runs`."""
    if not run["baseline_run"]:
        return Finding()
    rows = warehouse.query("select * from findings where run = ?", [run["run"]])
    return Finding.from_row(rows.row(0, named=True)) if rows.height else Finding()


def is_stopped(warehouse: Warehouse, run: Mapping[str, Any]) -> bool:
    """Most runs are spared the view."""
    return run["status"] == "time_limit" and of_run(warehouse, run).stopped


def about_run(finding: Finding, run: Mapping[str, Any]) -> list[str]:
    """Nothing where the run's own figures are the whole answer."""
    if finding.stopped:
        return [f"{STOPPED} {NO_FINDING}"]
    if finding.is_range:
        return [f"The gain is not proven: {run['firm']} could gain {finding.in_words(run['currency'])}."]
    return []


def without_bounds(warnings: Iterable[str]) -> list[str]:
    """For a stopped search, whose gap is only the distance from the offers at cost."""
    return [text for text in warnings if not text.startswith((WIDE_GAP, NO_BOUND, ASSUMED_BOUND))]


def having(ranking: pl.DataFrame, finding: str) -> pl.DataFrame:
    return ranking.filter(pl.col("finding") == finding)


def answered(ranking: pl.DataFrame) -> pl.DataFrame:
    return ranking.filter(pl.col("finding").ne_missing("stopped"))


def about_ranking(ranking: pl.DataFrame) -> list[str]:
    """Counts the stopped and the unproven among rows of `firm_ranking`, each apart."""
    notes, found = [], answered(ranking).height
    if len(stopped := having(ranking, "stopped")["firm"]):
        notes.append(
            f"For {len(stopped)} of {ranking.height} owners the search stopped before it found an answer, so they "
            f"have no figures and could rank anywhere: {listing(stopped)}."
        )
    if len(unproven := having(ranking, "unproven")["firm"]):
        notes.append(
            f"{len(unproven)} of {found} gains are not proven best: {listing(unproven)}. Each is at least what the "
            "offers found would add, and at most its upper limit, if one is known."
        )
    return notes


def about_sweep(results: pl.DataFrame) -> list[str]:
    """The same for rows of `sweep_results`."""
    texts = {
        "stopped": "the search stopped before it found an answer, so they have no figures",
        "unproven": "the answer is not proven, and the gain may be larger",
    }
    points = {finding: results.filter(point_finding=finding)["point"] for finding in texts}
    return [
        f"At {len(found)} of {results.height} points {texts[finding]}: {listing(map(str, found))}."
        for finding, found in points.items()
        if len(found)
    ]
