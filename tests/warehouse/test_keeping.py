"""A kept connection spares opening the file, and locks nobody out for long."""

import subprocess
import sys
import time

import duckdb
import pytest
from pricemaker.solver import rank, solve
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.console import confined_query
from pricemaker.warehouse.file import database, keeping

from support import POOL, column, value

# Writes without a pause until the table `done` is there.
BUSY = """
import sys
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.file import database
warehouse = Warehouse(sys.argv[1])
with database.keeping(warehouse.path, to_write=True):
    while not warehouse.query("from duckdb_tables() where table_name = 'done'").height:
        warehouse.query("insert into tally values (1)", write=True)
        print(flush=True) if warehouse.query("from tally").height == 1 else None
"""


@pytest.fixture
def opened(monkeypatch):
    """A list that grows each time that a file is opened. No connection is closed by the clock."""
    connect, times = duckdb.connect, []
    monkeypatch.setattr(duckdb, "connect", lambda *path, **how: times.append(path) or connect(*path, **how))
    for limit in ("_IDLE_SECONDS", "_LONGEST_SECONDS", "_CROWDED_SECONDS"):
        monkeypatch.setattr(keeping, limit, 600)
    return times


def is_free(warehouse):
    """A connection with other settings is refused while ours is open."""
    try:
        duckdb.connect(warehouse.path, config={"threads": 1}).close()
    except duckdb.ConnectionException:
        return False
    return True


def test_a_solve_and_a_ranking_each_open_the_file_once(warehouse, load, opened):
    case = load(**POOL)
    for study in (lambda: solve(warehouse, case, strategy="price", firm="F"), lambda: rank(warehouse, case)):
        opened.clear()
        study()
        assert len(opened) == 1 and is_free(warehouse)


def test_a_callers_progress_finds_the_file_free(warehouse, load, opened):
    seen = []
    rank(warehouse, load(**POOL), progress=lambda _: seen.append(is_free(warehouse)))
    assert seen == [True, True]


def test_a_users_sql_never_runs_on_a_connection_that_was_kept_to_write(warehouse, load, opened):
    load(**POOL)
    with database.keeping(warehouse.path, to_write=True):
        warehouse.query("from cases")
        with pytest.raises(PricemakerError, match="write=True"):
            warehouse.sql("delete from case_names")
        confined_query(warehouse, "from cases")
        assert warehouse.query("select current_setting('enable_external_access')").item()
    assert value(warehouse, "select count(*) from cases") == 1


def test_a_failed_write_leaves_nothing_for_the_next_one(warehouse, opened):
    with database.keeping(warehouse.path):
        with pytest.raises(KeyboardInterrupt), warehouse.writing() as connection:
            connection.execute("begin; create table half (a integer)")
            raise KeyboardInterrupt
        warehouse.query("create table whole (a integer)", write=True)
    assert column(warehouse, "select name from catalog where topic = 'Your own'") == ["whole"]


def test_settings_end_with_their_block(warehouse):
    with warehouse.reading() as connection:
        connection.execute("set threads = 3")
        with database.settings(connection, threads=1):
            assert warehouse.query("select current_setting('threads')").item() == 1
        assert warehouse.query("select current_setting('threads')").item() == 3


def test_an_idle_connection_is_closed(warehouse, monkeypatch):
    monkeypatch.setattr(keeping, "_IDLE_SECONDS", 0.05)
    with database.keeping(warehouse.path, to_write=True):
        warehouse.query("from cases")
        give_up = time.monotonic() + 30
        while not is_free(warehouse):
            assert time.monotonic() < give_up
            time.sleep(0.05)


def test_a_study_reads_beside_a_client_that_only_reads(warehouse):
    with duckdb.connect(warehouse.path, read_only=True), database.keeping(warehouse.path, to_write=True):
        assert warehouse.query("from cases").is_empty()


@pytest.mark.slow
def test_a_command_gets_its_turns_beside_one_that_never_rests(warehouse, load):
    load(**POOL)
    warehouse.sql("create table tally (a integer)", write=True)
    with subprocess.Popen([sys.executable, "-c", BUSY, warehouse.path], stdout=subprocess.PIPE) as busy:
        try:
            busy.stdout.readline()
            solve(warehouse, "case", strategy="price", firm="F")
            warehouse.sql("create table done (a integer)", write=True)
            assert busy.wait(60) == 0
        finally:
            busy.kill()
    assert column(warehouse, "select profit_gain from market_power") == pytest.approx([1400])
