"""Crashes, full disks, crowds and damage: the warehouse holds whole runs only, or says what is wrong."""

import gzip
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from pricemaker.expectations import check
from pricemaker.solver import rank, solve
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.file import schema
from pytest import approx

from support import POOL, column, value

FORMATS = Path(__file__).parent / "formats"
# Views that have fewer rows than that version showed. Eight of its output gaps were absent wind or storage.
CORRECTED = {(1, "output_gap"): 6}
# Runs a command, and dies by SIGKILL just after a function has returned for the given time.
DYING = """
import importlib, itertools, os, signal, sys
from pricemaker.app.cli import main
from pricemaker.warehouse.file import schema
where, name, time, *command = sys.argv[1:]
module, calls = importlib.import_module(f"pricemaker.{where}"), itertools.count(1)
real = getattr(module, name)
def dying(*arguments, **options):
    result = real(*arguments, **options)
    if next(calls) == int(time):
        os.kill(os.getpid(), signal.SIGKILL)
    return result
setattr(module, name, dying)
if where.endswith("schema"):
    schema.migrations().append("alter table case_units add column colour varchar; delete from run_prices")
main(command)
"""


def python(warehouse, program, *arguments):
    command = [sys.executable, "-c", program, *arguments, "--db", str(warehouse.path)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def contents(warehouse):
    tables = column(warehouse, "select table_name from duckdb_tables() order by 1")
    with warehouse.reading() as connection:
        return {table: connection.execute(f"from {table} order by all").fetchall() for table in tables}


@pytest.mark.parametrize(
    "death",
    [
        "warehouse.file.store insert 9 load ruiz-6bus --name case --replace",
        "solver.studies.engine strategic 1 solve case --strategy price --firm F",
        "warehouse.file.store insert 5 solve case --strategy price --firm F",
        "warehouse.file.totals add 1 solve case --strategy price --firm F",
        "warehouse.file.schema _comments 1 runs",
    ],
)
@pytest.mark.slow
def test_kill_9_leaves_the_warehouse_as_it_was(warehouse, load, death):
    solve(warehouse, load(**POOL))
    before = contents(warehouse)
    assert python(warehouse, DYING, *death.split()).wait(60) == -signal.SIGKILL
    assert contents(warehouse) == before
    assert solve(warehouse, "case", strategy="price", firm="F").objective == approx(2400)


@pytest.mark.slow
def test_kill_9_in_a_ranking_leaves_the_runs_so_far_with_their_totals(warehouse, load):
    """They are still in the log of the kept connection."""
    load(**POOL)
    assert python(warehouse, DYING, *["warehouse.file.totals", "add", "3", "rank", "case"]).wait(60) == -signal.SIGKILL
    assert column(warehouse, "select run from welfare order by run") == ["case-competitive", "case-price-R"]
    assert value(warehouse, "select count(distinct run_id) from run_totals") == 2
    assert rank(warehouse, "case").height == 2 and check(warehouse).success


@pytest.mark.slow
def test_a_failed_write_is_explained_and_loses_nothing(warehouse, load):
    solve(warehouse, load(**POOL))
    before = contents(warehouse)
    full = """import resource, signal, sys
from pricemaker.app.cli import main
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
sys.exit(main(sys.argv[1:]))"""
    process = python(warehouse, full, "load", "ruiz-rts24")
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 2 and "cannot use the warehouse" in errors and "Traceback" not in errors
    assert contents(warehouse) == before


@pytest.mark.slow
def test_commands_and_the_app_share_one_file(warehouse, load, monkeypatch):
    from streamlit.testing.v1 import AppTest

    monkeypatch.setenv("PRICEMAKER_DB", str(warehouse.path))
    solve(warehouse, load(**POOL))
    program = "import sys; from pricemaker.app.cli import main; sys.exit(main(sys.argv[1:]))"
    commands = ["solve case --strategy price --firm F"] * 2 + ["load ruiz-6bus"]
    running = [python(warehouse, program, *command.split()) for command in commands]
    page = "from pricemaker.app.web.navigation import draw; draw('overview')"
    while any(process.poll() is None for process in running):
        drawn = AppTest.from_string(page, default_timeout=60).run()
        assert not drawn.exception and not drawn.error
    assert [process.returncode for process in running] == [0, 0, 0]
    assert column(warehouse, "select profit_gain from market_power") == approx([1400, 1400])
    assert value(warehouse, "select count(*) from cases") == 2


@pytest.mark.parametrize("damage", ["cut short", "header", "blocks"])
def test_a_corrupt_file_is_named_and_untouched(warehouse, load, cli, damage):
    load(**POOL)
    data = warehouse.path.read_bytes()
    keep = {"cut short": len(data) // 3, "header": 100, "blocks": 3 * 4096}[damage]
    data = data[:keep] + (b"" if damage == "cut short" else b"\xa5" * (len(data) - keep))
    warehouse.path.write_bytes(data)
    for command in (["runs"], ["load", "ruiz-6bus"]):
        status, _, errors = cli(*command)
        assert status == 2 and str(warehouse.path) in errors
    with pytest.raises(PricemakerError):
        solve(warehouse, "case")
    assert warehouse.path.read_bytes() == data


@pytest.mark.parametrize("version", range(1, len(schema.migrations()) + 1))
@pytest.mark.slow
def test_a_warehouse_of_each_format_opens_whole(tmp_path, version):
    """`python tests/stored_format.py` writes the files of a new version."""
    (tmp_path / "old.duckdb").write_bytes(gzip.decompress((FORMATS / f"{version}.duckdb.gz").read_bytes()))
    old, held = Warehouse(tmp_path / "old.duckdb"), json.loads((FORMATS / f"{version}.json").read_text())
    with old.reading() as connection:
        for relation, (rows, columns) in held["relations"].items():
            names = ", ".join(f'"{name}"' for name in columns.split())
            found = len(connection.execute(f"select {names} from {relation}").fetchall())
            assert found >= CORRECTED.get((version, relation), rows), relation
    assert dict(old.sql("select run, welfare from welfare").rows()) == approx(held["welfare"])
    assert solve(old, "pool", strategy="price", firm="F").objective == approx(2400)
