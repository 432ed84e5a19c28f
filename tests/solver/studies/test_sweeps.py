"""Sweeps and long horizons, on a real Dask scheduler with two worker processes on loopback."""

import pytest
from distributed import LocalCluster
from pricemaker.expectations import check
from pricemaker.solver import rank, solve, sweep
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.studies import engine, horizon
from pricemaker.solver.studies.sweeps import bundled_sweeps, grid
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.variants.derive import Draft
from pytest import approx
from workers import two_workers

from made_up_files import rts_tables
from support import POOL, STORED, TWO_BUSES, column, routes_of, value

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with two_workers(tmp_path_factory.mktemp("workers")) as (address, _):
        yield address


@pytest.fixture
def toml(tmp_path):
    def toml(text, case="case"):
        (tmp_path / "study.toml").write_text(f'case = "{case}"\n[grid]\n' + text.replace(" / ", "\n"))
        return tmp_path / "study.toml"

    return toml


def test_a_killed_worker_loses_no_point(warehouse, load, toml, tmp_path):
    load(**POOL)
    caps = [25, 30, 35, 40, 45, 48, 50, 60]
    with two_workers(tmp_path) as (address, workers):
        results = sweep(
            warehouse,
            toml(f'firm = "F" / price_cap = {caps}'),
            scheduler=address,
            progress=lambda line: line.startswith("1 of") and workers[0].kill(),
        )
        assert workers[0].poll() is not None
    assert results["objective"].to_list() == approx([max(60 * (min(cap, 50) - 10), 1000) for cap in caps])
    assert value(warehouse, "select count(*) from runs") == len(caps) + 1


def test_a_stopped_sweep_resumes_and_a_failed_point_spares_the_others(warehouse, load, toml, scheduler):
    load(**TWO_BUSES)
    line = value(warehouse, "select line from case_lines")
    file = toml(f'firm = ["F", "nobody"] / line = "{line}" / line_limit = [10, 40, -1]')

    def stop(text):
        if "optimal" in text:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(warehouse, file, scheduler=scheduler, progress=stop)
    (first,) = column(warehouse, "select run from sweep_results where run is not null")
    results = sweep(warehouse, file, scheduler=scheduler)
    assert results["status"].to_list() == ["optimal", "failed"] * 2 + ["failed"] * 2
    assert first in results["run"] and value(warehouse, "select count(*) from market_power") == 2
    assert "unknown firm 'nobody'" in results["error"][1] and "0 or more MW" in results["error"][4]
    alone = solve(warehouse, results["case_name"][2], strategy="price", firm="F")
    assert results["objective"][2] == approx(alone.objective) and results["line_limit"][2] == 40


def test_days_wind_and_cover_on_a_local_cluster(cli, warehouse, toml, tmp_path):
    rts_tables(tmp_path / "rts")
    file = toml(
        'day = [2020-01-01, "2020-01-02"] / wind = [0, 2] / firm = "ct" / cover = 1 / strategy = "competitive"', "rts"
    )
    status, output, _ = cli("sweep", file)
    assert status == 0 and "2020-01-02" in output
    assert column(warehouse, "select production_cost from sweep_results order by point") == approx(
        [50 * 21 + 30 * 25, 40 * 21, 40 * 21, 20 * 21]
    )
    assert "4 solved already" in cli("sweep", file)[2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wnd = 1", "unknown parameter 'wnd'. Did you mean 'wind'"),
        ('wind = ["much"]', "wind takes numbers"),
        ("line_limit = 3", "needs line"),
        ("wind = []", "0 points"),
        ('strategy = "price"', "needs a firm"),
        ("wind = 1 / [options] / gap = 'small'", "wrong type"),
        ("wind = [", "study.toml"),
    ],
)
def test_a_wrong_file_is_refused_before_anything_is_stored(warehouse, toml, text, message):
    with pytest.raises(PricemakerError, match=message):
        sweep(warehouse, toml(text, "ruiz-6bus"))
    assert not warehouse.cases().height


@pytest.mark.parametrize("name", bundled_sweeps())
def test_bundled_sweeps_fit_their_cases(warehouse, name):
    plan = grid.read(name)
    changed = plan.points[-1].applied(Draft.of(warehouse, warehouse.load(plan.case).name))
    assert changed.changes or plan.points[-1].settings != plan.points[0].settings
    assert plan.points[-1].settings.firms[0] in changed["units"]["owner"]


