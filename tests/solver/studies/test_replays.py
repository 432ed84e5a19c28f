"""Offers on another case keep to its stated cap, and withhold no more than they did."""

import polars as pl
import pytest
from pricemaker.solver import certify, evaluate, information, mitigate, solve, what_if
from pytest import approx

from support import ANSWERS, FLEET, STAGES, column, value, write_case

slow = pytest.mark.slow
TWO_BLOCKS = {
    "supply": "unit,block,quantity_mw,cost / F,1,30,20 / F,2,20,25 / F,3,50,60 / R,1,50,30",
    "demand": "load,quantity_mw,price / D,120,150",
}
# At most 50 MW of the first block are there in these scenarios, and none of the second.
WIND = {
    "units": "unit,owner,kind / wind,W,variable / gas,R,dispatchable",
    "supply": "unit,block,quantity_mw,cost / wind,1,60,10 / wind,2,40,20 / gas,1,300,50",
    "demand": "load,quantity_mw,price / d,200,100",
    "scenarios": "scenario,probability / a,0.5 / b,0.5",
    "availability": "unit,scenario,available_mw / wind,a,20 / wind,b,50",
}


def steps(warehouse, run, product="energy"):
    query = "select quantity_mw, price from offers where run = ? and product = ? order by unit, period, step"
    return [approx(row) for row in warehouse.sql(query, [run.name, product]).rows()]


def prices(warehouse, run):
    return column(warehouse, "select price from prices where run = ? order by scenario, period", run.name)


def limits(warehouse, run):
    return warehouse.sql("select price_floor, price_cap from runs where run = ?", [run.name]).row(0)


def offering(warehouse, case, folder, text, **options):
    return evaluate(warehouse, case, offers=write_case(folder, offers=text) / "offers.csv", **options)


@pytest.mark.parametrize("own_cap", [None, pytest.param(200, marks=slow)])
def test_a_replay_keeps_to_the_cap_of_its_case(warehouse, own_cap):
    case = warehouse.load(ANSWERS / "cap-ignored-on-replay").name
    free = solve(warehouse, case, strategy="price", firm="F", price_cap=own_cap)
    replay = evaluate(warehouse, what_if(warehouse, case, price_cap=35).name, offers_of=free.name)
    assert (prices(warehouse, replay), replay.objective, limits(warehouse, replay)) == ([35], 50 * 15, (0, 35))
    assert "f in period 1 asked 149.999 to 150.001, and were cut to the price cap of 35" in replay.warnings[0]


@slow
def test_a_cap_that_overrode_the_cases_own_still_does(warehouse, load):
    run = solve(warehouse, load(**TWO_BLOCKS, settings="price_cap / 35"), strategy="price", firm="F", price_cap=200)
    replay = evaluate(warehouse, "case", offers_of=run.name)
    assert (replay.objective, limits(warehouse, replay)) == (approx(run.verified_profit), (0, 200))
    assert prices(warehouse, replay) == approx([149.999]) and not replay.warnings


def test_a_block_that_costs_more_than_the_cap_is_cut_to_its_cost(warehouse, load, tmp_path):
    case = load(**TWO_BLOCKS, settings="price_cap / 35")
    run = offering(warehouse, case, tmp_path, "unit,step,quantity_mw,price / F,1,10,22 / F,2,90,99")
    assert steps(warehouse, run) == [(10, 22), (40, 35), (50, 60)]
    assert prices(warehouse, run) == [60]


@slow
def test_a_multiple_of_cost_keeps_to_the_cap_in_every_scenario(warehouse, load, tmp_path):
    case = load(
        scenarios="scenario,probability / cheap,0.5 / dear,0.5",
        supply="unit,scenario,quantity_mw,cost / F,cheap,100,10 / F,dear,100,20",
        demand="load,quantity_mw,price / L,50,100",
        settings="price_cap / 35",
    )
    run = offering(warehouse, case, tmp_path, "unit,quantity_mw,price,times_cost / F,100,30,3")
    assert prices(warehouse, run) == [17.5, 35] and "asked 60" in run.warnings[0]


@slow
def test_regulation_is_capped_and_a_start_is_not(warehouse, load, tmp_path):
    case = load(**STAGES, settings="price_cap / 35")
    run = offering(warehouse, case, tmp_path, "unit,product,quantity_mw,price / G,up,50,90", market="two-stage")
    assert steps(warehouse, run, "up") == [(50, 35)]
    case = load("fleet", **FLEET, settings="price_cap / 35")
    run = offering(
        warehouse, case, tmp_path, "unit,product,quantity_mw,price / peak,startup,0,900", market="commitment"
    )
    assert steps(warehouse, run, "startup") == [(0, 900)] * 3


