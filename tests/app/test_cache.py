"""What commands keep for each other changes no result, and they work without it."""

import os
import subprocess
import sys

import pytest
from pricemaker.solver.clearing import designs
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.markets import packing
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.process import cache

from support import CAPPED, FLEET, STAGES, STORED, TWO_BUSES, write_case

# A command, which then says whether it needed linopy.
COMMAND = "import sys; from pricemaker.app.start import main; assert main() == 0; print('linopy' in sys.modules)"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folder", tmp_path / "cache")
    return tmp_path / "cache"


def test_an_entry_that_is_damaged_or_misplaced_is_not_used(folder):
    cache.write(b"one", b"content")
    (first,) = folder.iterdir()
    assert cache.read(b"one") == b"content" and cache.read(b"other") is None
    cache.write(b"other", b"more")
    (second,) = set(folder.iterdir()) - {first}
    second.write_bytes(first.read_bytes())
    first.write_bytes(first.read_bytes()[:-1])
    assert cache.read(b"one") is None and cache.read(b"other") is None


def test_the_least_used_entries_make_room_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 3000)
    for key in (b"old", b"used"):
        cache.write(key, bytes(1000))
    (folder / "mine.txt").write_bytes(bytes(5000))
    for entry in folder.iterdir():
        os.utime(entry, (1, 1))
    cache.read(b"used")
    cache.write(b"new", bytes(1000))
    assert [cache.read(key) is not None for key in (b"old", b"used", b"new")] == [False, True, True]
    assert (folder / "mine.txt").exists()


def test_a_key_changes_with_the_code(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    (tmp_path / "code").mkdir()
    keys = set()
    for text in ("a = 1", "a = 2"):
        (tmp_path / "code" / "equations.py").write_text(text)
        keys |= {cache.made_with.__wrapped__(("code",), libraries) for libraries in ((), ("duckdb",))}
    assert len(keys) == 4


@pytest.mark.parametrize(
    ("tables", "design"),
    [(STORED, "energy"), (CAPPED, "energy"), (TWO_BUSES, "energy"), (STAGES, "two-stage"), (FLEET, "commitment")],
)
def test_a_packed_matrix_comes_back_whole(warehouse, load, tables, design):
    built = designs.build(Study(warehouse, load(**tables)).market(Settings(market=design)))
    again = packing.unpacked(packing.packed(built), built.market)
    assert again.signature() == built.signature() and repr(again.families) == repr(built.families)
    assert (again.injection != built.injection).nnz == (again.price_map != built.price_map).nnz == 0
    assert repr((again.rows, again.columns, again.slots)) == repr((built.rows, built.columns, built.slots))


@pytest.mark.slow
def test_a_command_gives_the_same_with_a_cache_that_is_new_filled_or_cannot_be_written(tmp_path):
    def solved(name, place, **changes):
        case, path = write_case(tmp_path / name, **TWO_BUSES | changes), tmp_path / f"{name}.duckdb"
        line = [sys.executable, "-c", COMMAND, "solve", case, "--strategy", "price", "--firm", "F", "--db", path]
        done = subprocess.run(line, env=os.environ | {"PRICEMAKER_CACHE": str(place)}, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        rows = Warehouse(path).sql("select * exclude (run) from duals order by all").rows()
        return done.stdout.split()[-1] == "True", rows

    (tmp_path / "file").touch()
    built, duals = solved("first", tmp_path / "cache")
    assert built and solved("second", tmp_path / "cache") == (False, duals)
    assert solved("third", tmp_path / "file" / "cache") == (True, duals)
    built, others = solved("wider", tmp_path / "cache", lines=TWO_BUSES["lines"].replace(",50", ",55"))
    assert built and others != duals


@pytest.mark.slow
def test_a_deferred_package_runs_when_it_is_first_used():
    program = """import sys
from pricemaker.app.deferring import defer_rarely_used
defer_rarely_used()
import scipy.stats, requests, numpy.testing
from scipy import stats
assert "scipy.stats.distributions" not in sys.modules and "requests.sessions" not in sys.modules
import requests.exceptions
assert stats.norm.cdf(0) == 0.5 and requests.Session and not hasattr(numpy.testing, "no_such_name")"""
    subprocess.run([sys.executable, "-c", program], check=True)
