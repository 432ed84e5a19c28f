"""Wide tables, the starter case, round trips, limits, and damaged files."""

import random
import shutil
import zipfile
from contextlib import suppress

import pytest
from polars.testing import assert_frame_equal
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError, readers, write_starter
from pricemaker.warehouse.file import export
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.inputs.case import completed
from pricemaker.warehouse.inputs.span import Span
from pytest import approx

from made_up_files import aemo_tables, omie_bids, omie_curve, pypsa_tables, rts_tables
from support import POOL, STORED, value, write_case

pytestmark = pytest.mark.slow

WIDE = POOL | {
    "availability": "Time;A;B / 2025-03-30 01:00+01:00;100;60 / 2025-03-30 03:00+02:00;40,5;60",
    "demand": "period,007,price / 1,120,80 / 2,110,80",
}
MAKERS = {
    "omie bids": lambda folder: omie_bids(folder, periods=2),
    "omie curve": omie_curve,
    "aemo zip": aemo_tables,
    "aemo csv": lambda folder: aemo_tables(folder, zipped=False),
    "rts": rts_tables,
    "pypsa": pypsa_tables,
    "storage": lambda folder: write_case(folder, **STORED),
    "wide": lambda folder: write_case(folder, **WIDE),
}


def test_wide_tables_equal_long_ones(warehouse, load):
    long = {
        "availability": "unit,period,available_mw / A,1,100 / B,1,60 / A,2,40.5 / B,2,60",
        "demand": "load,period,quantity_mw,price / 007,1,120,80 / 007,2,110,80",
    }
    assert solve(warehouse, load(**WIDE)).objective == approx(solve(warehouse, load("long", **POOL | long)).objective)
    assert value(warehouse, "select count(distinct load) from case_loads") == 1
    assert value(warehouse, "select max(start_utc)::varchar from case_periods") == "2025-03-30 01:00:00"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,A / 2025-03-30 00:00,1 / 2025-03-30 01:00,1 / 2025-03-30 03:00,1", "not evenly spaced"),
        ("period,A,Z / 1,1,1", "unknown unit 'Z'"),
        ("period,unti,available_mw / 1,A,1", "column unit is missing"),
    ],
)
def test_doubtful_wide_tables_are_refused(load, table, message):
    with pytest.raises(PricemakerError, match=message):
        load(**POOL, availability=table)


@pytest.mark.parametrize("target", ["mine", "mine.xlsx"])
def test_the_starter_case_solves(cli, warehouse, tmp_path, target):
    assert cli("new", tmp_path / target)[0] == 0
    assert warehouse.load(tmp_path / target).notes == ()
    assert solve(warehouse, "mine", strategy="price", firm="Alder").status == "optimal"
    with pytest.raises(PricemakerError, match="already exists"):
        write_starter(tmp_path / target)


@pytest.mark.parametrize(("maker", "form"), list(zip(MAKERS, 3 * export.FORMATS, strict=False)))
def test_any_case_exports_and_loads_back_unchanged(warehouse, tmp_path, maker, form):
    warehouse.load(MAKERS[maker](tmp_path / "source"))
    target = tmp_path / ("copy.xlsx" if form == "xlsx" else "copy")
    warehouse.export_case("source", target, form)
    warehouse.load(target)
    with warehouse.reading() as connection:
        before, after = (export.case_tables(connection, name) for name in ("source", "copy"))
    assert list(after) == list(before)
    for name, table in before.items():
        assert_frame_equal(after[name], table, rel_tol=1e-15, abs_tol=0)


def test_archives_are_measured_before_they_are_unpacked(warehouse, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_UNPACKED", 10_000)
    with zipfile.ZipFile(tmp_path / "case.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(PricemakerError, match="unpacks to more than"):
        warehouse.load(tmp_path / "case.xlsx")


def damaged(data, rng):
    at, length = rng.randrange(len(data)), rng.choice([1, 1, 3, 20])
    pieces = [b"", rng.randbytes(length), rng.choice([b"9e99", b"-", b"\n", b";", b",", b'"', b"0", b"nan", b" "])]
    return rng.choice(
        [data[:at], rng.randbytes(at), data + data, *(data[:at] + piece + data[at + length :] for piece in pieces * 3)]
    )


@pytest.mark.parametrize("maker", MAKERS)
def test_any_bytes_give_a_case_or_a_clear_error(tmp_path, maker):
    clean, rng, refused = MAKERS[maker](tmp_path / "clean"), random.Random(maker), 0
    for attempt in range(60):
        folder = shutil.copytree(clean, tmp_path / str(attempt))
        file = rng.choice(sorted(folder.iterdir()))
        file.write_bytes(damaged(file.read_bytes(), rng))
        refused += 1
        with suppress(PricemakerError):
            completed(readers.read_case(folder, Span()))
            refused -= 1
    assert refused > 10
