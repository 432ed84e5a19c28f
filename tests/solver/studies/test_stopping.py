"""Ctrl-C is never forgotten, no limit is raised in silence, and one owner does not end a ranking."""

import math
import signal
import threading
from contextlib import nullcontext

import pytest
from pricemaker.solver import certify, frontier, information, rank, solve, structures
from pricemaker.solver.clearing import designs
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs import control as clock
from pricemaker.solver.programs.control import Control, Stopper
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.studies import cluster, engine, foresight, runs
from pricemaker.solver.studies.study import Study
from pricemaker.solver.studies.verdicts import INTERRUPTED, verdict
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.summaries import findings
from pricemaker.warehouse.summaries.findings import StoppedError
from pytest import approx

from support import ANSWERS, FLEET, POOL, STAGES, column, value

THREE = POOL | {"units": "unit,owner / A,F / B,R / C,Q"}


@pytest.fixture
def press(monkeypatch):
    """Press Ctrl-C as a function is first called."""

    def press(module, name):
        original = getattr(module, name)

        def pressed(*arguments, **named):
            monkeypatch.setattr(module, name, original)
            assert signal.getsignal(signal.SIGINT) is not signal.default_int_handler, "Ctrl-C would abort here"
            signal.raise_signal(signal.SIGINT)
            return original(*arguments, **named)

        monkeypatch.setattr(module, name, pressed)

    return press


def test_renewed_time_keeps_ctrl_c_and_has_an_end():
    control = Control()
    before = control.renewed()
    control.interrupted.set()
    after = control.renewed()
    assert before.stopped and after.interrupted.is_set() and 0 < after.seconds_left <= clock.LEAST_SECONDS


def test_an_error_in_a_thread_stops_the_others_but_is_no_ctrl_c():
    control, began, seen = Control(workers=2), threading.Event(), []

    def work(item):
        if item == "fails":
            began.wait(30)
            raise PricemakerError("no")
        began.set()
        control.abandoned.wait(30)
        seen.append(control.stopped)

    with pytest.raises(PricemakerError):
        control.map(work, ["fails", "waits"])
    assert seen == [True] and not control.stopped and not control.interrupted.is_set()


def test_a_second_ctrl_c_aborts_in_a_nested_block_too():
    control = Control()
    with control.stopping_on_interrupt():
        with control.stopping_on_interrupt():
            signal.raise_signal(signal.SIGINT)
        assert control.interrupted.is_set()
        with pytest.raises(KeyboardInterrupt), control.stopping_on_interrupt():
            signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("none_of", [(clock, "LEAST_SECONDS"), (designs, "_SMALL")], ids=["no time", "large"])
def test_ctrl_c_in_the_build_keeps_the_first_commitment(warehouse, load, press, monkeypatch, none_of):
    search, gaps = designs.solve_milp, []

    def watched(program, control, *more):
        if not control.stopped:
            gaps.append(control.gap)
        return search(program, control, *more)

    monkeypatch.setattr(*none_of, 0)
    monkeypatch.setattr(designs, "solve_milp", watched)
    press(designs, "build")
    run = solve(warehouse, load(**FLEET), market="commitment")
    assert len(gaps) == 1 and gaps[0] > 1 and run.dispatch["mw"].sum() == approx(260)


@pytest.mark.slow
def test_ctrl_c_in_the_baseline_holds_for_the_search(warehouse, press):
    press(engine, "competitive")
    run = solve(warehouse, "ruiz-6bus-line36", strategy="price", firm="S")
    assert run.stopped and INTERRUPTED in run.warnings


def test_no_search_begins_from_a_baseline_that_ctrl_c_cut_short(warehouse, press):
    press(engine, "competitive")
    with pytest.raises(StoppedError, match="stopped in the baseline"):
        solve(warehouse, "small-auction", strategy="price", firm="Peaker")
    assert warehouse.runs().select("strategy", "status").rows() == [("competitive", "time_limit")]


@pytest.mark.slow
def test_ctrl_c_while_a_run_is_stored_ends_the_ranking(warehouse, load, press, caplog):
    solve(warehouse, load(**THREE))
    press(runs, "write_run")
    assert rank(warehouse, "case").select("firm", "profit_gain").rows() == [("F", 1400)]
    assert "Stopped with 2 of 3 not begun: Q, R." in caplog.text


@pytest.mark.slow
def test_an_interrupted_run_is_not_reused_however_long_it_took(warehouse, press):
    case = warehouse.load("ruiz-6bus-line36").name
    press(engine, "strategic")
    assert rank(warehouse, case, top=1)["finding"].to_list() == ["stopped"]
    warehouse.sql("update run_records set total_seconds = 60", write=True)
    assert rank(warehouse, case, top=1)["finding"].to_list() == ["proven"]


