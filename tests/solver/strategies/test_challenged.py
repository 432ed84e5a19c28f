"""Small markets on which a shortcut, a second price rule or a tie once gave a wrong answer."""

from dataclasses import replace

import pytest
from pricemaker.solver import certify, evaluate, solve
from pricemaker.solver.clearing import designs
from pricemaker.solver.clearing.pricing import tie_weights
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.equilibrium.game import Game
from pricemaker.solver.strategies.equilibrium.strategy import check_offers
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price import auto
from pricemaker.solver.studies.cases import read_case
from pytest import approx

from support import ANSWERS, POOL, column, routes_of, value

PRICE = {"strategy": "price", "firm": "F"}


@pytest.fixture
def case(warehouse):
    return lambda folder: warehouse.load(ANSWERS / folder, "m").name


@pytest.mark.parametrize("method", ["auto", "textbook"])
@pytest.mark.parametrize(
    ("folder", "profit"),
    [
        # At 20, the rival's ramp takes period 1 to -140, and F's own keeps it running: 29 * -150 + (39 + 49) * 90.
        ("own-ramp-past-range", 3570),
        # The operator must empty 20 MWh at the cap to make room for the sun: 20 * 40 + 20 * 120.
        ("store-past-floor", 3200),
        # At the floor, period 1 clears at -30: the contract pays 30 * 50, 20 MW lose 1,000, and period 2 earns 400.
        ("ramp-offers-short", 900),
    ],
)
def test_a_firms_own_limits_can_carry_a_price_past_the_floor(warehouse, case, folder, profit, method):
    run = solve(warehouse, case(folder), method=method, **PRICE)
    assert (run.status, run.objective) == ("optimal", approx(profit))
    assert run.verified_profit >= evaluate(warehouse, "m", offers=ANSWERS / folder / "try/better.csv").objective - 0.5


@pytest.mark.slow
def test_offers_at_cost_are_no_equilibrium_where_a_ramp_pays_for_leaving_them(warehouse, case):
    at_cost = solve(warehouse, case("own-ramp-past-range"))
    run = certify(warehouse, at_cost.name, firm=["F", "R"])
    assert run.status == "no_equilibrium"
    assert value(warehouse, "select best_response_profit from run_gains where firm = 'F'") == approx(3570)


@pytest.mark.parametrize("strategy", ["price", "quantity"])
@pytest.mark.slow
def test_a_unit_is_left_at_cost_where_to_withhold_would_shrink_its_share_of_a_tie(warehouse, case, strategy):
    run = solve(warehouse, case("price-shared-limit-short"), strategy=strategy, firm="F")
    assert run.objective >= 50 * 50 + 40 * 20 - 0.05


def test_a_markup_is_valued_at_the_pro_rata_share_of_a_shared_limit(warehouse, case):
    run = solve(warehouse, case("markup-shared-limit"), strategy="markup", firm="F")
    assert (run.status, run.objective) == ("optimal", approx(30 * 60 + 35 * (60 - 30)))


def test_the_profit_curve_follows_the_cases_price_rule(warehouse, case):
    solve(warehouse, case("markup-curve-middle-rule"), strategy="markup", firm="A")
    assert column(warehouse, "select profit from profit_curve order by markup") == approx([2000, 2500])


@pytest.mark.parametrize("strategy", ["price", "quantity"])
def test_a_short_period_has_the_price_that_the_rule_gives_on_the_stored_offers(warehouse, case, strategy):
    run = solve(warehouse, case("stored-price-not-the-rule"), strategy=strategy, firm="F")
    assert run.status == "optimal"
    assert run.prices["price"].to_list() == approx([20, 100])


def test_the_middle_rule_shares_a_rise_among_equal_hours(warehouse, case):
    assert solve(warehouse, case("middle-rule-one-hour/in")).prices["price"].to_list() == approx([60] * 4)


def test_a_firm_is_not_pivotal_for_a_price_that_loop_flow_sets(warehouse, case):
    run = solve(warehouse, case("pivotal-warning-false"), **PRICE)
    assert (run.objective, run.warnings) == (approx(1350), ())


@pytest.mark.slow
def test_a_firm_is_pivotal_against_orders_too(warehouse, case):
    assert any("F is pivotal" in text for text in solve(warehouse, case("pivotal-warning-missing"), **PRICE).warnings)


