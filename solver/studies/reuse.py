"""A stored run stands in for a new one if it answers the same question, with a proof that is at least as tight."""

import math
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import Any

from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.studies import runs
from pricemaker.solver.studies.verdicts import INTERRUPTED
from pricemaker.warehouse import Warehouse

# Runs stored before this format version may claim an optimum that other offers beat, and pick other prices in a tie.
_FIRST_REUSABLE = 3


def find(warehouse: Warehouse, case_id: int, wanted: Settings) -> dict[str, Any] | None:
    """The row of `runs` to use in place of solving this version of the case with these settings, if there is one."""
    proven = (row for row in attempts(warehouse, case_id, wanted) if row["status"] in ("optimal", "equilibrium"))
    return next(proven, None)


def find_unproven(warehouse: Warehouse, case_id: int, wanted: Settings) -> dict[str, Any] | None:
    """The best run that ended by itself without a proof, or searched for as long as is wanted now."""

    def had_its_time(row: dict[str, Any]) -> bool:
        if INTERRUPTED in (row["warnings"] or ""):
            return False
        limits = Settings.from_json(row["options"]).time_limit, wanted.time_limit
        allowed, asked = (math.inf if limit is None else limit for limit in limits)
        # Some of the limit is kept for verifying. An older run that took far less was interrupted, and does not say so.
        return allowed >= asked and (row["status"] == "feasible" or row["total_seconds"] >= 0.8 * asked)

    return max(filter(had_its_time, attempts(warehouse, case_id, wanted)), key=itemgetter("objective"), default=None)


def attempts(
    warehouse: Warehouse, case_id: int, wanted: Settings, any_of: tuple[str, ...] = ()
) -> Iterator[dict[str, Any]]:
    """The runs that were asked the same, to no wider a gap, whether or not they proved it. The oldest comes first.

    Runs with a strategy in `any_of` count whoever their firms are.
    """
    for row in runs.read_runs(warehouse, case_id):
        stored = Settings.from_json(row["options"])
        if stored.strategy in any_of:
            stored = replace(stored, strategy=wanted.strategy, firms=wanted.firms)
        exact = not wanted.strategic and wanted.market != "commitment"
        same = row["format_version"] >= _FIRST_REUSABLE and _question(stored) == _question(wanted)
        if same and (exact or stored.gap <= wanted.gap):
            yield row


def _question(settings: Settings) -> Settings:
    """Without the options that only say how hard to try, and those that have no bearing on this kind of run."""
    usual, commits = Settings(), settings.market == "commitment"
    uplift = settings.uplift if commits else usual.uplift
    if settings.strategic:
        return replace(settings, gap=usual.gap, time_limit=None, uplift=uplift)
    # Rules settle an LP's ties, but the solver picks among equal commitments, and ADMM among valid prices.
    method = "admm" if settings.method == "admm" else usual.method
    solver = settings.solver if commits else usual.solver
    return Settings(market=settings.market, strategy=settings.strategy, method=method, solver=solver, uplift=uplift)


def find_run(warehouse: Warehouse, case_id: int, options: str) -> dict[str, Any] | None:
    """`find`, for settings as they are stored."""
    return find(warehouse, case_id, Settings.from_json(options))


def find_baseline(warehouse: Warehouse, case_id: int, market: str, uplift: str) -> str | None:
    """The name of the run at cost that `find` gives for the usual solver and gap."""
    row = find(warehouse, case_id, Settings(market=market, uplift=uplift))
    return row["run"] if row else None
