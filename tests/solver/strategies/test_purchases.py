"""A firm that buys in the market in which it sells."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from edge_hunt import EDGES, hunt
from order_books import PERIODS, ZONES, random_book, tables_of
from pricemaker import PricemakerError, check, rank, solve, what_if
from pricemaker.solver import certify, evaluate, frontier, information
from pricemaker.solver.domain.offers import cost_curves
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.strategies.orders import search
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.solver.studies import engine
from pricemaker.solver.studies.market_run import solve_market
from pricemaker.solver.studies.study import Study
from pytest import approx

from random_markets import plain_clearing, profit_by_scenario, random_market, random_offers
from support import POOL, STAGES, column, value

# At cost F sells 100 MW at 20, and as a seller alone it would sell 60 MW at 50, for 1,400 more.
# Its shop buys 30 of the 120 MW, and would pay 900 more.
SHOP = POOL | {
    "loads": "load,owner / shop,F / town,Retail",
    "demand": "load,quantity_mw,price / shop,30,80 / town,90,80",
}


def gains(warehouse, run):
    return {
        firm: rest
        for firm, *rest in warehouse.sql("select * exclude (run) from net_gains where run = ?", [run.name]).rows()
    }


@pytest.mark.parametrize("strategy", ["price", "quantity"])
@pytest.mark.parametrize(("passed", "loss"), [(0, 900), (0.5, 450), (1, 0)])
def test_the_net_gain_is_the_sellers_less_what_its_purchases_lose(warehouse, load, strategy, passed, loss):
    run = solve(warehouse, load(**SHOP), strategy=strategy, firm="F", pass_through=passed)
    assert (run.status, run.objective) == ("optimal", approx(2400 - loss))
    assert run.verified_profit == approx(run.objective, rel=1e-3)
    assert gains(warehouse, run) == {
        "F": approx([1400, loss, 1400 - loss]),
        "R": approx([1800, 0, 1800]),
        "Retail": approx([0, 3 * loss, -3 * loss]),
    }
    # The released columns are as they were, and add up.
    released = "select profit_gain, rivals_windfall, consumer_loss, deadweight_loss from market_power"
    assert warehouse.sql(released).row(0) == approx((1400, 1800, 3600, 400))
    assert run.finding.gain_at_least == approx(1400 - loss)


def test_a_firm_that_buys_enough_has_no_use_for_a_high_price(warehouse, load):
    case = load(**SHOP | {"demand": "load,quantity_mw,price / shop,50,80 / town,70,80"})
    assert gains(warehouse, solve(warehouse, case, strategy="price", firm="F"))["F"] == approx([0, 0, 0])


def test_a_bid_that_goes_unserved_loses_no_more_than_its_surplus(warehouse, load):
    """The shop's 10 MW leave at 25 and lose 50. As a forward sale they would lose 300."""
    case = load(**SHOP | {"demand": "load,quantity_mw,price / shop,10,25 / town,120,80"})
    assert gains(warehouse, solve(warehouse, case, strategy="price", firm="F"))["F"] == approx([1400, 50, 1350])


def test_a_net_buyer_sells_below_cost_to_hold_the_price_down(warehouse, load):
    supply = "unit,quantity_mw,cost / A,30,55 / B,100,20 / C,100,50"
    case = load(**SHOP | {"supply": supply, "demand": "load,quantity_mw,price / shop,100,80 / town,20,80"})
    run = solve(warehouse, case, strategy="price", firm="F")
    assert gains(warehouse, run)["F"] == approx([-700, -3000, 2300], abs=0.5)


@pytest.mark.slow
def test_a_buyer_can_be_part_of_a_firm_but_not_all_of_it(warehouse, load):
    case = load(**SHOP)
    joint = solve(warehouse, case, strategy="price", firm="F+Retail")
    merged = solve(warehouse, what_if(warehouse, case, merge=["F+Retail"]).name, strategy="price", firm="F+Retail")
    assert value(warehouse, "select max(seller_gain) from strategic_gains") <= 0
    assert joint.objective == approx(merged.objective)
    with pytest.raises(PricemakerError, match="Retail only buys"):
        solve(warehouse, case, strategy="price", firm="Retail")
    with pytest.raises(PricemakerError, match="pass_through must be between 0 and 1"):
        solve(warehouse, case, strategy="price", firm="F", pass_through=1.5)


