"""Owners are ranked side by side as they are one by one, and the wait is shown."""

import io
import sys

import pytest
from polars.testing import assert_frame_equal
from pricemaker.app.printing import progress_bar
from pricemaker.solver import rank
from pricemaker.solver.clearing import selection
from pricemaker.solver.programs.control import Step, Stopper
from pricemaker.solver.studies import cluster, owner_queue
from pricemaker.warehouse import PricemakerError
from pytest import approx
from workers import two_workers

from support import ANSWERS, POOL, column

THREE = POOL | {"units": "unit,owner / A,F / B,R / C,Q"}
FIGURES = ("firm", "profit_gain", "verified_gain", "consumer_loss", "status", "finding")


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with two_workers(tmp_path_factory.mktemp("workers")) as (address, _):
        yield address


@pytest.mark.slow
def test_a_cluster_ranks_as_this_process_does(warehouse, scheduler):
    here, there, lines = warehouse.load("small-auction", "here").name, warehouse.load("small-auction", "there").name, []
    ranked = rank(warehouse, there, scheduler=scheduler, progress=lines.append)
    assert ranked["profit_gain"][0] > 0
    assert_frame_equal(ranked.select(FIGURES), rank(warehouse, here).select(FIGURES))
    assert all(any(owner in line for line in lines) for owner in ranked["firm"])
    assert lines[0].startswith(f"2 of {ranked.height}: ") and lines[0].part == 0 < lines[-1].part < 1
    assert rank(warehouse, there, scheduler="tcp://127.0.0.1:1")["run"].equals(ranked["run"])  # none is left to solve


@pytest.mark.slow
def test_owners_that_take_long_move_to_a_local_cluster(warehouse, load, monkeypatch):
    connected, clusters = cluster.connected, []
    monkeypatch.setattr(cluster, "connected", lambda *asked: clusters.append(asked) or connected(*asked))
    monkeypatch.setattr(owner_queue, "CORES", 2)
    quick = rank(warehouse, load("quick", **THREE))
    monkeypatch.setattr(owner_queue, "_SECONDS_THAT_REPAY_A_CLUSTER", 0)
    assert_frame_equal(rank(warehouse, load("slow", **THREE)).select(FIGURES), quick.select(FIGURES))
    assert clusters == [(None, 2)]


@pytest.mark.slow
def test_a_worker_says_why_it_refuses_an_owner(warehouse, cli, load, scheduler):
    case = warehouse.load(ANSWERS / "rank-quantity-storage").name
    status, out, err = cli("rank", case, "--strategy", "quantity", "--scheduler", scheduler)
    assert status == 0 and "1,800.00" in out and "B is not ranked: a firm with --strategy quantity" in err
    with pytest.raises(PricemakerError, match="falls short"):
        rank(warehouse, load(**THREE | {"demand": "load,quantity_mw / D,999"}), scheduler=scheduler)


@pytest.mark.slow
def test_cancel_reaches_the_workers_and_begins_no_other_owner(warehouse, scheduler, caplog):
    case, stopper = warehouse.load("thesis-rts24").name, Stopper()
    options = {"market": "two-stage", "time_limit": 3600, "top": 3, "method": "textbook"}
    ranked = stopper.run(
        lambda: rank(warehouse, case, scheduler=scheduler, progress=lambda _: stopper.stop(), **options)
    )
    assert ranked.height <= 2 and set(ranked["status"]) <= {"time_limit"} and "not begun" in caplog.text


@pytest.mark.slow
def test_an_auction_is_cleared_at_cost_once_for_all_owners(warehouse, monkeypatch):
    clear, markets = selection.clear, []
    monkeypatch.setattr(selection, "clear", lambda lp, control: markets.append(lp.market) or clear(lp, control))
    assert rank(warehouse, warehouse.load("small-auction").name).height > 1
    assert sum(market is markets[0] for market in markets) == 1
    assert column(warehouse, "select profit_gain - verified_gain from firm_ranking limit 1") == approx([0], abs=1e-6)


def test_a_terminal_gets_a_bar_with_the_owners_name(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    with progress_bar() as show:
        show(Step.of(0.5, "3 of 4: Alder"))
        show("best verified gain 7")
    assert "best verified gain 7\n" in terminal.getvalue()
    assert any(" 50% |" in drawn and "3 of 4: Alder" in drawn for drawn in terminal.getvalue().split("\r"))
