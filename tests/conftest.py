import gc
import shutil
from pathlib import Path

import pytest
from pricemaker.app.cli import main
from pricemaker.solver.strategies import verification
from pricemaker.warehouse import Warehouse

from open_warehouse import OpenWarehouse
from support import write_case

# The quick tests here keep the warehouse open. All others open its file for each call, as users do.
KEPT_OPEN = (
    "solver/",
    "sql/",
    "warehouse/test_fault_files.py",
    "warehouse/test_matpower.py",
    "warehouse/test_omie_auction.py",
    "warehouse/test_scenarios.py",
    "warehouse/test_spreadsheets.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """CI has time for two seeds of each seeded test."""
    for item in items:
        if hasattr(item, "callspec") and item.callspec.params.get("seed", 0) >= 2:
            item.add_marker("exhaustive")


def pytest_collection_finish():
    """The libraries' objects stay for good, so the collector need not go through them again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def beaten_bounds(monkeypatch):
    """A run drops a bound that offers beat, and goes on. Here that is a failure, unless the test empties this list."""
    beaten, warnings_of = [], verification.beaten_warning

    def recorded(bound, objective):
        beaten.append(f"{objective:,.3f} beats the bound of {bound:,.3f}")
        return warnings_of(bound, objective)

    monkeypatch.setattr(verification, "beaten_warning", recorded)
    yield beaten
    assert beaten == []


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Commands that tests start leave the user's cache alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PRICEMAKER_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def empty_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("empty") / "empty.duckdb"
    with Warehouse(path).writing():
        return path


@pytest.fixture
def warehouse(request, tmp_path, empty_file):
    module = request.path.relative_to(Path(__file__).parent).as_posix()
    is_quick = not request.node.get_closest_marker("slow")
    kind = OpenWarehouse if is_quick and module.startswith(KEPT_OPEN) else Warehouse
    with kind(shutil.copy(empty_file, tmp_path / "test.duckdb")) as warehouse:
        yield warehouse


@pytest.fixture
def load(warehouse, tmp_path):
    """Load tables written inline, and return the case's name."""

    def load(name="case", **tables):
        return warehouse.load(write_case(tmp_path / name, **tables), replace=True).name

    return load


@pytest.fixture
def cli(warehouse, capsys, monkeypatch):
    """Run a command on the test's warehouse, and return its status, output and errors."""
    monkeypatch.setenv("PRICEMAKER_DB", str(warehouse.path))

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