def test_a_bid_far_above_the_price_does_not_widen_an_equilibriums_tolerance(warehouse, load):
    case = load(**SHOP | {"demand": "load,quantity_mw,price / shop,30,100000 / town,90,80"})
    checked = certify(warehouse, solve(warehouse, case).name, firm=["F", "R"], price_cap=50)
    assert checked.status == "no_equilibrium"
    assert value(warehouse, "select gain from equilibrium_gains where firm = 'F'") == approx(500, abs=0.1)


@pytest.mark.slow
def test_replays_and_certificates_keep_their_runs_pass_through(warehouse, load):
    run = solve(warehouse, case := load(**SHOP), strategy="price", firm="F", pass_through=0.5)
    assert evaluate(warehouse, case, offers_of=run.name).objective == approx(1950, abs=0.1)
    assert evaluate(warehouse, case, offers_of=run.name, pass_through=0).objective == approx(1500, abs=0.1)
    certify(warehouse, run.name, firm=["F", "R"])
    assert value(warehouse, "select profit from equilibrium_gains where firm = 'F'") == approx(1950, abs=0.1)


@pytest.mark.slow
def test_a_ranking_is_by_net_gain_and_its_screens_count_purchases_as_contracts(warehouse, load):
    case = load(**SHOP)
    sold_forward = load("forward", **POOL, contracts="owner,quantity_mw,strike / F,30,20")
    net, whole, contracted = (
        rank(warehouse, name, pass_through=passed) for name, passed in ((case, 0), (case, 1), (sold_forward, 0))
    )
    assert net.select("firm", "net_gain", "lowest_rsi").rows() == approx_rows(contracted, "profit_gain")
    assert net.filter(firm="F")["lowest_rsi"].item() == approx((260 - 70) / 120)
    assert whole.filter(firm="F").select("net_gain", "lowest_rsi").row(0) == approx((1400, 160 / 120))
    stored = "select lowest_rsi from firm_ranking where case_name = 'case' and firm = 'F' order by net_gain"
    assert column(warehouse, stored) == approx([190 / 120, 160 / 120])


def approx_rows(ranking, gain):
    return [
        (firm, approx(amount), approx(rsi)) for firm, amount, rsi in ranking.select("firm", gain, "lowest_rsi").rows()
    ]


@pytest.mark.slow
def test_windows_and_a_stored_baseline_give_the_same_position(warehouse, load):
    demand = "load,period,quantity_mw,price / shop,1,30,80 / shop,2,10,25 / town,1,90,80 / town,2,120,80"
    case = load(**SHOP | {"demand": demand, "periods": "period,minutes / 1,60 / 2,30"})
    runs = [solve(warehouse, case, strategy="price", firm="F") for _ in range(2)]
    with asking_for("windows"):
        runs.append(solve(warehouse, case, strategy="price", firm="F"))
    assert [run.objective for run in runs] == approx([1500 + 2350 / 2] * 3)
    by_period = "select net_gain from period_net_gains where run = ? order by period"
    assert column(warehouse, by_period, runs[-1].name) == approx([500, 675])


