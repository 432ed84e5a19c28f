"""What a perfect forecast, and planning on scenarios, are worth to a firm."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from pricemaker.solver.clearing.auction import InfeasibleMarketError
from pricemaker.solver.domain.resizing import Origin, resized
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.strategies.quantity.caps import SHADE_MW
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.solver.studies import engine, foresight, runs
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError, Warehouse


def information(
    warehouse: Warehouse, case: str, *, strategy: str = "quantity", progress: Progress | None = None, **options: Any
) -> pl.DataFrame:
    """Value perfect information and the stochastic solution, and return the row of `information_value`.

    `warehouse`, `case`, `strategy`, `progress` and the other `options` are as for `solve`.
    """
    settings = Settings.of(strategy=strategy, **options)
    if settings.market != "energy" or strategy not in ("price", "quantity") or settings.cvar_weight:
        raise PricemakerError("information is valued for risk-neutral price or quantity offers in the energy market.")
    study = Study(warehouse, case, progress)
    run, market = study.run_once(settings), study.market(settings)
    (firm,) = engine.firms_of(market, settings)
    informed, proven = foresight.perfect_information(market, firm, strategy, study.control(settings))
    # The mean scenario has a narrower range of prices, which must not narrow the cap.
    same_limits = replace(settings, price_cap=firm.cap, price_floor=firm.floor)
    mean = foresight.mean_scenario(market)
    origin = Origin.of(mean, firm.units, markup=1.0 if strategy == "quantity" else np.nan)
    try:
        naive = engine.strategic(mean, same_limits, study.control(settings), np.zeros(1)).offers
        naive = naive and resized(market, naive, origin, SHADE_MW)
        naive_profit = clear_market(market, study.control(settings), naive).profit(firm.units)
    except InfeasibleMarketError:  # those offers cannot serve every scenario
        naive_profit = None
    row = {
        "informed": max(informed, run.objective),
        "naive": naive_profit,
        "proven": proven and run.status == "optimal",
    }
    runs.write_information(warehouse, run.name, row)
    return warehouse.sql("select * from information_value where run = ?", [run.name])
