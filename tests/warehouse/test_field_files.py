"""Real files as their authors keep them, read in place. docs/formats.md says where each is from."""

import shutil
from datetime import datetime

import pytest
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.readers.omie import published
from pytest import approx

from support import column, public_file, value

pytestmark = pytest.mark.slow


def beside(tmp_path, *files):
    (folder := tmp_path / "together").mkdir()
    for file in files:
        shutil.copy(public_file(file), folder)
    return folder


@pytest.mark.parametrize(
    ("file", "welfare", "prices"),
    [("ex_case3b.m", 435_700.00, (30, 50)), ("t_case30_most.m", 1_365_821.73, (25, 64.603))],
)
def test_mosts_cases_in_which_all_demand_bids(warehouse, file, welfare, prices):
    solve(warehouse, warehouse.load(public_file(f"field/matpower/{file}")).name)
    assert value(warehouse, "select welfare from welfare") == approx(welfare, abs=0.005)
    assert warehouse.sql("select min(price), max(price) from prices").row() == approx(prices, abs=0.0005)


@pytest.mark.parametrize(
    ("folder", "measure", "expected"),
    [
        ("pypsa/sutg", "production_cost", 786_651.52),
        pytest.param("pypsa/gb-lopf", "production_cost", -5_542_320.51, marks=pytest.mark.exhaustive),
        ("dtu-46755/nodal", "welfare", 718_846.81),
    ],
)
def test_networks_give_their_authors_figure(warehouse, folder, measure, expected):
    solve(warehouse, warehouse.load(public_file(f"field/{folder}")).name)
    assert value(warehouse, f"select {measure} from welfare") == approx(expected, abs=0.005)


def test_students_own_headers_are_quoted(warehouse, tmp_path):
    folder = public_file("field/dtu-46755/as-saved")
    with pytest.raises(PricemakerError, match=r"no supply table.* one of conventional_generators\.txt"):
        warehouse.load(folder)
    for name, table in (("conventional_generators", "supply"), ("demands", "demand")):
        shutil.copy(folder / f"{name}.txt", tmp_path / f"{table}.txt")
    with pytest.raises(PricemakerError, match=r"'id', 'location_node', .* It needs unit, quantity_mw, cost"):
        warehouse.load(tmp_path)


@pytest.mark.parametrize(
    ("file", "periods", "ends"),
    [
        ("marginalpdbc_20251001.1", 96, (105.10, 101.52)),
        ("marginalpdbc_20251026.1", 100, (105.19, 88.10)),
        ("marginalpdbc_20251127.2", 96, None),
        ("marginalpdbc_20260329.1", 92, None),
        ("INT_PBC_EV_H_1_01_10_2025_01_10_2025.TXT", 96, (105.10, 101.52)),
    ],
)
def test_omies_quarter_hourly_prices(file, periods, ends):
    prices = published.read([public_file(f"field/omie/{file}")]).filter(zone="Spain").sort("start_utc")
    assert prices["minutes"].to_list() == [15] * periods
    assert ends in (None, (prices["price"][0], prices["price"][-1]))
    if periods == 100:
        assert list(prices["start_utc"][[0, -1]]) == [datetime(2025, 10, 25, 22), datetime(2025, 10, 26, 22, 45)]


def test_intraday_prices_leave_the_published_price_alone(warehouse, tmp_path):
    day = ("omie/OfferAndDemandCurve_1_20090102.TXT", "omie/PMD_20090102.txt", "field/omie/PrecioIntra_2_20090102.txt")
    assert "PrecioIntra_2_20090102.txt was not read" in " ".join(warehouse.load(beside(tmp_path, *day)).notes)
    assert column(warehouse, "select distinct price from case_published_prices") == [53.69]


def test_the_list_of_units_as_excel_saves_it_and_another_countrys_prices(warehouse, tmp_path):
    folder = beside(tmp_path, "omie/CAB_20250621.1", "omie/DET_20250621.1", "field/omie/LISTA_UNIDADES.csv")
    warehouse.load(folder)
    assert value(warehouse, "select count(distinct owner) from case_units where unit like 'ALZ1/%'") == 3
    with pytest.raises(PricemakerError, match="FI"):
        warehouse.load(folder, "other", border_prices=public_file("field/entsoe/FI_20260328-20260330.csv"))
