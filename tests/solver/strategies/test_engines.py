"""The price tree, the MILP with derived bounds and the climb, where assumed bounds would fail."""

import re
import time
from dataclasses import replace

import numpy as np
import pytest
from pricemaker.solver import solve
from pricemaker.solver.bilevel.parts import solve_all
from pricemaker.solver.bilevel.result import Result
from pricemaker.solver.clearing import designs
from pricemaker.solver.domain import network
from pricemaker.solver.domain.market import Contracts, SideConstraints
from pricemaker.solver.domain.network import Links
from pricemaker.solver.domain.offers import cost_curves
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs import control as clock
from pricemaker.solver.programs import passthrough
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.strategy import best_energy_prices
from pricemaker.solver.strategies.quantity.strategy import best_quantities
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError
from pytest import approx

from random_markets import names, plain_clearing, random_market, random_offers
from support import STORED, TWO_BUSES, public_file, routes_of, value

# The bridge cd carries a thousandth of what goes from a to b, so its dual is a thousand times the price gap.
BRIDGE = {
    "units": "unit,bus / F,b / R,a / N,c",
    "supply": "unit,quantity_mw,cost,fixed / F,100,10, / R,200,20, / N,100,0,true",
    "loads": "load,bus / L,b / M,d",
    "demand": "load,quantity_mw,price / L,100,100 / M,100,",
    "lines": """line,from_bus,to_bus,reactance,capacity_mw / ac,a,c,0.1, / ad,a,d,0.101, / cb,c,b,0.1,
        db,d,b,0.1, / cd,c,d,0.1,50.1681""",
}


def weak_line(share):
    """It carries this share of the imports, which it stops at 85 MW. F can sell the other 15 at 100."""
    return {
        "units": "unit,owner,bus / F1,F,b / F2,F,b / R,R,a",
        "supply": "unit,quantity_mw,cost / F1,60,10 / F2,50,10 / R,200,20",
        "loads": "load,bus / L,b",
        "demand": "load,quantity_mw,price / L,100,100",
        "lines": f"""line,from_bus,to_bus,reactance,capacity_mw / strong,a,b,0.002,
            weak,a,b,{0.002 / share - 0.002},{85 * share}""",
    }


# These need no MILP, and are taken unasked only on networks of hundreds of buses or more.
LARGE = ("price tree", "local search", "withholding as a price")


@pytest.fixture(params=["auto", "textbook", "large"])
def way(request):
    with asking_for(*LARGE if request.param == "large" else ()):
        yield request.param


@pytest.fixture
def method(way):
    return way.replace("large", "auto")


def bounds_of(warehouse, run):
    return value(warehouse, "select dual_bounds from runs where run = ?", run.name)


@pytest.mark.parametrize(("tables", "profit"), [(BRIDGE, 1351.41), (weak_line(0.0005), 1350)])
@pytest.mark.slow
def test_prices_behind_a_barely_loaded_line(warehouse, load, way, method, tables, profit):
    run = solve(warehouse, load(**tables), strategy="price", firm="F", method=method)
    assert (run.status, run.objective, bounds_of(warehouse, run)) == ("optimal", approx(profit, abs=0.01), "proven")
    assert run.verified_profit == approx(profit, rel=1e-3)
    assert {"auto": "MPEC in merit orders", "textbook": "textbook MPEC", "large": "price tree"}[way] in routes_of(run)


def test_quantities_behind_a_weak_line(warehouse, load, way, method):
    run = solve(warehouse, load(**weak_line(0.01)), strategy="quantity", firm="F", method=method)
    assert (run.status, run.objective) == ("optimal", approx(1350))
    assert bounds_of(warehouse, run) == ("assumed" if way == "large" else "proven")
    assert ("withholding as a price" in routes_of(run)) == (way == "large")


@pytest.mark.slow
def test_an_equilibrium_counts_the_gain_behind_a_weak_line(warehouse, load):
    run = solve(warehouse, load(**weak_line(0.0005)), strategy="equilibrium", firm=["F", "R"])
    best = value(warehouse, "select best_response_profit from equilibrium_gains where firm = 'F'")
    assert best >= 1350 - 1e-3 and bounds_of(warehouse, run) == "proven"


