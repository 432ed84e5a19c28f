"""Between two runs, units and contracts count for one owner, so that a change of hands is no gain."""

import pytest
from pricemaker.solver import solve, what_if
from pytest import approx

from support import ANSWERS

OWNERS = {
    "units": "unit,owner / a,A / a2,A / b,B / r,R",
    "supply": "unit,quantity_mw,cost / a,50,10 / a2,10,10 / b,60,20 / r,100,50",
    "demand": "load,quantity_mw,price / d,100,100",
}


def changes(warehouse, run, reference):
    query = "select firm, profit_change from firm_changes where run = ? and reference_run = ?"
    return dict(warehouse.sql(query, [run, reference]).rows())


def test_contracts_follow_a_merger(warehouse):
    case = warehouse.load(ANSWERS / "merger-contracts").name
    solve(warehouse, case, run="before")
    solve(warehouse, what_if(warehouse, case, merge=["A+B"]).name, strategy="price", firm="A+B", run="after")
    query = "select profit_gain, rivals_windfall from comparisons where run = 'after' and reference_run = 'before'"
    assert warehouse.sql(query).row(0) == approx((2100, 0))
    assert changes(warehouse, "after", "before") == approx({"A+B": 2100, "R": 0})


@pytest.mark.parametrize(
    ("contracts", "change"),
    [
        ("A,30,60 / B,30,45", {"merge": ["A+B"]}),
        pytest.param("A,30,60 / B,30,60", {"merge": ["A+B"]}, marks=pytest.mark.slow),
        pytest.param("A,30,60 / B,30,60", {"move": {"a": "B"}}, marks=pytest.mark.slow),
        pytest.param("A,30,60", {"move": {"a": "new"}}, marks=pytest.mark.slow),
    ],
)
def test_a_change_of_hands_alone_changes_no_profit_in_either_direction(warehouse, load, contracts, change):
    case = load(**OWNERS, contracts=f"owner,quantity_mw,strike / {contracts}")
    runs = [solve(warehouse, name).name for name in (case, what_if(warehouse, case, **change).name)]
    for run, reference in (runs, runs[::-1]):
        assert set(changes(warehouse, run, reference).values()) == {0}
