"""Rank owners by what each could gain alone."""

from dataclasses import replace
from typing import Any

import polars as pl
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies import cases, runs
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError, Warehouse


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
    """
    if top is not None and top < 1:
        raise PricemakerError(f"--top must be 1 or more, not {top}.")
    if strategy in ("competitive", "equilibrium"):
        raise PricemakerError("a ranking needs a strategy for one firm. Use --strategy price.")
    settings = Settings(strategy=strategy, firms=("",), time_limit=60 if time_limit is None else time_limit, **options)
    study = Study(warehouse, case, progress)
    owners, names = cases.owners_by_size(warehouse, study.case_id)[:top], []
    for position, owner in enumerate(owners, 1):
        if progress:
            progress(f"{position} of {len(owners)}: {owner}")
        names.append(study.run_once(replace(settings, firms=(owner,)), proven=False).name)
        if study.interrupted:
            break
    return runs.read_ranking(warehouse, names)
