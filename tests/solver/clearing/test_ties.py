"""Equal offers share the dispatch, whatever their names and whichever solver clears them."""

import pytest
from pricemaker.solver import solve
from pytest import approx

from support import STAGES, column, value

EQUAL = {"supply": "unit,quantity_mw,cost / A,100,20 / B,50,20 / C,50,20", "demand": "load,quantity_mw / D,120"}
APART = EQUAL | {"units": "unit,bus / A,north / B,south / C,south", "loads": "load,bus / D,south"}
LINE = "line,from_bus,to_bus,reactance,capacity_mw / L,north,south,0.1,"
LINK = "link,from_bus,to_bus,capacity_mw / dc,north,south,"


def outputs(warehouse, run):
    return dict(warehouse.sql("select unit, mwh from unit_profits where run = ?", [run.name]).rows())


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (EQUAL, (60, 30, 30)),
        (APART | {"lines": LINE + "500"}, (60, 30, 30)),
        (APART | {"lines": LINE + "40"}, (40, 40, 40)),
        (APART | {"links": LINK + "500"}, (60, 30, 30)),
        (APART | {"links": LINK + "40"}, (40, 40, 40)),
        (EQUAL | {"units": "unit,ramp_up_mw,initial_output_mw / A,, / B,15,0 / C,,"}, (70, 15, 35)),
        (EQUAL | {"availability": "unit,available_mw / A,50"}, (40, 40, 40)),
        (EQUAL | {"demand": "load,quantity_mw,price / D,160,20"}, (80, 40, 40)),
    ],
)
def test_equal_offers_share_as_far_as_limits_allow(warehouse, load, tables, expected):
    case = load(**tables)
    for solver in ("highs", "scip"):
        assert outputs(warehouse, solve(warehouse, case, solver=solver)) == approx(
            dict(zip("ABC", expected, strict=True))
        )


def test_admm_shares_in_the_same_way(warehouse, load):
    assert outputs(warehouse, solve(warehouse, load(**EQUAL), method="admm")) == approx({"A": 60, "B": 30, "C": 30})


def test_equal_bids_share_too(warehouse, load):
    solve(warehouse, load(**EQUAL | {"demand": "load,quantity_mw,price / D,300,50 / E,100,50"}))
    assert column(warehouse, "select mw from consumption order by load") == approx([150, 50])


@pytest.mark.slow
def test_regulation_and_committed_units_share(warehouse, load):
    twins = {"units": STAGES["units"] + " / H,R,,50,50,30,15", "supply": STAGES["supply"] + " / H,200,20"}
    found = outputs(warehouse, solve(warehouse, load(**STAGES | twins), market="two-stage"))
    assert found == approx({"G": 35, "H": 35, "W": 30})
    units = "unit,must_run,min_output_mw / A,1, / B,1,45 / C,1,"
    found = outputs(warehouse, solve(warehouse, load("on", **EQUAL, units=units), market="commitment"))
    assert found == approx({"A": 50, "B": 45, "C": 25})


def test_storage_and_links_idle_where_moving_gains_nothing(warehouse, load):
    tables = {
        "demand": "load,period,quantity_mw / D,1,120 / D,2,120",
        "units": APART["units"] + " / battery,south",
        "storage": "unit,discharge_mw,energy_mwh / battery,10,10",
        "lines": LINE + "500",
        "links": LINK + "500",
    }
    solve(warehouse, load(**APART | tables))
    assert value(warehouse, "select max(charge_mw + discharge_mw) from storage_levels") == approx(0, abs=1e-6)
    assert column(warehouse, "select mw from flows order by line") == approx([60, 60, 0, 0], abs=1e-4)


def test_the_firms_own_equal_blocks_share_what_it_sells(warehouse, load):
    case = load(**EQUAL | {"supply": EQUAL["supply"] + " / R,90,30 / Q,200,60", "demand": "load,quantity_mw / D,190"})
    for method in ("auto", "textbook"):
        run = solve(warehouse, case, strategy="price", firm="A+B+C", method=method)
        assert outputs(warehouse, run) == approx({"A": 50, "B": 25, "C": 25, "R": 90, "Q": 0})


@pytest.mark.slow
def test_withheld_mwh_on_six_buses_is_the_same_by_any_route(warehouse):
    case = warehouse.load("ruiz-6bus").name
    for options in ({}, {"method": "textbook"}):
        solve(warehouse, case, strategy="price", firm="S", **options)
    solve(warehouse, case, solver="scip", run="scip")
    withheld = column(
        warehouse, "select withheld_mwh from comparisons where run like '%price%' and reference_run not like '%price%'"
    )
    assert withheld == approx([withheld[0]] * 4)
