"""Times, wide tables, workbooks, encodings and archives, and the account of what was not read."""

import gzip
import shutil
from datetime import datetime

import pytest
import xlsxwriter
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.readers.tables import text

from support import column, public_file, value, write_case

SUPPLY = "unit,quantity_mw,cost / coal,100,10 / wind,50,0"
STARTS = "select start_utc from case_periods order by period"


def loaded(warehouse, tmp_path, demand, tables=None, **options):
    folder = write_case(tmp_path / "case", **{"supply": SUPPLY, "demand": demand} | (tables or {}))
    return " ".join(warehouse.load(folder, replace=True, **options).notes)


@pytest.mark.parametrize(
    ("demand", "zone", "hours"),
    [
        ("Time (UTC),city / 2025-10-26 00:00,1 / 2025-10-26 01:00,2", "Europe/Berlin", [0, 1]),
        ("time,city / 26/10/2025 03:00,1 / 26/10/2025 04:00,2", None, [3, 4]),
        ("time,city / 10/26/2025 11:00 AM,1 / 10/26/2025 12:00 PM,2", None, [11, 12]),
        ("time,city / 2025-10-26T05:00+02:00,1 / 2025-10-26T06:00+02:00,2", None, [3, 4]),
        ("time,city / 26.10.2025 02:00,1 / 26.10.2025 02:00,2 / 26.10.2025 03:00,3", "Europe/Berlin", [0, 1, 2]),
        ("Year,Month,Day,Hour,city / 2025,10,26,1,1 / 2025,10,26,2,2", None, [0, 1]),
    ],
)
def test_times_as_people_write_them(warehouse, tmp_path, demand, zone, hours):
    loaded(warehouse, tmp_path, demand, timezone=zone)
    assert column(warehouse, STARTS) == [datetime(2025, 10, 26, hour) for hour in hours]
    assert column(warehouse, "select quantity_mw from input_bids order by period") == [1, 2, 3][: len(hours)]


@pytest.mark.parametrize(
    ("demand", "zone", "message"),
    [
        ("time,city / 01/02/2025 00:00,1 / 01/02/2025 01:00,2", None, "day or the month"),
        ("Time (CET),city / 2025-01-01 00:00,1", None, 'timezone="Europe/Berlin"'),
        ("time,city / 2025-03-30 02:00,1", "Europe/Berlin", "clocks go forward"),
        ("time,city / 2025-10-26 02:00,1 / 2025-10-26 02:00,2", None, "clocks go back"),
        ("time,city / 2025-01-01 00:00,1 / 2025-01-01 01:00,1 / 2025-01-01 03:00,1", None, "gap from 2025-01-01 01"),
        ("time,city / 2025-01-01 00:00,1", "Europe/Berlim", "Did you mean 'Europe/Berlin'"),
        ("period,a,b,all / 1,1,2,3 / 2,2,5,7 / 3,4,4,8", None, "sum of the others"),
    ],
)
def test_what_is_ambiguous_is_refused(warehouse, tmp_path, demand, zone, message):
    with pytest.raises(PricemakerError, match=message):
        loaded(warehouse, tmp_path, demand, timezone=zone)


def test_files_and_columns_that_are_not_read_are_named(warehouse, tmp_path):
    notes = loaded(warehouse, tmp_path, "load,quantity_mw,colour / city,10,red", {"outages": "unit / coal"})
    assert "outages" in notes and "colour" in notes


def test_merged_cells_and_other_sheets(warehouse, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        supply, demand, other = (book.add_worksheet(name) for name in ("supply", "demand", "remarks"))
        for at, row in enumerate([("unit", "quantity_mw", "cost"), ("coal", 1.125, 10), ("gas", 5, 20)]):
            supply.write_row(at, 0, row)
        for at, row in enumerate([("load", "quantity_mw", "price"), ("a", 1), ("b", 2)]):
            demand.write_row(at, 0, row)
        demand.merge_range("C2:C3", 80)
        other.write(0, 0, "draft")
    notes = " ".join(warehouse.load(tmp_path / "book.xlsx").notes)
    assert "C2:C3" in notes and "remarks" in notes
    assert column(warehouse, "select price from case_demand") == [80, 80]
    assert value(warehouse, "select min(quantity_mw) from case_supply") == 1.125


def test_a_stated_code_page(warehouse, tmp_path):
    folder = write_case(tmp_path / "case", demand="load,quantity_mw / city,10")
    (folder / "supply.csv").write_text("unit,quantity_mw,cost\nBełchatów,100,10\n", encoding="cp1250")
    assert "--encoding" in " ".join(warehouse.load(folder, "guessed").notes)
    assert warehouse.load(folder, "stated", encoding="cp1250").notes == ()
    assert (
        value(warehouse, "select unit from input_units join cases using (case_id) where case_name = 'stated'")
        == "Bełchatów"
    )


@pytest.mark.parametrize("packing", ["zip", "gztar"])
def test_a_packed_case_with_a_packed_table(warehouse, tmp_path, packing):
    folder = write_case(tmp_path / "case", supply=SUPPLY)
    (folder / "demand.csv.gz").write_bytes(gzip.compress(b"load,quantity_mw\ncity,70\n"))
    case = warehouse.load(shutil.make_archive(tmp_path / "packed", packing, tmp_path, "case"))
    assert (case.name, case.notes) == ("packed", ())
    assert value(warehouse, "select quantity_mw from case_demand") == 70


def test_a_table_in_parts_equals_the_whole(warehouse, tmp_path, monkeypatch):
    # Only the last row shows that the comma is the decimal mark.
    rows = [f'"city; {k % 3}";{k // 3 + 1};1,{k:03}' for k in range(90)] + ['"city; 0";31;2,5']
    demand, query = "\n".join(["load;period;quantity_mw", *rows]), "select * exclude (case_id) from case_demand"
    loaded(warehouse, tmp_path, demand)
    whole = warehouse.sql(query)
    monkeypatch.setattr(text, "PART", 300)
    loaded(warehouse, tmp_path, demand)
    assert whole["quantity_mw"].max() == 2.5 and warehouse.sql(query).sort("load", "period").equals(
        whole.sort("load", "period")
    )
    with pytest.raises(PricemakerError, match=r"row 93\b.*many"):
        loaded(warehouse, tmp_path, demand + "\ncity;1;many")


def test_an_old_workbook_prints_nothing(warehouse, capfd):
    warehouse.load(public_file("omie"), simple_orders=True)
    assert capfd.readouterr() == ("", "")
