"""Where a case has observed offers, rivals make them in every run, and money is still at true costs."""

import pytest
from pricemaker import PricemakerError, check, rank, solve, what_if
from pricemaker.solver import certify, evaluate
from pricemaker.solver.programs.routes import asking_for
from pytest import approx

from support import FLEET, POOL, STAGES, column, value, write_case

# R offered B at 35, which costs 20. F then earns 2,500 at cost, and no more by selling 60 MW at 50.
MARKED_UP = POOL | {"observed_offers": "unit,quantity_mw,price / B,60,35"}


def prices(warehouse, run):
    query = "select price from prices where run = ? and stage = 'day_ahead' order by period, scenario"
    return column(warehouse, query, run)


def profit(warehouse, run, firm):
    return value(warehouse, "select profit from firm_profits where run = ? and firm = ?", run, firm)


@pytest.mark.parametrize("strategy", ["price", "quantity"])
@pytest.mark.slow
def test_a_firm_faces_what_its_rivals_offered(warehouse, load, strategy):
    run = solve(warehouse, load(**MARKED_UP), strategy=strategy, firm="F")
    baseline = value(warehouse, "select baseline_run from runs where run = ?", run.name)
    assert (run.status, run.objective) == ("optimal", approx(2500, abs=0.1))
    assert (prices(warehouse, baseline), profit(warehouse, baseline, "R")) == ([35], approx(20 * 15))
    assert prices(warehouse, solve(warehouse, "case").name) == [20]


def test_what_was_not_offered_is_not_sold(warehouse, load):
    case = load(**POOL | {"observed_offers": "unit,quantity_mw,price / B,5,20"})
    assert prices(warehouse, solve(warehouse, case, strategy="observed").name) == [50]


def test_a_ranking_is_from_the_market_as_bid(warehouse):
    ranked = rank(warehouse, warehouse.load("two-firms").name, top=2)
    assert dict(ranked.select("firm", "net_gain").rows()) == approx({"A": 2750, "B": 250}, abs=0.5)


@pytest.mark.slow
def test_windows_give_what_the_whole_does(warehouse):
    case = warehouse.load("two-firms").name
    with asking_for("windows"):
        run = solve(warehouse, case, strategy="price", firm="A")
    assert run.objective == approx(11750, abs=0.5)
    assert value(warehouse, "select net_gain from net_gains where run = ? and firm = 'A'", run.name) == approx(
        2750, abs=0.5
    )


def test_the_market_as_bid_is_certified_as_no_equilibrium(warehouse):
    as_bid = solve(warehouse, warehouse.load("two-firms").name, strategy="observed")
    run = certify(warehouse, as_bid.name, firm=["A", "B"])
    gains = column(warehouse, "select gain from equilibrium_gains where run = ? order by firm", run.name)
    assert gains == approx([2750, 250], abs=0.5) and run.status != "equilibrium"


def test_the_fringe_of_an_equilibrium_offers_as_observed(warehouse, load):
    tables = {"units": "unit,owner / A,F / B,R / C,Q", "observed_offers": "unit,quantity_mw,price / C,100,70"}
    run = solve(warehouse, load(**POOL | tables), strategy="equilibrium", firm=["F", "R"])
    assert (run.status, prices(warehouse, run.name)) == ("equilibrium", approx([70], abs=0.01))


def test_given_offers_meet_the_rivals_observed_ones(warehouse, load, tmp_path):
    offers = write_case(tmp_path, offers="unit,quantity_mw,price / A,90,0") / "offers.csv"
    run = evaluate(warehouse, load(**MARKED_UP), offers=offers)
    assert (prices(warehouse, run.name), profit(warehouse, run.name, "F")) == ([35], approx(90 * 25))


def test_two_stages_clear_on_observed_offers(warehouse, load):
    case = load(**STAGES | {"observed_offers": "unit,quantity_mw,price / G,200,21"})
    run = solve(warehouse, case, market="two-stage", strategy="observed")
    assert prices(warehouse, run.name)[0] == approx(21)


@pytest.mark.slow
def test_commitment_clears_on_observed_offers(warehouse, load):
    case = load(**FLEET | {"observed_offers": "unit,quantity_mw,price / peak,100,45"})
    run = solve(warehouse, case, market="commitment", strategy="observed")
    assert prices(warehouse, run.name)[1] == approx(45)


@pytest.mark.slow
def test_a_markup_sets_an_owners_observed_offers(warehouse, load, cli):
    assert cli("whatif", load(**POOL), "--markup", "R=1.5", "--name", "dearer")[0] == 0
    assert warehouse.sql("select unit, price from case_observed_offers order by 1").rows() == [("B", 30), ("C", 75)]
    both = what_if(warehouse, "dearer", markup={"F": 4}).name
    run = solve(warehouse, both, strategy="observed")
    assert (prices(warehouse, run.name), profit(warehouse, run.name, "R")) == ([40], approx(60 * 20))
    with pytest.raises(PricemakerError, match="unknown owner 'X'"):
        what_if(warehouse, "case", markup={"X": 2})


@pytest.mark.parametrize(
    ("offers", "message"),
    [("Z,60,35", "'Z'"), ("B,-1,35", "quantity_mw"), ("B,60,", "price")],
)
def test_bad_observed_offers_are_refused(load, offers, message):
    with pytest.raises(PricemakerError, match=message):
        load(**POOL | {"observed_offers": f"unit,quantity_mw,price / {offers}"})


def test_a_case_without_them_cannot_be_cleared_as_bid(warehouse, load):
    with pytest.raises(PricemakerError, match="observed_offers"):
        solve(warehouse, load(**POOL), strategy="observed")


@pytest.mark.slow
def test_they_survive_an_export_and_pass_the_checks(warehouse, cli, tmp_path):
    run = solve(warehouse, warehouse.load("two-firms").name, strategy="price", firm="A")
    assert cli("export", "inputs", run.name, tmp_path / "copy")[0] == 0
    again = solve(warehouse, warehouse.load(tmp_path / "copy").name, strategy="price", firm="A")
    assert again.objective == approx(run.objective) and check(warehouse).failures == []
