"""The search against orders, part by part, held to brute force."""

import numpy as np
import pytest
from hourly_books import brute_force_gain, random_hours, tables_of
from pricemaker.solver import certify, evaluate, solve
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.orders import probing, proposals
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.solver.studies.cases import read_case
from pytest import approx

from support import ANSWERS, column

SEARCHES = {"price": proposals.best_prices_against_orders, "quantity": proposals.best_quantities_against_orders}
TWO_HOURS = ANSWERS / "orders-one-ceiling"


def gains(warehouse, case, strategy="price"):
    """F's in each period."""
    market = read_case(warehouse, case).market
    firm = Firm.named(market, "F")
    found, at_cost = (
        SEARCHES[strategy](market, firm, "auto", Control(workers=2)).outcome,
        clear_market(market, Control()),
    )
    return found.period_profit(firm.units) - at_cost.period_profit(firm.units)


@pytest.mark.slow
def test_each_hour_gets_its_own_best_offers(warehouse):
    run = solve(warehouse, warehouse.load(TWO_HOURS).name, strategy="price", firm="F")
    first, second = column(warehouse, "select profit_gain from period_gains where run = ? order by period", run.name)
    assert first >= 957 and second >= 1596
    assert evaluate(warehouse, TWO_HOURS.name, offers_of=run.name).objective == approx(run.objective)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", SEARCHES)
@pytest.mark.parametrize(("parts", "hours", "points"), [(6, 1, 400), (2, 2, 80)])
@pytest.mark.parametrize("seed", range(10))
def test_seeded_books_come_close_to_brute_force(warehouse, load, seed, parts, hours, points, strategy):
    book = random_hours(seed, parts, hours)
    found = gains(warehouse, load(**tables_of(book)), strategy).reshape(parts, hours).sum(axis=1)
    best = np.array([max(brute_force_gain(part, strategy, points), 0) for part in book])
    assert found.min() > -1e-6
    assert found.sum() >= 0.97 * best.sum()


@pytest.mark.slow
def test_an_auction_too_large_to_probe_loses_in_no_hour(warehouse, load, monkeypatch):
    monkeypatch.setattr(probing, "_COLUMNS_IN_ALL", 0)
    found = gains(warehouse, load(**tables_of(random_hours(0))))
    assert found.min() > -1e-6 and found.sum() > 0


@pytest.mark.slow
def test_the_challenge_alone_finds_a_flat_offer_under_a_blocks_price(warehouse, monkeypatch):
    monkeypatch.setattr(probing, "_FEWEST_FOR_SALES", np.inf)
    assert gains(warehouse, warehouse.load(TWO_HOURS).name)[0] >= 957


@pytest.mark.slow
def test_the_last_mw_ask_a_price_that_keeps_a_buyer_out(warehouse, load):
    # Offered at the floor, any more than 88.5 MW let a buying block in, and the price falls from 88 to 64.
    hour = {"own": [(60, 22), (40, 23)], "rivals": [(17, 49), (12, 64), (30, 88), (250, 97)], "demand": 162.5}
    sellers, buyers = [(39.33, 38), (79.13, 17), (15.93, 42)], [(70.03, 41), (57.33, 29), (85.73, 35)]
    blocks = [(sign, price, [mw]) for sign, side in ((1, sellers), (-1, buyers)) for price, mw in side]
    part = {"hours": [hour], "blocks": blocks}
    assert gains(warehouse, load(**tables_of([part]))).item() >= brute_force_gain(part, "price") > 1846


@pytest.mark.slow
def test_a_low_price_in_one_hour_keeps_blocks_out_of_the_other(warehouse, load):
    hours = [
        {"own": [(40, 10)], "rivals": [(31, 38), (22, 43), (13, 75), (250, 82)], "demand": 131.5},
        {"own": [(60, 19), (30, 23)], "rivals": [(10, 64), (15, 82), (28, 92), (250, 97)], "demand": 157.5},
    ]
    blocks = [(1, 56.33, [17, 35]), (1, 51.63, [24, 31]), (1, 49.73, [33, 18]), (1, 52.53, [36, 38])]
    part = {"hours": hours, "blocks": blocks}
    assert gains(warehouse, load(**tables_of([part]))).sum() >= 0.99 * brute_force_gain(part, "price", 80) > 1300


@pytest.mark.slow
def test_an_hour_that_cannot_clear_does_not_stop_the_others(warehouse, load):
    # Hour 2 must be served, and a block that is too large for it cannot stand in for what F withholds.
    part = random_hours(1, 1)[0]
    tables = tables_of([part])
    more = {
        "supply": "f,0,2,50,10 / r,0,2,30,40",
        "demand": "d,2,60,",
        "orders": "big",
        "order_steps": "big,k,,2,90,20",
    }
    found = gains(
        warehouse, load(**tables | {name: f"{tables[name]} / {rows}" for name, rows in more.items()}), "quantity"
    )
    assert found[0] >= brute_force_gain(part, "quantity") > 0
    # With exactly 30 MW, the price is midway between the rival's 40 and the highest bid.
    assert found[1] == approx(30 * (95 - 10) - 50 * (40 - 10))


@pytest.mark.slow
def test_a_certificate_finds_a_deviation_in_each_hour(warehouse):
    case = warehouse.load(TWO_HOURS).name
    truthful = solve(warehouse, case, strategy="markup", firm="F", markup=1)
    warning = certify(warehouse, truthful.name, firm=["F", "K"]).warnings[0]
    assert float(warning.split("at least ")[1].split()[0].replace(",", "")) >= 2553
