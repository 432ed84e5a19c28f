"""What less risk costs a firm in expected profit."""

from collections.abc import Sequence
from typing import Any

import polars as pl
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies import series
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import Warehouse

WEIGHTS = (0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)
_MEASURES = "^(expected_profit|standard_deviation|value_at_risk|cvar|objective)$"


@keeps_the_file
def frontier(
    warehouse: Warehouse,
    case: str,
    *,
    weights: Sequence[float] = WEIGHTS,
    strategy: str = "quantity",
    progress: Progress | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Solve for each of the CVaR `weights`, and return the runs' rows of `net_risk`.

    The measures are null where the search stopped before it found an answer.
    `warehouse`, `case`, `strategy`, `progress` and the other `options` are as for `solve`.
    """
    points = [Settings.of(strategy=strategy, cvar_weight=float(weight), **options) for weight in sorted(weights)]
    runs = series.run_each(Study(warehouse, case, progress), {f"weight {p.cvar_weight}": p for p in points})
    answered = [run.name for run in runs if not run.stopped]
    query = "select * from net_risk where list_contains(?::varchar[], run) order by cvar_weight"
    rows = warehouse.query(query, [[run.name for run in runs]])
    return rows.with_columns(pl.when(pl.col("run").is_in(answered)).then(pl.col(_MEASURES)))
