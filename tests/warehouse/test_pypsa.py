"""PyPSA networks, against PyPSA's own results."""

import statistics
from datetime import datetime

import numpy as np
import pytest
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError
from pytest import approx
from xlsxwriter import Workbook

from support import column, public_file, public_values, value, write_case

pytestmark = pytest.mark.slow


def test_scigrid(warehouse):
    assert warehouse.load(public_file("pypsa/scigrid-de")).notes == ()
    solve(warehouse, "scigrid-de")
    prices = dict(
        warehouse.sql("""select strftime(start_utc, '%Y-%m-%d %H:%M:%S') || ' bus ' || bus, price
        from prices""").rows()
    )
    found = prices | {"24 snapshots": value(warehouse, "select production_cost from welfare")}
    for name, end in (("minimum", min), ("maximum", max), ("mean", statistics.mean)):
        found[f"{name} over all buses and snapshots"] = end(prices.values())
    for row in public_values("pypsa/scigrid-de"):
        assert found[row["subject"]] == approx(row["value"], abs=row["tolerance"])


def test_what_is_not_supported_is_named_in_both_forms(warehouse):
    folder, file = (warehouse.load(public_file(f"pypsa/ac-dc-meshed{end}"), f"n{end}") for end in ("", ".nc"))
    assert folder.notes == file.notes
    assert "capacity expansion" in file.notes[0] and "co2_limit" in file.notes[-1]
    assert solve(warehouse, folder.name).objective == approx(solve(warehouse, file.name).objective)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cyclic", [False, True])
def test_a_network_object_clears_as_in_pypsa(warehouse, cyclic):
    pypsa = pytest.importorskip("pypsa")
    network, rng = pypsa.Network(), np.random.default_rng(1)
    network.set_snapshots(np.arange("2030-01-01", "2030-01-02", 3, dtype="datetime64[h]").astype("datetime64[ns]"))
    network.snapshot_weightings.loc[:, :] = 3.0
    network.add("Bus", ["007", "b", "c", "island"], v_nom=[380, 380, 220, 220])
    network.add(
        "Line", "1", bus0="007", bus1="b", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=70, s_max_pu=0.7
    )
    network.add("Transformer", "1", bus0="b", bus1="c", x=0.1, s_nom=300, tap_ratio=1.05, phase_shift=0.2)
    network.add("Transformer", "typed", bus0="007", bus1="c", type="160 MVA 380/110 kV", tap_position=2)
    network.add("Link", "cable", bus0="c", bus1="island", p_nom=30, efficiency=0.9, marginal_cost=1.5)
    network.add("Generator", "wind", bus="007", p_nom=250, p_max_pu=rng.random(8))
    network.add("Generator", "coal", bus="b", p_nom=90, p_min_pu=0.2, marginal_cost=25, ramp_limit_up=0.3)
    network.add("Generator", "gas", bus="c", p_nom=200, marginal_cost=50 + 30 * rng.random(8))
    network.add("Generator", "oil", bus="island", p_nom=60, marginal_cost=150)
    network.add("Generator", "retired", bus="c", p_nom=500, active=False)
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.85, "standing_loss": 0.01, "marginal_cost": 2}
    start = {"cyclic_state_of_charge": True} if cyclic else {"state_of_charge_initial": 40}
    network.add("StorageUnit", "pump", bus="c", p_nom=25, max_hours=5, **losses, **start)
    network.add("Store", "tank", bus="island", e_nom=20, e_cyclic=cyclic)
    network.add("Load", "city", bus="b", p_set=100 + 80 * rng.random(8))
    network.add("Load", "farm", bus="island", p_set=10 + 40 * rng.random(8))
    assert warehouse.load_pypsa(network, "net").notes == ()
    solve(warehouse, "net")
    network.optimize(log_to_console=False)
    assert value(warehouse, "select production_cost from welfare") == approx(network.objective, rel=1e-7)
    prices = column(warehouse, "select price from prices where bus = 'c' order by period")
    assert prices == approx(network.buses_t.marginal_price["c"].to_list(), abs=1e-4)


def test_a_workbook_with_series_and_a_piecewise_cost(warehouse, tmp_path):
    tabs = {
        "network": [["name", "pypsa_version"], ["net", "1.4.0"]],
        "meta": [["Key", "Value"]],
        "snapshots": [[None, "snapshot", "objective"], [0, datetime(2030, 1, 1), 1], [1, datetime(2030, 1, 1, 1), 1]],
        "buses": [["name"], [1]],
        "generators": [
            ["name", "bus", "p_nom", "marginal_cost", "active"],
            ["coal", 1, 100, None, True],
            ["off", 1, 100, 0.5, False],
        ],
        "generators-marginal_cost-pw": [
            ["breakpoint", "attribute", "coal"],
            *(
                [k, name, figure]
                for k, point in enumerate([(0, 0), (0.5, 10), (1, 30)])
                for name, figure in zip(("p_pu", "marginal_cost"), point, strict=True)
            ),
        ],
        "loads": [["name", "bus"], ["city", 1]],
        "loads-p_set": [[None, "city"], [0, 40.5], [1, 70]],
    }
    with Workbook(tmp_path / "net.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in tabs.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    assert warehouse.load(tmp_path / "net.xlsx").notes == ()
    solve(warehouse, "net")
    assert value(warehouse, "select production_cost from welfare") == approx(405 + 500 + 600)
    assert value(warehouse, "select max(start_utc) from case_periods") == datetime(2030, 1, 1, 1)


def test_a_component_needs_a_name(warehouse, tmp_path):
    folder = write_case(tmp_path / "net", buses="name / b", generators="name,bus / ,b", loads="name,bus / city,b")
    with pytest.raises(PricemakerError, match=r"generators\.csv has a row without a name"):
        warehouse.load(folder)
