"""The floor, the cap and the ends of the middle rule are the whole case's, in every market made from it."""

from dataclasses import replace

import numpy as np
import pytest
from pricemaker.solver import solve
from pricemaker.solver.domain.offers import cost_curves
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.strategies.orders.freezing import frozen
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.solver.studies import cases, engine
from pytest import approx

from random_markets import random_market
from support import ANSWERS, POOL, STAGES, STORED, column, value

# Must-run output meets demand in period 1, so any price up to 20 clears it. In period 2 any price from 20 does.
# Period 3 has the lowest cost and the highest bid.
OPEN_ENDS = {
    "units": "unit,owner / must,F / B,R / C,Q",
    "supply": """unit,period,quantity_mw,cost,fixed
        must,,50,-500,true / B,,50,20, / C,3,10,-60,""",
    "demand": "load,period,quantity_mw,price / D,1,50, / D,2,100, / D,3,80,300",
}
WITH_ORDER = {
    "units": "unit,owner / A,F / B,R / C,R / new,N",
    "orders": "order_name / o",
    "order_steps": "order_name,unit,period,quantity_mw,price / o,new,1,10,-7",
}


def rule_of(market):
    return market.default_floor, market.middle_ceiling, market.default_cap


@pytest.mark.slow
@asking_for("windows")
@pytest.mark.parametrize(("rule", "prices"), [("lowest", [-60, 20, 20]), ("middle", [-20, 160, 20])])
def test_windows_price_as_the_whole_case_does(warehouse, load, rule, prices):
    run = solve(warehouse, load(**OPEN_ENDS, settings=f"price_rule / {rule}"))
    assert "windows" in run.routes["route"]
    assert column(warehouse, "select price from prices order by period") == approx(prices)


@pytest.mark.slow
def test_a_firm_without_offers_gains_nothing_in_windows(warehouse):
    run = solve(warehouse, warehouse.load(ANSWERS / "window-price-floor").name, strategy="price", firm="F")
    assert "windows" in run.routes["route"]
    assert value(warehouse, "select profit_gain from market_power") == approx(0)


def test_a_window_has_the_rule_of_the_case_and_a_range_of_its_own(warehouse, load):
    window = cases.read_case(warehouse, load(**OPEN_ENDS), periods=range(1, 3)).market
    assert rule_of(window) == (-60, 300, 600)
    assert window.price_range == (20, 20)


@pytest.mark.parametrize("tables", [OPEN_ENDS, STORED, POOL | WITH_ORDER])
def test_the_stated_rows_give_the_range_of_the_expanded_ones(warehouse, load, tables):
    market = cases.read_case(warehouse, load(**tables)).market
    assert market.case_range == market.price_range


def test_two_stages_count_regulation_and_lost_load(warehouse, load):
    market = engine.market_for(cases.read_case(warehouse, load(**STAGES)), Settings(market="two-stage"))
    assert market.case_range == (0, 200)


@pytest.mark.parametrize("offer", [-400.0, 900.0])
def test_an_offer_moves_no_price_in_an_unlinked_period(warehouse, load, offer):
    market = cases.read_case(warehouse, load(**OPEN_ENDS, settings="price_rule / middle")).market
    costs = cost_curves(market, market.units.names == "C")
    outcome = clear_market(market, Control(), replace(costs, price=np.array([offer])))
    assert outcome.price[:2, 0] == approx([-20, 160])


def test_markets_made_from_one_built_by_hand_keep_its_rule():
    market = random_market(0, "scenarios", "negative")
    costs = cost_curves(market, market.units.owner == "F")
    offered = replace(costs, price=costs.price - 1000).submitted(market)
    assert offered.price_range[0] < market.price_range[0]
    assert rule_of(offered) == rule_of(offered.in_scenario(0)) == rule_of(market)


def test_frozen_orders_keep_the_rule(warehouse, load):
    market = cases.read_case(warehouse, load(**POOL | WITH_ORDER)).market
    fixed = frozen(market, clear_market(market, Control()), market.units.owner == "F", np.full((1, 1), 999.0))
    assert rule_of(fixed) == (-7, 80, 160)
