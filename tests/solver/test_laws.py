"""Laws that hold for every strategy, market and feature, on seeded cases with many ties."""

import numpy as np
import polars as pl
import pytest
from pricemaker.solver import evaluate, solve
from pricemaker.warehouse import PricemakerError
from pytest import approx

from random_cases import as_text, random_case, renamed
from support import column, value

STUDIES = [
    ("price", "own_storage negative"),
    ("quantity", "islands contracts short"),
]
MORE_STUDIES = [
    ("price", "links must_serve contracts"),
    ("price", "ramps scenarios"),
    ("price", "two-stage"),
    ("quantity", "own_costs"),
    ("markup", "storage lines"),
    ("markup", "commitment"),
    ("price", "lines negative short"),
    ("price", "own_costs"),
    ("price", "own_storage must_serve scenarios"),
    ("price", "ramps must_serve"),
    ("price", "islands contracts"),
    ("quantity", "storage links"),
    ("quantity", "two-stage contracts"),
    ("markup", "two-stage lines"),
    ("markup", "own_costs negative"),
    ("markup", "commitment links contracts"),
    ("equilibrium", "contracts"),
    ("equilibrium", "own_storage"),
]
studies = pytest.mark.parametrize(
    ("strategy", "features", "seed"),
    [(*study, 0) for study in STUDIES]
    + [pytest.param(*study, 1, marks=pytest.mark.slow) for study in STUDIES + MORE_STUDIES],
)
markets = pytest.mark.parametrize(
    ("features", "seed"),
    [(features, 0) for _, features in STUDIES]
    + [
        pytest.param(features, 1, marks=pytest.mark.slow)
        for features in sorted({features for _, features in STUDIES + MORE_STUDIES})
    ],
)
MEASURES = "select * exclude (run, case_name, strategy, firm, baseline_run) from market_power where run = ?"


def market_of(features):
    return next((market for market in ("two-stage", "commitment") if market in features), "energy")


def options_for(strategy, features):
    return {
        "market": market_of(features),
        "strategy": strategy,
        "firm": ["F", "R"] if strategy == "equilibrium" else "F",
    }


@pytest.fixture
def case(warehouse, load, features, seed):
    """The tables of the first draw that can clear, loaded as `case`."""
    for draw in range(100 * seed, 100 * seed + 100):
        tables = random_case(draw, features)
        try:
            solve(warehouse, load(**as_text(tables)), market=market_of(features))
        except PricemakerError as error:
            assert "cannot clear" in str(error)
        else:
            return tables
    raise AssertionError("no draw clears")


def random_offers(rng, at_cost, strategy, warehouse):
    """F's offers at cost, changed in the way that the strategy allows."""
    count, energy = at_cost.height, pl.col("product") == "energy"
    if strategy == "markup":
        factor = pl.when(energy).then(rng.uniform(1, 2)).otherwise(1)
        return at_cost.with_columns(pl.col("price", "times_cost") * factor)
    if strategy == "quantity":
        capped = column(warehouse, "select unit from run_units where market = 'energy' or kind = 'variable'")
        before = (pl.col("quantity_mw").cum_sum() - pl.col("quantity_mw")).over("unit", "product", "period")
        cap = pl.Series(rng.integers(1, 7, count) * 10 - 1e-3)
        left = (pl.lit(cap).first().over("unit", "period") - before).clip(0, pl.col("quantity_mw"))
        return at_cost.with_columns(
            quantity_mw=pl.when(energy & pl.col("unit").is_in(capped)).then(left).otherwise("quantity_mw")
        )
    known = column(warehouse, "select distinct price from input_blocks where price > 0 order by 1")
    prices = rng.choice([*known, 200], count) - rng.choice([0, 1e-3], count)
    return at_cost.with_columns(price=prices, times_cost=None)


def offers_at_cost(warehouse, features):
    run = solve(warehouse, "case", market=market_of(features), strategy="markup", firm="F", markup=1)
    return run, warehouse.sql("select * exclude (cost) from offers where run = ? order by all", [run.name])


@studies
@pytest.mark.slow
def test_a_run_shows_what_its_offers_earn_and_no_others_beat_its_bound(
    warehouse, case, tmp_path, strategy, features, seed
):
    run, tolerance = (
        solve(warehouse, "case", **options_for(strategy, features)),
        5e-3 if "two-stage" in features else 1e-3,
    )
    replay = evaluate(warehouse, "case", offers_of=run.name)
    assert replay.objective == approx(run.verified_profit, abs=1e-5)

    at_cost = value(
        warehouse,
        """select sum(profit) from firm_profits
        where run = ? and firm in (select owner from strategic_owners where run = ?)""",
        *(run.baseline_run, run.name),
    )
    gain = value(warehouse, "select profit_gain from market_power where run = ?", run.name)
    assert gain == approx(run.verified_profit - at_cost, abs=tolerance * max(abs(run.objective), 1))
    totals = "select payment, demand_mwh, production_cost from welfare where run = ?"
    assert warehouse.sql(totals, [run.name]).row(0) == approx(
        warehouse.sql(totals, [replay.name]).row(0), rel=tolerance, abs=0.2
    )
    if strategy == "equilibrium":
        return

    assert gain >= -1e-6
    rng, (_, steps), earned = np.random.default_rng(seed), offers_at_cost(warehouse, features), []
    for _ in range(3):
        random_offers(rng, steps, strategy, warehouse).write_csv(tmp_path / "offers.csv")
        earned.append(evaluate(warehouse, "case", offers=tmp_path / "offers.csv", market=run.market).objective)
    assert max(earned) <= run.bound + 1e-5 * max(abs(run.bound), 1)


@markets
def test_offers_at_cost_change_no_measure(warehouse, case, features, seed):
    unchanged, _ = offers_at_cost(warehouse, features)
    for run in (unchanged, evaluate(warehouse, "case", offers_of=unchanged.name)):
        measures = warehouse.sql(MEASURES, [run.name]).row(0, named=True)
        assert measures.pop("lerner_index") in (0, None)
        assert measures == approx(dict.fromkeys(measures, 0), abs=1e-5)


@studies
@pytest.mark.slow
def test_neither_names_nor_earlier_runs_change_an_answer(warehouse, load, case, strategy, features, seed):
    options = options_for(strategy, features)
    first = solve(warehouse, "case", **options)
    tables, old_name = renamed(case, seed)
    other = load("other", **as_text(tables))
    solve(warehouse, other, market=options["market"], gap=0.5)
    solve(warehouse, other, **options | {"gap": 0.5, "price_cap": 70})
    second = solve(warehouse, other, **options)

    assert (second.status, second.bound) == (first.status, approx(first.bound))
    measures = [warehouse.sql(MEASURES, [run.name]).row(0) for run in (first, second)]
    assert measures[0] == approx(measures[1], abs=1e-5)
    for view, key, runs in (
        ("firm_profits", "firm", (first.name, second.name)),
        ("firm_profits", "firm", (first.baseline_run, second.baseline_run)),
        ("unit_profits", "unit", (first.baseline_run, second.baseline_run)),
    ):
        rows = [warehouse.sql(f"select {key}, mwh, profit from {view} where run = ?", [run]).rows() for run in runs]
        before, after = ({old_name.get(name, name): figures for name, *figures in each} for each in rows)
        assert after == {name: approx(figures, abs=1e-5) for name, figures in before.items()}
