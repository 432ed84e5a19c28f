"""Each page, through Streamlit's own test runner."""

import threading

import pytest
from pricemaker.app.web import jobs
from pricemaker.app.web.navigation import PAGES
from pricemaker.solver import evaluate, frontier, solve, structures, sweep, what_if
from pricemaker.solver.programs.control import Stopper
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.variants import scenarios
from streamlit.testing.v1 import AppTest

from support import FLEET, POOL, write_case

pytestmark = pytest.mark.slow

PATHS = [page.path for pages in PAGES.values() for page in pages]
RELEASED = "overview compare merit_order prices network offers risk commitment structures screens sweeps quality"
MARKUP = "**F** <b> [x](y)"


def script(path):
    from pricemaker.app.web.navigation import draw

    draw(path)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    warehouse = Warehouse(folder / "solved.duckdb")
    warehouse.load(write_case(folder / "pool", **POOL | {"units": f"unit,owner / A,{MARKUP} / B,R / C,R"}))
    solve(warehouse, "pool", run="it's one hour", strategy="price", firm=MARKUP)
    for case in ("ruiz-6bus-stochastic", "ruiz-6bus-line36"):
        solve(warehouse, warehouse.load(case).name, run=case, strategy="price", firm="S")
    solve(
        warehouse, warehouse.load("thesis-duopoly-2bus-congested").name, market="two-stage", strategy="price", firm="s2"
    )
    return warehouse


@pytest.fixture
def page(monkeypatch):
    def page(warehouse, path, kept=None, error=False, **address):
        monkeypatch.setenv("PRICEMAKER_DB", str(warehouse.path))
        app = AppTest.from_function(script, args=(path,), default_timeout=120)
        app.session_state["run"] = kept
        app.query_params.update(address)
        app.run()
        assert not app.exception and bool(app.error) == error, [element.value for element in app.error]
        return app

    return page


def text(app):
    return " ".join(element.value for element in [*app.markdown, *app.info, *app.success]).replace("\\", "")


def button(app, label):
    return next(button for button in app.button if button.label == label)


def finished(app):
    for job in jobs.listed():
        job.future.exception(60)
    return app.run()


def test_released_addresses_remain():
    assert {*RELEASED.split(), "console", "new_run"} <= set(PATHS)


def test_the_address_decides_and_a_missing_run_is_never_replaced(solved, page):
    app = page(solved, "overview", "ruiz-6bus-line36", case="pool")
    assert "run **it's one hour**" in text(app) and app.session_state["run"] == "it's one hour"
    for kept in ({"run": "gone"}, {"run": "it's one hour", "case": "ruiz-6bus-line36"}):
        app = page(solved, "offers", error=True, **kept)
        assert "There is no run" in app.error[0].value and not app.get("download_button")


def test_runs_in_other_periods_are_refused(solved, page):
    app = page(solved, "compare", "ruiz-6bus-line36").main.selectbox[0].select("it's one hour").run()
    assert "their currencies differ" in app.error[0].value and not app.get("vega_lite_chart")


def test_a_cancelled_solve_keeps_its_answer_and_a_cancelled_load_nothing(warehouse, load, page):
    load(**POOL)
    gate = threading.Event()
    for label in ("Solve", "Load"):
        app = page(warehouse, "new_run")
        app.main.selectbox[0].select("ruiz-6bus")
        jobs._pool.submit(gate.wait, 60)
        button(app, label).click().run()
        assert "waiting" in page(warehouse, "console").text[0].value
        jobs.listed()[-1].stopper.stop()
        gate.set()
        app = finished(app)
        gate.clear()
        button(app, "Dismiss").click().run()
    assert warehouse.runs()["firm"].to_list() == [None, "R"] and warehouse.cases().height == 1


@pytest.mark.parametrize("path", [path for path in PATHS if path not in ("merit_order", "commitment", "quality")])
def test_every_page_draws_every_kind_of_run(solved, warehouse, page, path):
    # Every strategic run, and one at cost.
    runs = solved.sql("select run from runs where firm is not null or run_id = 1")["run"]
    for run in runs[-1:] if path in ("new_run", "sweeps", "console", "screens", "structures") else runs:
        assert page(solved, path, run).title
    assert page(warehouse, path).title


def test_an_empty_warehouse_offers_the_demo(warehouse, page):
    app = button(page(warehouse, "overview"), "Run the demo").click().run()
    assert "from 11.72 to 18.15 EUR/MWh and could gain 68,885 EUR" in text(app)


def test_names_stay_text(solved, page):
    app = page(solved, "overview", "it's one hour")
    assert MARKUP in text(app)
    assert not any(MARKUP in element.value for element in app.markdown)


def test_the_comparison_lists_the_congested_line(solved, page):
    assert page(solved, "compare", "ruiz-6bus-line36").dataframe[1].value.values.tolist() == [["L3-6", 10, 10, 0]]


def test_the_merit_order_shades_the_deadweight_loss(solved, page):
    assert "hold back 40 MW that run at cost" in text(app := page(solved, "merit_order", "it's one hour"))
    assert "loses 400 of welfare" in text(app)


def test_prices_can_be_seen_by_scenario(solved, page):
    app = page(solved, "network", "ruiz-6bus-stochastic").main.selectbox[0].select("w2").run()
    assert not app.exception and len(app.get("vega_lite_chart")) == 2


