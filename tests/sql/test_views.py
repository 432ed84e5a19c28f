"""The result views, on markets small enough to work by hand."""

import shutil

import pytest
from pricemaker.solver import mitigate, rank, solve
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.file.schema import SQL
from pytest import approx

from open_warehouse import OpenWarehouse
from support import POOL, TWO_BUSES, column, value, write_case

# At cost: A 100 and B 50 MW at a price of 20. F sells 60 at 50 instead, B runs in full, and the bid at 30 is lost.
ELASTIC = POOL | {"demand": "load,block,quantity_mw,price / D,1,120,80 / D,2,30,30"}


def row(warehouse, view, **keys):
    where = " and ".join(f"{key} = ${key}" for key in keys)
    (found,) = warehouse.sql(f"select * from {view} where {where}", keys).rows(named=True)
    return found


def assert_has(found, **expected):
    assert {name: found[name] for name in expected} == approx(expected)


@pytest.fixture(scope="module")
def pool_file(tmp_path_factory, empty_file):
    folder = tmp_path_factory.mktemp("pool")
    with OpenWarehouse(shutil.copy(empty_file, folder / "pool.duckdb")) as warehouse:
        warehouse.load(write_case(folder / "case", **ELASTIC))
        solve(warehouse, "case", run="cost")
        solve(warehouse, "case", run="best", strategy="price", firm="F")
        return warehouse.path


@pytest.fixture
def pool(pool_file, tmp_path):
    with OpenWarehouse(shutil.copy(pool_file, tmp_path)) as warehouse:
        yield warehouse


@pytest.mark.slow
def test_settlement_at_every_level(pool):
    assert_has(row(pool, "profits", run="best", unit="B"), mwh=60, revenue=3000, cost=1200, profit=1800)
    assert_has(row(pool, "unit_profits", run="cost", unit="A"), mwh=100, profit=1000)
    assert_has(row(pool, "firm_profits", run="best", firm="R"), profit=1800)
    assert_has(row(pool, "payments", run="cost"), demand_value=10500, payment=3000, consumer_surplus=7500)
    assert_has(row(pool, "load_surplus", run="best"), mwh=120, consumer_surplus=3600)
    assert_has(row(pool, "bus_welfare", run="best"), output_mwh=120, producer_surplus=4200, consumer_surplus=3600)
    for view in ("period_welfare", "scenario_welfare", "welfare"):
        assert_has(row(pool, view, run="cost"), mean_price=20, production_cost=2000, welfare=8500)


def test_a_run_against_its_baseline(pool):
    assert_has(
        row(pool, "market_power", run="best"),
        price_increase=30,
        lerner_index=0.6,
        profit_gain=1400,
        rivals_windfall=1800,
        consumer_loss=3900,
        consumer_transfer=3600,
        deadweight_loss=700,
        withheld_mwh=40,
        withheld_by_price_mwh=40,
        withheld_by_quantity_mwh=0,
    )
    assert column(pool, "select run from market_power") == ["best"]
    assert_has(row(pool, "comparisons", run="cost", reference_run="best"), deadweight_loss=-700, profit_gain=0)
    assert_has(row(pool, "firm_changes", run="best", reference_run="cost", firm="R"), mwh_change=10)


def test_stacks_show_which_blocks_ran(pool):
    assert column(pool, "select used_mw from supply_stack where run = 'best' order by cost") == [60, 60, 0]
    assert column(pool, "select used_mw from demand_stack where run = 'best' order by block") == [120, 0]
    assert column(pool, "select price from offered_stack where run = 'best' order by 1") == [20, 49.999, 50, 50.001]


def test_a_strategy_that_relieves_a_line(warehouse, load):
    run = solve(warehouse, load(**TWO_BUSES), strategy="price", firm="F")
    assert_has(row(warehouse, "line_changes", run=run.name, is_baseline=True), relieved_hours=1, congested_hours=0)
    assert_has(row(warehouse, "market_power", run=run.name), congestion_rent_change=-1000, consumer_loss=0)
    assert row(warehouse, "line_changes", run=run.baseline_run, reference_run=run.name)["newly_congested_hours"] == 1


