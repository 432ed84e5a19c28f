"""Several strategic firms, contracts and what-ifs."""

from dataclasses import replace

import numpy as np
import pytest
from pricemaker.solver import certify, evaluate, solve, structures, what_if
from pricemaker.solver.domain.market import Contracts
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.any_market import best_prices
from pricemaker.solver.strategies.quantity.strategy import best_quantities
from pricemaker.warehouse import PricemakerError
from pytest import approx

from random_markets import plain_clearing, random_market, random_stages
from support import POOL, TWO_BUSES, column, value, write_case

# Either firm can lift the price to 50 by selling 20 MW while the other sells 100.
DUOPOLY = POOL | {
    "units": "unit,owner / A,F / B,R / C,Q",
    "supply": "unit,quantity_mw,cost / A,100,10 / B,100,12 / C,200,50",
}


def equilibrium(warehouse, case, firms=("F", "R"), **options):
    return solve(warehouse, case, strategy="equilibrium", firm=firms, **options)


@pytest.mark.slow
def test_each_distinct_equilibrium_is_kept_and_the_user_picks(warehouse, load):
    run = equilibrium(warehouse, load(**DUOPOLY))
    assert (run.status, run.warnings) == ("equilibrium", ())
    assert column(warehouse, "select profit from equilibrium_gains order by firm") == approx([4000, 760], rel=1e-4)
    found = warehouse.sql("select kind, round(total_profit), round(welfare) from equilibria order by 2, 1").rows()
    assert found == [
        ("competition", 200, 8360),
        ("equilibrium", 4600, 8200),
        ("equilibrium", 4760, 8360),
        ("monopoly", 4760, 8360),
    ]
    assert column(warehouse, "select distinct number from equilibrium_offers order by 1") == [1, 2]
    assert equilibrium(warehouse, "case", select="profit").objective == approx(4760, rel=1e-4)


def test_the_epec_finds_a_stationary_point_that_passes(warehouse, load):
    run = equilibrium(warehouse, load(**DUOPOLY), method="textbook", select="profit", multiplier=[2, 10])
    assert (run.status, run.objective) == ("equilibrium", approx(4760))


@pytest.mark.parametrize(
    ("case", "welfare", "profit"),
    [("2bus", 608.75, 518.75), ("2bus-congested", 606.25, 576.25), ("6bus", 13071.117, 10302.039)],
)
@pytest.mark.slow
def test_the_thesis_duopolies_are_certified_by_both_routes(warehouse, case, welfare, profit):
    run = equilibrium(warehouse, warehouse.load(f"thesis-duopoly-{case}").name, ("s1", "s2"), market="two-stage")
    assert run.status == "equilibrium" and run.verified_profit <= run.objective + 1e-6 <= profit + 0.01
    assert value(warehouse, "select welfare from welfare where run = ?", run.name) <= welfare + 0.001
    if case != "6bus":  # where the textbook best response takes a minute
        checked = certify(warehouse, run.name, method="textbook")
        responses = "select best_response_profit from equilibrium_gains where run = ? order by firm"
        assert checked.status == "equilibrium"
        assert column(warehouse, responses, checked.name) == approx(column(warehouse, responses, run.name), rel=1e-5)


@pytest.mark.slow
def test_points_that_are_no_equilibrium_are_rejected(warehouse, load, tmp_path):
    at_cost = certify(warehouse, solve(warehouse, load(**DUOPOLY)).name, firm=["F", "R"])
    assert at_cost.status == "no_equilibrium"
    assert column(warehouse, "select gain from equilibrium_gains order by firm") == approx([800 - 200, 760])
    write_case(tmp_path, own="unit,quantity_mw,price / A,100,49 / B,100,49.5")
    greedy = certify(warehouse, evaluate(warehouse, "case", offers=tmp_path / "own.csv").name)
    assert greedy.status == "no_equilibrium" and "R could gain 2,950.00" in greedy.warnings[-1]


@pytest.mark.slow
def test_three_firms(warehouse, load):
    assert equilibrium(warehouse, load(**DUOPOLY), ("F", "R", "Q")).status in ("equilibrium", "no_equilibrium")
    gains = warehouse.sql("select gain <= 1e-3 * greatest(abs(profit), 10) from equilibrium_gains").to_series()
    assert len(gains) == 3 and gains.all() == (
        value(warehouse, "select status from runs where firm is not null") == "equilibrium"
    )


@pytest.mark.parametrize(
    ("firms", "message"),
    [
        (["F"], "two or more firms"),
        (["F", "F"], "'F' is named twice"),
        (["F", "F+R"], "twice"),
        (["F", "Z"], "unknown firm 'Z'"),
    ],
)
def test_the_players_are_checked(warehouse, load, firms, message):
    with pytest.raises(PricemakerError, match=message):
        equilibrium(warehouse, load(**DUOPOLY), firms)


