"""OMIE, RTS-GMLC and AEMO files, against values computed without this project."""

import re
from datetime import datetime

import pytest
from pricemaker.expectations import check
from pricemaker.solver import rank, solve
from pricemaker.warehouse import PricemakerError
from pytest import approx

from made_up_files import aemo_tables, omie_bids, omie_curve, rts_tables
from support import column, public_file, public_values, value, write_case

pytestmark = pytest.mark.slow

PRICE = "select price from prices where period = ? and bus = ?"


def expected(file, measure, pattern):
    """The numbers in each matching subject, and its value."""
    rows = [(re.match(pattern, r["subject"]), r) for r in public_values(file) if r["measure"] == measure]
    found = [(match.groups(), approx(row["value"], abs=row["tolerance"])) for match, row in rows if match]
    assert found
    return found


@pytest.mark.parametrize("day", ["2020-08-26", "2020-01-27"])
def test_rts_gmlc_days(warehouse, day):
    file = "rts-gmlc/RTS_Data/SourceData"
    solve(warehouse, warehouse.load(public_file(file), start=day, end=day).name)
    assert value(warehouse, "select production_cost from welfare") == expected(file, "objective_usd", day)[0][1]
    for (period, bus), price in expected(file, "lmp_usd_per_mwh", rf"{day} period (\d+) bus (\d+)"):
        assert value(warehouse, PRICE, int(period), bus) == price
    assert check(warehouse).failures == []


def test_rts_gmlc_commitment_data_keeps_the_cost_at_full_output(warehouse):
    folder, day = public_file("rts-gmlc/RTS_Data/SourceData"), "2020-08-26"
    for name, commitment in (("plain", False), ("committed", True)):
        warehouse.load(folder, name, start=day, end=day, commitment=commitment)
    full = """select sum(quantity_mw * cost) + any_value(no_load_cost) from case_supply join case_units
        using (case_id, unit) join cases using (case_id) where case_name = ? group by unit order by unit"""
    assert column(warehouse, full, "committed") == approx(column(warehouse, full, "plain"))
    assert value(warehouse, "select count(*) from case_units where min_up_periods > 0 and ramp_up_mw > 0") == 73


def test_rts_rules_and_days(warehouse, tmp_path):
    folder = rts_tables(tmp_path / "rts")
    solve(warehouse, warehouse.load(folder).name)
    # The increment at 21 goes before the first block at 25.
    assert value(warehouse, "select production_cost from welfare") == approx(50 * 21 + 10 * 25 + 30 * 21)
    warehouse.load(folder, "second", start="2020-01-02")
    assert value(warehouse, "select periods from cases where case_name = 'second'") == 1
    for days, message in (
        ({"start": "2021-01-01"}, "run from 2020-01-01 to 2020-01-02"),
        ({"end": "2/1"}, "not a date"),
    ):
        with pytest.raises(PricemakerError, match=message):
            warehouse.load(folder, "none", **days)


def test_the_omie_day_as_one_crossing_from_files_to_a_ranking(warehouse, tmp_path):
    file = "omie/DET_20250621.1"
    loaded = warehouse.load(public_file("omie"), simple_orders=True)
    assert "minimum-income" in loaded.notes[0]
    solve(warehouse, "omie")
    crossings = expected(file, "price_eur_per_mwh", r"period (\d+)")
    assert column(warehouse, "select price from prices order by period") == [price for _, price in crossings]
    for (period,), volume in expected(file, "volume_mwh", r"period (\d+)"):
        assert value(warehouse, "select sum(mw) from dispatch where period = ?", int(period)) == volume
    listed = """select 1e4 * sum(offered_mw ** 2) / sum(offered_mw) ** 2 from market_shares
        where period = 22 and firm not in (select unit from input_units)"""
    assert value(warehouse, listed) == expected(file, "hhi", "period 22")[0][1]
    error = "select avg(abs(difference)) from published_prices where zone = 'Spain'"
    assert value(warehouse, error) == approx(10.80, abs=0.005)

    firms = write_case(tmp_path, firms="owner,firm / IBERDROLA*,Iberdrola / *nobody*,X") / "firms.csv"
    grouped = warehouse.load(public_file("omie"), "grouped", firms=firms, simple_orders=True)
    assert "no owner matches '*nobody*'" in " ".join(grouped.notes)
    (first,) = rank(warehouse, "grouped", top=1, pass_through=1).iter_rows(named=True)
    assert (first["firm"], first["status"]) == ("Iberdrola", "optimal")
    assert first["verified_gain"] == approx(first["profit_gain"], rel=1e-2) and first["profit_gain"] > 0


def test_the_omie_curve_in_cents(warehouse):
    solve(warehouse, warehouse.load(public_file("omie/OfferAndDemandCurve_1_20090102.TXT")).name)
    assert warehouse.sql("select distinct price, published_price from published_prices").row() == approx((49.94, 53.69))
    assert value(warehouse, "select sum(mw) from dispatch") == approx(25347.1)


