"""Each route, on markets at the edge of its condition, against brute force. `edge_hunt.py` runs many more seeds."""

import pytest
from edge_hunt import EDGES, hunt
from pricemaker.solver.clearing.auction import LP_ROUTES
from pricemaker.solver.strategies.markup.strategy import MARKUP_ROUTES
from pricemaker.solver.strategies.price.routes import PRICE_ROUTES
from pricemaker.solver.strategies.price.stages.program import TWO_STAGE_ROUTES
from pricemaker.solver.strategies.quantity.program import CAP_ROUTES
from pricemaker.solver.strategies.quantity.routes import QUANTITY_ROUTES


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", EDGES)
def test_no_offers_on_a_grid_beat_the_bound(name, seed):
    assert hunt(name, seed).faults == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "draw"), [("MPEC, storage", 74), ("quantities, two-stage MPEC", 60)])
def test_a_pivotal_firms_bound_allows_for_prices_that_limits_carry_past_the_cap(name, draw):
    assert hunt(name, draw).faults == []


@pytest.mark.slow
def test_a_net_buyers_bound_allows_for_a_day_ahead_price_below_the_floor():
    assert hunt("grid of clearings", 180).faults == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "draw"), [("profit curve", 25), ("profit curve", 120), ("profit curve, commitment", 186)]
)
def test_a_markup_misses_nothing_at_the_ends_of_its_range(name, draw):
    """A tie behind a shared limit at cost, a market with no slack, and commitments that tie at the far end."""
    found = hunt(name, draw)
    assert found.faults == [] and found.shortfall < 1e-3


@pytest.mark.slow
def test_the_challenge_finds_what_a_store_earns_where_the_market_has_no_slack():
    assert hunt("textbook MPEC", 56).shortfall < 1e-3


@pytest.mark.parametrize(
    ("table", "strategy", "market"),
    [
        (LP_ROUTES + PRICE_ROUTES, "price", None),
        (TWO_STAGE_ROUTES, "price", "two-stage"),
        (QUANTITY_ROUTES + CAP_ROUTES, "quantity", None),
        (MARKUP_ROUTES, "markup", None),
    ],
)
def test_every_route_has_its_generator(table, strategy, market):
    edges = [edge for edge in EDGES.values() if edge.options["strategy"] == strategy]
    hunted = {edge.route for edge in edges if market in (None, edge.options.get("market"))}
    assert {route.name for route in table} <= hunted
