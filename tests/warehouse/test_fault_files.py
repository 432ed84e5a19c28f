"""Small files that were once misread or refused. Their costs are worked by hand, or are PyPSA 1.4's."""

from datetime import datetime
from pathlib import Path

import pytest
from pricemaker.expectations import check
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError
from pytest import approx

from support import column, value

FILES = Path(__file__).parent / "files"
COSTS = {
    "check-load-shedding/in": 5_011_500,
    "matpower-angle-limit/small.m": 5405.60,
    "matpower-dcline-backwards/two.m": 5900,
    "matpower-pmax-inf/small.m": 3500,
    "one-sheet-of-generators/sheet": 4800,
    "pypsa-bus-carrier/in": 3500,
    "pypsa-fuel-store/net": 2000,
    "pypsa-snapshot-labels/net": 4100,
    "unread-containers/pypsa.xlsx": 2500,
    "unread-containers/two.mat": 2500,
    "omie-monthly-zip/curva_pbc_uof_202511.zip": 500,
    "pypsa-hydro-no-pump/in": 4300,
    "pypsa-infinite-size/generator": 5_011_500,
    "pypsa-infinite-size/link": 4000,
    "pypsa-piecewise-stochastic/pw.nc": 6700,
    "pypsa-shedding-sign/in": 5_011_500,
    "pypsa-zero-weight/in": 4000,
    "zero-reactance/pypsa": 5600,
    "zero-reactance/small.m": 2700,
}
COMMITTED = {
    "pypsa-down-time-before/in": 8800,
    "pypsa-initial-state/off": 4300,
    "pypsa-initial-state/over": 2400,
    "pypsa-min-output-series/in": 2800,
}


@pytest.mark.slow
def test_each_gives_its_cost_and_passes_the_checks(warehouse):
    for file, cost in (COSTS | COMMITTED).items():
        case = warehouse.load(FILES / file, file).name
        run = solve(warehouse, case, market="commitment" if file in COMMITTED else "energy")
        assert value(warehouse, "select production_cost from welfare where run = ?", run.name) == approx(
            cost, abs=0.005
        ), file
    assert value(warehouse, "select max(price) from prices where run like 'pypsa-shedding%'") == approx(100_000)
    assert check(warehouse).failures == []


@pytest.mark.parametrize(
    ("file", "query", "rows"),
    [
        ("aemo-month-end/d", "select quantity_mw from case_demand", [40]),
        ("aemo-percent-23/d", "select quantity_mw from case_demand", [40]),
        ("aemo-other-files/bidmove", "select unit from case_supply", ["G1"]),
        ("excel-number-times-1000/c.xlsx", "select quantity_mw * price from case_demand", [1.125 * 80.5, 50 * 70.5]),
        ("omie-price-file-ignored/in", "select price from case_published_prices", [21, 21]),
        ("aemo-wind-maxavail/in", "select available_mw from case_availability order by unit", [100, 150]),
        ("omie-other-markets/intraday-prices", "select distinct price from case_published_prices", [60]),
        ("one-sheet-of-generators/sheet", "select owner from case_units order by unit", ["North", "South"]),
        ("wide-coarser-availability/c", "select available_mw from case_availability order by period", [5, 5, 6, 6]),
        ("wide-extra-columns/total", "select sum(quantity_mw) from case_demand", [110]),
        ("wide-extra-columns/bid", "select [quantity_mw, price] from case_demand", [[50, 80]]),
        ("wide-messages/utc", "select start_utc from case_periods", [datetime(2025, 2, 13)]),
        ("wide-messages/dayfirst", "select start_utc from case_periods", [datetime(2025, 2, 13)]),
        ("wide-messages/oneload", "select quantity_mw from case_demand", [5]),
        ("wide-messages/gz", "select count(*) from case_availability", [1]),
        ("wide-time-ignored/c", "select minutes from case_periods", [15, 15]),
    ],
)
def test_each_is_read_rightly(warehouse, file, query, rows):
    warehouse.load(FILES / file)
    assert column(warehouse, query) == rows


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("aemo-month-end/d", "1 intervals have no demand"),
        ("matpower-extra-tables/small.m", "mpc.A, mpc.l, mpc.u were not read"),
        ("matpower-extra-tables/small.m", "it changes prices"),
        ("omie-other-markets/pvp", "capacidad_inter_pvp_20260610.1 was not read. Only the day-ahead auction"),
        ("pypsa-bus-carrier/in", "In PyPSA they follow r"),
        ("pypsa-snapshot-labels/net", "The periods have no dates"),
        ("pypsa-dropped-silently/third-port", "changes the dispatch and the prices"),
        ("pypsa-dropped-silently/modular", "p_nom_mod (of coal)"),
        ("pypsa-dropped-silently/third-port", "bus3 (of k)"),
        ("wide-extra-columns/total", "Total was taken for a total"),
    ],
)
def test_what_is_left_out_is_named(warehouse, file, words):
    assert words in " ".join(warehouse.load(FILES / file).notes)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("aemo-other-files/five-minute", "AEMO data, but no ENERGY rows of BIDDAYOFFER_D and BIDPEROFFER_D"),
        ("excel-error-is-blank/c.xlsx", "#DIV/0! in D2"),
        ("one-sheet-of-generators/own-headers", "'id', 'node', 'capacity_MW', .* It needs unit, quantity_mw, cost"),
        ("two-digit-year/c", "column date: '13-02-25' has a two-digit year"),
        ("wide-messages/autumn", "row 4, column time: .* timezone="),
    ],
)
def test_what_cannot_be_read_names_its_cause(warehouse, file, message):
    with pytest.raises(PricemakerError, match=message):
        warehouse.load(FILES / file)


@pytest.mark.parametrize(
    ("file", "bus", "price"),
    [
        ("aemo-battery-loss-factor/nem", "NSW1", 300),
        ("matpower-dispatchable-load/only.m", "2", 10),
        ("omie-border-layouts/per-border", "Spain", 60),
        ("omie-border-layouts/totals", "Spain", 60),
        ("omie-other-markets/pvp", "Spain", 60),
        ("pypsa-fuel-store/net", "power", 40),
    ],
)
def test_each_gives_its_price(warehouse, file, bus, price):
    solve(warehouse, warehouse.load(FILES / file).name)
    assert column(warehouse, "select distinct price.round(6) from prices where bus = ?", bus) == [price]


def test_a_dispatchable_load_is_a_consumer(warehouse):
    warehouse.load(FILES / "matpower-dispatchable-load/mixed.m", owners={"g1": "F", "g3": "Buyer"})
    assert warehouse.sql("select load, owner from input_buyers").rows() == [("g3", "Buyer")]
    solve(warehouse, "mixed", strategy="price", firm="F")
    assert value(warehouse, "select consumer_loss from market_power") == approx(73_500, abs=1)
    assert sorted(column(warehouse, "select distinct firm from firm_profits")) == ["F", "g2"]


def test_days_are_those_of_the_time_zone(warehouse):
    day = "2026-01-13"
    warehouse.load(FILES / "days-are-not-utc-as-documented/case", timezone="Europe/Berlin", start=day, end=day)
    assert warehouse.sql("select min(start_utc), count(*) from case_periods").row() == (datetime(2026, 1, 12, 23), 24)


def test_days_and_hours(warehouse):
    warehouse.load(FILES / "aemo-market-day/in", "aemo", start="2025-01-15", end="2025-01-15")
    warehouse.load(FILES / "wide-messages/autumn", timezone="Europe/Berlin")
    assert column(warehouse, "select periods from cases order by case_name") == [4, 3]
