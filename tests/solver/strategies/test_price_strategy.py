"""A price maker, on markets small enough to work by hand."""

import os
import signal

import pytest
from pricemaker.solver import solve
from pricemaker.solver.programs import control
from pricemaker.warehouse import PricemakerError
from pytest import approx

from support import POOL, TWO_BUSES, column, public_file, value, write_case

both_routes = pytest.mark.parametrize("method", ["auto", pytest.param("textbook", marks=pytest.mark.slow)])


def price_maker(warehouse, case, firm="F", **options):
    return solve(warehouse, case, strategy="price", firm=firm, **options)


def assert_earns(run, profit):
    assert (run.status, run.objective, run.bound) == ("optimal", approx(profit), approx(profit, rel=1e-5))
    assert profit * 0.999 <= run.verified_profit <= profit + 1e-6


@both_routes
@pytest.mark.slow
def test_the_firm_withholds_up_to_the_next_rival(warehouse, load, method):
    run = price_maker(warehouse, load(**POOL), method=method)
    assert_earns(run, 2400)
    assert warehouse.sql("select step, quantity_mw, price from offers").rows() == [
        (1, 60, 49.999),
        (2, 40, 50.001),
    ]
    assert value(warehouse, "select price from prices where run = ?", run.name) == 50
    assert value(warehouse, "select dual_bounds from runs where run = ?", run.name) == "proven"


@both_routes
def test_behind_a_line_the_firm_takes_the_congestion_rent(warehouse, load, method):
    run = price_maker(warehouse, load(**TWO_BUSES), method=method)
    assert_earns(run, 50 * 20)
    assert value(warehouse, "select dual_bounds from runs where run = ?", run.name) == "proven"


@both_routes
@pytest.mark.parametrize(("cap", "profit"), [(40, 60 * 30), (15, 1000), (5, 1000)])
def test_the_cap_bounds_offers_but_not_rivals_prices(warehouse, load, method, cap, profit):
    assert_earns(price_maker(warehouse, load(**POOL), method=method, price_cap=cap), profit)
    assert value(warehouse, "select max(price) from offers") <= max(cap, 10)


@both_routes
@pytest.mark.parametrize(("demand", "sold"), [(200, 40), (260, 100)])
def test_a_pivotal_firm_gets_the_cap_and_the_run_says_so(warehouse, load, method, demand, sold):
    case = load(**POOL | {"demand": f"load,quantity_mw / D,{demand}", "loads": "load,voll / D,500"})
    run = price_maker(warehouse, case, method=method)
    assert_earns(run, sold * 490)
    assert "pivotal" in run.warnings[0]


@both_routes
def test_a_load_pocket_without_any_slack_gets_the_cap(warehouse, load, method):
    case = load(**TWO_BUSES | {"demand": "load,quantity_mw / D,250"})
    assert_earns(price_maker(warehouse, case, "R", method=method, price_cap=100), 200 * 70)


@both_routes
def test_bounds_on_duals_widen_until_they_no_longer_bind(warehouse, load, method):
    # Line a-b is nearly as loaded from b as from c, so it takes 21 MW at b, less 20 at a, to serve 1 at c.
    case = load(
        units="unit,owner,bus / A,R,a / B,F,b / C,F,c",
        supply="unit,quantity_mw,cost / A,1000,0 / B,1000,10 / C,1,0",
        loads="load,bus / D,c",
        demand="load,quantity_mw / D,101",
        lines="line,from_bus,to_bus,reactance,capacity_mw / ab,a,b,0.1, / bc,b,c,2, / ac,a,c,0.1,93.181818182",
    )
    run = price_maker(warehouse, case, method=method, price_cap=20)
    assert column(warehouse, "select price from prices where run = ? order by bus", run.name) == approx([0, 20, 420])
    assert_earns(run, 50 * 10 + 420)


@both_routes
def test_own_ramps_bind_the_plan(warehouse, load, method):
    # Alone, the hours would sell 60 and 100. Staying at 80 for the second loses 20 * 40.
    case = load(
        **POOL
        | {
            "units": "unit,owner,ramp_up_mw / A,F,20 / B,R, / C,R,",
            "demand": "load,period,quantity_mw,price / D,1,120,55 / D,2,200,55",
        }
    )
    assert_earns(price_maker(warehouse, case, method=method), (60 + 80) * 40)


@both_routes
@pytest.mark.slow
def test_a_rivals_ramp_lets_the_firm_lift_the_next_hour(warehouse, load, method):
    # By serving all of hour 1 the firm keeps the rival at 0, and so at 10 MW in hour 2.
    case = load(
        units="unit,owner,ramp_up_mw / A,F, / B,R,10",
        supply="unit,quantity_mw,cost / A,100,10 / B,100,20",
        demand="load,period,quantity_mw,price / D,1,20,30 / D,2,100,50",
    )
    # With the rival at 20 and 30 MW, it sells 70 at 50. Displacing it in hour 1 means a price of -10 there.
    assert_earns(price_maker(warehouse, case, method=method), 70 * 40)
    assert_earns(price_maker(warehouse, case, method=method, price_floor=-50), 90 * 40 - 20 * 20)


