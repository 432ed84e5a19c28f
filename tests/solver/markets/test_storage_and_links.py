"""Storage, controllable links, and periods that are not an hour long."""

from dataclasses import replace

import numpy as np
import pytest
from pricemaker.expectations import check
from pricemaker.solver import solve
from pricemaker.solver.clearing import auction
from pricemaker.solver.domain.network import Links
from pricemaker.solver.markets import energy
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import asking_for
from pricemaker.warehouse import PricemakerError
from pytest import approx

from random_markets import plain_clearing, random_market
from support import STORED, TWO_BUSES, column, value

WEST = "select price from prices where run = ? and bus = 'west' order by period"
LEVELS = "select level_mwh from storage_levels where run = ? order by period"


def test_storage_and_a_lossy_link_at_cost(warehouse, load):
    run = solve(warehouse, load(**STORED)).name
    # 40 MW charged at 10 give 32 MW back, which leaves 18 MW for the unit at 30.
    assert column(warehouse, WEST, run) == approx([10, 30])
    assert column(warehouse, "select mw from dispatch where unit = 'battery' order by period") == approx([-40, 32])
    assert column(warehouse, LEVELS, run) == approx([32, 0])
    assert warehouse.sql("select distinct kind, mw, received_mw from flows").rows() == [("link", 10, 9)]
    cost = (90 + 100) * 10 + 18 * 30 + 32 * 1 + 2 * (10 * 2 + 10 * 200)
    assert value(warehouse, "select production_cost from welfare") == approx(cost)


@pytest.mark.parametrize("method", ["auto", "textbook"])
@pytest.mark.slow
def test_a_strategic_battery_holds_back(warehouse, load, method):
    run = solve(warehouse, load(**STORED), strategy="price", firm="F", method=method)
    # Selling only 20 MW keeps the peaker's price of 80.
    assert (run.status, run.objective) == ("optimal", approx(20 * (80 - 1) - 25 * 10))
    assert run.verified_profit == approx(run.objective, rel=1e-3)
    assert column(warehouse, WEST, run.name) == approx([10, 80])
    assert check(warehouse).failures == []


@pytest.mark.parametrize("strategy", ["price", "quantity"])
@pytest.mark.parametrize("cyclic", ["true", "false"])
@pytest.mark.slow
def test_routes_agree_against_a_rival_battery(warehouse, load, strategy, cyclic):
    storage = f"unit,discharge_mw,energy_mwh,charge_efficiency,standing_loss,cyclic / battery,40,32,0.8,0.02,{cyclic}"
    case = load(**STORED | {"storage": storage})
    fast, slow = (solve(warehouse, case, strategy=strategy, firm="R", method=m) for m in ("auto", "textbook"))
    assert (fast.status, fast.objective) == ("optimal", approx(slow.objective, rel=1e-6))
    assert fast.verified_profit == approx(fast.objective, rel=1e-3)
    assert fast.objective > value(warehouse, "select min(profit) from firm_profits where firm = 'R'") + 100


@pytest.mark.parametrize("minutes", [5, 15])
@pytest.mark.slow
def test_energy_and_ramps_follow_the_length_of_a_period(warehouse, load, minutes):
    hours = minutes / 60
    short = {
        "periods": f"period,minutes / 1,{minutes} / 2,{minutes}",
        "storage": f"unit,discharge_mw,energy_mwh,charge_efficiency,cost / battery,40,{32 * hours},0.8,1",
    }
    hourly, quick = solve(warehouse, load(**STORED)), solve(warehouse, load("short", **STORED | short))
    assert quick.objective == approx(hourly.objective * hours)
    assert column(warehouse, WEST, quick.name) == approx([10, 30])
    assert column(warehouse, LEVELS, quick.name) == approx([32 * hours, 0])
    units = "unit,owner,bus,ramp_up_mw / base,R,west,60 / mid,Q,west, / peak,Q,west, / battery,F,west, / far,Z,east,"
    ramped = solve(warehouse, load("ramped", **STORED | short | {"units": units})).name
    first, second = column(warehouse, "select mw from dispatch where run = ? and unit = 'base' order by period", ramped)
    assert second - first == approx(min(60 * hours, 10))


