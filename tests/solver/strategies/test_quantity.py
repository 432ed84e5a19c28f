"""Withholding under uncertainty in the energy market: risk, information and other days."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pricemaker.solver import evaluate, frontier, information, sample_tests, solve
from pricemaker.solver.clearing import admm
from pricemaker.solver.domain.offers import cost_curves
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.strategy import best_energy_prices
from pricemaker.solver.strategies.quantity.strategy import best_quantities
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.variants import scenarios
from pytest import approx
from scipy import stats

from random_markets import plain_clearing, profit_by_scenario, random_market
from support import POOL, TWO_BUSES, assert_routes_agree, column, value, write_case

# Offering 60 MW earns 2,400 when calm and 600 when windy. Offering 30 earns 1,200 in both.
WINDY = {
    "units": "unit,owner / A,F / B,R / C,R / W,V",
    "supply": POOL["supply"] + " / W,30,0",
    "demand": POOL["demand"],
    "scenarios": "scenario,probability / calm,0.5 / windy,0.5",
    "availability": "unit,scenario,available_mw / W,calm,0",
}


def withholding(warehouse, case, **options):
    return solve(warehouse, case, strategy="quantity", firm="F", **options)


@pytest.mark.parametrize("method", ["auto", "textbook"])
@pytest.mark.parametrize(("weight", "offer", "objective"), [(0, 60, 1500), (0.25, 60, 1275), (1, 30, 1200)])
def test_caution_lowers_the_offer(warehouse, load, method, weight, offer, objective):
    run = withholding(warehouse, load(**WINDY), method=method, cvar_weight=weight, cvar_alpha=0.5)
    assert (run.status, run.objective) == ("optimal", approx(objective))
    assert warehouse.sql("select quantity_mw, price from offers").row(0) == (approx(offer - 1e-4, abs=1e-9), 10)


@pytest.mark.slow
def test_risk_information_and_the_frontier(warehouse, load):
    case = load(**WINDY)
    points = frontier(warehouse, case, firm="F", weights=[1, 0], cvar_alpha=0.5)
    assert points.select("expected_profit", "standard_deviation", "value_at_risk", "cvar").rows() == [
        (1500, 900, 600, 600),
        (1200, 0, 1200, 1200),
    ]
    bold = points["run"][0]
    assert column(
        warehouse, "select profit from profit_distribution where run = ? and firm = 'F' order by 1", bold
    ) == [600, 2400]
    assert value(warehouse, "select cvar from risk_at(0.25) where run = ? and firm = 'F'", bold) == approx(1200)
    assert value(warehouse, "select withheld_by_quantity_mwh from market_power where run = ?", bold) == approx(35)
    # The mean scenario has 15 MW of wind and suggests 45 MW, which earns 1,800 or 450.
    valued = information(warehouse, case, firm="F")
    assert valued.select("perfect_information_profit", "evpi", "vss", "proven").row(0) == (
        1800,
        300,
        approx(375, abs=0.01),
        True,
    )
    assert information(warehouse, case, firm="F", strategy="price")["evpi"].item() == approx(0, abs=1e-6)


def test_a_pivotal_firm_gets_the_cap(warehouse, load):
    run = withholding(warehouse, load(**POOL | {"demand": "load,quantity_mw / D,200"}), price_cap=500)
    assert (run.objective, run.verified_profit) == approx((40 * 490, 40 * 490))
    assert "pivotal" in run.warnings[0]


@pytest.mark.slow
def test_offers_clear_on_other_days_and_from_a_file(warehouse, load, tmp_path):
    fitted = withholding(warehouse, load(**WINDY))
    gale = load("gale", **WINDY | {"availability": "unit,scenario,available_mw / W,calm,10"})
    assert evaluate(warehouse, gale, offers_of=fitted.name).objective == approx(600, abs=0.01)
    files = write_case(
        tmp_path, mine="unit,step,quantity_mw,price / A,1,20,10 / A,2,80,45", bad="unit,quantity_mw,price / AA,1,1"
    )
    own = evaluate(warehouse, "case", offers=files / "mine.csv")
    assert (own.firm, own.strategy, own.objective) == ("F", "offers", approx(0.5 * 60 * 35 + 0.5 * 30 * 35))
    warehouse.export_run(fitted.name, tmp_path / "out")
    assert evaluate(warehouse, "case", offers=tmp_path / "out" / "offers.csv").objective == approx(
        fitted.verified_profit
    )
    with pytest.raises(PricemakerError, match=r"bad.csv, row 2, column unit: .*Did you mean 'A'"):
        evaluate(warehouse, "case", offers=files / "bad.csv")


@pytest.mark.slow
def test_the_sample_tests_are_welchs_and_the_f_test(warehouse):
    scenarios.split(warehouse, warehouse.load("dtu-withholding").name, name="days")
    fitted = solve(warehouse, "days-train", strategy="quantity", firm="G1").name
    tried = evaluate(warehouse, "days-test", offers_of=fitted).name
    query = "select profit from profit_distribution where run = ? and firm = 'G1'"
    first, second = (np.array(column(warehouse, query, run)) for run in (fitted, tried))
    welch, variances = sample_tests(warehouse, fitted, tried).select("statistic", "p_value").rows()
    assert welch == approx(tuple(stats.ttest_ind(first, second, equal_var=False)))
    ratio = first.var(ddof=1) / second.var(ddof=1)
    assert variances == approx((ratio, 2 * min(stats.f.cdf(ratio, 159, 39), stats.f.sf(ratio, 159, 39))))


@pytest.mark.slow
def test_admm_reaches_the_lp_and_stores_its_residuals(warehouse, load, monkeypatch):
    case = load(**WINDY)
    run = solve(warehouse, case, method="admm")
    assert (run.status, run.objective) == ("optimal", approx(solve(warehouse, case).objective))
    assert column(warehouse, "select price from prices where run = ? order by scenario", run.name) == approx(
        [20, 10], abs=1e-5
    )
    assert value(warehouse, "select arg_max(primal_residual, iteration) from admm_residuals") <= 1e-7
    monkeypatch.setattr(admm, "MOST_ITERATIONS", 3)
    assert solve(warehouse, case, method="admm").status == "not_converged"
    with pytest.raises(PricemakerError, match="one bus"):
        solve(warehouse, load("grid", **TWO_BUSES), method="admm")


@pytest.mark.parametrize("options", [{"cvar_weight": 1.5}, {"cvar_weight": -0.1}, {"cvar_alpha": 1}])
def test_risk_outside_its_range_is_refused(warehouse, load, options):
    with pytest.raises(PricemakerError, match="cvar_"):
        withholding(warehouse, load(**WINDY), **options)


def prepared(seed, features, owner, weight):
    market = next(
        m for m in (random_market(100 * seed + k, *features.split()) for k in range(100)) if plain_clearing(m)
    )
    firm, control = replace(Firm.named(market, owner), risk=Risk(weight, 0.6)), Control(workers=1)
    return market, firm, control, firm.value(clear_market(market, control))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weight", [0, 0.6])
@pytest.mark.parametrize(
    ("features", "owner"),
    [("scenarios availability", "Q"), ("scenarios two_periods must_run", "R"), ("scenarios", "F")],
)
@pytest.mark.slow
def test_results_equal_brute_force(features, owner, weight, seed):
    """Every size is a whole number of MW, and so is every edge."""
    market, firm, control, at_cost = prepared(seed, features, owner, weight)
    offers = replace(cost_curves(market, firm.units), times_cost=np.ones(4))
    cells = [(period, unit) for period in range(market.periods) for unit in np.flatnonzero(firm.units)]
    answer = best_quantities(market, firm, "auto", control, at_cost, 0.0)

    def profits(caps):
        output, price = plain_clearing(offers.capped(np.maximum(caps - 1e-4, 0)).submitted(market))
        return profit_by_scenario(market, firm.units, output, price)

    if len(cells) == market.periods:  # periods add up, so each needs one pass
        full = np.full((market.periods, 4), 99.0)
        changes = [
            [profits(np.where(np.arange(market.periods)[:, None] == t, mw, full)) - profits(full) for mw in range(71)]
            for t, _ in cells
        ]
        totals = profits(full) + np.array([sum(parts) for parts in product(*changes)])
    else:
        totals = np.array([profits(np.array([[a, b, 0, 0]])) for a, b in product(range(0, 71, 5), repeat=2)])
    assert answer.objective == approx(firm.risk.values(totals, market.probability).max(), abs=0.05)
    assert answer.bound == approx(answer.objective, abs=0.01)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("features", "owner", "weight"),
    [
        ("congested scenarios", "F", 0),
        ("congested scenarios must_serve", "R", 0),
        ("ramps rival_ramps", "F", 0),
        ("congested scenarios", "R", 0.5),
    ],
)
@pytest.mark.slow
def test_routes_agree_on_networks_and_with_ramps(features, owner, weight, seed):
    market, firm, control, at_cost = prepared(seed, features, owner, weight)
    fast, slow = (best_quantities(market, firm, method, control, at_cost, 0.0) for method in ("auto", "textbook"))
    assert_routes_agree(fast, slow)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("features", ["scenarios two_periods", "scenarios congested"])
def test_cautious_price_routes_agree(features, seed):
    market, firm, control, at_cost = prepared(seed, features, "F", 0.7)
    fast, slow = (best_energy_prices(market, firm, method, control, at_cost) for method in ("auto", "textbook"))
    assert [fast.bound, slow.objective, slow.bound] == approx([fast.objective] * 3, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("strategy", ["price", "quantity"])
def test_a_passive_unit_offers_at_cost_and_still_counts(warehouse, load, strategy):
    run = solve(warehouse, load(**POOL), strategy=strategy, firm="F+R", unit="A")
    assert (run.status, run.objective) == ("optimal", approx(60 * 40 + 60 * 30))
