"""The checks that set stored offers against the outcome, and each bound against the firm's other runs."""

import shutil

import pytest
from pricemaker.expectations.suites import SUITES
from pricemaker.solver import evaluate, solve
from pricemaker.warehouse import PricemakerError

from open_warehouse import OpenWarehouse
from random_cases import as_text, random_case
from support import ANSWERS, CAPPED, FLEET, POOL, STAGES, write_case

pytestmark = pytest.mark.slow
EXPECTATIONS = {expectation.name: expectation for expectation in SUITES["results"]}
TWO_UNITS = POOL | {
    "units": "unit,owner / A,F / A2,F / B,R / C,R",
    "supply": "unit,quantity_mw,cost / A,50,10 / A2,50,10 / B,60,20 / C,100,50",
}
RUNS = {
    "price": {"strategy": "price"},
    "capped": {"strategy": "price", "price_cap": 35},
    "floored": {"strategy": "price", "price_floor": 5},
    "one unit": {"strategy": "price", "unit": "A2"},
    "averse": {"strategy": "price", "cvar_weight": 0.5},
    "quantity": {"strategy": "quantity"},
    "markup": {"strategy": "markup", "max_markup": 4},
    "times 3": {"strategy": "markup", "markup": 3},
    "times 4.5": {"strategy": "markup", "markup": 4.5},
}
FILES = {
    "flat 30": "A,50,30 / A2,50,30",
    "uneven": "A,50,10 / A2,50,48",
    "dumped": "A,50,2 / A2,50,48",
    "short": "A,50,10 / A2,5,10",
}


def failing(warehouse, name, columns="run"):
    expectation = EXPECTATIONS[name]
    query = f"select {columns} from ({expectation.query}) where not coalesce(measured >= {expectation.least}, false)"
    return warehouse.sql(query).rows()


@pytest.fixture
def warehouse(tmp_path, empty_file):
    with OpenWarehouse(shutil.copy(empty_file, tmp_path / "test.duckdb")) as warehouse:
        yield warehouse


@pytest.fixture(scope="module")
def many_runs(tmp_path_factory, empty_file):
    folder = tmp_path_factory.mktemp("runs")
    with OpenWarehouse(shutil.copy(empty_file, folder / "runs.duckdb")) as warehouse:
        case = warehouse.load(write_case(folder / "case", **TWO_UNITS)).name
        for name, options in RUNS.items():
            solve(warehouse, case, firm="F", run=name, **options)
        for name, rows in FILES.items():
            file = write_case(folder / name, offers=f"unit,quantity_mw,price / {rows}") / "offers.csv"
            evaluate(warehouse, case, offers=file, run=name)
        solve(warehouse, case, strategy="price", firm="F+R", run="cartel")
        solve(warehouse, warehouse.load(folder / "case", name="twin").name, strategy="price", firm="F", run="twin")
        yield warehouse


def test_offers_at_cost_cannot_stand_idle_at_a_high_price(warehouse):
    solve(warehouse, warehouse.load(ANSWERS / "check-misses-wrong-runs").name, strategy="price", firm="F")
    assert not failing(warehouse, "offers_clear")
    warehouse.sql("update run_offers set price = 20", write=True)
    assert failing(warehouse, "offers_clear", "unit, price, mw, least_mw") == [("f", 150, 50, 100)]


@pytest.mark.parametrize(
    ("tables", "options", "change", "stage"),
    [
        (POOL, {"strategy": "price"}, "set price = 51", "day_ahead"),
        (POOL, {"strategy": "quantity"}, "set quantity_mw = 70", "day_ahead"),
        (POOL, {"strategy": "quantity"}, "set quantity_mw = 50", "day_ahead"),
        (CAPPED, {"strategy": "price"}, "set price = 79", "day_ahead"),
        (FLEET, {"market": "commitment", "strategy": "markup"}, "set price = 99 where product = 'energy'", "day_ahead"),
        (STAGES, {"market": "two-stage", "strategy": "price"}, "set price = 1 where product = 'up'", "real_time"),
        (STAGES, {"market": "two-stage", "strategy": "price"}, "set price = 999 where product = 'down'", "real_time"),
        (
            STAGES,
            {"market": "two-stage", "strategy": "quantity", "firm": "V"},
            "set price = 999 where product = 'real_time'",
            "real_time",
        ),
    ],
)
def test_other_offers_than_those_that_were_cleared_fail(warehouse, load, tables, options, change, stage):
    solve(warehouse, load(**tables), **{"firm": "F"} | options)
    assert not failing(warehouse, "offers_clear")
    warehouse.sql(f"update run_offers {change}", write=True)
    assert (stage,) in failing(warehouse, "offers_clear", "stage")


PRICED = {"price", "capped", "floored", "one unit", "averse", "markup", "times 3", "times 4.5", "flat 30", "uneven"}


@pytest.mark.parametrize(
    ("bounded", "counted"),
    [
        ("price", PRICED | {"dumped"}),
        ("capped", {"capped", "times 3", "flat 30"}),
        ("floored", PRICED),
        ("one unit", {"one unit", "uneven"}),
        ("averse", {"averse"}),
        ("quantity", {"quantity", "short"}),
        ("markup", {"markup", "times 3", "flat 30"}),
        ("times 3", set()),
    ],
)
def test_a_bound_answers_to_the_runs_whose_offers_it_allowed(many_runs, bounded, counted):
    assert not failing(many_runs, "bounds_hold")
    planted = (
        "update run_records set objective = objective + $1, verified_profit = verified_profit + $1 where run_id = $2"
    )
    found = set()
    for other, run_id in many_runs.sql("select run, run_id from runs where firm is not null").rows():
        many_runs.sql(planted, [1e5, run_id], write=True)
        found |= {other for run, other in failing(many_runs, "bounds_hold", "run, other_run") if run == bounded}
        many_runs.sql(planted, [-1e5, run_id], write=True)
    assert found == counted


def test_a_bound_that_a_replay_beats_fails(warehouse, load, tmp_path):
    case = load(**POOL)
    solve(warehouse, case, strategy="price", firm="F", run="best")
    evaluate(warehouse, case, offers=write_case(tmp_path, f="unit,quantity_mw,price / A,100,45") / "f.csv", run="mine")
    false_optimum = "update run_records set objective = 1000, verified_profit = 1000, bound = 1000 where strategy = ?"
    warehouse.sql(false_optimum, ["price"], write=True)
    assert failing(warehouse, "bounds_hold", "run, other_run, earned") == [("best", "mine", 60 * 35)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("features", ["ramps scenarios lines", "two-stage ramps", "commitment ramps", "own_costs"])
def test_true_runs_raise_no_alarm(warehouse, load, features, seed):
    market = next((market for market in ("two-stage", "commitment") if market in features), "energy")
    for draw in range(100 * seed, 100 * seed + 100):
        try:
            solve(warehouse, load(**as_text(random_case(draw, features))), market=market)
            break
        except PricemakerError as error:
            assert "cannot clear" in str(error)
    for strategy in ("markup",) if market == "commitment" else ("markup", "quantity", "price"):
        solve(warehouse, "case", market=market, strategy=strategy, firm="F")
    assert failing(warehouse, "offers_clear", "*") == failing(warehouse, "bounds_hold", "*") == []