def test_quarter_hourly_curves(warehouse, tmp_path):
    solve(warehouse, warehouse.load(omie_curve(tmp_path / "curves")).name)
    starts = column(warehouse, "select start_utc from case_periods order by period")
    assert [f"{start:%d %H:%M}" for start in starts] == ["14 23:00", "14 23:15", "15 00:00"]
    assert warehouse.sql("select demand_mwh, mean_price from welfare").row() == approx((3 * 300, 70.25))


@pytest.mark.parametrize(
    ("day", "steps", "periods", "first", "hours"),
    [
        ("20250330", 25, 23, datetime(2025, 3, 29, 23), 23),
        ("20251026", 25, 25, datetime(2025, 10, 25, 22), 25),
        ("20251026", 100, 100, datetime(2025, 10, 25, 22), 25),
    ],
)
def test_short_and_long_days(warehouse, tmp_path, day, steps, periods, first, hours):
    solve(warehouse, warehouse.load(omie_bids(tmp_path / "bids", day, steps)).name)
    assert column(warehouse, "select price from prices order by period") == approx([41 + k for k in range(periods)])
    assert warehouse.sql("select min(start_utc), count(distinct start_utc) from case_periods").row() == (first, periods)
    assert value(warehouse, "select demand_mwh from welfare") == approx(100 * hours)


def test_shared_plants_are_split_and_older_layouts_are_named(warehouse, tmp_path):
    owners = "CODIGO,AGENTE PROPIETARIO,PORCENTAJE PROPIEDAD / GAS1,Uno,75 / GAS1,Dos,25"
    folder = write_case(omie_bids(tmp_path / "bids"), LISTA_UNIDADES=owners)
    warehouse.load(folder)
    sizes = "select owner, quantity_mw from case_supply join case_units using (unit) where period = 1 order by 1"
    assert warehouse.sql(sizes).rows() == [("Dos", 20), ("SOL1", 60), ("Uno", 60)]
    (folder / "DET_20250115.1").write_text("1" * 57)
    with pytest.raises(PricemakerError, match="layout that OMIE used until March 2025"):
        warehouse.load(folder, "old")


def test_aemo_availability_and_prices_by_region(warehouse):
    loaded = warehouse.load(public_file("aemo/2022-01-01"))
    assert any("LD03 (offered up to 420 MW, ran up to 350)" in note for note in loaded.notes)
    solve(warehouse, loaded.name)
    assert value(warehouse, "select mean_error from baseline_fit") < 13
    file = "aemo/2022-01-01/PUBLIC_DVD_{}.parquet"
    supply = "select supply_mw from regional_concentration where period = 1 and bus = ?"
    for (region,), mw in expected(file.format("BIDPEROFFER_D_20211231"), "available_mw", r".* 00:05:00 (\w+)"):
        assert value(warehouse, supply, region) == mw
    published = "select published_price from published_prices where start_utc = '2021-12-31 14:00' and zone = ?"
    for (region,), price in expected(
        file.format("DISPATCHPRICE_202201010000"), "price_aud_per_mwh", r".* 00:05:00 (\w+)"
    ):
        assert value(warehouse, published, region) == price
    warehouse.load(public_file("aemo/mms-format"))
    assert value(warehouse, "select units from cases where case_name = 'mms-format'") == 2


def test_aemo_archives(warehouse, tmp_path):
    solve(warehouse, warehouse.load(aemo_tables(tmp_path / "aemo")).name)
    firms = warehouse.sql("select firm, offered_mw, high_priced_mw, rsi from regional_supply order by 1").rows()
    assert firms == [("BIG", 75, 45, 0.5), ("SMALL", 25, 0, 1.5)]
    assert value(warehouse, "select hhi from regional_concentration") == approx(75**2 + 25**2)
    assert value(warehouse, "select demand_mwh from welfare") == approx(50 / 12)


def test_aemo_ramps_and_loss_factors(warehouse, tmp_path):
    when = "2023/05/01 04:05:00"
    folder = aemo_tables(
        tmp_path / "aemo",
        DISPATCHLOAD=[
            "SETTLEMENTDATE,DUID,INTERVENTION,INITIALMW,RAMPUPRATE,RAMPDOWNRATE",
            f"{when},G1,0,50,60,120",
            f"{when},G2,0,0,60,60",
        ],
        DUDETAILSUMMARY=[
            "DUID,START_DATE,DISPATCHTYPE,REGIONID,PARTICIPANTID,TRANSMISSIONLOSSFACTOR,DISTRIBUTIONLOSSFACTOR",
            "G1,2020/01/01 00:00:00,GENERATOR,R1,BIG,0.5,1",
            "G1,2022/01/01 00:00:00,GENERATOR,R1,BIG,0.8,1.25",
            "G1,2023/01/01 00:00:00,GENERATOR,R1,BIG,0.8,1",
            "G2,2020/01/01 00:00:00,GENERATOR,R1,SMALL,,",
        ],
    )
    solve(warehouse, warehouse.load(folder).name)
    # G1 must make 40 to 55 MW and G2 at most 5, so G1's fifth band, at 500 / 0.8, sets the price.
    assert warehouse.sql("select mw, offered_mw from dispatch order by unit").rows() == [(45, 55), (5, 5)]
    assert value(warehouse, "select price from prices") == approx(625)
    assert value(warehouse, "select supply_mw from regional_concentration") == 100
