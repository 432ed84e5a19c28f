"""Odd names, full disks, races, and reports that outlive their case."""

import copy
import html
import json
import os
import pickle
import re
import shlex
import subprocess
import sys
import threading

import pytest
from pricemaker.app.web import launch
from pricemaker.solver import rank, solve
from pricemaker.warehouse import Warehouse, write_starter
from pricemaker.warehouse.lookup import stored_or_loaded
from pricemaker.warehouse.process import streams
from pytest import approx

from support import POOL, TWO_BUSES, value, write_case


@pytest.mark.slow
def test_a_report_repeats_its_run_after_the_case_is_replaced(warehouse, load, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = POOL | {"units": POOL["units"].replace(",F", ",Power  A/S")}
    run = solve(warehouse, load(**tables), strategy="price", firm="Power  A/S")
    load(**tables | {"demand": "load,quantity_mw,price / D,150,80"})
    assert cli("report", run.name, "r.html")[0] == 0
    page = html.unescape((tmp_path / "r.html").read_text())
    assert "was replaced after this was solved" in page and "td { white-space: pre-wrap }" in page
    for command in re.search("(?s)<th>Commands</th><td>(.*?)</td>", page)[1].splitlines():
        assert cli(*shlex.split(command)[1:])[0] == 0
    again = warehouse.runs().row(-1, named=True)
    assert again["run"] != run.name and again["objective"] == approx(2400)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["constructor", "__proto__"])
def test_a_report_takes_names_that_javascript_has(warehouse, load, cli, tmp_path, name):
    tables = {table: re.sub(r"\b(north|N|D|L)\b", name, text) for table, text in TWO_BUSES.items()}
    tables["units"] = f"unit,owner,bus,technology / {name},{name},{name},{name} / S,toString,south,valueOf"
    load(name, **tables | {"demand": f"load,period,quantity_mw,price / {name},1,120,100 / {name},2,40,100"})
    rank(warehouse, name)
    for number, subject in enumerate([name, f"{name}-price-{name}"]):
        assert cli("report", subject, tmp_path / f"{number}.html")[0] == 0
        assert f">{name}</text>" in (tmp_path / f"{number}.html").read_text()


@pytest.mark.slow
def test_data_docs_have_a_page_for_a_run_with_a_slash(warehouse, load, cli, tmp_path, monkeypatch):
    monkeypatch.delenv("GX_ANALYTICS_ENABLED", raising=False)
    solve(warehouse, load(**POOL), strategy="price", firm="F", run="Power A/S")
    (tmp_path / "checks").mkdir()
    low = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "price", "max_value": 30}}
    (tmp_path / "checks" / "prices.json").write_text(json.dumps({"expectations": [low]}))
    status, _, errors = cli("check", "--run", "Power A/S", "--suites", tmp_path / "checks", "--docs", tmp_path / "docs")
    assert status == 1 and "Traceback" not in errors
    assert [page for page in (tmp_path / "docs").rglob("*Power A_S*.html") if "prices" in str(page)]
    assert "GX_ANALYTICS_ENABLED" not in os.environ


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_an_export_to_a_full_disk_leaves_nothing(warehouse, load, tmp_path):
    run = solve(warehouse, load(**POOL))
    program = f"""import resource, sys
from pricemaker.app.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print([main(["export", "run", "{run.name}", "out", "--format", form, "--db", sys.argv[1]]) for form in sys.argv[2:]])"""
    (folder := tmp_path / "full").mkdir()
    command = [sys.executable, "-B", "-c", program, warehouse.path, "csv", "parquet", "xlsx"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.stdout == "[2, 2, 2]\n" and "Traceback" not in done.stderr
    assert done.stderr.count("cannot write") == 3 and not list(folder.iterdir())


def test_a_case_that_another_command_loads_first_is_used(warehouse, tmp_path, monkeypatch):
    folder, load = write_case(tmp_path / "in", **POOL), Warehouse.load
    monkeypatch.setattr(Warehouse, "load", lambda *arguments: load(*arguments) and load(*arguments))
    assert stored_or_loaded(warehouse, folder).name == "in"
    assert value(warehouse, "select count(*) from case_versions") == 1


def test_output_comes_back_when_threads_silence_it_in_turn(capfd):
    inside, leave = threading.Event(), threading.Event()

    def second():
        with streams.silenced(streams.OUTPUT):
            inside.set()
            leave.wait()

    with streams.silenced(streams.OUTPUT, streams.ERRORS):
        (thread := threading.Thread(target=second)).start()
        inside.wait()
    leave.set()
    thread.join()
    os.write(streams.OUTPUT, b"out")
    os.write(streams.ERRORS, b"error")
    assert tuple(capfd.readouterr()) == ("out", "error")


def test_a_workbook_is_read_without_silencing_other_threads(warehouse, tmp_path, monkeypatch):
    write_starter(tmp_path / "case.xlsx")
    monkeypatch.delattr(streams, "silenced")
    assert warehouse.load(tmp_path / "case.xlsx").name == "case"


def test_a_run_is_plain_values_and_its_copies_keep_their_warehouse(warehouse, load):
    run = solve(warehouse, load(**POOL))
    assert json.loads(json.dumps(vars(run)))["status"] == "optimal"
    for other in (copy.copy(run), pickle.loads(pickle.dumps(run))):
        assert other == run and other.prices.equals(run.prices)


def test_on_windows_the_app_runs_as_a_child(warehouse, monkeypatch):
    monkeypatch.setattr(
        launch, "sys", type("Windows", (), {"platform": "win32", "executable": "a b", "exit": sys.exit})
    )
    monkeypatch.setattr(subprocess, "run", lambda command, **_: subprocess.CompletedProcess(command, len(command[0])))
    with pytest.raises(SystemExit, match="3"):
        launch.serve(warehouse, 0)