@both_routes
def test_one_curve_serves_all_scenarios(warehouse, load, method):
    # Alone, scenario a sells 20 at 80 and b sells 100 at 20. No rising curve does both: b gives up 80 MW,
    # or a takes 100 at 20. The first is better.
    case = load(
        units="unit,owner / A,F / B,R",
        supply="unit,quantity_mw,cost / A,100,10 / B,200,90",
        scenarios="scenario,probability / a,0.5 / b,0.5",
        demand="load,block,scenario,quantity_mw,price / D,1,a,20,80 / D,2,a,80,20 / D,1,b,100,20",
    )
    assert_earns(price_maker(warehouse, case, method=method), 0.5 * 1000 + 0.5 * 1000)


@both_routes
def test_availability_may_cut_a_curve_short_at_a_high_price(warehouse, load, method):
    tables = {
        "scenarios": "scenario,probability / calm,0.5 / windy,0.5",
        "availability": "unit,scenario,available_mw / A,calm,10 / C,calm,0",
    }
    assert_earns(price_maker(warehouse, load(**POOL | tables), method=method), 0.5 * 700 + 0.5 * 2400)


def test_owners_joined_by_a_plus_act_as_one(warehouse, load):
    assert_earns(price_maker(warehouse, load(**POOL), "F+R"), 100 * 70 + 20 * 60)


@both_routes
@pytest.mark.slow
def test_another_solver_gives_the_same_answer(warehouse, load, method):
    assert_earns(price_maker(warehouse, load(**TWO_BUSES), method=method, solver="scip"), 1000)


def test_the_baseline_is_solved_once(warehouse, load):
    case = load(**POOL)
    first, second = (price_maker(warehouse, case) for _ in range(2))
    assert first.baseline_run == second.baseline_run
    assert warehouse.runs()["run"].to_list() == ["case-competitive", "case-price-F", "case-price-F-2"]


@both_routes
def test_without_time_the_answer_is_no_worse_than_cost_and_carries_its_gap(warehouse, method):
    run = price_maker(warehouse, warehouse.load("ruiz-6bus-line36").name, "S", method=method, time_limit=0)
    assert run.status == "time_limit"
    assert 14215.91 <= run.verified_profit <= run.objective <= 84708.81 <= run.bound
    assert run.gap == approx((run.bound - run.objective) / run.objective)


@pytest.mark.slow
def test_ctrl_c_keeps_the_best_answer(warehouse, monkeypatch):
    monkeypatch.setattr(control, "REPORT_SECONDS", 0)
    case, messages = warehouse.load("ruiz-6bus-stochastic").name, []
    solve(warehouse, case)

    def interrupt(message):
        messages.append(message)
        if len(messages) == 1:
            os.kill(os.getpid(), signal.SIGINT)

    run = price_maker(warehouse, case, "S", method="textbook", progress=interrupt)
    assert "periods 1 to 24" in messages[0]
    assert run.status == "time_limit"
    assert 20141.9 <= run.verified_profit <= 59607.94 <= run.bound


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"firm": "f"}, "unknown firm 'f'. Did you mean 'F'"),
        ({"firm": "A"}, "Unit A belongs to 'F'"),
        ({"firm": None}, "needs a firm"),
        ({"firm": ["F", "R"]}, r'firm="F\+R"'),
        ({"firm": "F+F"}, "twice"),
        ({"price_floor": 500}, "above the price cap"),
        ({"solver": "abacus"}, "cannot find the solver 'abacus'"),
        ({"method": "textbok"}, "Did you mean 'textbook'"),
        ({"gap": -1}, "^gap must"),
        ({"run": ""}, "cannot be blank"),
    ],
)
def test_a_bad_request_is_named_and_stores_nothing(warehouse, load, options, message):
    with pytest.raises(PricemakerError, match=message):
        price_maker(warehouse, load(**POOL), **options)
    assert warehouse.runs().is_empty()


@pytest.mark.parametrize(("name", "units"), [("case5_pjm", "g3 g5"), ("case118_ieee", "g12 g30 g37 g45")])
@pytest.mark.slow
def test_a_price_maker_runs_on_matpower_cases(warehouse, tmp_path, name, units):
    owners = write_case(tmp_path, owners="unit,owner / " + " / ".join(f"{unit},F" for unit in units.split()))
    case = warehouse.load(public_file(f"matpower/pglib_opf_{name}.m"), owners=owners / "owners.csv").name
    run = price_maker(warehouse, case)
    assert_earns(run, run.objective)
    assert run.objective > value(
        warehouse, "select profit from firm_profits where run = ? and firm = 'F'", run.baseline_run
    )


@pytest.mark.parametrize(("hour", "at_cost", "best"), [("windy", 8648.49, 9385.43), ("peak", 19623.60, 84717.98)])
@pytest.mark.slow
def test_a_price_maker_on_73_buses(warehouse, hour, at_cost, best):
    case = warehouse.load(public_file(f"rts-gmlc/cases/{hour}-hour")).name
    run = price_maker(warehouse, case, "area1", price_cap=400, price_floor=-400)
    assert_earns(run, run.objective)
    assert column(warehouse, "select profit from firm_profits where firm = 'area1' order by profit") == approx(
        [at_cost, best], abs=0.01
    )
