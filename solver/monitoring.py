"""What a market monitor asks of the solver: who could gain, and what resetting offers would change."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from pricemaker.solver import engine, storage
from pricemaker.solver.arrays import Bools
from pricemaker.solver.control import Progress
from pricemaker.solver.market import Market
from pricemaker.solver.offers import Offers, cost_curves
from pricemaker.solver.settings import Settings
from pricemaker.solver.study import Run, Study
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
    Other options are those of `solve`.
    """
    if top is not None and top < 1:
        raise PricemakerError(f"--top must be 1 or more, not {top}.")
    if strategy in ("competitive", "equilibrium"):
        raise PricemakerError("a ranking needs a strategy for one firm. Use --strategy price.")
    settings = Settings(strategy=strategy, firms=("",), time_limit=60 if time_limit is None else time_limit, **options)
    study = Study(warehouse, case, progress)
    market = study.case.market
    sizes = pl.DataFrame({"owner": list(market.units.owner), "mw": market.slot_weight @ market.most_output})
    largest = sizes.group_by("owner").sum().filter(pl.col("mw") > 0).sort("mw", "owner", descending=[True, False])
    owners, runs = largest["owner"].to_list()[:top], []
    for position, owner in enumerate(owners, 1):
        if progress:
            progress(f"{position} of {len(owners)}: {owner}")
        runs.append(study.run_once(replace(settings, firms=(owner,))).name)
        if study.interrupted:
            break
    return storage.read_ranking(warehouse, runs)


def mitigate(warehouse: Warehouse, run: str, *, name: str | None = None, progress: Progress | None = None) -> Run:
    """Conduct and impact: undo what `conduct_screen` and `withholding_screen` flag, and clear again as a new run."""
    row = storage.read_run(warehouse, run)
    settings = Settings.from_json(row["options"])
    if not settings.strategic:
        raise PricemakerError(f"run '{run}' is at cost already. Name a strategic run.")
    study = Study(warehouse, row["case_name"], progress, row["case_id"])
    market = study.market(settings)
    units = np.any([firm.units for firm in engine.firms_of(market, settings)], axis=0)
    return study.replay(
        replace(settings, strategy="mitigated"), _reset(warehouse, run, market, units), name, parent=run
    )


def _reset(warehouse: Warehouse, run: str, market: Market, units: Bools) -> Offers:
    """The run's offers, with flagged steps at cost and flagged MW back on offer."""
    steps = warehouse.sql(
        """select unit, product, period, step, offers.quantity_mw, flagged,
            if(flagged, offers.cost, offers.price) as price, times_cost
        from offers join conduct_screen using (run, unit, product, period, step) where run = ?""",
        [run],
    )
    withheld = warehouse.sql(
        """select unit, product, period, withheld_mw as quantity_mw, 0.0::double as price
        from withholding_screen where run = ? and flagged""",
        [run],
    )
    at_cost, offers = cost_curves(market, units), Offers.from_frame(market, units, steps)
    flagged, short = (Offers.from_frame(market, units, rows).curve for rows in (steps.filter("flagged"), withheld))
    # No single price resets a step whose cost differs by scenario, so its whole curve is reset.
    whole = np.intersect1d(flagged, at_cost.curve[~np.isnan(at_cost.multiple)])
    offers = Offers.joined([offers[~np.isin(offers.curve, whole)], at_cost[np.isin(at_cost.curve, whole)]])
    return offers.filled_up(at_cost[np.isin(at_cost.curve, short)])
