"""Loading, replacing, deleting and exporting cases."""

import shutil

import polars as pl
import pytest
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError, bundled_cases
from pricemaker.warehouse.file import export

from open_warehouse import OpenWarehouse
from support import POOL, TWO_BUSES, column, value, write_case


def test_blanks_expand_and_availability_trims_the_dearest_mw(warehouse, load):
    load(
        supply="unit,block,quantity_mw,cost / A,dear,30,20 / A,cheap,50,10",
        demand="load,period,quantity_mw / D,1,10 / D,2,20",
        scenarios="scenario,probability / calm,0.25 / windy,0.75",
        availability="unit,period,scenario,available_mw / A,,calm,60 / A,2,windy,40",
    )
    assert warehouse.sql(
        "select scenario, period, list(quantity_mw order by cost) from input_offers group by all order by all"
    ).rows() == [("calm", 1, [50, 10]), ("calm", 2, [50, 10]), ("windy", 1, [50, 30]), ("windy", 2, [40, 0])]
    assert value(warehouse, "select count(*) from input_bids where fixed") == 4
    assert warehouse.sql("select unit, owner, bus from input_units").rows() == [("A", "A", "system")]


@pytest.fixture(scope="module")
def two_buses_file(tmp_path_factory, empty_file):
    folder = tmp_path_factory.mktemp("two_buses")
    with OpenWarehouse(shutil.copy(empty_file, folder / "loaded.duckdb")) as warehouse:
        warehouse.load(write_case(folder / "case", **TWO_BUSES))
        return warehouse.path


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        (
            "units",
            "unit,bus / N,nort / S,south",
            r"units.csv, row 2, column bus: unknown bus 'nort'.*'north'",
        ),
        ("units", "unit,bus / N,north / S,", r"units.csv, row 3, column bus: it is blank"),
        (
            "units",
            "unit,bus / N,north / S,south / N,south",
            r"units.csv, row 4, column unit: .*duplicate of row 2",
        ),
        ("units", "unit,bus,kind / N,north,wind / S,south,", r"row 2, column kind: .*dispatchable, variable"),
        (
            "supply",
            "unit,quantity_mw,cost / N,1,1 / SS,1,1",
            r"supply.csv, row 3, column unit: .*Did you mean 'S'",
        ),
        (
            "supply",
            "unit,quantity_mw,cost / N,-5,1",
            r"supply.csv, row 2, column quantity_mw: -5 is negative",
        ),
        (
            "supply",
            "unit,quantity_mw,cost / N,5,ten",
            r"supply.csv, row 2, column cost: 'ten' is not a number",
        ),
        ("supply", "unit,quantity_mw,cost / N,inf,1", r"row 2, column quantity_mw: 'inf' is not a number"),
        ("supply", "unit,quantity_mw,cost / N,5,", r"supply.csv, row 2, column cost: it is blank"),
        ("supply", "unit,quantity,cost / N,5,1", r"column quantity_mw is missing. Is it 'quantity'"),
        ("supply", "unit,quantity_mw,cost", r"supply.csv has no rows"),
        ("supply", "unit,quantity_mw,cost / N,5,1,5", r"supply.csv, row 2, column 4: '5' has no header"),
        (
            "supply",
            "unit,period,quantity_mw,cost / N,,5,1 / N,2,6,1",
            r"row 3, .*duplicate of row 2, because",
        ),
        ("demand", "load,period,quantity_mw / D,0,5", r"demand.csv, row 2, column period: 0 is below 1"),
        ("demand", "load,period,quantity_mw / D,1.5,5", r"column period: '1.5' is not a whole number"),
        ("demand", "load,period,quantity_mw / D,20250101,5", r"column period: .*Count periods from 1"),
        ("demand", "load,scenario,quantity_mw / D,wet,5", r"column scenario: unknown scenario 'wet'"),
        ("scenarios", "scenario,probability / a,0.5 / b,0.4", r"scenarios.csv, rows 2 to 3, .*sum to 0.9"),
        (
            "lines",
            "line,from_bus,to_bus,reactance / L,north,south,0",
            r"row 2, column reactance: .*zero reactance",
        ),
        (
            "lines",
            "line,from_bus,to_bus,reactance / L,north,north,1",
            r"row 2, column to_bus: .*starts and ends",
        ),
    ],
)
def test_bad_input_is_named_and_changes_nothing(warehouse, load, two_buses_file, table, text, message):
    shutil.copy(two_buses_file, warehouse.path)
    before = warehouse.path.read_bytes()
    with pytest.raises(PricemakerError, match=message):
        load(**TWO_BUSES | {table: text})
    assert warehouse.path.read_bytes() == before