@pytest.mark.slow
def test_a_series_says_what_it_left_and_has_no_figures_for_a_stopped_search(warehouse, press, caplog):
    case = warehouse.load("ruiz-6bus-line36").name
    press(engine, "strategic")
    rows = structures(
        warehouse, case, firm=["S", value(warehouse, "select max(owner) from input_units where owner != 'S'")]
    )
    assert rows["mean_price"].to_list() == [approx(11.72), None]
    assert "no figures for: price of S." in caplog.text and "3 of 4 not begun" in caplog.text
    press(engine, "strategic")
    rows = frontier(warehouse, case, firm="S", strategy="price", weights=[0, 1])
    assert rows.select("cvar_weight", "expected_profit", "cvar", "status").rows() == [(0, None, None, "time_limit")]


@pytest.mark.slow
def test_information_is_not_valued_after_ctrl_c(warehouse, load, press, caplog):
    press(foresight, "perfect_information")
    stopped = information(warehouse, load(**STAGES), firm="V")
    assert stopped.select("firm", "evpi", "vss", "proven").rows() == [("V", None, None, False)]
    assert "not valued" in caplog.text and value(warehouse, "select count(*) from information_value") == 0
    assert information(warehouse, "case", firm="V").schema == stopped.schema


def test_cancel_ends_a_horizon_at_cost(warehouse, load, monkeypatch):
    monkeypatch.setattr(cluster, "connected", lambda *_, **__: nullcontext())
    case, stopper = load(**POOL, periods="period / 1 / 2"), Stopper()
    stopper.stop()
    with asking_for("windows"), pytest.raises(StoppedError, match="2 of 2 windows"):
        stopper.run(lambda: solve(warehouse, case))
    assert warehouse.runs().is_empty()


@pytest.mark.slow
def test_a_certificate_with_orders_that_had_no_time_says_so(warehouse):
    run = solve(warehouse, "small-auction", strategy="price", firm="Peaker")
    other = value(warehouse, "select min(owner) from input_units where owner != 'Peaker'")
    checked = certify(warehouse, run.name, firm=["Peaker", other], time_limit=0)
    assert checked.status == "time_limit" and any("stopped before its end" in text for text in checked.warnings)


def test_a_run_says_if_it_went_over_its_limit(warehouse, load):
    def overruns(**options):
        run = solve(warehouse, "case", market="commitment", **options)
        return [text.partition(" took")[0] for text in run.warnings if "over the time limit" in text]

    load(**FLEET)
    assert overruns(strategy="markup", firm="F", time_limit=0) == ["This run", "The baseline"]
    assert overruns(time_limit=0) == ["This run"]
    assert overruns(time_limit=1e6) == []


@pytest.mark.slow
def test_a_ranking_goes_on_without_an_owner_that_the_strategy_refuses(warehouse, cli, caplog):
    case = warehouse.load(ANSWERS / "rank-quantity-storage").name
    # F sells 20 MW at the bid of 100, where at cost it earns nothing.
    assert rank(warehouse, case, strategy="quantity").select("firm", "profit_gain").rows() == [
        ("F", approx(1800)),
        ("R", 0),
    ]
    assert 'B is not ranked: a firm with strategy="quantity" cannot handle storage (bat)' in caplog.text
    status, out, err = cli("rank", case, "--strategy", "quantity")
    assert status == 0 and "1,800.00" in out and "B is not ranked: a firm with --strategy quantity" in err


def test_a_ranking_fails_if_the_case_or_every_owner_is_refused(warehouse, load):
    lines = []
    with pytest.raises(PricemakerError, match="falls short"):
        rank(warehouse, load(**THREE | {"demand": "load,quantity_mw / D,999"}), progress=lines.append)
    assert lines == ["1 of 3: F"]
    with pytest.raises(PricemakerError, match="F has no variable unit"):
        rank(warehouse, load("stages", **STAGES), top=1, strategy="quantity", market="two-stage")
    assert column(warehouse, "select strategy from runs") == ["competitive"]


def test_a_program_may_stop_a_study_and_let_it_go_on(warehouse):
    study = Study(warehouse, warehouse.load("ruiz-6bus").name)
    study.interrupted = True
    assert study.control(Settings()).stopped
    study.interrupted = False
    assert not study.interrupted and not study.control(Settings()).stopped


@pytest.mark.parametrize(("bound", "doubt"), [(100.0, findings.ASSUMED_BOUND), (math.inf, findings.NO_BOUND)])
def test_only_a_bound_that_was_found_is_said_to_be_assumed(bound, doubt):
    assert verdict(Settings.of(strategy="price", firm="F"), [], 100.0, bound, False, True, [])["warnings"] == doubt
