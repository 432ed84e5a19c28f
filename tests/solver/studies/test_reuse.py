"""A stored run stands in for a new one only if it answers the same question, at least as tightly."""

import pytest
from pricemaker.solver import rank, solve, structures, what_if
from pytest import approx

from support import FLEET, POOL, column, value

# At a gap of 10% the solver stops at a commitment that costs 150 too much.
LOOSE = {
    "units": """unit,owner,min_output_mw,startup_cost,min_up_periods / u0,F,20,800,2 / u1,R,40,1700,2 / u2,R,40,1900,2
        u3,R,30,1400,2 / u4,R,40,600,2 / u5,R,20,600,2 / u6,R,40,1400,2 / peak,P,,,""",
    "supply": """unit,quantity_mw,cost / u0,70,33 / u1,120,19 / u2,90,34 / u3,110,35 / u4,50,34 / u5,40,30 / u6,80,32
        peak,300,90""",
    "demand": "load,period,quantity_mw / L,1,330 / L,2,100 / L,3,310",
}
PIVOTAL = {"supply": "unit,quantity_mw,cost / A,60,10 / B,60,20", "demand": "load,quantity_mw / L,100"}


@pytest.mark.slow
def test_a_loose_commitment_is_no_baseline(warehouse, load):
    case = load(**LOOSE)
    loose = solve(warehouse, case, market="commitment", gap=0.1)
    runs = [
        solve(warehouse, case, market="commitment", strategy="markup", firm="F", markup=1, gap=g) for g in (0.1, 1e-6)
    ]
    assert loose.name != runs[0].baseline_run == runs[1].baseline_run
    assert value(warehouse, "select objective from runs where run = ?", runs[0].baseline_run) == approx(-26890)
    assert warehouse.sql("select distinct profit_gain, consumer_loss, deadweight_loss from market_power").rows() == [
        (0, 0, 0)
    ]


@pytest.mark.parametrize(
    ("market", "earlier", "reused"),
    [
        ("energy", {"gap": 0.5, "solver": "scip", "price_cap": 7, "uplift": "none"}, True),
        ("energy", {"method": "admm"}, False),
        pytest.param("commitment", {"gap": 0, "time_limit": 100}, True, marks=pytest.mark.slow),
        ("commitment", {"uplift": "none"}, False),
        pytest.param("commitment", {"solver": "scip"}, False, marks=pytest.mark.slow),
    ],
)
def test_only_the_options_that_matter_keep_a_baseline_from_reuse(warehouse, load, market, earlier, reused):
    first = solve(warehouse, load(**FLEET), market=market, **earlier)
    run = solve(warehouse, "case", market=market, strategy="markup", firm="F", markup=1.5)
    assert (run.baseline_run == first.name) == reused


@pytest.mark.slow
def test_a_ranking_reuses_tighter_runs_but_not_looser_ones(warehouse, load):
    case = load(**POOL)

    def ranked(**options):
        return rank(warehouse, case, top=1, **options)["run"].item()

    loose, tight = ranked(gap=0.1), solve(warehouse, case, strategy="price", firm="R").name
    assert [ranked(), ranked(gap=0.01, time_limit=5), ranked(gap=0.2)] == [tight, tight, loose]
    assert ranked(price_cap=60) not in (loose, tight)


@pytest.mark.slow
def test_structures_shows_the_runs_that_were_asked_for(warehouse, load):
    case = load(**PIVOTAL)
    prices = [structures(warehouse, case, firm="A", price_cap=cap)["mean_price"].to_list() for cap in (100, 500, 100)]
    assert prices == [[20, 100], [20, 500], [20, 100]]
    assert column(warehouse, "select price_cap from run_structures order by 1") == [100, 500, None]
    merged = structures(warehouse, what_if(warehouse, case, merge=["A+B"]).name, firm="A+B", price_cap=100)
    assert merged.select("firm", "mean_price").rows() == [(None, 20), ("A", 100), (None, 20), ("A+B", 100)]


@pytest.mark.slow
def test_a_ranking_reuses_an_unproven_run_that_had_as_much_time(warehouse, load):
    run = solve(warehouse, load(**POOL), strategy="price", firm="R", time_limit=5)
    warehouse.sql("update run_records set status = 'time_limit', total_seconds = 5 where firm = 'R'", write=True)
    assert rank(warehouse, "case", top=1, time_limit=5)["run"].item() == run.name
    assert rank(warehouse, "case", top=1, time_limit=6)["run"].item() != run.name