@pytest.mark.slow
def test_risk_and_information_are_of_the_whole_position(warehouse, load):
    windy = STAGES | {
        "loads": "load,voll,owner / D,200, / shop,200,V",
        "demand": "load,quantity_mw,price / D,80,60 / shop,20,60",
    }
    case = load(**windy)
    solve(warehouse, case, market="two-stage", strategy="price", firm="V", cvar_weight=0.5, cvar_alpha=0.5)
    points = frontier(warehouse, case, firm="V", weights=[0, 1], cvar_alpha=0.5)
    assert points["objective"].to_list() == approx([points["expected_profit"][0], points["cvar"][1]])
    assert information(warehouse, case, firm="V")["evpi"].item() >= -1e-6
    solve(warehouse, load("shop", **SHOP), strategy="equilibrium", firm=["F", "R"], pass_through=0.3)
    assert check(warehouse).failures == []


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("features", [(), ("congested",), ("congested", "ties", "must_serve"), ("scenarios",)], ids=str)
@pytest.mark.slow
def test_no_offers_beat_the_optimum_in_a_clearing_that_shares_no_code(seed, features):
    rng, market = np.random.default_rng(seed), random_market(seed, *features)
    owner = np.array(["F", ""][: len(market.loads.names)], dtype=object)
    market, passed = replace(market, loads=replace(market.loads, owner=owner)), [0, 0.6][seed % 2]
    if plain_clearing(market) is None:
        pytest.skip("this market cannot clear")
    settings = Settings(strategy="price", firms=("F",), pass_through=passed)
    (firm,), run = engine.firms_of(market, settings), solve_market(market, settings, engine.control_for)

    def surplus(price):
        bids = market.demand[market.demand.holder == 0]
        margin = bids.price - price[bids.slot, market.loads.bus[0]]
        return market.slot_weight[bids.slot] @ (bids.quantity * np.where(bids.fixed, margin, margin.clip(0)))

    def net_profit(offers):
        output, price = plain_clearing(offers.submitted(market))
        lost = surplus(run.at_cost.outcome.price) - surplus(price)
        return market.probability @ profit_by_scenario(market, firm.units, output, price) - (1 - passed) * lost

    tried = max(net_profit(random_offers(rng, market, firm)) for _ in range(25))
    assert tried <= run.answer.bound + 1e-3
    outcome = clear_market(market, Control(), run.answer.offers)
    earned = outcome.profit(firm.units) - (1 - passed) * (surplus(run.at_cost.outcome.price) - surplus(outcome.price))
    assert earned == approx(run.answer.verified_profit, abs=1e-4)
    assert earned >= tried - 1e-3 * abs(tried) - 0.2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 3])
@pytest.mark.parametrize("name", EDGES)
def test_each_route_agrees_with_brute_force_for_a_firm_that_buys(name, seed):
    assert hunt(name, seed, buying=True).faults == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_offers_against_orders_earn_what_any_on_a_grid_do(warehouse, load, seed):
    """The firm is the north, with its units, its bids and the orders of both."""
    book = random_book(np.random.default_rng(seed))
    case = load(**tables_of(book) | {"loads": f"load,bus,owner / {ZONES[0]},{ZONES[0]},{ZONES[0]} / south,south,"})
    run = solve(warehouse, case, strategy="price", firm="north")
    market = Study(warehouse, case).market(Settings())
    units = market.units.names == "north"
    costs, at_cost = cost_curves(market, units), clear_market(market, Control())

    def net_profit(outcome):
        own = market.loads.names == "north"
        return outcome.profit(units) + (outcome.load_surplus - at_cost.load_surplus)[:, own].sum()

    levels = product(np.linspace(0, 100, 5) - 0.01, repeat=PERIODS)
    flat = (replace(costs, price=np.array(prices).clip(0)[costs.period]) for prices in levels)
    best = max(net_profit(clear_market(market, Control(), offers)) for offers in flat)
    assert run.objective >= best - 0.01 * abs(best) - 1
    assert gains(warehouse, run)["north"][2] == approx(run.objective - net_profit(at_cost), abs=1e-4)


def test_low_offers_in_two_hours_keep_a_rivals_block_out_of_both(warehouse, load, monkeypatch):
    """With the block in, F can earn 650 in the second hour. Without it, it earns 1,170 there.

    The block stays out if its entry would take both prices to near 0. For that F must sell 50 to 100 MW in the first
    hour, and loses 2 on each.
    """
    monkeypatch.setattr(search, "probe", lambda *_: None)  # as in a large auction
    case = load(
        units="unit,owner / A,F / B,R / coal,Q",
        supply="unit,period,quantity_mw,cost / A,1,100,22 / A,2,90,45 / B,1,200,20 / B,2,200,58",
        loads="load,owner / shop,F / town,",
        demand="load,period,quantity_mw,price / shop,1,40,100 / town,1,60,100 / town,2,100,100",
        orders="order_name,kind / coal,block",
        order_steps="order_name,unit,period,quantity_mw,price / coal,coal,1,50,8 / coal,coal,2,50,8",
    )
    run = solve(warehouse, case, strategy="price", firm="F")
    assert 90 * 13 - 100 * 2 <= gains(warehouse, run)["F"][2] <= 90 * 13 - 50 * 2
    assert column(warehouse, "select accepted from orders where run = ?", run.name) == [False]