def test_shares_and_pivotal_suppliers(warehouse, load):
    supply = "unit,quantity_mw,cost / A,400,1 / B,300,2 / C,150,3 / E,100,4 / G,50,5"
    solve(warehouse, load(supply=supply, demand="load,period,quantity_mw / D,1,200 / D,2,560 / D,3,650"))
    assert_has(row(warehouse, "concentration", period=1), hhi=1600 + 900 + 225 + 100 + 25, level="high")
    assert column(warehouse, "select rsi from residual_supply where firm = 'A' order by period") == approx(
        [3, 600 / 560, 600 / 650]
    )
    assert column(
        warehouse, "select three_pivotal_index from residual_supply where period = 1 order by firm"
    ) == approx([0.75, 0.75, 0.75, 1, 1.25])
    assert_has(
        row(warehouse, "firm_screens", firm="A"), share=0.4, hhi_points=1600, low_rsi_time=2 / 3, pivotal_time=1 / 3
    )
    assert_has(row(warehouse, "firm_screens", firm="G"), low_rsi_time=0, jointly_pivotal_time=2 / 3)

    warehouse.set_threshold("rsi", 1.05)
    warehouse.set_threshold("hhi_high", 3000)
    assert_has(row(warehouse, "firm_screens", firm="A"), low_rsi_time=1 / 3)
    assert row(warehouse, "concentration", period=1)["level"] == "moderate"
    with pytest.raises(PricemakerError, match="Did you mean 'rsi'"):
        warehouse.set_threshold("RSI", 1)


def test_a_firm_is_pivotal_behind_a_line_but_not_system_wide(warehouse, load):
    tables = {"units": TWO_BUSES["units"] + " / T,Q,south", "supply": TWO_BUSES["supply"] + " / T,35,40"}
    solve(warehouse, load(**TWO_BUSES | tables))
    # The south needs 70 MW of its own: Q's 35 cover half of that.
    assert warehouse.sql("select firm, round(rsi, 6), pivotal from line_pivotal order by firm").rows() == [
        ("Q", round(200 / 70, 6), False),
        ("R", 0.5, True),
    ]
    assert_has(row(warehouse, "firm_screens", firm="R"), pivotal_time=0, pivotal_lines=1)
    assert column(warehouse, "select shift_factor from shift_factors order by bus") == approx([0, -1])


def test_output_gap_and_conduct_and_impact(pool):
    assert pool.sql("select run, unit, gap_mw from output_gap").rows() == [("best", "A", 40)]
    assert column(pool, "select flagged from conduct_screen") == [True, True]
    reset = mitigate(pool, "best")
    assert_has(row(pool, "impact_screen", mitigated_run=reset.name), run="best", price_impact=30, flagged=True)

    pool.set_threshold("conduct_fraction", 4)  # only the step at 50.001 is over five times cost
    partly = mitigate(pool, "best")
    assert column(pool, "select price from offers where run = ? order by step", partly.name) == [10, 49.999]
    assert_has(row(pool, "impact_screen", mitigated_run=partly.name), price_impact=0.001, flagged=False)
    with pytest.raises(PricemakerError, match="at cost already"):
        mitigate(pool, "cost")


def test_the_ranking_shows_what_the_screens_miss(warehouse, load):
    case = load(**POOL | {"units": "unit,owner / A,F / B,R / C,Q"})
    ranking = rank(warehouse, case)
    assert ranking.select("firm", "profit_gain", "consumer_loss", "flagged").rows() == [
        ("F", 1400, 3600, False),
        ("R", 600, 3600, False),
        ("Q", 0, 0, False),
    ]
    assert rank(warehouse, case, top=2)["firm"].to_list() == ["F", "Q"]
    assert value(warehouse, "select count(*) from runs") == 4


@pytest.mark.slow
def test_every_example_answers_its_question(warehouse):
    solve(warehouse, warehouse.load("ruiz-6bus-line36").name, strategy="price", firm="S")
    solve(warehouse, warehouse.load("ruiz-6bus").name, strategy="price", firm="O2")
    examples = list((SQL / "examples").glob("*.sql"))
    assert len(examples) >= 12
    for path in examples:
        assert warehouse.sql(path.read_text()).height, path.name
