"""Rank owners by what each could gain alone."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import polars as pl
from pricemaker.solver.domain.settings import PLAIN, Settings
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies import cases, runs, series
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.owner_queue import OwnerQueue
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.summaries import findings

_SECONDS_PER_OWNER = 60


@dataclass(frozen=True)
class Ranking:
    rows: pl.DataFrame
    # Why owners have no row: the strategy refuses them, or Ctrl-C came first.
    left_out: tuple[str, ...]


@keeps_the_file
def rank(
    warehouse: Warehouse,
    case: str,
    *,
    top: int | None = None,
    strategy: str = "price",
    time_limit: float | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Let each owner be the only strategic firm, and return `firm_ranking` by falling net gain.

    `top` keeps the owners with the most MW. `time_limit` is per owner, a minute by default. Owners that take
    long are solved side by side, on this machine or else at the address of a Dask `scheduler`.
    `warehouse`, `case`, `strategy`, `progress` and the other `options` are as for `solve`. An equal run is reused.
    A search that stopped before it found an answer comes last, with a null gain. Warnings name such owners, and those
    that have no row because the strategy cannot handle them or Ctrl-C came first.
    """
    ranking = rank_owners(warehouse, case, top, strategy, time_limit, progress, options, scheduler)
    series.warn([*ranking.left_out, *findings.about_ranking(ranking.rows)])
    return ranking.rows


def rank_owners(
    warehouse: Warehouse,
    case: str,
    top: int | None,
    strategy: str,
    time_limit: float | None,
    progress: Progress | None,
    options: Mapping[str, Any],
    scheduler: str | None = None,
) -> Ranking:
    """`rank`, for callers that show the notes themselves."""
    if top is not None and top < 1:
        raise PricemakerError(f"--top must be 1 or more, not {top}.")
    if strategy in (*PLAIN, "equilibrium", "cost"):
        raise PricemakerError("a ranking needs a strategy for one firm. Use --strategy price.")
    limit = _SECONDS_PER_OWNER if time_limit is None else time_limit
    settings = Settings(strategy=strategy, firms=("",), time_limit=limit, **options)
    study = Study(warehouse, case, progress)
    study.warns_of_fit = False  # a ranking's rows have no warnings
    owners = cases.owners_by_size(warehouse, study.case_id)[:top]
    queue = OwnerQueue(study, settings, owners)
    with study.stoppable(), suppress(findings.StoppedError):
        queue.solve(scheduler)
    names, refused = queue.names, {owner: queue.refused[owner] for owner in owners if owner in queue.refused}
    if refused and len(refused) == len(owners):
        raise refused[owners[0]]
    notes = [f"{owner} is not ranked: {error}" for owner, error in refused.items()]
    left = [owner for owner in owners if owner not in names and owner not in refused]
    rows = runs.read_ranking(warehouse, list(names.values()))
    return Ranking(rows, (*notes, *series.about_the_rest(left, len(owners))))
