"""Strategies in an auction with orders, and the exact method for two zones that makes them quick."""

from dataclasses import replace

import numpy as np
import pytest
from pricemaker.expectations import check
from pricemaker.solver import certify, evaluate, information, mitigate, rank, solve, structures
from pricemaker.solver.clearing import auction
from pricemaker.solver.domain.network import Links, Network
from pricemaker.solver.markets import energy
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price import auto, textbook, two_zones
from pricemaker.solver.studies import horizon
from pytest import approx

from random_markets import names, random_market
from support import routes_of, value

# F earns 1,100 at cost. Frozen, it would sell 80 MW at 90 for 6,400, but then the block enters and the price is 30.
# Making room for the block, it sells 65 MW at 90 for 5,200.
ENTRY = {
    "units": "unit,owner / A,F / B,R / C,R / E,Q / new,N",
    "supply": "unit,quantity_mw,cost / A,110,10 / B,20,20 / C,20,30 / E,200,90",
    "demand": "load,quantity_mw,price / D,120,100",
    "orders": "order_name / block",
    "order_steps": "order_name,unit,period,quantity_mw,price / block,new,1,15,25",
}


@pytest.mark.parametrize("options", [{}, {"method": "textbook"}, {"strategy": "quantity"}])
@pytest.mark.slow
def test_only_what_the_whole_auction_pays_is_reported(warehouse, load, options):
    run = solve(warehouse, load(**ENTRY), firm="F", **{"strategy": "price"} | options)
    assert (run.status, run.bound) == ("feasible", None)
    assert run.objective == run.verified_profit == approx(5200, abs=1)
    assert evaluate(warehouse, "case", offers_of=run.name).objective == approx(run.objective)


@pytest.mark.slow
def test_without_entry_the_frozen_plan_stands(warehouse, load):
    dear = ENTRY | {"order_steps": ENTRY["order_steps"].replace(",25", ",95")}
    assert solve(warehouse, load(**dear), strategy="price", firm="F").objective == approx(6400, abs=0.1)


@pytest.mark.slow
def test_a_firms_own_orders_stay_as_bid_and_count_in_its_profit(warehouse, load):
    # The order sells 40 MW, which leaves A 40 at a price of 90.
    own = {"orders": "order_name,kind,fixed_term / o,scalable,100", "units": ENTRY["units"].replace("new,N", "new,F")}
    own["order_steps"] = "order_name,unit,period,quantity_mw,price / o,new,1,40,5"
    run = solve(warehouse, load(**ENTRY | own), strategy="price", firm="F")
    assert run.objective == approx(40 * 80 + 40 * 85 - 100, abs=0.1)
    assert value(warehouse, "select count(*) from offers where unit = 'new'") == 0


@pytest.mark.slow
def test_every_other_study_works_with_orders(warehouse, load):
    scenarios = {
        "scenarios": "scenario,probability / low,0.5 / high,0.5",
        "demand": "load,scenario,quantity_mw,price / D,low,115,100 / D,high,120,100",
    }
    load(**ENTRY)
    for method in ("auto", "grid", "textbook"):
        run = solve(warehouse, "case", strategy="markup", firm="F", method=method, max_markup=4, markup_step=0.25)
        assert run.status == "feasible" and run.objective >= 1100
    assert solve(warehouse, "case", strategy="markup", firm="F", markup=2.4).objective == approx(100 * 14)
    played = solve(warehouse, "case", strategy="equilibrium", firm=["F", "R"])
    assert played.status in ("feasible", "no_equilibrium") and played.objective == played.verified_profit
    truthful = solve(warehouse, "case", strategy="markup", firm="F", markup=1)
    assert "could gain at least" in certify(warehouse, truthful.name, firm=["F", "R"]).warnings[0]
    assert mitigate(warehouse, played.name).status == "optimal"
    assert set(rank(warehouse, "case")["firm"]) == {"F", "R", "Q", "N"}
    assert structures(warehouse, "case", firm=["F", "R"]).height >= 5
    assert information(warehouse, load("uncertain", **ENTRY | scenarios), firm="F")["proven"].item() is False
    assert solve(warehouse, "uncertain", strategy="price", firm="F", cvar_weight=0.5).objective > 1100
    assert check(warehouse).failures == []


@pytest.mark.slow
@asking_for("windows")
def test_days_are_solved_apart_but_no_order_is_cut(warehouse, load):
    steps = " / ".join(f"{name},new,{period},15,25" for name, period in (("a", 1), ("a", 2), ("b", 3), ("b", 4)))
    days = {"orders": "order_name / a / b", "order_steps": f"order_name,unit,period,quantity_mw,price / {steps}"}
    load(**ENTRY | days)
    assert horizon.windows(warehouse, 1, wanted=False, strategic=True) == [range(1, 3), range(3, 5)]
    run = solve(warehouse, "case", strategy="price", firm="F")
    assert run.status == "feasible" and run.objective == approx(4 * 5200, abs=1)
    assert {"windows", "frozen orders"} < routes_of(run)
    assert value(warehouse, "select count(*) from orders where run = ?", run.name) == 2


@pytest.mark.parametrize("features", ["", "must_run negative", "ties must_serve"])
def test_two_zones_agree_with_the_textbook(features):
    for seed in range(8):
        rng, market = np.random.default_rng(seed), random_market(seed, *features.split())
        least, most = np.array([[-10.0, 0, -25, 5][seed % 4]]), np.array([15.0])
        link = Links(names("k", 1), *np.array([[seed % 2], [1 - seed % 2]]), least, most, np.ones(1), np.zeros(1))
        none = np.empty(0, np.int64)
        market = replace(
            market,
            network=Network(names("b", 2), names("l", 0), none, none, *np.empty((3, 0)), link),
            units=replace(market.units, bus=np.arange(len(market.units.bus)) % 2),
            loads=replace(market.loads, bus=rng.permutation(len(market.loads.bus)) % 2),
        )
        firm = Firm.named(market, "F")
        if auction.is_feasible(energy.build(market), Control()):
            assert two_zones.applies(market)
            fast, slow = (route.best_plan(market, firm, Control(workers=1)) for route in (auto, textbook))
            assert fast.bound == approx(slow.bound, rel=1e-5, abs=1e-4), seed
