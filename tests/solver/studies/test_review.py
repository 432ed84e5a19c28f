"""What was offered against what it costs. The values of `two-firms` are worked in its README."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pricemaker import PricemakerError, check, report, review
from pricemaker.solver.programs.control import Stopper
from pricemaker.solver.programs.routes import asking_for
from pricemaker.warehouse.readers import BUNDLED
from pytest import approx
from workers import two_workers

from made_up_files import omie_bids
from support import POOL, column, public_file, value, write_case

FIGURES = ("firm", "price_effect", "profit_at_cost", "profit_as_bid", "profit_at_best", "share_of_gain")
# As bid, g2 sets the price at 70.
BIDS = {
    "units": "unit,owner,technology / h1,H,Hydro / g1,G,Gas turbine / g2,G,Gas engine / x,X,",
    "supply": "unit,block,quantity_mw,cost / h1,1,100,50 / g1,1,50,20 / g1,2,50,60 / g2,1,100,70 / x,1,100,90",
    "demand": "load,quantity_mw,price / D,250,100",
    "settings": "costs_are_bids / true",
}


@pytest.fixture
def costs(tmp_path):
    return lambda **files: [write_case(tmp_path / "costs", **files) / f"{name}.csv" for name in files]


def test_every_value_worked_by_hand(warehouse):
    found = review(warehouse, "two-firms", top=2)
    a, b = found.select(FIGURES[1:]).rows()
    assert found["firm"].to_list() == ["A", "B"]
    assert a == approx((15.625, 6000, 9000, 11750, 3000 / 5750), rel=1e-4)
    assert b == approx((5.625, 2000, 2750, 3000, 0.75), rel=1e-4)
    prices = "select case_name, period, price_at_cost, price_as_bid, markup from observed_markup order by period"
    assert warehouse.sql(prices).rows() == [("two-firms", 1, 30, 50, 20), ("two-firms", 2, 20, 45, 25)]
    whole = "select markup, lerner_index, consumer_transfer, deadweight_loss, own_cost_share from observed_cases"
    assert warehouse.sql(whole).row() == approx((21.875, 21.875 / 48.125, 8750, 1000, 1))
    assert column(warehouse, "select price_effect from observed_effects order by firm, period") == [10, 25, 0, 15]


def test_offers_that_earn_less_than_those_at_cost_cast_doubt_on_the_inputs(warehouse, cli, tmp_path):
    folder = shutil.copytree(BUNDLED / "two-firms", tmp_path / "hedged")
    status, out, _ = cli("review", write_case(folder, contracts="owner,quantity_mw,strike / A,150,40"), "--top", 1)
    assert status == 0 and "casts doubt on the costs and contracts" in out and "no finding about any firm" in out
    (*_, at_cost, as_bid, at_best, share) = warehouse.sql("from observed_firms").select(FIGURES).row()
    assert (at_cost, as_bid, at_best, share) == (approx(9000), approx(6750), approx(9000), None)


@pytest.mark.slow
def test_own_purchases_count_in_all_three_profits(warehouse, load):
    """As bid the price is 40. F's shop buys 30 MW, and saves 600 at cost and pays 300 more at 50."""
    tables = {
        "loads": "load,owner / shop,F / town,",
        "demand": "load,quantity_mw,price / shop,30,80 / town,90,80",
        "observed_offers": "unit,quantity_mw,price / A,100,40",
    }
    case = load(**POOL | tables)
    for passed, profits in ((0, (1600, 1800, 2100)), (1, (1000, 1800, 2400))):
        found = review(warehouse, case, firm="F", pass_through=passed)
        assert found.select(FIGURES[2:5]).row() == approx(profits, abs=0.1)


@pytest.mark.slow
def test_a_review_resumes_and_a_replaced_case_starts_anew(warehouse):
    case, stopper = warehouse.load("two-firms").name, Stopper()
    assert stopper.run(lambda: review(warehouse, case, progress=lambda _: stopper.stop())).height < 4
    whole, runs = review(warehouse, case), warehouse.runs()
    assert whole.height == 4 and runs.height == 2 + 2 * 4
    assert_frame_equal(review(warehouse, case), whole)
    assert_frame_equal(warehouse.runs(), runs)
    warehouse.load("ruiz-6bus", case, replace=True)
    assert value(warehouse, "select count(*) from observed_firms") == 0


@pytest.mark.slow
def test_days_on_a_cluster_give_what_this_process_does(warehouse, tmp_path):
    here, there = (warehouse.load("two-firms", name).name for name in ("here", "there"))
    expected = review(warehouse, here, top=2).select(FIGURES)
    with two_workers(tmp_path) as (address, _), asking_for("windows"):
        found = review(warehouse, there, top=2, scheduler=address)
    assert_frame_equal(found.select(FIGURES), expected)
    assert value(warehouse, "select count(distinct run) from run_routes where route = 'windows'") == 6
    assert check(warehouse).failures == []


def test_without_costs_it_says_why_there_is_no_markup(warehouse, load, cli):
    status, out, _ = cli("review", load(**BIDS))
    assert status == 0 and "bids stand in for costs" in out and "--costs" in out and not warehouse.runs().height
    with pytest.raises(PricemakerError, match="observed_offers"):
        review(warehouse, load("plain", **POOL))


