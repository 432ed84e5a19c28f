"""What commands, notebooks, reports and pages say of a search that stopped, or is not proven."""

import pytest
from pricemaker import Run, Warehouse, charts, rank, solve
from pricemaker.app import answers, report
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web import jobs
from pricemaker.solver import sweep
from pricemaker.solver.studies import engine
from pricemaker.warehouse.summaries.findings import STOPPED
from streamlit.testing.v1 import AppTest

from support import POOL, write_case

pytestmark = pytest.mark.slow

CASE, RUN = "ruiz-6bus-line36", "ruiz-6bus-line36-price-S"
# F's gain of 1,400 is left open, and so is that of Z, which found none. Q's search stopped. R is proven to gain 600.
FOUR = {"units": "unit,owner / A,F / B,R / C,Q / E,Z", "supply": POOL["supply"] + " / E,1,70"}
CLAIMS = {
    "F": "status = 'time_limit', bound = 3000, gap = 0.25",
    "Q": "status = 'time_limit', bound = 70, gap = 70",
    "Z": "status = 'feasible', bound = null, gap = null",
}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopped")
    warehouse = Warehouse(folder / "stopped.duckdb")
    solve(warehouse, CASE, strategy="price", firm="S", time_limit=0)
    rank(warehouse, warehouse.load(write_case(folder / "pool", **POOL | FOUR)).name)
    for firm, claim in CLAIMS.items():
        warehouse.sql(f"update run_records set {claim}, total_seconds = 60 where firm = '{firm}'", write=True)
    return warehouse


def script(path):
    from pricemaker.app.web.navigation import draw

    draw(path)


def page(warehouse, monkeypatch, path, **address):
    monkeypatch.setenv("PRICEMAKER_DB", str(warehouse.path))
    app = AppTest.from_function(script, args=(path,), default_timeout=120)
    app.query_params.update(address)
    assert not app.run().exception and not app.error
    return app


def text(elements):
    return " ".join(element.value for element in elements).replace("\\", "")


def test_the_command_gives_no_figure(cli):
    status, out, err = cli("solve", CASE, "--strategy", "price", "--firm", "S", "--time-limit", 0)
    assert status == 0 and STOPPED in out and "14,215" not in out and "gap" not in out + err


def test_the_report_and_a_notebook_give_no_figure(solved):
    html, run = report.of_run(Subject.named(solved, RUN)), Run.stored(solved, RUN)
    assert f'<p class="answer">{STOPPED}</p>' in html
    assert not any(words in html for words in ("gain nothing", "gap", "assumed bounds", "11.72", "<svg"))
    assert STOPPED in run._repr_html_() and run._repr_html_().count("14,215.92") == 1
    for chart in (
        charts.gain,
        charts.price_rise,
        charts.waterfall,
        charts.consumers,
        charts.rivals,
        charts.technologies,
    ):
        assert STOPPED in chart(run).to_json()
    assert STOPPED in charts.ranking(solved, CASE).to_json() and "With strategy" not in charts.prices(run).to_json()
    assert "Every owner&#x27;s search stopped" in report.of_case(solved, CASE)


@pytest.mark.parametrize("path", ["overview", "prices", "compare", "offers"])
def test_a_page_gives_no_figure(solved, monkeypatch, path):
    app = page(solved, monkeypatch, path, run=RUN)
    assert STOPPED in text(app.markdown) and not (app.metric or app.dataframe or app.get("vega_lite_chart"))


@pytest.mark.parametrize(
    ("firm", "words"),
    [
        ("F", "could gain at least 1,400.00 and at most 2,000.00"),
        ("Z", "could gain at least 0.00, with no upper limit"),
    ],
)
def test_an_unproven_gain_is_a_range(solved, firm, words):
    run = Subject.named(solved, f"pool-price-{firm}")
    sentence = answers.headline(run)[0]
    assert words in sentence and "gain nothing" not in sentence
    assert words in answers.caveats(run)[0][0] and words in Run.stored(solved, run.name)._repr_html_()


def test_a_ranking_counts_them_apart(solved, cli, monkeypatch):
    html, app = report.of_case(solved, "pool"), page(solved, monkeypatch, "who", case="pool")
    _, out, err = cli("rank", "pool")
    for said in (html, text(app.warning), err):
        assert "For 1 of 4 owners the search stopped" in said and "2 of 3 gains are not proven best: F, Z" in said
    assert "Of the 3 owners solved, F has the largest gain found: at least 1,400.00 and at most 2,000.00" in html
    row = next(line for line in out.splitlines() if line.startswith("Q"))
    assert "stopped" in row and " 0.00" not in row
    assert app.dataframe[0].value["gain_at_least"].isna().tolist() == [False, False, False, True]


def test_a_cancelled_ranking_is_no_success(warehouse, monkeypatch):
    search = engine.strategic

    def cancelled(*arguments):
        next(job for job in jobs._jobs if not job.future.done()).stopper.stop()
        return search(*arguments)

    monkeypatch.setattr(engine, "strategic", cancelled)
    app = page(warehouse, monkeypatch, "who", case=warehouse.load(CASE).name)
    next(button for button in app.button if button.label == "Rank the owners").click().run()
    jobs.listed()[-1].future.result(120)
    assert not app.run().success and not app.exception
    assert "Ranked only 0 of" in text(app.warning) and "not begun" in text(app.warning)


def test_a_sweep_has_no_figures_for_a_stopped_point(warehouse, cli, tmp_path):
    (file := tmp_path / "short.toml").write_text(f'case = "{CASE}"\n[grid]\nfirm = "S"\n[options]\ntime_limit = 0')
    point = sweep(warehouse, file).select("point_finding", "profit_gain", "objective", "mean_price")
    assert point.rows() == [("stopped", None, None, None)]
    assert "At 1 of 1 points the search stopped" in cli("sweep", file)[2]
