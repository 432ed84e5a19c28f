"""A run shows what its offers bring about, and no allowed offers beat its bound."""

import pytest
from pricemaker.solver import certify, evaluate, information, mitigate, rank, solve
from pricemaker.solver.programs.routes import asking_for
from pricemaker.warehouse import PricemakerError
from pytest import approx

from support import POOL, column, value, write_case

both_routes = pytest.mark.parametrize("method", ["auto", pytest.param("textbook", marks=pytest.mark.slow)])

# Demand ends where C does, so any price from 20 to 60 clears the market, and the market takes 20.
EDGE = {"supply": "unit,quantity_mw,cost / W,50,0 / C,50,20 / G,100,60", "demand": "load,quantity_mw / L,100"}
BATTERY = {
    "units": "unit,owner / nuke,F / bat,F / R1,R1 / R2,R2",
    "supply": "unit,quantity_mw,cost,fixed / nuke,100,0,true / R1,10,10, / R2,100,50,",
    "storage": "unit,discharge_mw,energy_mwh,charge_efficiency / bat,20,2,0.75",
    "demand": "load,quantity_mw / L,105",
}
FUEL = {
    "scenarios": "scenario,probability / cheap,0.5 / dear,0.5",
    "supply": "unit,scenario,quantity_mw,cost / F,cheap,100,10 / F,dear,100,60 / R,,200,40",
    "demand": "load,quantity_mw,price / L,120,100",
}


def measures(warehouse, run):
    query = "select profit_gain, price_increase, consumer_loss from market_power where run = ?"
    return warehouse.sql(query, [run.name]).row(0)


def offering(warehouse, case, folder, text):
    return evaluate(warehouse, case, offers=write_case(folder, offers=text) / "offers.csv")


@pytest.mark.parametrize("market", ["energy", "commitment"])
def test_a_markup_on_a_zero_cost_gains_nothing(warehouse, load, market):
    run = solve(warehouse, load(**EDGE), market=market, strategy="markup", firm="W")
    assert (run.status, run.objective, run.verified_profit, run.bound) == ("feasible", 1000, 1000, approx(3000))
    assert measures(warehouse, run) == (0, 0, 0)
    assert column(warehouse, "select distinct profit from profit_curve") == approx([1000])
    assert "3,000.00" in run.warnings[0]


def test_on_an_edge_the_best_markup_is_the_one_that_holds_the_price_highest(warehouse, load):
    run = solve(warehouse, load(**EDGE), strategy="markup", firm="C")
    assert (run.objective, run.bound) == approx((50 * 20, 50 * 40))
    assert value(warehouse, "select markup from markups") == 2


def test_the_largest_markup_stops_short_of_a_tie(warehouse, load):
    run = solve(warehouse, load(**POOL | {"demand": "load,quantity_mw / D,80"}), strategy="markup", firm="F")
    assert (run.status, run.objective, run.verified_profit) == ("optimal", approx(800), approx(800, rel=1e-4))


@both_routes
def test_a_price_above_the_cap_on_an_edge_is_only_a_bound(warehouse, load, method):
    run = solve(warehouse, load(**EDGE), strategy="price", firm="W", price_cap=30, method=method)
    assert (run.status, run.objective, run.bound) == ("feasible", approx(1500), approx(3000))
    assert measures(warehouse, run) == approx((500, 10, 1000))


@pytest.mark.slow
def test_a_firm_that_cannot_move_the_price_gains_nothing_from_foresight_or_in_a_ranking(warehouse, load):
    case = load(**EDGE | {"supply": "unit,quantity_mw,cost,fixed / W,50,0,true / C,50,20, / G,100,60,"})
    for strategy in ("price", "quantity"):
        valued = information(warehouse, case, firm="W", strategy=strategy)
        assert valued.select("expected_profit", "evpi", "proven").row(0) == (1000, 0, False)
    assert evaluate(warehouse, case, offers_of=valued["run"].item()).objective == 1000
    assert dict(rank(warehouse, case).select("firm", "profit_gain").rows()) == approx({"C": 2000, "W": 0, "G": 0})