@pytest.mark.slow
def test_a_step_costs_the_lesser_of_its_bid_and_the_figure(warehouse, load, costs, cli):
    files = costs(gas="technology,cost / gas*,40", water="unit,technology,cost / ,Gas*,40 / g2,,65 / h1,,5")
    status, out, _ = cli("review", load(**BIDS), "--top", 1, "--costs", files[0], "--costs", files[1])
    assert status == 0 and "The markup is from 7% to 29% of the price" in out
    assert "50% of the MW have a cost of their own" in out and "75% of the MW" in out
    blocks = "select cost from case_supply join cases using (case_id) where case_name = ? order by unit, block"
    assert column(warehouse, blocks, "case-gas") == [20, 40, 40, 50, 90]
    assert column(warehouse, blocks, "case-water") == [20, 40, 65, 5, 90]
    prices = "select price_at_cost, price_as_bid from observed_markup order by case_name"
    assert warehouse.sql(prices).rows() == [(50, 70), (65, 70)]


@pytest.mark.slow
def test_a_changed_file_replaces_its_case_and_no_other(warehouse, load, costs):
    case = load(**BIDS)
    load("case-gas", **POOL)
    for cost, price in ((40, 50), (40, 50), (66, 66)):
        (name,) = review(warehouse, case, top=1, costs=costs(gas=f"technology,cost / Gas*,{cost}"))["case_name"]
        assert column(warehouse, "select price_at_cost from observed_markup") == [price] and name != "case-gas"
    assert value(warehouse, "select count(*) from cases") == 3


def test_days_are_the_markets_own(warehouse, costs, tmp_path):
    """The first hour of an Iberian day is still the day before in UTC."""
    case = warehouse.load(omie_bids(omie_bids(tmp_path / "days"), "20250116")).name
    review(warehouse, case, top=1, costs=costs(gas="unit,day,cost / GAS1,16.01.2025,30 / GAS1,,10"))
    assert column(warehouse, "select price_at_cost from observed_markup order by period") == [10] * 24 + [30] * 24


def test_a_row_that_matches_nothing_is_named(warehouse, load, costs, caplog):
    review(warehouse, load(**BIDS), top=1, costs=costs(gas="technology,cost / Hydro,5 / Gas turbin,40"))
    assert "no technology matches 'Gas turbin'. Did you mean 'Gas turbine'?" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,technology,cost / g1,Hydro,5", "not both"),
        ("unit,cost / g1,", "cost"),
        ("unit,cost / nobody,5", "gives no step"),
        ("unit,day,cost / g1,June,5", "not a time"),
        ("unit,day,cost / g1,01/02/2025,5", "ambiguous"),
        ("unit,day,cost / g1,2025-06-21 13:00,5", "not a whole day"),
        ("unit,day,cost / g1,2025-06-21,5", "have no dates"),
        ("technology,cost / Gas*,5 / *engine,6", "another cost"),
    ],
)
@pytest.mark.slow
def test_bad_costs_are_refused_before_any_case_is_made(warehouse, load, costs, text, message):
    with pytest.raises(PricemakerError, match=message):
        review(warehouse, load(**BIDS), costs=costs(good="unit,cost / g1,5", bad=text))
    assert value(warehouse, "select count(*) from cases") == 1


def test_true_costs_are_not_overwritten(warehouse, costs):
    with pytest.raises(PricemakerError, match="observed offers beside its costs"):
        review(warehouse, "two-firms", costs=costs(gas="unit,cost / a1,5"))


def alberta():
    """Hourly merit orders. A thermal block costs its fuel at 4 a GJ, carbon beyond a free 0.355 t/MWh at 80, and 5."""
    stack = pl.read_csv(public_file("alberta/merit_data.csv.gz"), infer_schema_length=None, null_values="NA")
    stack = stack.join(pl.read_csv(public_file("alberta/assumed.csv")), on="asset_id", how="left")
    stack = stack.filter(pl.col("available_mw") > 0).select(
        "price",
        "dispatched_mw",
        unit="asset_id",
        owner=pl.col("group").fill_null("others"),
        period=24 * (pl.col("date").rank("dense") - 1) + pl.col("he").cast(int),
        quantity_mw="available_mw",
        cost=pl.min_horizontal("price", pl.col("gj_per_mwh") * (4 + 80 * 0.0503) - 80 * 0.355 + 5),
        fixed=pl.col("price") == 0,
    )
    stack = stack.sort("price").with_columns(block=pl.int_range(1, pl.len() + 1).over("unit", "period"))
    return {
        "units": stack.select("unit", "owner").unique(),
        "supply": stack.select("unit", "block", "period", "quantity_mw", "cost", "fixed"),
        "demand": stack.group_by("period").agg(load=pl.lit("Alberta"), quantity_mw=pl.sum("dispatched_mw")),
        "observed_offers": stack.remove("fixed").select("unit", "period", "quantity_mw", "price", step="block"),
        "settings": pl.DataFrame({"currency": "CAD", "price_cap": 999.99}),
    }


@pytest.mark.slow
def test_albertas_days(warehouse):
    found = review(warehouse, warehouse.load(alberta(), name="alberta").name, firm="B")
    prices = warehouse.sql("select price_as_bid, price_at_cost from observed_cases").row()
    assert (*prices, found["price_effect"].item()) == approx((479.42, 169.17, 233.90), abs=0.005)
    assert found.select(FIGURES[2:5]).row() == approx((52_610_627, 105_834_762, 197_219_627), rel=1e-4)


@pytest.mark.slow
def test_the_report_has_the_range_and_each_firms_offers(warehouse, load, costs, tmp_path):
    files = costs(gas="technology,cost / Gas*,40", dear="technology,cost / Gas*,65")
    review(warehouse, load(**BIDS), top=1, costs=files)
    report(warehouse, "case", tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert "What was offered" in text and "from 7% to 29% of the price" in text and text.count("<figure") == 3
