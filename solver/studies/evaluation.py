"""Clear a case on given offers, and test how they do out of sample."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, completed_at_cost
from pricemaker.solver.domain.resizing import Origin, resized
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.arrays import Bools
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.strategies.quantity.caps import SHADE_MW
from pricemaker.solver.studies import engine, runs
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.study import Run, Study
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.readers.offers import checked_offers, read_offers


@keeps_the_file
def evaluate(
    warehouse: Warehouse,
    case: str,
    *,
    offers_of: str | None = None,
    offers: str | Path | None = None,
    run: str | None = None,
    market: str | None = None,
    progress: Progress | None = None,
    pass_through: float | None = None,
) -> Run:
    """Clear a case on the offers of a run, or on those in a file, as a new run.

    Units and periods that the offers leave out are offered at cost. A curve that held all of its unit's MW holds all
    that the unit has in this case, and offers above a stated cap are cut to it.
    `offers_of` is that run, and `offers` that file. `warehouse`, `case`, `run`, `market`, `progress` and
    `pass_through` are as for `solve`, and by default as in that run.
    """
    if (offers_of is None) == (offers is None):
        raise PricemakerError("give the offers once: either --offers-of RUN or --offers FILE.")
    study, settings = Study(warehouse, case, progress), Settings()
    if offers_of is not None:
        settings = _inherited(study, offers_of)
        steps = warehouse.query("select * from portable_offers(?)", [offers_of])
        if not settings.strategic:
            raise PricemakerError(f"run '{offers_of}' has no offers of its own. Name a strategic run.")
    settings = replace(settings, market=market or settings.market)
    settings = settings if pass_through is None else replace(settings, pass_through=pass_through)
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
    return study.replay(settings, completed_at_cost(design, _fitted(design, units, steps)), run, offers_of)


def _inherited(study: Study, run: str) -> Settings:
    """A run's own cap overrode that of its case. It does not override another that this case states."""
    row = runs.read_run(study.warehouse, run)
    overridden = study.warehouse.query("select price_cap from case_versions where case_id = ?", [row["case_id"]]).item()
    settings = Settings.from_json(row["options"])
    return settings if study.case.market.price_cap in (None, overridden) else replace(settings, price_cap=None)


def _fitted(market: Market, units: Bools, steps: pl.DataFrame) -> Offers:
    """The offers, with the curves that withheld nothing made to fit this market's units."""
    curves = steps.drop_nulls("all_mw").group_by("unit", "product", "period").agg(pl.col("all_mw", "markup").max())
    # As one step for each curve, which puts them in the curves' order.
    sizes = curves.with_columns(quantity_mw="all_mw", price=0.0, times_cost="markup")
    whole = Offers.from_frame(market, units, sizes)
    origin = Origin(whole.curve, whole.quantity, whole.multiple)
    return resized(market, Offers.from_frame(market, units, steps), origin, SHADE_MW)


def sample_tests(warehouse: Warehouse, run: str, other: str) -> pl.DataFrame:
    """Welch's test of equal means and the F test of equal variances, on the two runs' profits by scenario.

    Both are two-sided. Scenarios of unequal probability count as Kish's effective sample size.
    `run` and `other` name the two runs in `warehouse`.
    """
    from scipy import stats

    moments = []
    for name in (run, other):
        runs.read_run(warehouse, name)
        sample = warehouse.query("select probability, profit from net_distribution where run = ?", [name])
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
