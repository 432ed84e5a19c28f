"""Tables as people and spreadsheets save them."""

import polars as pl
import pytest
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.inputs.fields import CASE_TABLES
from pricemaker.warehouse.readers.native import read_table
from xlsxwriter import Workbook

CLEAN = "unit,period,quantity_mw,cost\nÉole,,1200.5,9.92\n007,2,30,-1\n"
ROWS = [("Éole", None, 1200.5, 9.92), ("007", 2, 30, -1)]


def read(path):
    return read_table(path, CASE_TABLES["supply"])[0].frame.select("unit", "period", "quantity_mw", "cost").rows()


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",,", ",NA,").encode(),
        CLEAN.replace("1200.5", '"1,200.5"').encode(),
        CLEAN.replace("unit,period,quantity_mw", " Unit ,PERIOD,Quantity (MW)").encode(),
        ("Offers, March\n\n" + CLEAN.replace("\n007", "\n,,,\n\n007")).encode(),
        "sep=;\nunit;period;quantity_mw;cost;\nÉole;;1.200,5;9,92;\n007;2;30;-1;\n".encode(),
        "unit;period;quantity_mw;cost\nÉole;;1\u00a0200,5;9,92\n007;2,0;30;\u22121\n".encode(),
    ],
)
def test_each_way_of_saving_gives_the_same_table(tmp_path, data):
    (tmp_path / "supply.csv").write_bytes(data)
    assert read(tmp_path / "supply.csv") == ROWS


def test_workbooks_and_parquet_give_the_same_table(tmp_path):
    frame = pl.DataFrame(ROWS, ["unit", "period", "quantity_mw", "cost"], orient="row")
    frame.write_parquet(tmp_path / "supply.parquet")
    with Workbook(tmp_path / "supply.xlsx") as workbook:
        frame.write_excel(workbook, position="B3")
    assert read(tmp_path / "supply.parquet") == read(tmp_path / "supply.xlsx") == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit;quantity_mw;cost\nA;1.200;5\n", "row 2, column quantity_mw: '1.200' could hold"),
        ('unit,quantity_mw,cost\nA,"1,200",5\n', "row 2, column quantity_mw: '1,200' could hold"),
        ("unit;quantity_mw;cost\nA;1,5;5,5\nB;2.5;1\n", "row 3, column quantity_mw: .* decimal comma"),
        ("unit,cost,quantity_mw,Cost\nA,1,2,3\n", "appears twice"),
        ("unit,quantity_mw,cost\nA,1,2\nTotal,1,2\n", "row 3, column unit: .* row of totals"),
        ("A,1,2\n", "no header row"),
        ("", "no header row"),
    ],
)
def test_an_ambiguous_table_is_refused(tmp_path, text, message):
    (tmp_path / "supply.csv").write_text(text)
    with pytest.raises(PricemakerError, match=message):
        read(tmp_path / "supply.csv")
