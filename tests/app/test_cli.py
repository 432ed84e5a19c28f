import json
import subprocess
import sys
from inspect import signature

import polars as pl
import pytest
from pricemaker.solver import solve
from pricemaker.solver.domain.settings import OPTIONS

from support import POOL, write_case


@pytest.mark.slow
def test_the_demo_compares_both_ways_and_can_be_repeated(cli):
    for _ in range(2):
        status, out, _ = cli("demo")
        assert status == 0
        assert "14,215.92" in out and "83,100.88" in out


def test_from_files_to_exported_results(cli, tmp_path):
    assert "3 units" in cli("load", write_case(tmp_path / "pool", **POOL), "--name", "p")[1]
    assert "2,400.00" in cli("solve", "p", "--strategy", "price", "--firm", "F", "--run", "best")[1]
    assert "best" in cli("runs")[1]
    assert json.loads(cli("cases", "--format", "json")[1])[0]["case_name"] == "p"
    assert cli("export", "run", "best", tmp_path / "out", "--format", "parquet")[0] == 0
    assert pl.read_parquet(tmp_path / "out" / "prices.parquet")["price"].to_list() == [50]
    assert cli("delete", "case", "p", "--with-runs")[0] == 0
    assert cli("runs", "--format", "json")[1].strip() == "[]"


def test_sql_formats(cli):
    query = "select 1.5 as a, 'x' as b, null as c, sum(2) as d, [1] as e"
    assert json.loads(cli("sql", query, "--format", "json")[1]) == [{"a": 1.5, "b": "x", "c": None, "d": 2, "e": [1]}]
    assert cli("sql", query, "--format", "csv")[1] == "a,b,c,d,e\n1.5,x,,2,[1]\n"
    assert cli("sql", query)[1].splitlines()[2].split() == ["1.5", "x", "2", "[1]"]


@pytest.mark.slow
def test_db_may_stand_before_or_after_the_command(cli, tmp_path):
    cli("--db", tmp_path / "other.duckdb", "load", "ruiz-6bus")
    assert "ruiz-6bus" in cli("cases", "--db", tmp_path / "other.duckdb")[1]
    assert "ruiz-6bus" not in cli("cases")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["load", "ruiz-6buss"], "Did you mean 'ruiz-6bus'"),
        (["solve", "nothing"], "unknown case 'nothing'"),
        (["solve"], "Missing argument"),
        (["sql", "select * from price"], "prices"),
        (["sql", "selec 1"], "syntax error"),
        (["sql", "select 1", "--db", "."], "not a DuckDB warehouse"),
        (["load", "ruiz-6bus", "--db", "no/such/folder.duckdb"], "does not exist"),
        (["delete", "run", "x"], "unknown run 'x'"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(cli, arguments, message):
    status, out, errors = cli(*arguments)
    assert (status, out) == (2, "")
    assert message in errors


def test_sql_starts_without_the_solver(warehouse):
    script = "import sys; from pricemaker.app.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, "sql", "select * from runs", "--db", warehouse.path]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "duckdb" in loaded
    assert not loaded & {"pricemaker.solver", "linopy", "highspy", "scipy", "streamlit", "great_expectations"}


def test_solve_has_every_option_with_its_one_default_in_python_and_on_the_command_line(cli):
    _, text, _ = cli("solve", "--help")
    defaults = {name: parameter.default for name, parameter in signature(solve).parameters.items()}
    for name, option in OPTIONS.items():
        assert f"--{name.replace('_', '-')} {option.metavar}" in text and defaults[name] == option.default
