"""Owners, buses and ramps beside a unit's blocks, a load's bus beside its demand, and lines without names."""

import pytest
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError
from pytest import approx

from support import CAPPED, column, write_case

SHEET = {
    "supply": """Unit,Block,Owner,Bus,Quantity (MW),Cost,Ramp up (MW)
        coal,1,North,a,100,10,30 / coal,2,,,100,12, / gas,1,South,b,200,50,""",
    "demand": "load,bus,period,quantity_mw,voll / city,b,1,100,900 / city,b,2,180,900",
    "lines": "from_bus,to_bus,reactance,capacity_mw / a,b,0.1,100 / a,b,0.1,100",
}
UNITS = "select unit, owner, bus, ramp_up_mw from case_units order by unit"


def test_it_loads_as_it_is(warehouse, tmp_path):
    assert warehouse.load(write_case(tmp_path / "sheet", **SHEET)).notes == ()
    solve(warehouse, "sheet")
    assert warehouse.sql(UNITS).rows() == [("coal", "North", "a", 30), ("gas", "South", "b", None)]
    assert warehouse.sql("select load, bus, voll from case_loads").rows() == [("city", "b", 900)]
    assert column(warehouse, "select line from case_lines order by 1") == ["a-b", "a-b#2"]
    assert column(warehouse, "select mw from dispatch where unit = 'coal' order by period") == approx([100, 130])


def test_a_table_of_units_and_one_of_storage_add_to_it(warehouse, load):
    units = "unit,owner,technology / coal,North,lignite / gas,, / dam,,"
    load(**SHEET, units=units, storage="unit,owner,bus,discharge_mw,energy_mwh / dam,West,b,10,10")
    assert column(warehouse, "select owner from case_units order by unit") == ["North", "West", "South"]
    assert column(warehouse, "select technology from case_units where unit = 'coal'") == ["lignite"]


def test_a_loads_bus_may_stand_beside_its_times(warehouse, load):
    load(**SHEET | {"demand": "load,bus,time,quantity_mw / city,b,2030-01-01 00:00,9 / city,b,2030-01-01 01:00,8"})
    assert warehouse.sql("select bus, period from case_loads natural join case_demand order by 2").rows() == [
        ("b", 1),
        ("b", 2),
    ]


def test_a_column_of_fuels_named_kind_is_not_ours(warehouse, tmp_path):
    supply = "unit,kind,bus,quantity_mw,cost / coal,lignite,a,200,10"
    assert "unknown column 'kind'" in warehouse.load(write_case(tmp_path / "c", **SHEET | {"supply": supply})).notes[0]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (
            {"supply": SHEET["supply"].replace("coal,2,,", "coal,2,East,")},
            "row 3, column owner: 'coal' has East here, and North above",
        ),
        (
            {"units": "unit,bus / coal,b / gas,b"},
            "supply.csv, row 2, column bus: 'coal' has a here, and b in units.csv",
        ),
        ({"supply": SHEET["supply"].replace("South,b", "South,c")}, "supply.csv, row 4, column bus: unknown bus 'c'"),
        ({"demand": "load,quantity_mw / city,9"}, "or a column bus to the demand table"),
        (
            {"supply": "name,owner,size,cost / coal,N,9,1"},
            "needs unit, quantity_mw, cost, and its unknown headers are 'name', 'size'",
        ),
        ({"supply": "coal,100,10"}, "has no header row"),
    ],
)
def test_what_is_at_odds_is_named(load, changed, message):
    with pytest.raises(PricemakerError, match=message):
        load(**SHEET | changed)


def test_a_word_for_nothing_that_means_one_is_named(warehouse, tmp_path):
    tables = CAPPED | {
        "side_terms": "name,unit,factor / co2,coal,n/a / co2,gas,",
        "orders": "order_name,min_ratio / O,n/a",
        "order_steps": "order_name,unit,period,quantity_mw,price / O,oil,1,5,5",
    }
    assert warehouse.load(write_case(tmp_path / "case", **tables)).notes == (
        "orders.csv, column min_ratio: 'n/a' counts as a blank, which means 1 for a block.",
        "side_terms.csv, column factor: 'n/a' counts as a blank, which means 1.",
    )


def test_an_owner_that_is_spelled_in_two_ways_is_named(warehouse, tmp_path):
    tables = SHEET | {"supply": SHEET["supply"].replace("South", "north.")}
    (note,) = warehouse.load(write_case(tmp_path / "case", **tables)).notes
    assert note == "These owners are nearly the same, and count as different: 'North', 'north.'."
