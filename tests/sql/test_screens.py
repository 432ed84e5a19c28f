"""The screens find who is pivotal, and nobody else."""

import pytest
from pricemaker.solver import solve
from pytest import approx

from support import ANSWERS, FLEET, STORED, column, value

ISLE = {
    "units": "unit,bus / F,isle / a,main / b,main / c,main / d,main",
    "supply": "unit,quantity_mw,cost / F,50,30 / a,200,10 / b,200,12 / c,200,14 / d,200,16",
    "loads": "load,bus,voll / I,isle,1000 / M,main,1000",
    "demand": "load,quantity_mw / I,40 / M,300",
    "buses": "bus / isle / main",
}
LINK = "link,from_bus,to_bus,capacity_mw,min_mw,efficiency / dc,"


@pytest.mark.parametrize(
    ("links", "rsi", "behind"),
    [
        pytest.param({}, 0, [], marks=pytest.mark.slow),
        ({"links": LINK + "main,isle,10,,"}, 10 / 40, ["F"]),
        pytest.param({"links": LINK + "isle,main,500,-10,"}, 10 / 40, ["F"], marks=pytest.mark.slow),
        pytest.param({"links": LINK + "main,isle,10,0,0.8"}, 8 / 40, ["F"], marks=pytest.mark.slow),
        pytest.param({"links": LINK + "isle,main,500,0,"}, 0, ["F"], marks=pytest.mark.slow),
        ({"links": LINK + "main,isle,500,,"}, 800 / 340, []),
    ],
)
def test_supply_counts_only_where_it_can_be_delivered(warehouse, load, links, rsi, behind):
    solve(warehouse, load(**ISLE | links), strategy="price", firm="F")
    assert warehouse.sql("select lowest_rsi, flagged from firm_ranking").row(0) == (approx(rsi), rsi < 1)
    assert column(warehouse, "select distinct firm from residual_supply where below_threshold") == ["F"] * (rsi < 1)
    assert column(warehouse, "select firm from line_pivotal where pivotal and run = 'case-competitive'") == behind


def test_a_pocket_of_two_islands_behind_an_idle_link(warehouse, load):
    tables = {
        "buses": "bus / isle / main / rock",
        "units": ISLE["units"].replace("F,isle", "F,rock"),
        "supply": ISLE["supply"].replace("F,50,30", "F,45,1"),
        "links": LINK + "main,isle,10,, / wide,rock,isle,500,,",
    }
    solve(warehouse, load(**ISLE | tables))
    assert not value(warehouse, "select bool_or(congested) from flows")
    assert warehouse.sql("select firm, pocket, rsi from residual_supply where pivotal").rows() == [
        ("F", "isle + rock", 0.25)
    ]


def test_contracts_count_in_both_indices_and_purchases_in_neither(warehouse, load):
    case = load(
        supply="unit,quantity_mw,cost / a,100,10 / b,100,20 / c,100,30 / d,100,35 / tiny,5,25",
        demand="load,quantity_mw / L,190",
        contracts="owner,quantity_mw,strike / tiny,-220,30 / a,100,30",
    )
    solve(warehouse, case)
    query = "select rsi * 190, three_pivotal_index * 190, pivotal, jointly_pivotal from residual_supply where firm = ?"
    assert warehouse.sql(query, ["tiny"]).row(0) == (approx(400), approx(200), False, False)
    assert warehouse.sql(query, ["a"]).row(0) == (approx(405), approx(205), False, False)
    assert warehouse.sql(query, ["b"]).row(0) == (approx(305), approx(105), False, True)


def test_withholding_changes_no_structural_screen(warehouse, load):
    case = load(supply="unit,quantity_mw,cost / F,200,10 / R,60,20 / Q,30,90", demand="load,quantity_mw / L,80")
    solve(warehouse, case, strategy="quantity", firm="F", price_cap=90)
    assert value(warehouse, "select min(offered_mw) from market_shares where firm = 'F'") < 21
    for view, figures in (("residual_supply", "share, rsi, pivotal"), ("regional_supply", "share, rsi")):
        assert warehouse.sql(f"select distinct firm, {figures} from {view}").height == 3
    assert not column(warehouse, "select firm from residual_supply where pivotal")


def test_wind_that_is_not_there_is_neither_supply_nor_an_output_gap(warehouse, load):
    case = load(
        units="""unit,kind,reserve_up_mw,reserve_down_mw,reserve_up_cost,reserve_down_cost
            W,variable,,,, / G,dispatchable,100,100,40,25""",
        supply="unit,quantity_mw,cost / W,100,0 / G,200,30",
        loads="load,voll / L,500",
        demand="load,quantity_mw,price / L,150,100",
        scenarios="scenario,probability / lo,0.5 / hi,0.5",
        availability="unit,scenario,available_mw / W,lo,10 / W,hi,30",
    )
    solve(warehouse, case, market="two-stage")
    assert column(warehouse, "select output_gap_mwh from firm_screens") == [0, 0]
    assert column(warehouse, "select available_mw from market_shares where firm = 'W' order by 1") == [10, 30]


@pytest.mark.slow
def test_storage_and_a_start_that_would_not_pay_are_no_output_gap(warehouse, load):
    solve(warehouse, load(**STORED))
    spare = {"units": FLEET["units"] + " / spare,Q,10,0,9000,1,false", "supply": FLEET["supply"] + " / spare,50,20"}
    solve(warehouse, load("fleet", **FLEET | spare), market="commitment")
    assert warehouse.sql("from output_gap").is_empty()


def test_a_fixed_export_is_demand(warehouse):
    solve(warehouse, warehouse.load(ANSWERS / "rsi-negative-supply").name, strategy="price", firm="F")
    ranked = warehouse.sql("select profit_gain, lowest_rsi, flagged from firm_ranking").row(0)
    assert ranked == (approx(18800), approx(120 / 140), True)
    assert column(warehouse, "select rsi from regional_supply where firm = 'F'") == approx([120 / 140] * 2)


@pytest.mark.parametrize(
    ("export", "owner", "rsi"),
    [
        pytest.param("x,1,-60,0,true / x,2,60,500,", "X", 120 / 140, id="it stops at a price of 500"),
        pytest.param("x,1,-60,0,true / x,2,60,5,", "X", 120 / 80, id="it has stopped"),
        pytest.param("x,1,-60,0,true", "F", (220 - 40) / 140, id="it is the firm's own"),
    ],
)
def test_what_a_unit_takes_counts_as_scheduled_and_against_its_owner(warehouse, load, export, owner, rsi):
    case = load(
        units=f"unit,owner / f,F / r,R / x,{owner}",
        supply=f"unit,block,quantity_mw,cost,fixed / f,1,100,10, / r,1,120,20, / {export}",
        demand="load,quantity_mw / d,80",
    )
    solve(warehouse, case)
    assert value(warehouse, "select rsi from residual_supply where firm = 'F'") == approx(rsi)