def test_a_given_markup_keeps_to_the_cap_and_says_so(warehouse, case):
    run = solve(warehouse, case("cap-ignored-on-replay"), strategy="markup", firm="F", markup=5, price_cap=35)
    assert run.prices["price"].to_list() == approx([35])
    assert any("1.75" in text for text in run.warnings)


@pytest.fixture
def blind_search(monkeypatch):
    """The price search takes F for a price taker in the first period, and claims that nothing is better."""
    best_plan = auto.best_plan

    def blind(market, firm, control):
        plan = best_plan(market, firm, control)
        plan.output[0], plan.price[0], plan.worth[0] = 100, 20, 20
        return replace(plan, bound=plan.bound - 1400)

    monkeypatch.setattr(auto, "best_plan", blind)


TWO_HOURS = POOL | {"demand": "load,period,quantity_mw,price / D,1,120,80 / D,2,250,80"}


@pytest.mark.slow
def test_offers_that_beat_a_bound_are_kept_part_by_part_and_end_the_claim(warehouse, load, blind_search, beaten_bounds):
    run = solve(warehouse, load(**TWO_HOURS), **PRICE)
    # 60 MW at 50 in the first hour, by the challenge, and 90 MW at 80 in the second, as planned.
    assert (run.status, run.bound, run.objective) == ("feasible", None, approx(60 * 40 + 90 * 70, abs=0.2))
    assert any("bound is dropped" in text for text in run.warnings) and len(beaten_bounds) == 1
    beaten_bounds.clear()


@pytest.mark.slow
def test_a_beaten_best_response_certifies_nothing(warehouse, load, blind_search, beaten_bounds):
    market = read_case(warehouse, load(**TWO_HOURS)).market
    game = Game(market, [Firm.named(market, "F")], 1e-3, Control())
    planned = solve(warehouse, "case", **PRICE)
    answer = check_offers(game, Offers.from_frame(market, game.units, planned.offers))
    assert answer.status != "equilibrium" and "any amount" in answer.warnings[0]
    beaten_bounds.clear()


def test_a_window_weighs_tied_prices_as_the_whole_case_does(warehouse, load):
    market = read_case(warehouse, load(**TWO_HOURS)).market
    window = read_case(warehouse, "case", periods=range(2, 3)).market
    assert tie_weights(designs.build(window)) == approx(tie_weights(designs.build(market))[1:])


@pytest.mark.slow
def test_a_pivotal_cap_is_not_proven_by_prices_that_stop_at_the_cap_everywhere(warehouse, load):
    tables = {
        "units": "unit,owner,bus / f,F,z / r,R,y",
        "supply": "unit,quantity_mw,cost / f,30,0 / r,100,10",
        "loads": "load,bus / X,x / Z,z",
        "demand": "load,quantity_mw / X,30 / Z,29",
        "lines": "line,from_bus,to_bus,reactance,capacity_mw / xy,x,y,0.1,35 / yz,y,z,0.4, / xz,x,z,0.2,",
    }
    run = solve(warehouse, load(**tables), strategy="quantity", firm="F", price_cap=160)
    # xy carries 6/7 of what goes to x and 4/7 of what goes to z, so F must make 12.75 MW. Bus x then pays 235.
    assert run.verified_profit == approx(12.75 * 160, abs=0.05) and (run.status, run.bound) == ("feasible", None)


def test_one_cap_under_a_shared_limit_is_bounded_whichever_way_the_tie_goes(warehouse, load):
    tables = {
        "units": "unit,owner / windF,F / windR,R / gas,R",
        "supply": "unit,quantity_mw,cost / windF,30,0 / windR,50,0 / gas,100,50",
        "demand": "load,quantity_mw,price / D,100,100",
        "side_constraints": "name,maximum / export,40",
        "side_terms": "name,unit / export,windF / export,windR",
    }
    run = solve(warehouse, load(**tables), strategy="quantity", firm="F")
    # Pro rata F has 15 MW of the 40. It could have 30 if the tie went its way.
    assert (run.status, run.objective, run.bound) == ("feasible", approx(15 * 50), approx(30 * 50))
    assert "corners of one cap" not in routes_of(run)
