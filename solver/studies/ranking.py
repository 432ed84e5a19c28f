"""Rank owners by what each could gain alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies import cases, runs, series
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.summaries import findings

_SECONDS_PER_OWNER = 60


@dataclass(frozen=True)
class Ranking:
    rows: pl.DataFrame
    # Why owners have no row: the strategy refuses them, or Ctrl-C came first.
    left_out: tuple[str, ...]


def rank(
    warehouse: Warehouse,
    case: str,
    *,
    top: int | None = None,
    strategy: str = "price",
    time_limit: float | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Let each owner in turn be the only strategic firm, and return `firm_ranking` by falling gain.

    `top` keeps the owners with the most MW. `time_limit` is per owner, a minute by default.
    `warehouse`, `case`, `strategy`, `progress` and the other `options` are as for `solve`. An equal run is reused.
    A search that stopped before it found an answer comes last, with a null gain. Warnings name such owners, and those
    that have no row because the strategy cannot handle them or Ctrl-C came first.
    """
    ranking = rank_owners(warehouse, case, top, strategy, time_limit, progress, options)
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
) -> Ranking:
    """`rank`, for callers that show the notes themselves."""
    if top is not None and top < 1:
        raise PricemakerError(f"--top must be 1 or more, not {top}.")
    if strategy in ("competitive", "equilibrium"):
        raise PricemakerError("a ranking needs a strategy for one firm. Use --strategy price.")
    limit = _SECONDS_PER_OWNER if time_limit is None else time_limit
    settings = Settings(strategy=strategy, firms=("",), time_limit=limit, **options)
    study = Study(warehouse, case, progress)
    study.warns_of_fit = False  # a ranking's rows have no warnings
    owners = cases.owners_by_size(warehouse, study.case_id)[:top]
    with study.stoppable():
        names, refused = _each_alone(study, settings, owners)
    if refused and len(refused) == len(owners):
        raise refused[owners[0]]
    notes = [f"{owner} is not ranked: {error}" for owner, error in refused.items()]
    left = [owner for owner in owners if owner not in names and owner not in refused]
    rows = runs.read_ranking(warehouse, list(names.values()))
    return Ranking(rows, (*notes, *series.about_the_rest(left, len(owners))))


def _each_alone(
    study: Study, settings: Settings, owners: list[str]
) -> tuple[dict[str, str], dict[str, PricemakerError]]:
    """By owner, the name of its run or why it has none, until Ctrl-C."""
    names, refused = dict[str, str](), dict[str, PricemakerError]()
    for position, owner in enumerate(owners, 1):
        if study.progress:
            study.progress(f"{position} of {len(owners)}: {owner}")
        try:
            names[owner] = study.run_once(replace(settings, firms=(owner,)), proven=False).name
        except findings.StoppedError:
            break
        except PricemakerError as error:
            if not study.has_baseline:  # the fault is the case's, and would come again for every owner
                raise
            refused[owner] = error
        if study.interrupted:
            break
    return names, refused
