"""Living beside other libraries, and within the machine's memory."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.console import confined_query
from pricemaker.warehouse.process import memory
from pytest import approx

from support import POOL


def test_a_solve_after_the_users_own_highs_model(warehouse):
    def in_a_fresh_thread():
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", 2)
        own.addVariable(0, 1)
        own.run()
        return solve(warehouse, warehouse.load("ruiz-6bus-line36").name)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(in_a_fresh_thread).result().objective == approx(244_822.11)


def test_intervals_and_formulas_in_results(warehouse, cli):
    query = """select timestamp '2025-01-01 01:00' - timestamp '2025-01-01' as "=1+1" """
    assert cli("sql", query, "--format", "csv")[:2] == (0, "'=1+1\n01:00:00\n")
    assert confined_query(warehouse, query)[0].item() == "01:00:00"


def test_a_solve_that_cannot_fit_is_refused_with_its_size(warehouse, load, monkeypatch):
    case = load(**POOL)
    monkeypatch.setattr(memory, "most", lambda: 1000)
    with pytest.raises(PricemakerError, match=r"has \d+ blocks.*GB.*fewer days"):
        solve(warehouse, case)


def test_running_out_of_memory_is_a_short_message(cli, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(Warehouse, "cases", exhausted)
    assert cli("cases") == (2, "", f"Error: {memory.RAN_OUT}\n")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_query_beyond_the_limit_on_memory(warehouse):
    query = "select list(range) from range(2_000_000_000)"
    command = f'ulimit -v 3000000; exec "$0" -m pricemaker.app sql "{query}" --db "$1"'
    ended = subprocess.run(["bash", "-c", command, sys.executable, warehouse.path], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (2, f"Error: {memory.RAN_OUT}\n")
