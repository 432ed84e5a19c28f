"""The two-stage market and its strategies: by hand, and on seeded random markets."""

import numpy as np
import pytest
from pricemaker.solver import evaluate, mitigate, solve
from pricemaker.solver.domain.offers import cost_curves
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.stages.strategy import best_two_stage_prices
from pricemaker.solver.strategies.quantity.strategy import best_quantities
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.variants import scenarios
from pytest import approx

from random_markets import random_stages
from support import STAGES, assert_routes_agree, column, value


def two_stage(warehouse, case, **options):
    return solve(warehouse, case, market="two-stage", **options)


def test_both_stages_settle(warehouse, load):
    two_stage(warehouse, load(**STAGES))
    by_stage = "order by stage, scenario"
    assert column(warehouse, f"select mw from dispatch where unit = 'W' {by_stage}") == [10, 10, 0, 40]
    assert column(warehouse, f"select mw from dispatch where unit = 'G' {by_stage}") == [90, 90, 0, -40]
    # Wind is indifferent at the margin, so the calm price makes the mean 20.
    assert column(warehouse, f"select price from prices {by_stage}") == [20, 20, 25, 15]
    assert column(warehouse, "select profit from firm_profits order by firm") == [0, 10 * 20 + 0.5 * 40 * 15]
    assert value(warehouse, "select welfare from welfare") == 6000 - 1800 + 0.5 * 40 * 15
    assert {"headroom", "footroom", "up_max", "delivered_max", "shed_limit"} <= set(
        column(warehouse, "select constraint_name from duals")
    )


def test_load_is_shed_when_wind_fails_and_nothing_else_can_move(warehouse, load):
    tables = {
        "units": "unit,kind / G, / W,variable",
        "scenarios": "scenario,probability / calm,0.05 / windy,0.95",
    }
    two_stage(warehouse, load(**STAGES | tables))
    assert column(warehouse, "select mw from consumption order by stage, scenario") == [100, 100, -40, 0]
    assert value(warehouse, "select welfare from welfare") == approx(6000 - 1000 - 0.05 * 40 * 200)


def test_ramps_hold_in_every_scenario(warehouse, load):
    units = STAGES["units"].replace("kind,", "kind,ramp_down_mw,initial_output_mw,").replace("F,,", "F,,20,90,")
    two_stage(warehouse, load(**STAGES | {"units": units.replace("variable", "variable,,")}))
    assert column(warehouse, "select mwh from profits where unit = 'G' order by scenario") == [90, 70]


@pytest.mark.slow
def test_strategy_can_be_limited_to_some_units(warehouse):
    case = warehouse.load("thesis-duopoly-2bus-congested").name
    whole, thermal, wind = (
        two_stage(warehouse, case, strategy="price", firm="s1+s2", unit=unit) for unit in (None, "dispatchable", "j1")
    )
    assert wind.objective < thermal.objective <= whole.objective + 1e-6
    assert value(warehouse, "select bool_and(price = cost) from offers where run = ? and unit like 'j%'", thermal.name)
    assert set(column(warehouse, "select product from offers")) == {"energy", "up", "down", "real_time"}
    assert mitigate(warehouse, whole.name).objective <= whole.objective
    with pytest.raises(PricemakerError, match="unknown unit 'i2'"):
        two_stage(warehouse, case, strategy="price", firm="s1", unit="i2")


