"""Set what was offered against what it costs, for the market and for each firm."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies import cases, runs, series
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.market_run import NONE_OBSERVED
from pricemaker.solver.studies.owner_queue import OwnerQueue
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.errors import unknown
from pricemaker.warehouse.lookup import stored_or_loaded
from pricemaker.warehouse.summaries import findings, observed
from pricemaker.warehouse.variants import costs as stated_costs

Files = str | Path | Sequence[str | Path]
# For each search, so that one hard firm does not hold up the rest.
_SECONDS_PER_DAY = 60
_OPTIONS = ("pass_through", "method", "solver", "time_limit", "gap", "price_cap", "price_floor")


@dataclass(frozen=True)
class Reviewed:
    found: observed.Review
    # About the files of costs, and why cases or firms have no row.
    notes: tuple[str, ...]


@keeps_the_file
def review(
    warehouse: Warehouse,
    case: str | Path,
    *,
    top: int | None = None,
    costs: Files = (),
    firm: str | Sequence[str] = (),
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Clear the market at cost and as bid, and for each firm with its own offers at cost and at their best.

    Returns the rows of `observed_firms`. The prices are in `observed_markup` and `observed_cases`.
    `top` keeps the owners with the most MW, or else `firm` names some. Each file of `costs` gives a case whose bids
    stand in for costs a derived one with those costs. Without any such a case has no rows, and a warning says why.
    `warehouse`, `case`, `scheduler` and `progress` are as for `solve`, and so are the `options` pass_through, method,
    solver, time_limit, gap, price_cap and price_floor, which apply to each search. That gets a minute for each day of
    the case by default. Stored runs are reused.
    """
    reviewed = review_cases(warehouse, case, top, costs, firm, scheduler, progress, options)
    series.warn([*reviewed.notes, *reviewed.found.doubts])
    return reviewed.found.firms


def review_cases(
    warehouse: Warehouse,
    case: str | Path,
    top: int | None,
    costs: Files,
    firm: str | Sequence[str],
    scheduler: str | None,
    progress: Progress | None,
    options: Mapping[str, Any],
) -> Reviewed:
    """`review`, for callers that show the notes themselves."""
    for name in set(options) - set(_OPTIONS):
        raise PricemakerError(unknown("option", name, _OPTIONS))
    best, loaded = Settings(strategy="price", firms=("",), **options), stored_or_loaded(warehouse, case)
    if best.time_limit is None:
        best = replace(best, time_limit=_SECONDS_PER_DAY * _days(warehouse, loaded.name))
    firms = _chosen(warehouse, loaded.name, top, firm)
    names, notes = _with_observed_offers(warehouse, loaded.name, costs)
    for done, name in enumerate(names):
        study = Study(warehouse, name, progress)
        study.warns_of_fit = False  # the review gives the fit once
        if firm:  # refused or spelled out before anything is solved
            firms = [study.firm(replace(best, firms=(each,)), scheduler).name for each in firms]
        notes += _review(study, best, firms, scheduler)
        if study.interrupted:
            notes += series.about_the_rest(names[done + 1 :], len(names))
            break
    return Reviewed(observed.of_cases(warehouse, names, firms), (*loaded.notes, *notes))


def _days(warehouse: Warehouse, case: str) -> float:
    query = (
        "select ceil(sum(minutes) / (24 * 60)) from case_periods join case_names using (case_id) where case_name = ?"
    )
    return float(warehouse.query(query, [case]).item())


def _chosen(warehouse: Warehouse, case: str, top: int | None, firm: str | Sequence[str]) -> list[str]:
    if top is not None and (top < 1 or firm):
        raise PricemakerError("give --top or --firm, not both." if firm else f"--top must be 1 or more, not {top}.")
    if firm:
        return [firm] if isinstance(firm, str) else list(dict.fromkeys(firm))
    return cases.owners_by_size(warehouse, cases.case_id_of(warehouse, case))[:top]


def _with_observed_offers(warehouse: Warehouse, case: str, costs: Files) -> tuple[list[str], list[str]]:
    """The cases to review, and notes."""
    if files := [Path(file).expanduser() for file in ([costs] if isinstance(costs, str | Path) else costs)]:
        made = stated_costs.derived(warehouse, case, files)
        return [one.name for one in made], [note for one in made for note in one.notes]
    if cases.has_observed_offers(warehouse, cases.case_id_of(warehouse, case)):
        return [case], []
    if warehouse.query("select costs_are_bids from cases where case_name = ?", [case]).item():
        return [], [observed.NO_COSTS]
    raise PricemakerError(f"there is no markup to show: {NONE_OBSERVED}")


def _review(study: Study, best: Settings, firms: list[str], scheduler: str | None) -> list[str]:
    """Why firms have no row."""
    at_cost = Settings(strategy="cost", firms=best.firms, solver=best.solver, pass_through=best.pass_through)
    resets, searches = OwnerQueue(study, at_cost, firms), OwnerQueue(study, best, firms)
    with study.stoppable(), suppress(findings.StoppedError):
        study.cleared_once(best.at_cost(), scheduler)
        for queue, settings in ((resets, at_cost), (searches, best)):
            if not study.interrupted:
                study.use_as_baseline(study.cleared_once(best.at_cost(as_bid=True), scheduler), settings)
            if not study.interrupted:
                queue.solve(scheduler)
    done = [name for name in firms if name in resets.names and name in searches.names]
    runs.write_reviews(study.warehouse, {searches.names[name]: resets.names[name] for name in done})
    refused = searches.refused | resets.refused
    left = [name for name in firms if name not in done and name not in refused]
    notes = [f"{name} is not reviewed: {error}" for name, error in refused.items()]
    return [*notes, *series.about_the_rest(left, len(firms))]