def test_where_the_optimum_is_out_of_reach_another_plan_is_found(warehouse, load):
    # Selling nothing leaves any price from 100 up, and the contract would pay most at the cap of 200.
    tables = {
        "supply": "unit,quantity_mw,cost / F,50,10",
        "demand": "load,quantity_mw,price / L,10,100",
        "contracts": "owner,quantity_mw,strike / F,-20,30",
    }
    run = solve(warehouse, load(**tables), strategy="price", firm="F")
    assert (run.objective, run.bound) == (approx(10 * 90 + 20 * 70, rel=1e-4), approx(20 * 170))


def test_the_edge_of_a_units_own_block_is_held(warehouse, load):
    tables = {
        "supply": "unit,block,quantity_mw,cost / F,1,50,10 / F,2,50,70 / R,1,100,60",
        "demand": "load,quantity_mw / L,50",
    }
    run = solve(warehouse, load(**tables), strategy="quantity", firm="F")
    assert (run.status, run.objective, run.verified_profit) == ("optimal", approx(2500), approx(2500, rel=1e-5))


@both_routes
@pytest.mark.parametrize("cost", [0, 3])
@pytest.mark.slow
def test_a_store_may_charge_and_discharge_at_once_for_its_owner_too(warehouse, load, tmp_path, method, cost):
    case = load(**BATTERY | {"storage": f"unit,discharge_mw,energy_mwh,charge_efficiency,cost / bat,20,2,0.75,{cost}"})
    run = solve(warehouse, case, strategy="price", firm="F", method=method)
    # Taking 5 MW lets R2 set the price. To hold only 2 MWh of it, the store charges 12 MW and discharges 7.
    assert (run.status, run.objective) == ("optimal", approx(95 * 50 - 7 * cost))
    assert run.verified_profit == approx(run.objective, rel=1e-3)
    flat = offering(warehouse, case, tmp_path, "unit,quantity_mw,price / bat,40,60")
    assert flat.objective == approx(4650 - 13 * cost)


@pytest.mark.slow
def test_offers_at_cost_are_no_equilibrium_where_a_store_can_lift_the_price(warehouse, load):
    checked = certify(warehouse, solve(warehouse, load(**BATTERY)).name, firm=["F", "R2"])
    assert checked.status == "no_equilibrium"
    assert value(warehouse, "select best_response_profit from equilibrium_gains where firm = 'F'") == approx(4750)


@both_routes
def test_a_pivotal_firms_own_ramp_carries_the_price_past_the_cap(warehouse, load, tmp_path, method):
    # F is needed for 50 MW in hour 2, and so for 40 in hour 1. One more MW then costs 100 + (100 - 20).
    case = load(
        units="unit,ramp_up_mw / F,10 / R,",
        supply="unit,quantity_mw,cost / F,100,10 / R,100,20",
        demand="load,period,quantity_mw / D,1,60 / D,2,150",
    )
    run = solve(warehouse, case, strategy="price", firm="F", price_cap=100, method=method)
    at_cap = offering(warehouse, case, tmp_path, "unit,quantity_mw,price / F,100,100")
    assert at_cap.objective == approx(40 * 10 + 50 * 170)
    assert at_cap.objective <= run.objective + 1e-6 <= run.bound + 2e-6


@pytest.mark.parametrize(
    "options", [{"strategy": "quantity"}, {"strategy": "price"}, {"strategy": "markup", "markup": 1.2}]
)
@pytest.mark.slow
def test_a_run_replays_where_costs_differ_by_scenario(warehouse, load, tmp_path, options):
    case = load(**FUEL)
    run = solve(warehouse, case, firm="F", **options)
    warehouse.export_run(run.name, tmp_path / "out")
    replays = [
        evaluate(warehouse, case, offers_of=run.name),
        evaluate(warehouse, case, offers=tmp_path / "out" / "offers.csv"),
        mitigate(warehouse, run.name),
    ]
    assert [run.verified_profit, *(replay.objective for replay in replays)] == approx([1500] * 4)
    seen = column(warehouse, "select price from offered_stack where run = ? and strategic order by 1", run.name)
    assert seen == approx([price * options.get("markup", 1) for price in (10, 60)])


