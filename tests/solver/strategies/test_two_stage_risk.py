"""CVaR in the two-stage market: by hand, and against brute force on seeded markets."""

from dataclasses import replace

import numpy as np
import pytest
from pricemaker.solver import frontier, solve
from pricemaker.solver.domain.offers import ENERGY, cost_curves
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.stages.program import follower_in
from pricemaker.solver.strategies.price.stages.strategy import best_two_stage_prices
from pricemaker.solver.strategies.quantity.strategy import best_quantities
from pricemaker.solver.strategies.trials import clear_market
from pytest import approx

from random_markets import random_stages
from support import STAGES, value

# Left alone, the market schedules 50 MW of wind. The farm sells them at 20, and when calm buys 40 back at 30.
# So it earns -200 or 1,000. With at most 10 MW it earns 200 or more.
WINDY = STAGES | {"scenarios": "scenario,probability / calm,0.2 / windy,0.8"}


@pytest.mark.slow
def test_a_cautious_wind_farm_sells_only_what_it_is_sure_of(warehouse, load):
    run = solve(warehouse, load(**WINDY), market="two-stage", strategy="quantity", firm="V", cvar_weight=1)
    assert (run.status, run.objective) == ("optimal", approx(200, abs=0.01))
    assert run.offers.filter(product="energy")["quantity_mw"].sum() == approx(10, abs=1e-3)
    assert value(warehouse, "select cvar from strategic_risk") == approx(run.objective)


@pytest.mark.slow
@pytest.mark.parametrize("periods", [2, 4])
def test_the_frontier_over_several_periods(warehouse, load, periods):
    demand = "load,period,quantity_mw,price" + "".join(f" / D,{k + 1},{100 + k},60" for k in range(periods))
    points = frontier(warehouse, load(**WINDY | {"demand": demand}), market="two-stage", firm="V", weights=[0, 1])
    assert points["cvar"].to_list() == approx([-200 * periods, 200 * periods], abs=0.1)
    assert points["status"].to_list() == ["optimal", "optimal" if periods == 2 else "feasible"]


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["price", "quantity"])
@pytest.mark.parametrize("seed", range(4))
def test_no_offers_do_better(seed, strategy):
    market, rng, control = random_stages(seed), np.random.default_rng(seed), Control()
    farm = int(np.flatnonzero(market.units.variable)[0])
    firm = replace(Firm.named(market, market.units.owner[farm]), risk=Risk(0.7, 0.6))
    at_cost = cost_curves(market, firm.units)
    if strategy == "quantity":
        firm = firm.limited_to(market, [market.units.names[farm]])
        answer = best_quantities(market, firm, "auto", control, -np.inf, 0.0)
        sizes = np.linspace(0, at_cost.quantity[(at_cost.unit == farm) & (at_cost.product == ENERGY)].sum(), 60)
        trials = [at_cost.capped(np.where(firm.active, mw, np.inf)[None].repeat(market.periods, 0)) for mw in sizes]
    else:
        answer = best_two_stage_prices(market, firm, "auto", control.within(8), -np.inf)
        prices = (rng.uniform(firm.floor, firm.cap, len(at_cost.price)) for _ in range(60))
        trials = [replace(at_cost, price=np.where(rng.random(len(p)) < 0.5, p, at_cost.price)) for p in prices]
    # The search's own account of each scenario must be the market's.
    outcome = clear_market(market, control)
    follower = follower_in(outcome.cleared.clearing, firm)
    counted = follower.scenario_profit(outcome.cleared.x, outcome.cleared.y) + firm.constant_profit(market)
    assert counted == approx(outcome.scenario_profit(firm.units), abs=1e-6)
    brute = max(firm.value(clear_market(market, control, offers)) for offers in trials)
    slack = 5e-3 * max(abs(brute), 1.0)
    assert brute - slack <= answer.objective <= answer.bound < np.inf and brute <= answer.bound + 1e-6
    assert firm.value(clear_market(market, control, answer.offers)) == approx(answer.objective, abs=2 * slack)
