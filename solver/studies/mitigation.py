"""Conduct and impact: what undoing a run's flagged offers would change."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.arrays import Bools
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies import engine, runs
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.study import Run, Study
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.summaries.trust import worded


@keeps_the_file
def mitigate(warehouse: Warehouse, run: str, *, name: str | None = None, progress: Progress | None = None) -> Run:
    """Conduct and impact: undo what `conduct_screen` and `withholding_screen` flag, and clear again as a new run.

    `run` is a strategic run in `warehouse`, and `name` names the new one. `progress` is as for `solve`.
    """
    row = runs.read_run(warehouse, run)
    settings = Settings.from_json(row["options"])
    if settings.strategy == "observed":
        raise PricemakerError(f"run '{run}' singles out no firm. Name one that `evaluate` made of the observed offers.")
    if not settings.strategic:
        raise PricemakerError(
            f"run '{run}' " + worded("is at cost already. Name a strategic run.", row["costs_are_bids"])
        )
    study = Study(warehouse, row["case_name"], progress, row["case_id"])
    market = study.market(settings)
    units = np.any([firm.units for firm in engine.firms_of(market, settings)], axis=0)
    return study.replay(
        replace(settings, strategy="mitigated"), _reset(warehouse, run, market, units), name, parent=run
    )


def _reset(warehouse: Warehouse, run: str, market: Market, units: Bools) -> Offers:
    """The run's offers, with flagged steps at cost and flagged MW back on offer."""
    steps = warehouse.query(
        """select unit, product, period, step, offers.quantity_mw, flagged,
            if(flagged, offers.cost, offers.price) as price, times_cost
        from offers join conduct_screen using (run, unit, product, period, step) where run = ?""",
        [run],
    )
    withheld = warehouse.query(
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
