"""What a regulator asks of the solver: whether offers are an equilibrium, and how market structures compare."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from pricemaker.solver import engine, reuse, storage
from pricemaker.solver.control import Progress
from pricemaker.solver.offers import Offers, completed_at_cost
from pricemaker.solver.settings import Settings
from pricemaker.solver.strategies.equilibrium.strategy import check_offers
from pricemaker.solver.study import Run, Study
from pricemaker.warehouse import PricemakerError, Warehouse


def certify(
    warehouse: Warehouse,
    run: str,
    *,
    firm: Sequence[str] = (),
    name: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Run:
    """Check whether a run's offers are an equilibrium among these firms, by default its own, as a new run.

    `method` is the route of the best responses. To check a file of offers, `evaluate` it first.
    """
    row = storage.read_run(warehouse, run)
    before = Settings.from_json(row["options"])
    options = {"price_cap": before.price_cap, "price_floor": before.price_floor} | {
        k: v for k, v in options.items() if v is not None
    }
    settings = Settings.of(market=before.market, strategy="equilibrium", firm=firm or before.firms, **options)
    study = Study(warehouse, row["case_name"], progress, row["case_id"])
    market, control = study.market(settings), study.control(settings)
    study.prepare(settings, name)
    game = engine.game(market, settings, control, settings.method)
    steps = warehouse.sql("select * from offers where run = ?", [run])
    if len(outside := set(steps["unit"]) - set(market.units.names[game.units])):
        owners = sorted(set(market.units.owner[np.isin(market.units.names, list(outside))]))
        raise PricemakerError(f"run '{run}' also has offers of {', '.join(owners)}. Name every such owner with --firm.")
    baseline = study.baseline(settings, reserved=name)
    answer = check_offers(game, completed_at_cost(market, Offers.from_frame(market, game.units, steps)))
    return study.record(
        replace(settings, strategy="certified"), answer, answer.solve_seconds, name, baseline, parent=run
    )


def structures(
    warehouse: Warehouse, case: str, *, firm: Sequence[str], progress: Progress | None = None, **options: Any
) -> pl.DataFrame:
    """Solve competition, each firm alone, their equilibrium and their monopoly.

    Returns their rows of `run_structures`, after those that its parent case has been solved for with these options.
    """
    study, firms = Study(warehouse, case, progress), [firm] if isinstance(firm, str) else list(firm)
    wanted = [("price", [name]) for name in firms]
    if len(firms) > 1:
        wanted += [("equilibrium", firms), ("price", ["+".join(firms)])]
    plans = [Settings.of(strategy=strategy, firm=names, **options) for strategy, names in wanted]
    for settings in plans:
        engine.firms_of(study.market(settings), settings)
    runs = [study.run_once(settings) for settings in plans if not study.interrupted]
    names = [study.baseline(plans[0]), *(run.name for run in runs), *_of_parent(warehouse, case, plans[0])]
    return warehouse.sql(
        "select * from run_structures where list_contains($2::varchar[], run) order by case_name = $1, position, firm",
        [case, names],
    )


def _of_parent(warehouse: Warehouse, case: str, like: Settings) -> list[str]:
    """The parent may have had other firms, as before a merger. Each structure's newest run counts."""
    parent = warehouse.sql(
        "select case_id from cases where case_name = (select parent_case from cases where case_name = ?)", [case]
    )["case_id"]
    if parent.is_empty():
        return []
    rows = [
        *reuse.attempts(warehouse, parent.item(), like.at_cost()),
        *reuse.attempts(warehouse, parent.item(), like, any_of=("price", "equilibrium")),
    ]
    return list({(row["strategy"], row["firm"]): row["run"] for row in rows}.values())
