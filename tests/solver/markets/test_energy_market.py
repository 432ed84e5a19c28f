"""Competitive clearing, on markets small enough to work by hand."""

import pytest
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError
from pytest import approx

from support import POOL, TWO_BUSES, column, value

RAMPED = {
    "units": "unit,ramp_up_mw,ramp_down_mw,initial_output_mw / slow,20,20,30 / fast,,,",
    "supply": "unit,quantity_mw,cost / slow,100,10 / fast,100,40",
    "demand": "load,period,quantity_mw / D,1,40 / D,2,90",
}


def test_a_congested_line_splits_prices_and_earns_rent(warehouse, load):
    solve(warehouse, load(**TWO_BUSES))
    assert column(warehouse, "select price from prices order by bus") == [10, 30]
    assert warehouse.sql("select mw, shadow_price, congested from flows").row(0) == (50, 20, True)
    assert warehouse.sql(
        "select production_cost, consumer_surplus, producer_surplus, congestion_rent, welfare from welfare"
    ).row(0) == (2600, 8400, 0, 1000, 9400)


def test_every_constraint_has_its_dual(warehouse, load):
    solve(warehouse, load(**TWO_BUSES))
    duals = {
        (name, who): v for name, who, v in warehouse.sql("select constraint_name, subject, value from duals").rows()
    }
    assert {name for name, _ in duals} == {
        *("balance", "line_flow", "line_min", "line_max", "angle_fixed"),
        *("supply_min", "supply_max", "demand_min", "demand_max"),
    }
    assert (duals["line_max", "L"], duals["demand_max", "D"], duals["balance", "south"]) == (20, 70, 30)


def test_a_ramp_links_prices_across_periods(warehouse, load):
    # One more MW in period 1 costs 10, and lets the slow unit replace one at 40 in period 2.
    solve(warehouse, load(**RAMPED))
    assert column(warehouse, "select mw from dispatch where unit = 'slow' order by period") == [40, 60]
    assert column(warehouse, "select price from prices order by period") == [-20, 40]
    assert column(warehouse, "select value from duals where constraint_name = 'ramp_up' order by period") == [
        0,
        30,
    ]


def test_short_periods_scale_ramps_and_money_but_not_prices(warehouse, load):
    tables = {"periods": "period,minutes / 1,15 / 2,15", "demand": "load,quantity_mw / D,50"}
    solve(warehouse, load(**RAMPED | tables))
    assert column(warehouse, "select mw from dispatch where unit = 'slow' order by period") == [35, 40]
    assert column(warehouse, "select price from prices order by period") == [40, 40]
    assert value(warehouse, "select profit from firm_profits where firm = 'slow'") == approx(75 * 30 / 4)


def test_islands_clear_apart(warehouse, load):
    tables = {
        "buses": "bus / north / south / isle / rock",
        "units": TWO_BUSES["units"] + " / I,I,isle",
        "supply": TWO_BUSES["supply"] + " / I,10,70",
        "loads": TWO_BUSES["loads"] + " / E,isle",
        "demand": TWO_BUSES["demand"] + " / E,5,",
    }
    solve(warehouse, load(**TWO_BUSES | tables))
    assert dict(warehouse.sql("select bus, price from prices").rows()) == {
        "north": 10,
        "south": 30,
        "isle": 70,
        "rock": 0,
    }


def test_scenarios_clear_apart_and_totals_are_expectations(warehouse, load):
    scenarios = {
        "scenarios": "scenario,probability / low,0.25 / high,0.75",
        "demand": "load,scenario,quantity_mw,price / D,low,50,80 / D,high,200,80",
    }
    solve(warehouse, load(**POOL | scenarios))
    assert column(warehouse, "select price from prices order by scenario") == [50, 10]
    assert value(warehouse, "select profit from firm_profits where firm = 'F'") == 0.75 * 4000


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(("demand", "price"), [(100, 10), (160, 20), (260, 50), (0, 0)])
def test_of_many_valid_prices_the_lowest_is_taken(warehouse, load, solver, demand, price):
    solve(warehouse, load(**POOL | {"demand": f"load,quantity_mw / D,{demand}"}), solver=solver)
    assert value(warehouse, "select price from prices") == price


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            TWO_BUSES | {"demand": "load,period,quantity_mw / D,1,9 / D,2,280"},
            "bus south falls short in period 2 by 30 MW",
        ),
        (
            RAMPED | {"demand": "load,period,quantity_mw / D,1,50 / D,2,190"},
            "falls short in period 2 by 20 MW",
        ),
        (RAMPED | {"demand": "load,quantity_mw / D,4"}, "6 MW too much output in period 1"),
        (
            RAMPED | {"availability": "unit,available_mw / slow,4"},
            "slow breaks its ramp_down limit in period 1 by 6 MW",
        ),
    ],
)
def test_an_infeasible_market_says_where_and_by_how_much(warehouse, load, tables, message):
    with pytest.raises(PricemakerError, match=message):
        solve(warehouse, load(**tables))
    assert warehouse.runs().is_empty()
