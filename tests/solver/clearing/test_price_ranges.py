"""The range of valid prices, and the rules that pick from it."""

import pytest
from pricemaker.solver import solve, what_if
from pricemaker.warehouse import PricemakerError

from support import TWO_BUSES

RANGES = "select price, lowest_valid_price, highest_valid_price from prices order by period, bus"
# Demand ends where A does in period 1, and within B in period 2.
EDGE = {
    "supply": "unit,quantity_mw,cost / A,100,10 / B,60,20",
    "demand": "load,period,quantity_mw,price / D,1,100,80 / D,2,120,80",
}


@pytest.mark.parametrize(
    ("tables", "price"),
    [
        ({}, 10),
        ({"settings": "price_rule / middle"}, 15),
        ({"price_targets": "period,price / 1,12 / 2,12"}, 12),
        ({"price_targets": "period,price / 1,99"}, 20),
    ],
)
def test_a_rule_picks_from_the_range(warehouse, load, tables, price):
    solve(warehouse, what_if(warehouse, load(**EDGE, **tables), price_cap=500).name)
    assert warehouse.sql(RANGES).rows() == [(price, 10, 20), (20, 20, 20)]


def test_a_line_that_is_just_full_lets_the_prices_part(warehouse, load):
    demand = "load,period,quantity_mw,price / D,1,50,100 / D,2,120,100"
    solve(warehouse, load(**TWO_BUSES | {"demand": demand}, settings="price_rule / middle"))
    assert warehouse.sql(RANGES).rows() == [(10, 10, 10), (20, 10, 30), (10, 10, 10), (30, 30, 30)]


def test_a_range_without_an_end(warehouse, load):
    solve(warehouse, load(**EDGE | {"demand": "load,quantity_mw / D,160"}, settings="price_rule / middle"))
    assert warehouse.sql(RANGES).rows() == [(20, 20, None)]


def test_targets_need_the_middle_rule(load):
    with pytest.raises(PricemakerError, match="no effect with the price_rule lowest"):
        load(**EDGE, price_targets="period,price / 1,12", settings="price_rule / lowest")
