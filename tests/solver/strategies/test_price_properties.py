"""What must hold on any market, checked on seeded random ones."""

from dataclasses import replace

import numpy as np
import pytest
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price import auto
from pricemaker.solver.strategies.price.strategy import best_energy_prices
from pricemaker.solver.strategies.trials import clear_market
from pytest import approx

from random_markets import plain_clearing, plain_profit, random_market, random_offers

FEATURES = [
    "ties",
    "negative must_run",
    "must_serve ties",
    "congested",
    "congested must_serve negative",
    "congested islands ties",
    "ramps",
    pytest.param("ramps congested must_serve", marks=pytest.mark.slow),
    "rival_ramps",
    "scenarios",
    "scenarios congested",
    "scenarios availability",
    "low_cap scenarios must_run",
    pytest.param("low_cap congested ramps", marks=pytest.mark.slow),
]
SEEDS = range(4)


def feasible_market(seed, features):
    markets = (random_market(1000 * seed + attempt, *features.split()) for attempt in range(1000))
    return next(market for market in markets if plain_clearing(market))


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * bool(seed)) for seed in SEEDS])
@pytest.mark.parametrize("features", FEATURES)
def test_routes_agree_and_nothing_beats_them(features, seed):
    market, control = feasible_market(seed, features), Control(workers=1)
    firm = Firm.named(market, "F", *((35.0, 12.0) if "low_cap" in features else ()))
    at_cost = clear_market(market, control).profit(firm.units)
    fast, slow = (best_energy_prices(market, firm, method, control, at_cost) for method in ("auto", "textbook"))
    slack = 1e-5 * max(abs(fast.objective), 1)

    assert slow.bound == approx(fast.bound, abs=slack)
    assert at_cost - slack <= fast.verified_profit <= fast.objective + slack
    assert fast.verified_profit == approx(fast.objective, rel=1e-3, abs=1e-3)
    if fast.objective < fast.bound - slack:
        assert "ties" in fast.warnings[-1]
        assert "low_cap" in features or "scenarios" in features or {"ramps", "must_serve"} <= set(features.split())
    else:
        assert slow.objective == approx(fast.objective, abs=slack)
        assert plain_profit(market, fast.offers) >= fast.verified_profit - 0.01
    rng = np.random.default_rng(seed)
    assert max(plain_profit(market, random_offers(rng, market, firm)) for _ in range(20)) <= fast.bound + slack


@pytest.mark.parametrize("features", ["ramps", "rival_ramps", "scenarios", "congested"])
def test_the_random_markets_make_their_feature_bind(features):
    def bound(market):
        plan = auto.best_plan(market, Firm.named(market, "F"), Control(workers=1))
        return plan.bound, plan.bound_without_curves or plan.bound

    def freed(market):
        units = replace(market.units, ramp_up=np.full(4, np.inf), ramp_down=np.full(4, np.inf))
        return replace(market, units=units, network=replace(market.network, capacity=market.network.capacity * np.inf))

    markets = [feasible_market(seed, features) for seed in SEEDS]
    assert any(bound(market)[0] != approx(bound(freed(market))[1]) for market in markets)
