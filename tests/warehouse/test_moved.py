"""The modules of the released warehouse are still where programs look for them, with their names and arguments."""

import inspect
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from pricemaker.warehouse import moved

from support import CHECKOUT

# Each module's public names, a function's as `name(first,second)`.
RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text())


def module(path):
    return import_module(f"pricemaker.warehouse.{path}")


@pytest.mark.parametrize("path", RELEASED)
def test_every_released_name_is_at_its_old_path_with_its_arguments(path):
    for entry in RELEASED[path].split():
        name, _, listed = entry.rstrip(")").partition("(")
        found = getattr(module(path), name)
        if listed:
            arguments = listed.split(",")
            assert list(inspect.signature(found).parameters)[: len(arguments)] == arguments, name


def test_an_old_path_is_the_same_module_under_its_new_name():
    for old, new in moved.MODULES.items():
        assert module(old) is module(new)
        assert module(old).__spec__.name == f"pricemaker.warehouse.{new}"


@pytest.mark.parametrize(
    "program",
    [
        "import pricemaker.warehouse.readers.sheets as old; assert old.read_text",
        "from pricemaker.warehouse.derive import Draft",
        "from pricemaker.warehouse import scenarios; assert scenarios.reduce",
        "import pricemaker.warehouse as old; assert old.store.find and old.readers.cells and not hasattr(old, 'other')",
    ],
)
def test_an_old_path_works_as_the_first_import(program):
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_old_paths_import_nothing_until_they_are_used():
    program = "import sys, pricemaker.warehouse; print(*sys.modules)"
    imported = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split()
    unwanted = [*moved.MODULES, "variants", "summaries"]
    assert [path for path in unwanted if f"pricemaker.warehouse.{path}" in imported] == []


def test_no_module_has_taken_an_old_path():
    paths = [CHECKOUT.joinpath("warehouse", *old.split(".")) for old in moved.MODULES]
    assert not [path for path in paths if path.with_suffix(".py").exists() or (path / "__init__.py").exists()]