def test_the_network_follows_the_period(solved, page):
    app = page(solved, "network", "ruiz-6bus-line36")
    assert app.dataframe[0].value["line"].tolist() == ["L3-6"]
    assert "No line is congested" in text(app.slider[0].set_value(1).run()) and app.session_state["period"] == "1"


def test_risk_shows_distributions_the_frontier_and_a_test_on_other_days(warehouse, page):
    scenarios.split(warehouse, warehouse.load("dtu-withholding").name, name="days")
    fitted = frontier(warehouse, "days-train", firm="G1", weights=[0, 1])["run"][0]
    evaluate(warehouse, "days-test", offers_of=fitted)
    app = page(warehouse, "risk", fitted)
    assert len(app.get("vega_lite_chart")) == 4 and "(CVaR)" in text(app)
    assert app.dataframe[0].value["p_value"].between(0, 1).all()


def test_commitment_shows_the_schedule_uplift_and_the_profit_curve(warehouse, load, page):
    run = solve(warehouse, load(**FLEET), market="commitment", strategy="markup", firm="F")
    app = page(warehouse, "commitment", run.name)
    assert len(app.get("vega_lite_chart")) == 2 and "The multiplier is" in text(app)
    assert app.dataframe[0].value["paid"].max() > 0
    for path in ("overview", "merit_order", "offers"):
        page(warehouse, path, run.name)


def test_structures_stand_side_by_side_before_and_after(warehouse, load, page):
    structures(warehouse, load(**POOL), firm=["F", "R"])
    structures(warehouse, what_if(warehouse, "case", merge=["F+R"]).name, firm=["F+R"])
    app = page(warehouse, "structures", "case-equilibrium-F-R")
    assert "no firm can gain" in text(app) and "F and R merge" in text(app)
    assert len(app.dataframe[-1].value) == 7


def test_published_prices_stand_beside_ours(warehouse, load, page):
    run = solve(warehouse, load(**POOL, published_prices="period,zone,price / 1,Home,23.5"))
    assert "published ones by 3.50 on average" in text(page(warehouse, "prices", run.name))


def test_a_sweep_plots_any_measure_and_names_its_failures(warehouse, load, page, tmp_path):
    load(**POOL)
    (tmp_path / "caps.toml").write_text('case = "case"\n[grid]\nfirm = ["F", "nobody"]\nprice_cap = [40, 45, 50]')
    sweep(warehouse, tmp_path / "caps.toml")
    app = page(warehouse, "sweeps")
    assert app.main.selectbox[1].value == "price_cap" and len(app.warning) == 3
    app = app.main.selectbox[2].select("consumer_loss").run()
    assert "consumer_loss" in app.dataframe[0].value.columns and app.get("vega_lite_chart")


def test_offers_are_listed(solved, page):
    assert page(solved, "offers", "it's one hour").dataframe[0].value["price"].tolist() == ["49.9990", "50.0010"]


def test_screens_say_that_they_are_no_verdicts_and_can_mitigate(warehouse, load, page):
    solve(warehouse, load(**POOL), strategy="price", firm="F")
    app = finished(button(page(warehouse, "screens"), "Reset them to cost and clear again").click().run())
    assert "not verdicts" in text(app) and "by up to 30.00" in text(app)


def test_data_quality_can_be_checked(warehouse, load, page):
    load(**POOL | {"demand": "load,quantity_mw / D,5000"})
    app = finished(button(page(warehouse, "quality"), "Check now").click().run())
    assert "Supply can cover" in text(app) and "measured -4740" in app.text[0].value


def test_the_console_answers_and_refuses(solved, page):
    app = page(solved, "console")
    app.text_area[0].set_value("select count(*) as n from runs")
    assert button(app, "Run").click().run().dataframe[0].value["n"].tolist() == [solved.runs().height]
    app.text_area[0].set_value("drop view runs")
    assert "one SELECT" in button(app, "Run").click().run().error[0].value


def test_a_bundled_case_is_loaded_and_solved(warehouse, page):
    app = page(warehouse, "new_run")
    app.main.selectbox[0].select("ruiz-6bus")
    app = finished(button(finished(button(app, "Load").click().run()), "Solve").click().run())
    assert "Stored ruiz-6bus-price-S (optimal)" in text(app)


def test_a_search_that_is_cancelled_under_way_keeps_its_best_answer(warehouse):
    stopper, options = Stopper(), {"market": "two-stage", "strategy": "price", "firm": "S", "method": "textbook"}
    run = stopper.run(lambda: solve(warehouse, "thesis-6bus", progress=lambda _: stopper.stop(), **options))
    at_cost = warehouse.sql("select profit from firm_profits where run = ? and firm = 'S'", [run.baseline_run]).item()
    assert stopper.stopped and run.status == "time_limit" and run.verified_profit >= at_cost - 1e-6


def test_what_was_offered_is_reviewed_on_its_page(warehouse, page):
    app = page(warehouse, "observed", case=warehouse.load("two-firms").name)
    assert "has not been reviewed yet" in text(app)
    app = finished(button(app, "Review").click().run())
    assert not app.exception and len(app.get("vega_lite_chart")) == 3
    assert "A's offers earned 52% of what the best offers in hindsight" in text(app)
    assert "no finding about any firm's conduct" in text(app)


def test_bids_without_costs_show_no_markup(warehouse, load, page):
    app = page(warehouse, "observed", case=load(**POOL | {"settings": "costs_are_bids / true"}))
    assert "no markup to show" in text(app) and not app.get("vega_lite_chart")
    assert "Choose at least one file" in button(app, "Review").click().run().error[0].value