@pytest.mark.slow
def test_units_that_are_left_at_cost_follow_each_scenario(warehouse, load, tmp_path):
    case = load(**FUEL | {"supply": FUEL["supply"] + " / small,,5,0", "units": "unit,owner / F,F / small,F / R,R"})
    assert offering(warehouse, case, tmp_path, "unit,quantity_mw,price / small,5,1").objective == approx(1700)
    assert solve(warehouse, case, strategy="price", firm="F", unit="small").verified_profit == approx(1700)
    with pytest.raises(PricemakerError, match="row 2, column times_cost: the price is not 1 times the cost"):
        offering(warehouse, case, tmp_path, "unit,quantity_mw,price,cost,times_cost / F,100,35,10,1")


@pytest.mark.parametrize("scenario_costs", [False, True])
@pytest.mark.slow
def test_mitigation_offers_withheld_mw_again(warehouse, load, scenario_costs):
    tables = {"supply": "unit,quantity_mw,cost / F,100,10 / R,100,100", "demand": "load,quantity_mw / L,95"}
    if scenario_costs:
        tables |= FUEL | {"supply": "unit,scenario,quantity_mw,cost / F,cheap,125,5 / F,dear,125,15 / R,,100,100"}
        tables["demand"] = "load,quantity_mw / L,120"
    run = solve(warehouse, load(**tables), strategy="quantity", firm="F")
    assert warehouse.sql("select round(withheld_mw), flagged from withholding_screen").rows() == [(5, True)]
    mitigate(warehouse, run.name)
    assert warehouse.sql("select avg(price_impact), bool_and(flagged) from impact_screen").row(0) == (90, True)
    warehouse.set_threshold("withheld_fraction", 0.1)
    assert mitigate(warehouse, run.name).objective == approx(run.verified_profit)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.slow
def test_identical_firms_are_warned_of_a_tie_in_commitment(warehouse, load, large):
    case = load(
        units="unit,startup_cost,min_output_mw / A,1000,20 / B,1000,20 / peak,,",
        supply="unit,quantity_mw,cost / A,100,10 / B,100,10 / peak,50,40",
        demand="load,quantity_mw,price / L,110,100",
    )
    with asking_for(*["identical units"] * large):
        runs = [solve(warehouse, case, market="commitment", strategy="markup", firm=firm) for firm in "AB"]
    assert column(warehouse, "select warnings like '%tie%A, B%' from runs") == [True] * 3
    assert sorted(run.objective for run in runs) == approx([0, 2000])
    assert large or [run.bound for run in runs] == approx([2000, 2000])


@both_routes
def test_the_bound_does_not_rest_on_rising_curves_where_ramps_can_break_them(warehouse, load, method):
    # Alone, scenario a sells 20 MW at 80 and b sells 100 at 20, which no rising curve does.
    case = load(
        units="unit,owner,ramp_down_mw,initial_output_mw / A,F,90,100 / B,R,,",
        supply="unit,quantity_mw,cost / A,100,10 / B,200,90",
        scenarios="scenario,probability / a,0.5 / b,0.5",
        demand="load,block,scenario,quantity_mw,price / D,1,a,20,80 / D,2,a,80,20 / D,1,b,100,20",
    )
    run = solve(warehouse, case, strategy="price", firm="F", method=method)
    assert (run.status, run.objective, run.bound) == ("feasible", approx(1000), approx(0.5 * 1400 + 0.5 * 1000))
    assert "break that rule" in run.warnings[0]