def test_a_mistyped_column_or_file_gets_a_warning(warehouse, tmp_path):
    tables = POOL | {"units": "unit,ramp_up / A,1 / B, / C,", "line": "line / L"}
    notes = "\n".join(warehouse.load(write_case(tmp_path / "typos", **tables)).notes)
    assert "unknown column 'ramp_up' was ignored. Did you mean 'ramp_up_mw'?" in notes
    assert "line.csv was ignored. If it is the lines table" in notes


def test_owners_are_assigned_from_a_file(warehouse, tmp_path):
    owners = write_case(tmp_path / "files", good="unit,owner / O1,big", bad="unit,owner / O11,big")
    warehouse.load("ruiz-6bus", owners=owners / "good.csv")
    assert column(warehouse, "select distinct owner from input_units order by 1") == [
        "O2",
        "O3",
        "O4",
        "S",
        "big",
    ]
    with pytest.raises(PricemakerError, match=r"bad.csv, row 2, column unit: .*'O1'"):
        warehouse.load("ruiz-6bus", "other", owners=owners / "bad.csv")


def test_a_run_keeps_its_inputs_when_the_case_is_replaced(warehouse, load, tmp_path):
    case = load(**POOL)
    old = solve(warehouse, case, strategy="price", firm="F")
    with pytest.raises(PricemakerError, match="replace=True"):
        warehouse.load(tmp_path / case)
    load(**POOL | {"units": "unit,owner / A,F / B,F / C,R"})
    new = solve(warehouse, case, strategy="price", firm="F")
    assert new.baseline_run != old.baseline_run
    assert value(warehouse, "select profit from firm_profits where run = ? and firm = 'F'", old.name) == 2400
    assert value(warehouse, "select owner from dispatch where run = ? and unit = 'B'", old.name) == "R"


@pytest.mark.slow
def test_deleting_leaves_nothing_behind(warehouse, load):
    run = solve(warehouse, load(**TWO_BUSES), strategy="price", firm="F")
    with pytest.raises(PricemakerError, match="baseline or parent of"):
        warehouse.delete_run(run.baseline_run)
    with pytest.raises(PricemakerError, match="with_runs=True"):
        warehouse.delete_case("case")
    warehouse.delete_run(run.name)
    assert warehouse.runs()["run"].to_list() == [run.baseline_run]
    warehouse.delete_case("case", with_runs=True)
    for table in column(
        warehouse, "select table_name from duckdb_tables() where table_name similar to '(case|run)_.*'"
    ):
        assert value(warehouse, f"select count(*) from {table}") == 0, table


@pytest.mark.parametrize("target", ["csv", "parquet", "xlsx"])
def test_an_exported_case_loads_back_unchanged(warehouse, load, tmp_path, target):
    odd = {
        "units": "unit,owner,bus / =1+1,007,north / S,Électricité d'Été,south",
        "supply": "unit,quantity_mw,cost / =1+1,200.125,-10 / S,1234.567,30",
        "periods": "period,start_utc,minutes / 1,2025-03-30T02:00+02:00,15",
    }
    load(**TWO_BUSES | odd)
    path = tmp_path / f"copy.{target}"
    warehouse.export_case("case", path, target)
    warehouse.load(path, "copy")
    with warehouse.reading() as connection:
        original, copy = (export.case_tables(connection, name) for name in ("case", "copy"))
    assert original.keys() == copy.keys()
    assert all(original[name].equals(copy[name]) for name in original)
    assert str(original["periods"]["start_utc"][0]) == "2025-03-30 00:00:00"
    with pytest.raises(PricemakerError, match="already exists"):
        warehouse.export_case("case", path, target)


def test_no_name_becomes_a_spreadsheet_formula():
    frame = pl.DataFrame({"name": ["=cmd()", "@x", "-1", "plain"], "mw": -1.5})
    assert export.to_csv(frame).split() == ["name,mw", "'=cmd(),-1.5", "'@x,-1.5", "-1,-1.5", "plain,-1.5"]


@pytest.mark.slow
def test_bundled_cases_carry_their_provenance(warehouse):
    for name in bundled_cases():
        assert warehouse.load(name).notes == ()
    assert all("Source" in text for text in warehouse.cases()["provenance"])