@slow
def test_default_limits_give_way_and_stated_ones_cut_in_a_certificate(warehouse, load, tmp_path):
    run = offering(warehouse, load(**TWO_BLOCKS), tmp_path, "unit,step,quantity_mw,price / F,1,30,-5 / F,2,70,999")
    assert (steps(warehouse, run), limits(warehouse, run)) == ([(30, -5), (70, 999)], (-5, 999))
    assert not run.warnings
    wide = certify(warehouse, run.name, firm=["F", "R"])
    assert limits(warehouse, wide) == (-5, 999) and "default cap of 300, so it is 999" in "".join(wide.warnings)
    held = certify(warehouse, run.name, firm=["F", "R"], price_cap=70, price_floor=1)
    assert (steps(warehouse, held), limits(warehouse, held)) == ([(30, 1), (70, 70), (50, 30)], (1, 70))
    assert "price cap of 70" in held.warnings[0] and "price floor of 1" in held.warnings[1]


@slow
def test_mitigation_cuts_what_an_older_run_offered_above_its_cap(warehouse, load, tmp_path):
    run = offering(
        warehouse, load(**TWO_BLOCKS, settings="price_cap / 21"), tmp_path, "unit,quantity_mw,price / F,30,21"
    )
    warehouse.sql("update run_offers set price = 24", write=True)  # too little for the conduct screen
    assert steps(warehouse, mitigate(warehouse, run.name))[0] == (30, 21)


@pytest.mark.parametrize("strategy", ["quantity", *(pytest.param(name, marks=slow) for name in ("price", "markup"))])
def test_offers_that_withheld_nothing_withhold_nothing_in_more_wind(warehouse, tmp_path, strategy):
    case = warehouse.load(ANSWERS / "replay-withholds-wind").name
    run, windy = solve(warehouse, case, strategy=strategy, firm="W"), what_if(warehouse, case, volatility=3).name
    warehouse.export_run(run.name, tmp_path / "out")
    query = """select profit_gain, withheld_mwh, withheld_mw, flagged
        from market_power join withholding_screen using (run) where run = ?"""
    for source in ({"offers_of": run.name}, {"offers": tmp_path / "out" / "offers.csv"}):
        assert warehouse.sql(query, [evaluate(warehouse, windy, **source).name]).rows() == [(0, 0, 0, False)]


@slow
def test_further_mw_are_offered_as_the_strategy_would(warehouse, load, tmp_path):
    case, gale = load(**WIND), load("gale", **WIND | {"availability": "unit,available_mw / wind,90"})
    marked = solve(warehouse, case, strategy="markup", firm="W", markup=1.5)
    assert steps(warehouse, evaluate(warehouse, gale, offers_of=marked.name)) == [(50, 15), (10, 15), (30, 30)]
    priced = offering(warehouse, case, tmp_path, "unit,quantity_mw,price / wind,50,15")
    assert steps(warehouse, evaluate(warehouse, gale, offers_of=priced.name)) == [(50, 15), (10, 15), (30, 20)]

    calm = load("calm", **WIND | {"availability": "unit,available_mw / wind,30"})
    by_way_of_calm = evaluate(warehouse, gale, offers_of=evaluate(warehouse, calm, offers_of=priced.name).name)
    assert steps(warehouse, by_way_of_calm) == [(30, 15), (30, 15), (30, 20)]


@slow
def test_a_real_cap_still_binds(warehouse, load, tmp_path):
    # In period 1 the wind sets the price above 40 MW. In period 2 it never does.
    tables = WIND | {"demand": "load,period,quantity_mw,price / d,1,40,100 / d,2,200,100"}
    run = solve(warehouse, load(**tables), strategy="quantity", firm="W")
    gale = load("gale", **tables | {"availability": "unit,available_mw / wind,90"})
    offered = "select offered_mw from dispatch where run = ? and unit = 'wind' and scenario = 'a' order by period"
    assert column(warehouse, offered, evaluate(warehouse, gale, offers_of=run.name).name) == approx([39.9999, 90])

    warehouse.export_run(run.name, tmp_path / "out")
    pl.read_csv(file := tmp_path / "out" / "offers.csv").with_columns(quantity_mw=45.0).write_csv(file)
    assert column(warehouse, offered, evaluate(warehouse, gale, offers=file).name) == [45, 45]


@slow
def test_the_sliver_that_wins_a_tie_is_no_cap(warehouse, load, tmp_path):
    gale = load("gale", **WIND | {"availability": "unit,available_mw / wind,60"})
    run = offering(warehouse, gale, tmp_path, "unit,quantity_mw,price,all_mw / wind,49.9999,10,50")
    assert value(warehouse, "select withheld_mw from withholding_screen where run = ?", run.name) == 0


@slow
def test_reserves_that_were_all_offered_grow_too(warehouse, load):
    run = solve(warehouse, load(**STAGES), market="two-stage", strategy="price", firm="F")
    replay = evaluate(warehouse, what_if(warehouse, "case", flexibility=2).name, offers_of=run.name)
    assert column(warehouse, "select withheld_mw from withholding_screen where run = ?", replay.name) == [0, 0, 0]


@slow
@pytest.mark.parametrize("strategy", ["quantity", "price"])
def test_planning_on_the_mean_wind_costs_a_price_taker_nothing(warehouse, strategy):
    case = warehouse.load(ANSWERS / "replay-withholds-wind").name
    assert information(warehouse, case, firm="W", strategy=strategy)["vss"].item() == approx(0)