@pytest.mark.slow
def test_a_link_beside_a_full_line_carries_more(warehouse, load):
    alone = solve(warehouse, load(**TWO_BUSES))
    linked = load("linked", **TWO_BUSES, links="link,from_bus,to_bus,capacity_mw / dc,south,north,5")
    assert solve(warehouse, linked).objective > alone.objective
    assert value(warehouse, "select mw from flows where line = 'dc'") == approx(-5)
    fast, slow = (solve(warehouse, linked, strategy="price", firm="F", method=m) for m in ("auto", "textbook"))
    assert fast.objective == approx(slow.objective)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"market": "two-stage"}, "two-stage market cannot handle storage .battery"),
        ({"market": "commitment"}, "commitment market cannot handle storage"),
        ({"strategy": "quantity", "firm": "F"}, "quantity. cannot handle storage"),
    ],
)
def test_what_cannot_handle_storage_says_so(warehouse, load, options, message):
    with pytest.raises(PricemakerError, match=message):
        solve(warehouse, load(**STORED), **options)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"storage": "unit,discharge_mw,energy_mwh,charge_efficiency / battery,1,1,90"}, "give a fraction"),
        ({"storage": "unit,discharge_mw,energy_mwh,initial_mwh / battery,1,1,2"}, "above energy_mwh"),
        ({"storage": "unit,discharge_mw,energy_mwh / base,1,1"}, "'base' is storage"),
        ({"links": "link,from_bus,to_bus,capacity_mw,min_mw,efficiency / c,west,east,5,-5,0.9"}, "runs one way"),
    ],
)
def test_impossible_data_is_refused(load, tables, message):
    with pytest.raises(PricemakerError, match=message):
        load(**STORED | tables)


@pytest.mark.parametrize("features", ["congested", "congested ramps scenarios", "congested islands"])
@pytest.mark.slow
def test_adding_limits_as_they_break_gives_the_same_prices(features):
    markets = [m for seed in range(12) if plain_clearing(m := random_market(seed, *features.split()))]
    assert len(markets) > 3
    for market in markets:
        ends, sizes = np.array([[0], [len(market.network.buses) - 1]]), np.array([[0.0], [7], [0.9], [1]])
        network = replace(market.network, links=Links(np.array(["dc"], object), *ends, *sizes))
        clearing = energy.build(replace(market, network=network))
        results = []
        for route in ("whole LP", "lazy limits"):
            with asking_for(route):
                results.append(auction.clear(clearing, control := Control(workers=1)))
            assert list(control.routes.counts) == [route]
        whole, added = results
        program = clearing.program
        assert program.cost @ added.x == approx(program.cost @ whole.x)
        assert clearing.price_map @ added.y == approx(clearing.price_map @ whole.y, abs=1e-5)
        # The angles, flows and their duals that were put back satisfy the whole problem.
        assert (program.matrix @ added.x <= program.row_upper + 1e-6).all()
        assert (program.matrix @ added.x >= program.row_lower - 1e-6).all()
        inside = (added.x > program.lower + 1e-6) & (added.x < program.upper - 1e-6)
        assert (program.matrix.T @ added.y)[inside] == approx(program.cost[inside], abs=1e-5)


def test_a_links_limits_can_change_by_period(warehouse, load):
    tables = {
        "units": "unit,owner,bus / N,F,north / S,R,south",
        "supply": "unit,quantity_mw,cost / N,200,10 / S,200,30",
        "loads": "load,bus / D,south",
        "demand": "load,quantity_mw,price / D,120,100",
        "periods": "period / 1 / 2 / 3",
        "links": "link,from_bus,to_bus,capacity_mw / L,north,south,50",
    }
    solve(warehouse, load(**tables, link_limits="link,period,capacity_mw / L,2,150 / L,3,0"))
    flows = warehouse.sql("select mw, min_mw, capacity_mw, congested from flows order by period").rows()
    assert flows == [(50, -50, 50, True), (120, -150, 150, False), (0, 0, 0, True)]
    imports = warehouse.sql("select import_mw from pocket_supply where pocket = 'south' order by period")
    assert imports["import_mw"].to_list() == [50, 150, 0]
    assert solve(warehouse, "case", strategy="price", firm="F").objective == pytest.approx(20 * (50 + 120))
    with pytest.raises(PricemakerError, match=r"link_limits.csv, row 2, column min_mw: it is above"):
        load(**tables, link_limits="link,period,capacity_mw,min_mw / L,2,10,20")


RESERVOIR = {
    "supply": "unit,quantity_mw,cost / coal,50,10 / peaker,100,80",
    "demand": "load,period,quantity_mw,price / city,1,60,200 / city,2,70,200",
    "storage": "unit,discharge_mw,charge_mw,energy_mwh,spill_cost / dam,30,0,25,2",
    "inflows": "unit,period,inflow_mw / dam,1,70",
}


def test_a_reservoir_spills_what_it_cannot_use_or_hold(warehouse, load):
    run = solve(warehouse, load(**RESERVOIR)).name
    assert column(warehouse, "select spill_mw from storage_levels order by period") == approx([15, 0])
    assert column(warehouse, LEVELS, run) == approx([25, 0])
    assert value(warehouse, "select production_cost from welfare") == approx((30 + 45) * 10 + 15 * 2)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "textbook"])
def test_a_strategic_reservoir_pays_for_its_spill(warehouse, load, method):
    # It sells the 10 and 20 MW that coal leaves, at the peaker's price. Of the other 40 MWh it can keep 5.
    run = solve(warehouse, load(**RESERVOIR), strategy="price", firm="dam", method=method)
    assert (run.status, run.objective) == ("optimal", approx(30 * 80 - 35 * 2))
    assert run.verified_profit == approx(run.objective, rel=1e-3)
    assert check(warehouse).failures == []
