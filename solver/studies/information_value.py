"""What a perfect forecast, and planning on scenarios, are worth to a firm."""

from typing import Any

import numpy as np
import polars as pl
from pricemaker.solver.clearing.auction import InfeasibleMarketError
from pricemaker.solver.domain.resizing import Origin, resized
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Progress, relative_gap
from pricemaker.solver.programs.tolerances import LEAST_GAP
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.quantity.caps import SHADE_MW
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.solver.studies import engine, foresight, runs, series
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.run import Run
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.summaries import findings


@keeps_the_file
def information(
    warehouse: Warehouse, case: str, *, strategy: str = "quantity", progress: Progress | None = None, **options: Any
) -> pl.DataFrame:
    """Value perfect information and the stochastic solution, and return the row of `information_value`.

    If a search stops before it has an answer, the row has no figures and is not stored.
    `warehouse`, `case`, `strategy`, `progress` and the other `options` are as for `solve`.
    """
    settings = Settings.of(strategy=strategy, **options)
    if settings.market != "energy" or strategy not in ("price", "quantity") or settings.cvar_weight:
        raise PricemakerError("information is valued for risk-neutral price or quantity offers in the energy market.")
    study = Study(warehouse, case, progress)
    with study.stoppable():
        run = study.run_once(settings)
        row = None if run.stopped or study.interrupted else _valued(study, settings, run)
    if row is None:
        series.warn([f"{findings.STOPPED} Information is not valued."])
        unvalued = "select ?::varchar as run, ?::varchar as firm, false as proven"
        query = f"(from information_value limit 0) union all by name {unvalued}"
        return warehouse.query(query, [run.name, run.firm])
    if not row["proven"]:
        series.warn(["Not every search behind EVPI and VSS is proven, so either may be larger or smaller."])
    runs.write_information(warehouse, run.name, row)
    return warehouse.query("select * from information_value where run = ?", [run.name])


def _valued(study: Study, settings: Settings, run: Run) -> dict[str, Any] | None:
    """None after Ctrl-C, or if the search with perfect information stopped before it found anything more."""
    (_, market), control = study.faced(settings), study.control(settings)
    (firm,) = engine.firms_of(market, settings)
    informed, proven = foresight.perfect_information(market, firm, settings.strategy, control)
    found_nothing = not proven and relative_gap(run.objective, informed) <= LEAST_GAP
    if study.interrupted or (found_nothing and (control.stopped or control.ran_out.is_set())):
        return None
    naive = _planned_on_the_mean(study, settings, firm)
    if study.interrupted:
        return None
    return {"informed": max(informed, run.objective), "naive": naive, "proven": proven and run.status == "optimal"}


def _planned_on_the_mean(study: Study, settings: Settings, firm: Firm) -> float | None:
    """What the best offers for the mean scenario earn in all. None if they were not found in time, or fail in some."""
    (_, market), control = study.faced(settings), study.control(settings)
    mean = foresight.mean_scenario(market)
    origin = Origin.of(mean, firm.units, markup=1.0 if settings.strategy == "quantity" else np.nan)
    try:
        naive = engine.strategic(mean, settings, control, np.zeros(1))
        unproven = relative_gap(naive.objective, naive.bound) > max(settings.gap, LEAST_GAP)
        if unproven and control.stopped:
            series.warn(["The search on the mean scenario stopped before its end, so there is no VSS."])
            return None
        offers = naive.offers and resized(market, naive.offers, origin, SHADE_MW)
        return clear_market(market, study.control(settings), offers).profit(firm.units)
    except InfeasibleMarketError:  # those offers cannot serve every scenario
        return None
