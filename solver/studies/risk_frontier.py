"""What less risk costs a firm in expected profit."""

from collections.abc import Sequence
from typing import Any

import polars as pl
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import Warehouse

WEIGHTS = (0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)


def frontier(
    warehouse: Warehouse,
    case: str,
    *,
    weights: Sequence[float] = WEIGHTS,
    strategy: str = "quantity",
    progress: Progress | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Solve for each of the CVaR `weights`, and return the runs' rows of `strategic_risk`.

    `warehouse`, `case`, `strategy`, `progress` and the other `options` are as for `solve`.
    """
    points = [Settings.of(strategy=strategy, cvar_weight=float(weight), **options) for weight in sorted(weights)]
    study, runs = Study(warehouse, case, progress), []
    for settings in points:
        if not study.interrupted:
            runs.append(study.run_once(settings).name)
    query = "select * from strategic_risk where list_contains(?::varchar[], run) order by cvar_weight"
    return warehouse.sql(query, [runs])
