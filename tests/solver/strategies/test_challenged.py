"""Small markets on which a shortcut, a second price rule or a tie once gave a wrong answer."""

import pytest
from pricemaker.solver import certify, evaluate, solve
from pytest import approx

from support import ANSWERS, column, value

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


def test_offers_at_cost_are_no_equilibrium_where_a_ramp_pays_for_leaving_them(warehouse, case):
    at_cost = solve(warehouse, case("own-ramp-past-range"))
    run = certify(warehouse, at_cost.name, firm=["F", "R"])
    assert run.status == "no_equilibrium"
    assert value(warehouse, "select best_response_profit from run_gains where firm = 'F'") == approx(3570)


@pytest.mark.parametrize("strategy", ["price", "quantity"])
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


def test_a_firm_is_pivotal_against_orders_too(warehouse, case):
    assert any("F is pivotal" in text for text in solve(warehouse, case("pivotal-warning-missing"), **PRICE).warnings)


def test_a_given_markup_keeps_to_the_cap_and_says_so(warehouse, case):
    run = solve(warehouse, case("cap-ignored-on-replay"), strategy="markup", firm="F", markup=5, price_cap=35)
    assert run.prices["price"].to_list() == approx([35])
    assert any("1.75" in text for text in run.warnings)
