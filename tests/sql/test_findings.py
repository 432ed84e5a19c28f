"""A search that found nothing is no finding, and an unproven gain is a range."""

import pytest
from pricemaker.solver import evaluate, rank, solve
from pricemaker.warehouse.summaries import rankings
from pytest import approx

from support import FLEET, POOL, column, value

# F gains 1,400 over the 1,000 that it earns at cost. Q earns and gains nothing.
THREE = POOL | {"units": "unit,owner / A,F / B,R / C,Q"}
FOUND = "select finding, gain_at_least, gain_at_most from {} where run = ?"


@pytest.mark.parametrize(
    ("firm", "claim", "expected"),
    [
        ("F", "status = 'optimal'", ("proven", 1400, 1400)),
        ("F", "status = 'time_limit', bound = 3000", ("unproven", 1400, 2000)),
        ("F", "status = 'optimal', bound = 2500", ("unproven", 1400, 1500)),
        ("F", "status = 'time_limit', bound = 3000, cvar_weight = 0.5", ("unproven", 1400, None)),
        ("Q", "status = 'optimal'", ("proven", 0, 0)),
        ("Q", "status = 'feasible', bound = 70", ("unproven", 0, 70)),
        ("Q", "status = 'feasible', bound = null", ("unproven", 0, None)),
        ("Q", "status = 'time_limit', bound = 70", ("stopped", None, None)),
    ],
)
def test_what_a_search_found(warehouse, load, firm, claim, expected):
    run = solve(warehouse, load(**THREE), strategy="price", firm=firm)
    warehouse.sql(f"update run_records set {claim} where firm is not null", write=True)
    assert warehouse.sql(FOUND.format("findings"), [run.name]).row() == approx(expected)


@pytest.mark.slow
def test_a_stopped_search_has_no_figures_and_displaces_no_answer(warehouse):
    options = {"strategy": "price", "firm": "S"}
    proven = solve(warehouse, "ruiz-6bus-line36", **options)
    stopped = solve(warehouse, "ruiz-6bus-line36", **options, time_limit=0)
    assert stopped.stopped and not proven.stopped
    for figures in (
        "profit_gain, price_increase, consumer_loss, withheld_mwh from market_power",
        "profit_gain, verified_gain, consumer_loss, gap, gain_at_least, gain_at_most from firm_ranking",
        "mean_price, welfare, price_increase from run_structures",
    ):
        rows = dict(warehouse.sql(f"select run, {figures}").rows_by_key("run", unique=True))
        assert set(rows[stopped.name]) == {None} and None not in rows[proven.name]
    assert stopped.summary["value"].is_null().all() and stopped.summary["baseline"][0] == approx(14215.92)
    ranked = rankings.of_case(warehouse, "ruiz-6bus-line36")
    assert ranked.select("run", "profit_gain").rows() == [(proven.name, approx(70492.89, abs=0.01))]


@pytest.mark.slow
def test_a_stopped_owner_ranks_last_and_is_counted_apart(warehouse, load, caplog):
    rank(warehouse, load(**THREE))
    warehouse.sql("update run_records set status = 'time_limit', total_seconds = 60 where firm = 'Q'", write=True)
    assert rank(warehouse, "case").select("firm", "profit_gain").rows() == [("F", 1400), ("R", 600), ("Q", None)]
    assert "For 1 of 3 owners the search stopped" in caplog.text


def test_given_offers_are_no_search(warehouse, load):
    given = solve(warehouse, load(**POOL), strategy="markup", firm="F", markup=1.0)
    evaluate(warehouse, "case", offers_of=given.name)
    warehouse.sql("update run_records set status = 'time_limit'", write=True)
    assert value(warehouse, "select count(*) from findings") == 0
    assert column(warehouse, "select profit_gain from market_power") == [0, 0]


def test_a_multiplier_of_one_is_no_finding_whatever_a_poor_commitment_pays(warehouse, load):
    run = solve(warehouse, load(**FLEET), market="commitment", strategy="markup", firm="F")
    warehouse.sql("update run_records set status = 'time_limit' where firm = 'F'", write=True)
    assert run.finding.gain_at_least > 0
    warehouse.sql("update run_markups set markup = 1", write=True)
    assert run.finding.stopped
