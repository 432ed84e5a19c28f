"""Which route a market takes unasked, and that the docs and the code's constants stay in step."""

import ast
import re

import pytest
from pricemaker.solver import solve
from pricemaker.solver.clearing.auction import LP_ROUTES
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.strategies.markup.strategy import MARKUP_ROUTES
from pricemaker.solver.strategies.price.routes import PRICE_ROUTES
from pricemaker.solver.strategies.price.stages.program import TWO_STAGE_ROUTES
from pricemaker.solver.strategies.quantity.program import CAP_ROUTES
from pricemaker.solver.strategies.quantity.routes import QUANTITY_ROUTES
from pytest import approx

from support import CAPPED, CHECKOUT, FLEET, POOL, STAGES, TWO_BUSES, routes_of

SOURCES = list((CHECKOUT / "solver").rglob("*.py"))
PRICE, QUANTITY = ({"strategy": strategy, "firm": "F"} for strategy in ("price", "quantity"))
# Alone, F would sell 60 MW at 50 in the first scenario, and 100 MW at 20 in the second.
CROSSING = POOL | {
    "scenarios": "scenario,probability / a,0.5 / b,0.5",
    "demand": "load,scenario,quantity_mw,price / D,a,120,80 / D,b,100,20",
}
SLOW_RIVAL = POOL | {
    "units": "unit,owner,ramp_up_mw,ramp_down_mw / A,F,, / B,R,20,20 / C,R,,",
    "demand": "load,period,quantity_mw,price / D,1,200,80 / D,2,210,80",
}
LINKED = {name: rows for name, rows in TWO_BUSES.items() if name != "lines"}
LINKED["links"] = "link,from_bus,to_bus,capacity_mw / L,north,south,50"


@pytest.mark.parametrize(
    ("tables", "options", "routes"),
    [
        (POOL, {}, set()),
        (FLEET, {"market": "commitment"}, {"commitment MILP"}),
        (POOL, PRICE, {"residual demand"}),
        (CROSSING, PRICE, {"residual demand", "longest path"}),
        (SLOW_RIVAL, PRICE, {"idle ramps dropped", "residual demand"}),
        (LINKED, PRICE, {"two zones"}),
        (CAPPED, PRICE, {"MPEC in merit orders"}),
        (STAGES, PRICE | {"market": "two-stage"}, {"two-stage MPEC"}),
        (POOL, QUANTITY, {"profit profile"}),
        (TWO_BUSES, QUANTITY, {"part by part", "corners of one cap"}),
        (POOL, {"strategy": "markup", "firm": "F"}, {"profit curve"}),
    ],
)
def test_a_run_records_the_routes_that_suit_its_market(warehouse, load, tables, options, routes):
    assert routes_of(solve(warehouse, load(**tables), **options)) == routes | {"whole LP"}


@pytest.mark.parametrize("route", ["price tree", "price tree, then MPEC", "local search, then MPEC", "textbook MPEC"])
def test_a_route_that_is_asked_for_proves_the_same_optimum(warehouse, load, route):
    with asking_for(route):
        run = solve(warehouse, load(**TWO_BUSES), **PRICE)
    # F fills the line at S's price.
    assert (run.status, run.objective, routes_of(run)) == ("optimal", approx(50 * 20), {route, "whole LP"})


def test_scenarios_that_are_left_apart_keep_their_bound(warehouse, load):
    exact = solve(warehouse, load(**CROSSING), **PRICE)
    with asking_for("price tree", "scenarios apart"):
        apart = solve(warehouse, "case", **PRICE)
    assert {"price tree", "scenarios apart"} < routes_of(apart)
    assert (
        apart.bound == approx((60 * 40 + 100 * 10) / 2, rel=1e-5) and apart.objective <= exact.objective < apart.bound
    )


def test_the_docs_print_every_route_and_each_table_in_its_order():
    section = (CHECKOUT / "docs" / "development.md").read_text().split("\n## Routes")[1].split("\n## ")[0]
    printed = [re.findall(r"^\| `(.+?)` \|", table, re.MULTILINE) for table in section.split("\n\n")]
    for table in (LP_ROUTES, PRICE_ROUTES, TWO_STAGE_ROUTES, QUANTITY_ROUTES + CAP_ROUTES, MARKUP_ROUTES):
        assert [route.name for route in table] in printed
    named = {name for file in SOURCES for name in re.findall(r'(?:Route|routes\.note)\(\s*"(.+?)"', file.read_text())}
    assert named | {"windows"} == {name for table in printed for name in table}


def test_no_tolerance_is_left_unnamed():
    inline = [
        f"{file.name}:{node.lineno}"
        for file in SOURCES
        for definition in ast.parse(file.read_text()).body
        if isinstance(definition, ast.FunctionDef | ast.ClassDef)
        for node in ast.walk(definition)
        if isinstance(node, ast.Constant) and isinstance(node.value, float) and 0 < node.value <= 1e-3
    ]
    assert inline == []
