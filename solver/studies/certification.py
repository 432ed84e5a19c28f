"""Check whether a run's offers are an equilibrium."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.observed import has_observed, observed_offers
from pricemaker.solver.domain.offers import Offers, completed_at_cost
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.arrays import Bools
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies import engine, facing, runs
from pricemaker.solver.studies.given_offers import GivenOffers
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.study import Run, Study
from pricemaker.warehouse import PricemakerError, Warehouse


@keeps_the_file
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
    `run` is the run in `warehouse` to check, `firm` lists the firms, and `name` names the new run. `progress` and the
    other `options` are as for `solve`.
    """
    row = runs.read_run(warehouse, run)
    before = Settings.from_json(row["options"])
    inherited = {name: getattr(before, name) for name in ("price_cap", "price_floor", "pass_through")}
    options = inherited | {name: value for name, value in options.items() if value is not None}
    settings = Settings.of(market=before.market, strategy="equilibrium", firm=firm or before.firms, **options)
    study = Study(warehouse, row["case_name"], progress, row["case_id"])
    market, control = study.market(settings), study.control(settings)
    study.prepare(settings, name)
    units = np.any([player.units for player in engine.firms_of(market, settings)], axis=0)
    steps = warehouse.query("select * from offers where run = ?", [run])
    if len(outside := set(steps["unit"]) - set(market.units.names[units])):
        owners = sorted(set(market.units.owner[np.isin(market.units.names, list(outside))]))
        raise PricemakerError(f"run '{run}' also has offers of {', '.join(owners)}. Name every such owner with --firm.")
    offers = Offers.joined([Offers.from_frame(market, units, steps), _as_rivals(market, before, units, run)])
    baseline, faced = study.faced(settings, name)
    given = GivenOffers.of(faced, settings, completed_at_cost(faced, offers))
    # A firm must be free to answer with offers like those that it has made.
    game = engine.game(faced, given.limits, control, settings.method)
    answer = facing.at_true_costs(market, given.noted_in(engine.certified(game, given.offers)))
    answer = replace(answer, warnings=(*answer.warnings, *given.widenings))
    return study.record(
        replace(given.limits, strategy="certified"), answer, answer.solve_seconds, name, baseline, parent=run
    )


def _as_rivals(market: Market, before: Settings, units: Bools, run: str) -> Offers:
    """The observed offers of those of these units that made them in the run."""
    if before.strategy == "competitive" and has_observed(market, ~units):
        raise PricemakerError(
            f"run '{run}' is at cost, and in this case a firm's rivals offer as observed. Certify the run of "
            "--strategy observed, or name every owner that has observed offers with --firm."
        )
    own = np.any([np.zeros_like(units), *(firm.units for firm in engine.firms_of(market, before))], axis=0)
    rivals = units & ~own & (before.strategy != "competitive")
    return observed_offers(market, rivals)