def test_a_market_without_slack_says_that_its_bounds_are_assumed(warehouse, load, cli):
    load(**TWO_BUSES | {"demand": "load,quantity_mw / D,250"})
    _, out, err = cli("solve", "case", "--strategy", "price", "--firm", "R", "--price-cap", 100)
    assert "optimal under assumed bounds" in out and "the bound assumes them" in err


@asking_for(*LARGE)
@pytest.mark.slow
def test_a_wide_gap_is_a_warning(warehouse, load):
    lines = {"lines": "line,from_bus,to_bus,reactance,capacity_mw / L,west,east,0.1,5"}
    case = load(**STORED | lines)
    climbed, exact = (solve(warehouse, case, strategy="price", firm="F", method=way) for way in ("auto", "textbook"))
    assert climbed.objective == approx(exact.objective, rel=1e-3) and climbed.bound >= exact.objective
    assert (climbed.status, bounds_of(warehouse, climbed)) == ("feasible", "proven")
    assert f"The gap is {climbed.gap:.1%}" in climbed.warnings[-1] and "local search" in routes_of(climbed)


QUADRATIC = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 230 1 1.1 0.9; 3 1 300 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 250 0; 2 0 0 0 0 1 100 1 300 0; 3 0 0 0 0 1 100 1 250 0];
mpc.branch = [1 2 0 .1 0 250 0 0 0 0 1 -360 360; 2 3 0 .1 0 150 0 0 0 0 1 -360 360; 1 3 0 .1 0 150 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0.1 4 0; 2 0 0 3 0.09 2 0; 2 0 0 3 0.12 1 0];
"""


@pytest.mark.slow
def test_quadratic_costs_work_as_loaded(warehouse, tmp_path):
    # The residual price is 35.364 - 0.10909 q, and q = 83.8 MW earns 1,397.77. Steps of 0.001 add half of one per MW.
    (tmp_path / "small.m").write_text(QUADRATIC)
    run = solve(warehouse, warehouse.load(tmp_path / "small.m").name, strategy="price", firm="g2")
    assert (run.status, run.objective) == ("optimal", approx(1397.77 + 0.0005 * 83.8, abs=0.01))
    assert run.verified_profit >= 1397.8


@pytest.mark.slow
def test_thousands_of_buses(warehouse):
    case = warehouse.load(
        public_file("matpower/pglib_opf_case2869_pegase.m"), owners=public_file("owners/case2869.csv")
    )
    run = solve(warehouse, case.name, strategy="price", firm="F")
    at_cost = value(warehouse, "select profit from firm_profits where run = ? and firm = 'F'", run.baseline_run)
    assert (run.status, bounds_of(warehouse, run)) == ("optimal", "proven")
    assert run.verified_profit - at_cost == approx(23632, abs=1)
    assert routes_of(run) == {"price tree", "lazy limits"}


def delicate_market(seed, features):
    """Nearly equal reactances, and a weak line beside a strong one, each limited to a little more than it carries."""
    rng = np.random.default_rng(seed)
    markets = (random_market(1000 * seed + attempt, "congested", *features) for attempt in range(1000))
    market = next(market for market in markets if plain_clearing(market))
    grid, buses = market.network, len(market.network.buses)
    start, end = np.r_[grid.start, grid.start[0]], np.r_[grid.end, grid.end[0]]
    susceptance = np.r_[1000 + rng.choice([0, 1, 10], len(grid.lines)), rng.choice([1.0, 10.0])]
    grid = network.Network(grid.buses, names("l", len(start)), start, end, susceptance, 0.0 * start, start + np.inf)
    flow = np.abs(clear_market(replace(market, network=grid), Control()).flow).max(axis=0)
    limited = (rng.random(len(start)) < 0.6) | (susceptance < 100)
    grid = replace(
        grid, capacity=np.where(limited, (flow + susceptance / 200) * rng.uniform(1, 1.3, len(flow)), np.inf)
    )
    if "links" in features:
        grid = replace(grid, links=Links(names("k", 1), *np.array([[0], [buses - 1]]), *np.array([[0, 9, 0.9, 1.0]]).T))
    market = replace(market, network=grid, hours=market.hours * (0.25 if "short" in features else 1))
    if "contracts" in features:
        forward = rng.integers(buses, size=1), np.zeros(1, int), rng.choice([-10.0, 15.0, 40.0], 1), np.full(1, 30.0)
        market = replace(market, contracts=Contracts(np.array(["F"], object), *forward))
    if "interface" in features:
        terms = np.zeros(2, int), np.array([2, 4]), np.array([1.0, 0.5])
        market = replace(market, sides=SideConstraints(names("s", 1), np.zeros(1, bool), np.full((1, 1), 30.0), *terms))
    firm = Firm.named(market, "F", *((35.0, 12.0) if "low_cap" in features else ()))
    return market, firm.limited_to(market, ["u0"] * ("unit" in features))


def earnings(market, firm, offers):
    try:
        return clear_market(market, Control(), offers).profit(firm.units)
    except PricemakerError:
        return -np.inf


FEATURES = ["", "contracts short", "unit must_run", "low_cap negative", "links interface", "islands must_serve"]


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * bool(seed)) for seed in range(5)])
@pytest.mark.parametrize("features", FEATURES)
def test_the_engines_agree_and_no_offers_beat_their_bound(features, seed):
    (market, firm), control, rng = delicate_market(seed, features.split()), Control(), np.random.default_rng(seed)
    milp, textbook = (best_energy_prices(market, firm, way, control, -np.inf) for way in ("auto", "textbook"))
    caps = best_quantities(market, firm, "auto", control, -np.inf, 0.0)
    with asking_for(*LARGE):
        tree = best_energy_prices(market, firm, "auto", Control(), -np.inf)
    assert textbook.bound == approx(milp.bound, rel=1e-5, abs=1e-3)
    if not milp.assumed:
        assert tree.bound == approx(milp.bound, rel=1e-5, abs=1e-3) and not tree.assumed
    assert tree.objective <= milp.bound + 1e-3

    at_cost = cost_curves(market, firm.units)
    active = replace(firm, units=firm.active)
    for _ in range(8):
        offers = type(at_cost).joined([random_offers(rng, market, active), at_cost[~firm.active[at_cost.unit]]])
        assert earnings(market, firm, replace(offers, units=firm.units)) <= milp.bound + 1e-3
        withheld = at_cost.capped(np.where(firm.active, rng.random((1, 4)) * market.most_output, np.inf))
        assert earnings(market, firm, withheld) <= caps.bound + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("features", ["ramps contracts", "rival_ramps must_serve", "ramps low_cap"])
def test_the_climbs_bound_holds_on_linked_periods(features, seed):
    market, firm = delicate_market(seed, features.split())
    exact = best_energy_prices(market, firm, "auto", Control(), -np.inf)
    with asking_for(*LARGE):
        climbed = best_energy_prices(market, firm, "auto", Control(), -np.inf)
    assert climbed.verified_profit - 1e-3 <= exact.bound and exact.objective - 1e-3 <= climbed.bound


def test_time_that_one_part_leaves_goes_to_those_that_ran_out():
    class Part:
        def __init__(self, needs):
            self.needs, self.offered = needs, []

        def search(self, control):
            return Result(None, np.inf, None)

        def solve(self, control, known):
            self.offered.append(control.seconds_left)
            if control.seconds_left < self.needs:
                time.sleep(control.seconds_left + 0.01)
                return known
            return Result(None, 0.0, None)

    parts = [Part(needs=0.5), *(Part(needs=0) for _ in range(9))]
    assert [found.bound for found in solve_all(parts, Control(workers=1).within(2.0))] == [0] * 10
    assert [len(part.offered) for part in parts[:2]] == [2, 1]


@asking_for(*LARGE)
def test_progress_shows_the_gain_the_bound_and_the_time_left(warehouse, load, monkeypatch):
    monkeypatch.setattr(clock, "REPORT_SECONDS", 0)
    lines = []
    solve(warehouse, load(**weak_line(0.01)), strategy="price", firm="F", time_limit=60, progress=lines.append)
    # At cost F sets the price itself, and earns nothing.
    assert any(re.search(r"best gain 1,350, at most 1,350; \d+ s left", line) for line in lines)
    assert not any("inf" in line for line in lines)


@pytest.mark.slow
def test_scip_without_a_solution_in_time_is_no_traceback(warehouse):
    pytest.importorskip("pyscipopt")
    program = designs.build(
        Study(warehouse, warehouse.load("ye-7unit").name).market(Settings(market="commitment"))
    ).program
    assert passthrough.solve(program, Control("scip").within(0.0), 0.0).status == "stopped"