@pytest.mark.slow
def test_the_discretised_textbook_quantity_carries_its_gap(warehouse, load):
    # Scheduling past 49.5 MW lets the rival's block at 10 set the price.
    tables = {
        "supply": "unit,block,quantity_mw,cost / G,1,50.5,10 / G,2,150,28 / W,1,60,0",
        "availability": "unit,scenario,available_mw / W,calm,55 / W,windy,60",
        "units": STAGES["units"].replace("50,50,30,15", "50,0,30,0"),
    }
    case = load(**STAGES | tables)
    exact, gridded = (two_stage(warehouse, case, strategy="quantity", firm="V", method=m) for m in ("auto", "textbook"))
    assert (exact.status, exact.objective, gridded.objective) == ("optimal", approx(49.5 * 28), approx(49 * 28))
    assert gridded.objective < exact.objective == approx(gridded.bound)
    assert gridded.status == "feasible"


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (
            {"scenarios": "scenario,probability", "availability": "unit,available_mw / W,9"},
            {},
            "needs scenarios.*unit W",
        ),
        ({"availability": "unit,available_mw"}, {}, "variable unit W has no availability"),
        ({"availability": "unit,scenario,available_mw / W,calm,1"}, {}, "unit W .* scenario windy"),
        ({"units": STAGES["units"].replace("30,15", "15,30")}, {}, "unit G has a reserve_down_cost above"),
        ({"availability": STAGES["availability"] + " / G,calm,5"}, {}, "unit G differs between scenarios"),
        ({}, {"strategy": "quantity", "firm": "F"}, "F has no variable unit"),
        ({}, {"strategy": "markup", "firm": "F", "cvar_weight": 0.5}, "price.* or quantity"),
    ],
)
def test_what_does_not_fit_is_named(warehouse, load, tables, options, message):
    with pytest.raises(PricemakerError, match=message):
        two_stage(warehouse, load(**STAGES | tables), **options)


def market_and_firm(seed, features):
    market, control = random_stages(seed, *features.split()), Control(workers=1)
    firm = Firm.named(market, "F")
    return market, firm, control, clear_market(market, control).profit(firm.units)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("features", ["", "ties own_thermal", "congested", "congested own_thermal must_run"])
@pytest.mark.slow
def test_price_routes_agree_and_no_random_offers_beat_them(features, seed):
    market, firm, control, at_cost = market_and_firm(seed, features)
    fast, slow = (best_two_stage_prices(market, firm, method, control, at_cost) for method in ("auto", "textbook"))
    slack = 1e-5 * max(abs(fast.objective), 1)
    assert [fast.bound, slow.objective, slow.bound] == approx([fast.objective] * 3, abs=slack)
    assert at_cost - slack <= fast.verified_profit <= fast.objective + slack
    rng, offers = np.random.default_rng(seed), cost_curves(market, firm.units)
    for _ in range(4):
        tried = offers.of(
            firm.units,
            offers.period,
            offers.unit,
            offers.quantity,
            rng.uniform(0, 70, len(offers.price)),
            offers.product,
        )
        assert clear_market(market, control, tried).profit(firm.units) <= fast.objective + slack


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("features", "owners"), [("", "F"), ("congested", "F"), ("", "F+Q"), ("congested", "F+Q")])
@pytest.mark.slow
def test_quantity_routes_agree_for_one_farm_and_for_two(features, owners, seed):
    market, _, control, _ = market_and_firm(seed, features)
    firm = Firm.named(market, owners)
    at_cost = clear_market(market, control).profit(firm.units)
    fast, slow = (best_quantities(market, firm, method, control, at_cost, 0.0) for method in ("auto", "textbook"))
    assert_routes_agree(fast, slow, 1e-5)
    assert fast.verified_profit >= at_cost - 1e-6


@pytest.mark.slow
def test_many_scenarios_do_at_least_as_well_as_three_of_them(warehouse, load):
    tables = STAGES | {"supply": STAGES["supply"] + " / R,80,35", "units": STAGES["units"] + " / R,R,,30,30,40,10"}
    case = scenarios.sample_beta(warehouse, load(**tables), "W", alpha=2, beta=2, count=25).name
    few = two_stage(warehouse, scenarios.reduce(warehouse, case, keep=3)[0].name, strategy="price", firm="F")
    run = two_stage(warehouse, case, strategy="price", firm="F", time_limit=5)
    assert run.gap is not None and run.verified_profit >= evaluate(warehouse, case, offers_of=few.name).objective - 1e-6