@pytest.mark.parametrize("strategy", ["price", "quantity", "markup"])
@pytest.mark.slow
def test_a_fully_contracted_firm_gains_nothing(warehouse, load, strategy):
    load(**POOL)
    for name, cover in (("bare", 0), ("hedged", 1)):
        solve(
            warehouse,
            what_if(warehouse, "case", cover={"F": cover}, name=name).name,
            strategy=strategy,
            firm="F",
            max_markup=5,
        )
    assert column(warehouse, "select profit_gain from market_power order by case_name") == approx([1400, 0], abs=1e-3)
    assert column(
        warehouse, "select rsi from residual_supply where firm = 'F' and run like '%competitive' order by run"
    ) == approx([160 / 120, 260 / 120])


def test_a_firm_that_has_sold_more_than_it_makes_pushes_the_price_down(warehouse, load):
    tables = {
        "supply": "unit,quantity_mw,cost / A,100,30 / B,60,20 / C,100,50",
        "contracts": "owner,mw,strike / F,400,30",
    }
    run = solve(warehouse, load(**POOL | tables), strategy="price", firm="F")
    # It sells 60 MW at a loss of 10 each, and gains 10 on each of the 400.
    assert (run.status, run.objective, run.verified_profit) == ("optimal", approx(3400), approx(3400, rel=1e-3))
    assert warehouse.sql(
        "select producer_surplus, consumer_surplus, welfare from welfare where run = ?", [run.name]
    ).row(0) == approx((3400, 3200, 6600))


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("features", ["", "scenarios", "congested", "stages", "quantity scenarios"])
def test_routes_agree_with_contracts(features, seed):
    markets = (random_market(100 * seed + k, *features.split()) for k in range(100))
    market = random_stages(seed) if features == "stages" else next(m for m in markets if plain_clearing(m))
    owner, zero = "R" if "quantity" in features else "F", np.zeros(1, np.int64)
    market = replace(
        market,
        contracts=Contracts(np.array([owner], object), zero, zero, np.array([40.0 + 110 * seed]), np.array([30.0])),
    )
    firm, control = Firm.named(market, owner), Control(workers=1)
    fast, slow = (
        best_quantities(market, firm, m, control, -np.inf, 0.0)
        if owner == "R"
        else best_prices(market, firm, m, control, -np.inf)
        for m in ("auto", "textbook")
    )
    assert [fast.bound, slow.objective, slow.bound] == approx([fast.objective] * 3, rel=1e-5, abs=1e-4)


@pytest.mark.slow
def test_what_ifs_record_their_parent_and_show_before_and_after(warehouse, load):
    structures(warehouse, load(**DUOPOLY), firm=["F", "R"])
    capped = what_if(warehouse, "case", price_cap=30, move={"C": "Z"}).name
    assert warehouse.sql("select parent_case, change from cases where case_name = ?", [capped]).row(0) == (
        "case",
        "C belongs to Z; offers are capped at 30",
    )
    rows = structures(warehouse, capped, firm=["F", "R"])
    assert rows["structure"].to_list() == ["competition", "price maker", "price maker", "equilibrium", "monopoly"] * 2
    assert rows["mean_price"].to_list() == approx([12, 50, 50, 50, 50, 12, 30, 30, 30, 30], abs=0.01)


@pytest.mark.slow
def test_structural_what_ifs(warehouse, load):
    wider = what_if(
        warehouse, load(**TWO_BUSES), line_limit={"L": float("inf")}, scale={"N": 0.5}, split={"S": 2}, spread=0.1
    )
    solve(warehouse, wider.name)
    assert warehouse.sql("select unit, owner, mw from dispatch order by unit").rows() == [
        ("N", "F", 100),
        ("S", "R", 20),
        ("S-2", "S-2", 0),
    ]
    assert column(warehouse, "select price from prices") == approx([27, 27])
    for changes, message in (
        ({"merge": ["F"]}, "two or more"),
        ({"line_limit": {"M": 1}}, "unknown line"),
        ({}, "nothing would change"),
    ):
        with pytest.raises(PricemakerError, match=message):
            what_if(warehouse, "case", name="bad", **changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("select", "measure", "best"), [("profit", "total_profit", 518.75), ("welfare", "welfare", 608.75)]
)
def test_the_epec_lists_the_thesis_points_with_what_a_firm_gains_by_leaving(warehouse, select, measure, best):
    options = {"market": "two-stage", "method": "textbook", "select": select, "multiplier": [2]}
    equilibrium(warehouse, "thesis-duopoly-2bus", ("s1", "s2"), **options)
    found = warehouse.sql(f"select {measure}, multiplier, largest_gain from equilibria where kind = 'candidate'").row(0)
    assert found[:2] == approx((best, 2)) and found[2] >= 0
    assert select == "welfare" or found[2] > 1
