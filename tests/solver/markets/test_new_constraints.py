"""A constraint that is added as one function and its call holds in every way of solving the market."""

from functools import partial

import numpy as np
import pytest
from distributed import LocalCluster
from pricemaker.solver import solve
from pricemaker.solver.markets import commitment, energy, two_stage
from pricemaker.solver.markets.model import strict_linopy
from pricemaker.solver.markets.side_constraints import add_side_constraints
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.any_market import best_prices
from pricemaker.solver.strategies.quantity.strategy import best_quantities
from pricemaker.solver.strategies.trials import Trials, clear_market
from pricemaker.solver.studies import engine
from pricemaker.warehouse import PricemakerError
from pytest import approx

from random_markets import random_market, random_offers, random_stages
from support import FLEET, POOL, column, routes_of


def add_outage_limits(model, output):
    """N-1: |flow + LODF * flow of the lost line| <= capacity."""
    network, flow = model.market.network, model.variables["line"]
    factors = network.factors(np.arange(len(network.lines)))
    transfer = factors[:, network.start] - factors[:, network.end]
    lost = np.flatnonzero(transfer.diagonal() < 1 - 1e-9)
    model.add_dimension("outage", network.lines[lost])
    lodf = model.per(transfer[:, lost] / (1 - transfer.diagonal()[lost]), "line", "outage")
    capacity = model.per(network.capacity, "line")
    after = flow + flow.isel(line=model.per(lost, "outage")).drop_vars("line") * lodf
    limited = model.per(np.isfinite(network.capacity[:, None]) & (np.c_[: len(factors)] != lost), "line", "outage")
    model.add_constraints(after <= capacity, name="outage_up", mask=limited)
    model.add_constraints(after >= -capacity, name="outage_down", mask=limited)


def add_two_hour_limits(model, output, most=None):
    """A unit's output in a period and the one before <= its limit."""
    most = most or {"R": 200, "F": 90}
    limit = model.per([most.get(name, np.inf) for name in model.market.units.names], "unit")
    model.add_constraints(output + model.before(output, 0) <= limit, name="two_hours", mask=limit < np.inf)


@pytest.fixture
def add(monkeypatch):
    """Call a function where each market adds its side constraints."""

    def add(constraint):
        def both(model, output):
            add_side_constraints(model, output)
            constraint(model, output)

        for design in (energy, two_stage, commitment):
            monkeypatch.setattr(design, "add_side_constraints", both)
            # Built models are remembered by the function that made them.
            monkeypatch.setattr(design, "formulate", partial(design.formulate))

    return add


def triangle(lines):
    """R can send up to 150 MW to the load at c. Any lines beyond three are spurs that carry nothing."""
    spurs = "".join(f" / spur{k},a,s{k},0.1,100" for k in range(lines - 3))
    return {
        "units": "unit,owner,bus / R,R,a / F,F,c / P,P,c",
        "supply": "unit,quantity_mw,cost / R,300,10 / F,100,20 / P,200,80",
        "loads": "load,bus / D,c",
        "demand": "load,period,quantity_mw,price / D,1,140,100 / D,2,130,100",
        "lines": "line,from_bus,to_bus,reactance,capacity_mw / ab,a,b,0.1,100 / bc,b,c,0.1,100 / ac,a,c,0.1,100"
        + spurs,
    }


def assert_hand_worked(run):
    """Either constraint leaves R 200 of the 270 MWh. F sells the other 70: at its cost of 20, or at P's 80."""
    price = 20 if run.strategy == "competitive" else 80
    assert run.status == "optimal"
    assert run.dispatch.filter(unit="R")["mw"].sum() == approx(200)
    assert run.prices.filter(bus="c")["price"].to_list() == approx([price, price])
    if run.strategy != "competitive":
        assert (run.objective, run.bound) == approx((70 * 60, 70 * 60))
        assert run.verified_profit == approx(70 * 60, rel=1e-4)


both_constraints = pytest.mark.parametrize("constraint", [add_outage_limits, add_two_hour_limits])
both_sizes = pytest.mark.parametrize("lines", [3, 33])


@both_constraints
@both_sizes
@pytest.mark.slow
def test_at_cost_and_for_prices_and_quantities_by_both_methods(warehouse, load, add, constraint, lines):
    add(constraint)
    load(**triangle(lines))
    assert_hand_worked(solve(warehouse, "case"))
    for strategy in ("price", "quantity"):
        for method, route in (("auto", "MPEC in merit orders"), ("textbook", "textbook MPEC")):
            run = solve(warehouse, "case", strategy=strategy, firm="F", method=method)
            assert_hand_worked(run)
            assert routes_of(run) - {"part by part"} == {route, "whole LP"}


