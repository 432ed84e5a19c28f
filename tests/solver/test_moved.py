"""The modules, functions and classes of the released solver are still where programs look for them."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from pricemaker.solver import moved

from support import CHECKOUT

RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text())


def test_every_released_name_is_at_its_old_path():
    modules = {path: import_module(f"pricemaker.solver.{path}") for path in RELEASED}
    missing = [
        f"{path}.{name}"
        for path, names in RELEASED.items()
        for name in names.split()
        if not hasattr(modules[path], name)
    ]
    assert missing == []


def test_an_old_path_works_as_the_first_import_and_is_the_same_module():
    program = """import pricemaker.solver.sweeps.grid
from pricemaker.solver.markets import lazy
from pricemaker.solver import clearing, studies
assert pricemaker.solver.sweeps.grid is studies.sweeps.grid and lazy is clearing.lazy"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_no_module_has_taken_an_old_path():
    paths = [CHECKOUT.joinpath("solver", *old.split(".")) for old in moved.MODULES]
    assert not [path for path in paths if path.with_suffix(".py").exists() or (path / "__init__.py").exists()]
