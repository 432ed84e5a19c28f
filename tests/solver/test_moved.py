"""The modules, functions and classes of the released solver are still where programs look for them."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
from pricemaker.solver import moved
from pricemaker.solver.markets import energy
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.any_market import best_prices
from pricemaker.solver.strategies.price.program import PriceProgram
from pytest import approx

from random_markets import random_market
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


def test_what_the_solver_no_longer_uses_still_works():
    def released(path):
        return resolve_name(f"pricemaker.solver.{path}")

    market, control = random_market(0, "congested"), Control()
    firm, clearing = Firm.named(market, "F"), energy.build(market)
    assert (market.is_coupled, market.periods_are_linked, market.has_budgets) == (False, False, False)
    assert clearing.has_limits and random_market(0, "ramps").periods_are_linked

    best, program = best_prices(market, firm, "auto", control, -np.inf), PriceProgram(clearing, firm, "kkt", False)
    assert released("strategies.price.engines:engine_for")(program.follower(), False) == "tree"
    part = released("strategies.price.engines:Part")(program, np.full(len(market.supply), np.nan), True)
    point = part.solve(control, part.search(control)).point
    assert point.profit == approx(best.bound, rel=1e-5)
    revenue = released("bilevel.widening:best_revenue")(program.follower(), point.x, program.costs)
    assert revenue == approx(program.follower().revenue_rates(point.x) @ point.y)
    verified_answer = released("strategies.verification:verified_answer")
    again = verified_answer(market, firm, best.outcome, [best.offers], best.bound, -np.inf, control)
    assert (again.objective, again.verified_profit) == (best.objective, best.verified_profit)