@both_constraints
@both_sizes
@pytest.mark.slow
def test_in_windows(warehouse, load, add, caplog, constraint, lines):
    add(constraint)
    load(**triangle(lines))
    # Its worker is a thread of this process, and so has the constraint too.
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster, asking_for("windows"):
        for options in ({}, {"strategy": "price", "firm": "F"}, {"strategy": "quantity", "firm": "F"}):
            run = solve(warehouse, "case", scheduler=cluster.scheduler_address, **options)
            assert_hand_worked(run)
            assert "windows" not in routes_of(run)
    assert "solved whole, because windows cannot keep" in caplog.text


def test_without_them_the_firm_sells_nothing_and_the_shortcuts_fire(warehouse, load):
    run = solve(warehouse, load(**triangle(33)), strategy="price", firm="F")
    assert (run.objective, routes_of(run)) == (0, {"residual demand", "lazy limits"})


@pytest.mark.slow
def test_a_shortcut_that_is_asked_for_still_steps_aside(warehouse, load, add):
    add(add_outage_limits)
    with asking_for("residual demand", "price tree", "local search", "lazy limits"):
        run = solve(warehouse, load(**triangle(3)), strategy="price", firm="F")
    assert_hand_worked(run)
    # Nothing ties the two hours, so each is solved alone.
    assert dict(run.routes.select("route", "parts").rows())["MPEC in merit orders"] == 2
    assert routes_of(run) == {"MPEC in merit orders", "whole LP"}
    duals = "select subject from duals where run = ? and constraint_name = 'outage_up' and period = 1"
    assert {"ab/ac", "ac/ab"} < set(column(warehouse, duals, run.name))


def test_the_firms_own_limit_binds(warehouse, load, add):
    add(partial(add_two_hour_limits, most={"R": 200, "F": 60}))
    run = solve(warehouse, load(**triangle(3)), strategy="price", firm="F")
    assert (run.status, run.objective) == ("optimal", approx(60 * 60))


def test_admm_refuses_it_and_a_commitment_keeps_it(warehouse, load, add):
    add(partial(add_two_hour_limits, most={"A": 50, "base": 150}))
    with pytest.raises(PricemakerError, match="clears one bus"):
        solve(warehouse, load(**POOL), method="admm")
    # Base would make 100 and 70 MW in hours 2 and 3.
    run = solve(warehouse, load("fleet", **FLEET), market="commitment")
    assert run.dispatch.filter(unit="base")["mw"][1:].sum() == approx(150)


def test_a_constraint_across_scenarios_is_refused(add):
    add(lambda model, output: model.add_constraints(output.sum("scenario") <= 50, name="mean_output"))
    with pytest.raises(PricemakerError, match="'mean_output' is not stated for each scenario"):
        clear_market(random_market(0, "scenarios"), Control())


def least_share(model, output):
    """Labelled by unit, but with the others in it too."""
    model.add_constraints(output - 0.15 * output.sum("unit") >= 0, name="least_share")


def in_step(model, output):
    model.add_constraints(output.sel(unit="u0", drop=True) - output.sel(unit="u2", drop=True) == 0, name="in_step")


def budget(model, output):
    model.add_constraints(output.sum("period") <= 40, name="budget")


def small_angles(model, output):
    model.add_constraints(model.variables["angle"] <= 0.5, name="angle_up")
    model.add_constraints(model.variables["angle"] >= -0.5, name="angle_down")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("constraint", "draw", "features"),
    [
        (least_share, random_market, ""),
        (in_step, random_market, "two_periods"),
        (budget, random_market, "ramps"),
        (budget, random_market, "scenarios two_periods"),
        (small_angles, random_market, "congested"),
        (add_outage_limits, random_market, "congested"),
        (budget, random_stages, ""),
    ],
)
def test_any_shape_of_constraint_is_kept(add, constraint, draw, features, seed):
    add(constraint)
    market, control, rng = draw(seed, *features.split()), Control(), np.random.default_rng(seed)
    with strict_linopy():
        alone = (two_stage if market.stages else energy).formulate(market).linopy
    alone.solve("highs", output_flag=False)
    for route in ("whole LP", "lazy limits"):
        with asking_for(route):
            assert engine.competitive(market, Control()).objective == approx(-alone.objective.value, abs=1e-4)

    firm = Firm.named(market, "F")
    auto, textbook = (best_prices(market, firm, way, control, -np.inf) for way in ("auto", "textbook"))
    assert auto.bound == approx(textbook.bound, rel=1e-5, abs=1e-3) and np.isfinite(auto.bound)
    if market.stages:
        return
    auto_caps, textbook_caps = (best_quantities(market, firm, way, control, -np.inf, 0) for way in ("auto", "textbook"))
    assert auto_caps.bound == approx(textbook_caps.bound, rel=1e-5, abs=1e-3) and np.isfinite(auto_caps.bound)
    trials = Trials(market, firm, control)
    for _ in range(10):
        trials.add(random_offers(rng, market, firm))
    assert trials.value <= auto.bound + 1e-3
