"""Compare competition, single price makers, their equilibrium and their monopoly."""

from collections.abc import Sequence
from typing import Any

import polars as pl
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies import engine, reuse, series
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import Warehouse


@keeps_the_file
def structures(
    warehouse: Warehouse, case: str, *, firm: Sequence[str], progress: Progress | None = None, **options: Any
) -> pl.DataFrame:
    """Solve competition, each firm alone, their equilibrium and their monopoly.

    Returns their rows of `run_structures`, after those that its parent case has been solved for with these options.
    `firm` lists the firms. `warehouse`, `case`, `progress` and the other `options` are as for `solve`.
    """
    study, firms = Study(warehouse, case, progress), [firm] if isinstance(firm, str) else list(firm)
    wanted = [("price", [name]) for name in firms]
    if len(firms) > 1:
        wanted += [("equilibrium", firms), ("price", ["+".join(firms)])]
    plans = [Settings.of(strategy=strategy, firm=names, **options) for strategy, names in wanted]
    for settings in plans:
        engine.firms_of(study.market(settings), settings)
    runs = series.run_each(study, {f"{plan.strategy} of {' and '.join(plan.firms)}": plan for plan in plans})
    if study.has_observed_offers:  # the baseline is then no competition
        runs.append(study.run_once(plans[0].at_cost()))
    names = [study.baseline(plans[0]), *(run.name for run in runs), *_of_parent(warehouse, case, plans[0])]
    return warehouse.query(
        "select * from run_structures where list_contains($2::varchar[], run) order by case_name = $1, position, firm",
        [case, names],
    )


def _of_parent(warehouse: Warehouse, case: str, like: Settings) -> list[str]:
    """The parent may have had other firms, as before a merger. Each structure's newest run counts."""
    parent = warehouse.query(
        "select case_id from cases where case_name = (select parent_case from cases where case_name = ?)", [case]
    )["case_id"]
    if parent.is_empty():
        return []
    rows = [
        *reuse.attempts(warehouse, parent.item(), like.at_cost()),
        *reuse.attempts(warehouse, parent.item(), like.at_cost(as_bid=True)),
        *reuse.attempts(warehouse, parent.item(), like, any_of=("price", "equilibrium")),
    ]
    return list({(row["strategy"], row["firm"]): row["run"] for row in rows}.values())
