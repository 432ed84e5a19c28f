"""Selections of equal welfare: a warning that names who is affected, and an outcome that names do not decide."""

from itertools import permutations

import pytest
from pricemaker.solver import evaluate, solve
from pricemaker.solver.clearing import order_ties
from pytest import approx

from support import ANSWERS, column, value

STEPS = "order_name,unit,period,quantity_mw,price / "
# There is room for 50 MW of blocks, and the peaker sets the price at 60.
ROOM_FOR_ONE = {
    "units": "unit,owner / a,A / b,B / c,C / peak,P",
    "supply": "unit,quantity_mw,cost / peak,100,60",
    "demand": "load,quantity_mw,price / d,80,100",
    "orders": "order_name / x / y",
}
TWINS = ROOM_FOR_ONE | {"order_steps": STEPS + "x,a,1,50,20 / y,b,1,50,20"}
# Each saves 2,000.
UNLIKE = ROOM_FOR_ONE | {"order_steps": STEPS + "x,a,1,50,20 / y,b,1,40,10"}


def ties(run):
    return [warning for warning in run.warnings if warning.startswith("Orders of equal welfare tie")]


def profits(warehouse, run):
    return dict(warehouse.sql("select firm, profit from firm_profits where run = ?", [run.name]).rows())


def test_twins_are_named(warehouse):
    run = solve(warehouse, warehouse.load(ANSWERS / "order-tie-by-name").name)
    assert ties(run) == ["Orders of equal welfare tie, and those accepted decide the profit or volume of A, B."]


@pytest.mark.parametrize("tables", [TWINS, UNLIKE])
@pytest.mark.slow
def test_the_names_of_orders_decide_nothing(warehouse, load, tables):
    swapped = tables["order_steps"].replace("x,a", "y,a").replace("y,b", "x,b")
    runs = [solve(warehouse, load("one", **tables)), solve(warehouse, load("two", **tables | {"order_steps": swapped}))]
    assert profits(warehouse, runs[0]) == profits(warehouse, runs[1])
    assert all("A, B" in ties(run)[0] for run in runs)


def test_the_names_of_owners_decide_only_where_all_else_is_equal(warehouse, load):
    more = {"orders": "order_name / x / y / z", "order_steps": TWINS["order_steps"] + " / z,a,1,5,99"}
    for first, second in permutations("AB"):
        units = f"unit,owner / a,{first} / b,{second} / peak,P".replace("a,", f"{first}1,").replace("b,", f"{second}1,")
        steps = more["order_steps"].replace(",a,", f",{first}1,").replace(",b,", f",{second}1,")
        solve(warehouse, load(first, **TWINS | more | {"units": units, "order_steps": steps}))
    assert len(column(warehouse, "select distinct order_name from orders where accepted")) == 1


@pytest.mark.parametrize(
    "steps", ["x,a,1,50,20 / y,b,1,50,20.001", "x,a,1,50,20 / y,a,1,50,20", "x,a,1,30,20 / y,b,1,30,20"]
)
def test_no_warning_for_a_near_tie_or_one_owner_or_room_for_both(warehouse, load, steps):
    assert ties(solve(warehouse, load(**ROOM_FOR_ONE, order_steps=STEPS + steps))) == []


def test_all_of_three_twins_are_named(warehouse, load):
    three = {"orders": "order_name / x / y / z", "order_steps": TWINS["order_steps"] + " / z,c,1,50,20"}
    assert "A, B, C" in ties(solve(warehouse, load(**TWINS | three)))[0]


def test_a_large_auction_still_names_twins(warehouse, load, monkeypatch):
    monkeypatch.setattr(order_ties, "_SMALL", 0)
    assert "A, B" in ties(solve(warehouse, load(**TWINS)))[0]


def test_buyers_are_named_by_their_loads(warehouse, load):
    buyers = {
        "supply": "unit,quantity_mw,cost / peak,150,60",
        "loads": "load / d / mill / smelter",
        "order_steps": "order_name,load,period,quantity_mw,price / x,mill,1,50,80 / y,smelter,1,40,85",
    }
    assert "mill, smelter" in ties(solve(warehouse, load(**ROOM_FOR_ONE | buyers)))[0]


@pytest.mark.slow
def test_strategies_and_replays_warn_too(warehouse, load):
    owned = {"units": "unit,owner / a,A / b,B / peak,P / f,F", "supply": TWINS["supply"] + " / f,10,5"}
    run = solve(warehouse, load(**UNLIKE | owned), strategy="price", firm="F")
    assert "A, B" in ties(run)[0] and "F could earn from 550.00 to 550.00" in ties(run)[0]
    assert value(warehouse, "select profit_gain from market_power") == approx(0)
    assert "A, B" in ties(evaluate(warehouse, "case", offers_of=run.name))[0]
