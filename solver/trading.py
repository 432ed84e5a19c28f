"""What a trader asks of the solver: the price of caution, the worth of a forecast, and how offers do on other days."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pricemaker.solver import engine, foresight, storage
from pricemaker.solver.control import Progress
from pricemaker.solver.markets.auction import InfeasibleMarketError
from pricemaker.solver.offers import Offers, completed_at_cost
from pricemaker.solver.settings import Settings
from pricemaker.solver.study import Run, Study
from pricemaker.solver.verification import clear_market
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.readers.offers import checked_offers, read_offers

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
    """Solve for each CVaR weight, and return the runs' rows of `strategic_risk`. Other options are those of `solve`."""
    points = [Settings.of(strategy=strategy, cvar_weight=float(weight), **options) for weight in sorted(weights)]
    study, runs = Study(warehouse, case, progress), []
    for settings in points:
        if not study.interrupted:
            runs.append(study.run_once(settings).name)
    query = "select * from strategic_risk where list_contains(?::varchar[], run) order by cvar_weight"
    return warehouse.sql(query, [runs])


def information(
    warehouse: Warehouse, case: str, *, strategy: str = "quantity", progress: Progress | None = None, **options: Any
) -> pl.DataFrame:
    """Value perfect information and the stochastic solution, and return the row of `information_value`."""
    settings = Settings.of(strategy=strategy, **options)
    if settings.market != "energy" or strategy not in ("price", "quantity") or settings.cvar_weight:
        raise PricemakerError("information is valued for risk-neutral price or quantity offers in the energy market.")
    study = Study(warehouse, case, progress)
    run, market = study.run_once(settings), study.market(settings)
    (firm,) = engine.firms_of(market, settings)
    informed, proven = foresight.perfect_information(market, firm, strategy, study.control(settings))
    # The mean scenario has a narrower range of prices, which must not narrow the cap.
    same_limits = replace(settings, price_cap=firm.cap, price_floor=firm.floor)
    try:
        naive = engine.strategic(foresight.mean_scenario(market), same_limits, study.control(settings), np.zeros(1))
        naive_profit = clear_market(market, study.control(settings), naive.offers).profit(firm.units)
    except InfeasibleMarketError:  # those offers cannot serve every scenario
        naive_profit = None
    row = {
        "informed": max(informed, run.objective),
        "naive": naive_profit,
        "proven": proven and run.status == "optimal",
    }
    storage.write_information(warehouse, run.name, row)
    return warehouse.sql("select * from information_value where run = ?", [run.name])


def evaluate(
    warehouse: Warehouse,
    case: str,
    *,
    offers_of: str | None = None,
    offers: str | Path | None = None,
    run: str | None = None,
    market: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Clear a case on the offers of a run, or on those in a file, as a new run.

    Units and periods that the offers leave out are offered at cost.
    """
    if (offers_of is None) == (offers is None):
        raise PricemakerError("give the offers once: either --offers-of RUN or --offers FILE.")
    study, settings = Study(warehouse, case, progress), Settings()
    if offers_of is not None:
        settings = Settings.from_json(storage.read_run(warehouse, offers_of)["options"])
        steps = warehouse.sql("select * from offers where run = ?", [offers_of])
        if not settings.strategic:
            raise PricemakerError(f"run '{offers_of}' has no offers of its own. Name a strategic run.")
    settings = replace(settings, market=market or settings.market)
    design = study.market(settings)
    table = read_offers(Path(offers).expanduser()) if offers is not None else (f"the offers of {offers_of}", steps)
    # A firm with nothing but must-run output has no steps.
    if offers is not None or steps.height:
        steps = checked_offers(*table, list(design.units.names), design.periods, settings.market)
    owners = sorted(set(design.units.owner[np.isin(design.units.names, steps["unit"].to_list())]))
    named = {owner for firm in settings.firms for owner in (firm, *firm.split("+"))}
    firms = settings.firms if set(owners) <= named and named & set(design.units.owner) else tuple(owners)
    settings = replace(settings, strategy="offers", method="auto", firms=firms, units=(), markup=None)
    units = np.any([firm.units for firm in engine.firms_of(design, settings)], axis=0)
    return study.replay(settings, completed_at_cost(design, Offers.from_frame(design, units, steps)), run, offers_of)


def sample_tests(warehouse: Warehouse, run: str, other: str) -> pl.DataFrame:
    """Welch's test of equal means and the F test of equal variances, on the two runs' profits by scenario.

    Both are two-sided. Scenarios of unequal probability count as Kish's effective sample size.
    """
    from scipy import stats

    moments = []
    for name in (run, other):
        storage.read_run(warehouse, name)
        sample = warehouse.sql(
            "select probability, profit from profit_distribution where run = ? and firm is null", [name]
        )
        if sample.height < 2:
            raise PricemakerError(
                f"the tests need a strategic run with two or more scenarios, and '{name}' is not one."
            )
        probability, profit = sample.to_numpy().T
        size, mean = 1 / (probability @ probability), probability @ profit
        moments.append((mean, np.sqrt(probability @ (profit - mean) ** 2 * size / (size - 1)), size))
    (mean, spread, size), (other_mean, other_spread, other_size) = moments
    with np.errstate(all="ignore"):
        welch, ratio = (
            stats.ttest_ind_from_stats(*moments[0], *moments[1], equal_var=False),
            (spread / other_spread) ** 2,
        )
    tail = stats.f.cdf(ratio, size - 1, other_size - 1)
    return pl.DataFrame(
        {
            "test": ["Welch: equal means", "F: equal standard deviations"],
            "first": [mean, spread],
            "second": [other_mean, other_spread],
            "statistic": [welch.statistic, ratio],
            "p_value": [welch.pvalue, 2 * min(tail, 1 - tail)],
        }
    ).fill_nan(None)