@pytest.mark.parametrize("strategy", ["price", "quantity"])
def test_a_price_maker_in_windows_equals_the_whole(warehouse, load, scheduler, strategy):
    # Only the last period has the bid that sets the default cap, and the firm is pivotal in the second.
    demand = "load,period,quantity_mw,price / D,1,120,80 / D,2,200, / D,3,130,70 / D,4,110,60 / D,5,150,90"
    load(**POOL | {"demand": demand, "contracts": "owner,period,quantity_mw,strike / F,4,20,25"})
    with asking_for("windows"):
        cut = solve(warehouse, "case", strategy=strategy, firm="F", scheduler=scheduler)
    whole = solve(warehouse, "case", strategy=strategy, firm="F")
    assert cut.routes.filter(route="windows")["parts"].item() == 5 and routes_of(cut) == routes_of(whole) | {"windows"}
    assert (cut.status, cut.baseline_run) == ("optimal", whole.baseline_run)
    assert (cut.objective, cut.verified_profit) == approx((whole.objective, whole.verified_profit))
    assert "pivotal" in cut.warnings[0] and "in period 2." in cut.warnings[0]
    for view in ("prices", "consumption", "offers")[: 3 if strategy == "price" else 2]:
        one, other = (
            warehouse.sql(f"select * exclude (run) from {view} where run = ? order by all", [r.name])
            for r in (whole, cut)
        )
        assert one.height and one.equals(other)
    assert check(warehouse).failures == []


def test_a_long_case_is_ranked_in_windows(warehouse, load):
    # A thousand bids that are never served make 50 periods long.
    idle = "".join(f" / D,idle{k},1,1" for k in range(1000))
    demand = "load,block,quantity_mw,price / D,1,120,80" + idle
    load(**POOL | {"demand": demand, "periods": "period / " + " / ".join(map(str, range(1, 51)))})
    assert len(horizon.windows(warehouse, 1, False, strategic=True)) == 5
    # R earns nothing at cost. It can sell the 20 MW that F leaves at the bid of 80, where they cost it 20.
    assert rank(warehouse, "case", top=1).select("firm", "profit_gain").row(0) == ("R", approx(50 * 20 * 60))
    assert value(warehouse, "select parts from run_routes where route = 'windows'") == 5


def test_a_horizon_in_windows_equals_the_whole(warehouse, load, scheduler, monkeypatch):
    monkeypatch.setattr(horizon, "WINDOW", 9)
    demand = "load,period,quantity_mw,price / " + " / ".join(f"D,{t},{25 * t},100" for t in range(1, 8))
    load(**TWO_BUSES | {"demand": demand})
    whole, cut = solve(warehouse, "case"), solve(warehouse, "case", scheduler=scheduler)
    assert cut.objective == approx(whole.objective) and len(horizon.windows(warehouse, 1, True)) == 4
    for view in ("prices", "dispatch", "flows", "duals", "shift_factors"):
        one, other = (
            warehouse.sql(f"select * exclude (run) from {view} where run = ? order by all", [r.name])
            for r in (whole, cut)
        )
        assert one.height and one.equals(other)
    assert check(warehouse).failures == []

    load("short", **TWO_BUSES | {"demand": demand.replace("7,175,100", "7,9999,")})
    with pytest.raises(PricemakerError, match="falls short in period 7"):
        solve(warehouse, "short", scheduler=scheduler)
    with pytest.raises(PricemakerError, match="no ramp, storage or budget"):
        solve(warehouse, load("stored", **STORED), scheduler=scheduler)


@pytest.mark.slow
def test_a_point_keeps_time_to_verify(warehouse, load, toml, monkeypatch):
    search, kept = engine.strategic, []

    def timed(market, settings, control, *rest):
        kept.append(control.report.began + settings.time_limit - control.deadline)
        return search(market, settings, control, *rest)

    monkeypatch.setattr(engine, "strategic", timed)
    load(**POOL)
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        sweep(warehouse, toml('firm = "F" / [options] / time_limit = 60'), scheduler=cluster.scheduler_address)
    clearing_seconds = value(warehouse, "select solve_seconds from runs where strategy = 'competitive'")
    assert len(kept) == 1 and kept[0] > clearing_seconds


def test_a_lost_scheduler_is_named(warehouse, load, toml):
    load(**POOL)
    file = toml(f'firm = "F" / price_cap = {list(range(25, 45))}')
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:

        def stop_the_scheduler(line):
            if line.startswith("1 of"):
                cluster.sync(cluster.scheduler.close)

        with pytest.raises(PricemakerError, match="connection to the Dask scheduler was lost"):
            sweep(warehouse, file, scheduler=cluster.scheduler_address, progress=stop_the_scheduler)


def test_derived_cases_have_readable_names_and_are_folded(warehouse, load, toml, scheduler, cli):
    load(**POOL)
    sweep(warehouse, toml('firm = "F" / cover = [0.25, 0.5]'), scheduler=scheduler)
    assert "case-cover=0.25-firm=F" in warehouse.cases()["case_name"]
    assert "+ 2 cases of the sweep study" in cli("cases")[1] and "cover=" not in cli("runs")[1]
    assert "cover=0.5" in cli("runs", "--all")[1]
