"""Loads have owners, by the same means as units."""

import pytest
from pricemaker import PricemakerError, solve, what_if
from pytest import approx

from made_up_files import omie_bids
from support import POOL, column, write_case

TWO_LOADS = POOL | {"demand": "load,owner,quantity_mw,price / shop,F Retail,30,80 / town,,90,80"}


def owners(warehouse, case):
    query = """select load, owner from case_loads natural left join case_buyers
        join cases using (case_id) where case_name = ?"""
    return dict(warehouse.sql(query, [case]).rows())


@pytest.mark.parametrize(
    ("option", "text", "expected"),
    [
        ("owners", "load,owner / town,R", {"shop": "F Retail", "town": "R"}),
        ("owners", "unit,owner / A,G / town,G", {"shop": "F Retail", "town": "G"}),
        ("firms", "owner,firm / F*,Group", {"shop": "Group", "town": None}),
    ],
)
def test_files_of_owners_and_firms_reach_loads(warehouse, tmp_path, option, text, expected):
    file = write_case(tmp_path, file=text) / "file.csv"
    case = warehouse.load(write_case(tmp_path / "case", **TWO_LOADS), **{option: file})
    assert owners(warehouse, case.name) == expected


def test_an_unknown_load_is_refused(warehouse, tmp_path):
    file = write_case(tmp_path, file="load,owner / twon,R") / "file.csv"
    with pytest.raises(PricemakerError, match="twon"):
        warehouse.load(write_case(tmp_path / "case", **TWO_LOADS), owners=file)


def test_a_merger_takes_in_a_buyer(warehouse, load):
    assert owners(warehouse, what_if(warehouse, load(**TWO_LOADS), merge=["F+F Retail"]).name)["shop"] == "F+F Retail"


def test_omies_shared_buyers_are_split_as_sellers_are(warehouse, tmp_path):
    listed = "CODIGO,AGENTE PROPIETARIO,PORCENTAJE PROPIEDAD / GAS1,Uno,100 / BUY1,Uno,25 / BUY1,Dos,75"
    case = warehouse.load(write_case(omie_bids(tmp_path / "bids", periods=1), LISTA_UNIDADES=listed)).name
    assert owners(warehouse, case) == {"BUY1/Dos": "Dos", "BUY1/Uno": "Uno"}
    # Uno sells 40 MW and buys 25, so it still takes the price from 41 to the bid of 500.
    run = solve(warehouse, case, strategy="price", firm="Uno")
    gains = "select net_gain from net_gains where run = ? and firm in ('Dos', 'Uno') order by firm"
    assert column(warehouse, gains, run.name) == approx([-75 * 459, 15 * 459], rel=1e-3)


def test_owners_of_loads_survive_an_export_and_leave_joins_of_released_tables_alone(warehouse, load, tmp_path):
    warehouse.export_case(load(**TWO_LOADS), tmp_path / "copy")
    assert owners(warehouse, warehouse.load(tmp_path / "copy").name) == {"shop": "F Retail", "town": None}
    assert column(warehouse, "select count(*) from case_units natural join case_loads") == [2 * 3 * 2]
