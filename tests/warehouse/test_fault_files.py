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
    "matpower-pmax-inf/small.m": 3500,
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
        ("two-digit-year/c", "column date: '13-02-25' has a two-digit year"),
        ("wide-messages/autumn", "row 4, column time: .* timezone="),
    ],
)
def test_what_cannot_be_read_names_its_cause(warehouse, file, message):
    with pytest.raises(PricemakerError, match=message):
        warehouse.load(FILES / file)


def test_days_and_hours(warehouse):
    warehouse.load(FILES / "aemo-market-day/in", "aemo", start="2025-01-15", end="2025-01-15")
    warehouse.load(FILES / "wide-messages/autumn", timezone="Europe/Berlin")
    assert column(warehouse, "select periods from cases order by case_name") == [4, 3]
