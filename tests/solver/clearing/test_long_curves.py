"""Curves of very many blocks take the lazy route, with or without lines."""

import pytest
from pricemaker.solver import solve
from pricemaker.solver.programs.routes import asking_for
from pytest import approx

from support import ANSWERS, column, routes_of

CURVE = "unit,block,quantity_mw,cost / " + " / ".join(
    f"{unit},{block},1,{block + shift}" for unit, shift in (("F", 0), ("R", 0.5)) for block in range(1, 71)
)
HOURS = {"supply": CURVE, "demand": "load,period,quantity_mw,price / D,1,20.5,90 / D,2,60.5,90"}
LINKED = HOURS | {
    "units": "unit,bus / F,west / R,east",
    "loads": "load,bus / D,east",
    "links": "link,from_bus,to_bus,capacity_mw / dc,west,east,20.25",
}


def test_an_aggregate_curve_clears_without_lines(warehouse):
    run = solve(warehouse, warehouse.load(ANSWERS / "long-curve-traceback").name)
    assert "lazy limits" in routes_of(run)
    assert column(warehouse, "select price from prices order by period") == [21, 41]


@pytest.mark.slow
@pytest.mark.parametrize("tables", [HOURS, LINKED], ids=["one bus", "a link"])
@pytest.mark.parametrize("strategy", ["price", "quantity", "markup"])
def test_strategies_on_long_curves_agree_with_the_whole_lp(warehouse, load, tables, strategy):
    lazy = solve(warehouse, load(**tables), strategy=strategy, firm="F")
    with asking_for("whole LP"):
        whole = solve(warehouse, load("again", **tables), strategy=strategy, firm="F")
    assert "lazy limits" in routes_of(lazy) - routes_of(whole)
    assert (lazy.objective, lazy.verified_profit) == approx((whole.objective, whole.verified_profit), rel=1e-4)
