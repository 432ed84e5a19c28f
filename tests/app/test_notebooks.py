"""The Python API as a notebook uses it, and the command line's conveniences."""

import inspect
import json
import os
import runpy
from dataclasses import asdict

import polars as pl
import pricemaker
import pytest
from pricemaker import PricemakerError, Run, Warehouse, solve, solver
from pricemaker.app.cli import pricemaker as commands
from pricemaker.warehouse.variants import scenarios
from pytest import approx

from support import CHECKOUT, POOL, column, write_case

SUPPLY = pl.DataFrame({"unit": ["a", "<b>"], "quantity_mw": [100, 100], "cost": [10.125, 20]})
DEMAND = {"load": ["city"], "quantity_mw": [150], "price": [80]}


@pytest.mark.slow
def test_the_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = runpy.run_path(CHECKOUT / "docs" / "notebook.py")["run"]
    assert run.objective == approx((60 + 90) * 40) and run.prices["start_utc"].dt.hour().to_list() == [0, 1]
    assert "layer" in json.loads((tmp_path / "waterfall.json").read_text())


def test_frames_in_and_out(warehouse):
    owners = pl.DataFrame({"unit": ["a"], "owner": ["A Ltd"]}).to_pandas()
    case = warehouse.load({"supply": SUPPLY, "demand": DEMAND}, "x", owners=owners, firms={"A*": "<i>"})
    assert case.notes == ()
    run = solve(warehouse, "x", strategy="price", firm="<i>")
    assert run.dispatch["mw"].sum() == approx(150) and run.offers["cost"].max() == 10.125
    assert run.profits.filter(unit="a")["profit"].item() == approx(run.objective)
    assert "&lt;i&gt;" in run._repr_html_() and "<i>" not in run._repr_html_()
    assert Run.stored(warehouse, run.name) == run and json.dumps(asdict(run))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"suply": SUPPLY}, "Did you mean 'supply'"),
        ({"supply": 3}, "supply must be a Polars or pandas frame"),
        ({"supply": SUPPLY.with_columns(cost=pl.lit("x")), "demand": DEMAND}, r"^supply, row 1, column cost"),
    ],
)
def test_wrong_frames_are_named(warehouse, source, message):
    with pytest.raises(PricemakerError, match=message):
        warehouse.load(source)


def test_errors_name_arguments_in_python_and_flags_in_a_terminal(warehouse, cli):
    assert "--time-limit must" in cli("solve", "ruiz-6bus", "--time-limit", "-1")[2]
    with pytest.raises(PricemakerError, match=r"^time_limit must"):
        solve(warehouse, "ruiz-6bus", time_limit=-1)


def test_every_public_function_documents_its_arguments():
    public = [getattr(module, name) for module in (pricemaker, solver, pricemaker.charts) for name in module.__all__]
    public += [member for kind in (Warehouse, scenarios) for name, member in vars(kind).items() if name[0] != "_"]
    ours = (
        f
        for f in public
        if inspect.isfunction(f) and not f.__module__.endswith(("derive", "series", "errors", "fields", "reduction"))
    )
    missing = [
        (function.__name__, name)
        for function in ours
        for name in inspect.signature(function).parameters
        if name != "self" and f"`{name}`" not in (function.__doc__ or "")
    ]
    assert missing == []


def test_help_has_every_command_uncut(cli):
    out = cli("--help")[1]
    assert all(f"\n  {name} " in out for name in commands.commands) and "..." not in out.partition("\n")[2]


def test_solve_loads_a_path_once_and_says_if_it_has_changed(warehouse, cli, tmp_path, caplog):
    folder = write_case(tmp_path / "pool", **POOL)
    assert cli("solve", folder)[0] == 0 and not caplog.text
    os.utime(folder / "supply.csv", (2**32, 2**32))
    assert cli("solve", folder)[0] == 0 and "has changed since" in caplog.text
    assert column(warehouse, "select case_name from case_versions") == ["pool"]


def test_decimals_line_up(cli):
    assert cli("sql", "select unnest([1.5, 20, 0.125])::double as x")[1].split()[2:] == ["1.500", "20.000", "0.125"]
