"""What becomes of runs that were stored in format version 1."""

import re

import duckdb
import pytest
from pricemaker.expectations import check, runner
from pricemaker.expectations.suites import SUITES
from pricemaker.solver import evaluate, solve
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.file import schema
from pytest import approx

from support import POOL, TWO_BUSES, column


def as_version_1(source, path, change=""):
    """A file with version 1's tables, holding what fits into them."""
    script = schema.migrations()[0]
    with duckdb.connect(path) as connection:
        connection.execute(script)
        connection.execute(f"attach '{source.path}' as source (read_only)")
        for table in re.findall(r"create table ((?:case|run)_\w+)", script):
            names = ", ".join(f'"{name}"' for name in connection.table(table).columns)
            connection.execute(f"insert into {table} select {names} from source.{table}")
        connection.execute(f"insert into warehouse_format values (1, ''); {change}")
        connection.execute("select nextval('run_ids'), nextval('case_ids') from range(99)").fetchall()
    return Warehouse(path)


@pytest.mark.slow
def test_they_keep_their_warning_and_pass_the_check_but_are_not_reused(warehouse, load, tmp_path, monkeypatch):
    first = solve(warehouse, load(**POOL), strategy="price", firm="F")
    short = "update run_records set verified_profit = 1000, warnings = 'short of' where firm = 'F'"
    old = as_version_1(warehouse, tmp_path / "old.duckdb", short)
    monkeypatch.setattr(runner, "SUITES", {"results": [e for e in SUITES["results"] if e.name == "verified_profit"]})
    assert check(old).success
    assert solve(old, "case", strategy="price", firm="F").baseline_run != first.baseline_run
    new = (len(schema.migrations()), None)
    assert old.runs().select("format_version", "warnings").rows() == [(1, None), (1, "short of"), new, new]


@pytest.mark.parametrize("options", [{"strategy": "quantity"}, {"strategy": "markup", "markup": 1.5}])
@pytest.mark.slow
def test_their_offers_replay_at_each_scenarios_costs(warehouse, load, tmp_path, options):
    case = load(
        scenarios="scenario,probability / cheap,0.5 / dear,0.5",
        supply="unit,scenario,quantity_mw,cost / F,cheap,100,10 / F,dear,100,60 / R,,200,40",
        demand="load,quantity_mw,price / L,120,100",
    )
    run = solve(warehouse, case, firm="F", **options)
    assert evaluate(as_version_1(warehouse, tmp_path / "old.duckdb"), case, offers_of=run.name).objective == approx(
        1500
    )


def test_their_cases_get_pockets(warehouse, load, tmp_path):
    tables = {name: text for name, text in TWO_BUSES.items() if name != "lines"}
    solve(warehouse, load(**tables, links="link,from_bus,to_bus,capacity_mw / dc,north,south,50"))
    old = as_version_1(warehouse, tmp_path / "old.duckdb")
    assert column(old, "select rsi from residual_supply where firm = 'R'") == approx([50 / 120])
