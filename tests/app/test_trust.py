"""What is said about a baseline's fit, and about bids that stand in for costs."""

import pytest
from pricemaker.solver import solve, what_if
from pytest import approx

from support import POOL, value

# F gains 1,400 in each period, and the baseline's price is 20.
REAL = POOL | {
    "periods": "period / 1 / 2",
    "published_prices": "period,zone,price / 1,Z,21 / 2,Z,74",
    "settings": "currency,costs_are_bids / EUR,true",
}


def test_a_gain_in_a_missed_period_is_put_in_doubt(warehouse, load):
    run = solve(warehouse, load(**REAL), strategy="price", firm="F")
    fit = "select mean_error, worst_error, missed_periods, missed_gain_share, in_doubt from baseline_fit where run = ?"
    assert warehouse.sql(fit, [run.name]).row() == approx((27.5, 54, 1, 0.5, True))
    assert run.warnings[-1].startswith("50% of what F could gain, and 50% of what consumers would lose")
    warehouse.set_threshold("miss_amount", 60)
    assert solve(warehouse, "case", strategy="price", firm="F").warnings == ()


@pytest.mark.slow
def test_commands_show_the_fit_and_say_as_bid(warehouse, load, cli):
    what_if(warehouse, load(**REAL), name="derived", price_cap=500)
    assert value(warehouse, "select bool_and(costs_are_bids) from cases")
    for command in (("solve", "derived", "--strategy", "price", "--firm", "F"), ("rank", "derived")):
        status, out, err = cli(*command)
        assert status == 0 and "27.50 on average" in out + err and "Warning: 50% of what F could gain" in err
        assert not any(words in (out + err).lower() for words in ("at cost", "true cost", "production cost"))
    assert "as bid, F could gain 2,79" in cli("solve", "case", "--strategy", "price", "--firm", "F")[1]
