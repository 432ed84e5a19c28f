"""Small networks drawn over PyPSA's attributes cost what they do in PyPSA, or a note names the attribute."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.readers.pypsa.unsupported import _NO_BEARING, OPTIMISED
from pytest import approx

from support import value

pypsa = pytest.importorskip("pypsa")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

PERIODS = 4
CURVE = pd.DataFrame({"p_pu": [0, 0.4, 1], "marginal_cost": [0, 8, 45]})


def series(low, high):
    return lambda rng: rng.uniform(low, high, PERIODS).round(2)


def sometimes(value):
    return lambda rng: np.where(np.arange(PERIODS) == rng.integers(PERIODS), value, np.nan)


# By component, the changes that must give PyPSA's cost.
SUPPORTED = {
    "coal": [
        {"p_max_pu": series(0.3, 1.2)},
        {"p_min_pu": series(0, 0.3)},
        {"p_min_pu": -0.2},
        {"p_set": sometimes(20)},
        {"marginal_cost": series(5, 60)},
        {"marginal_cost": CURVE},
        {"marginal_cost_quadratic": 0.2},
        {"sign": 0.5},
        {"e_sum_max": 150},
        {"efficiency": 0.4},
        {"ramp_limit_up": 0.2, "ramp_limit_down": 0.3, "p_init": 30},
        {"active": False},
    ],
    "gas": [
        {"e_sum_min": 120},
        {"committable": True, "p_min_pu": 0.4, "start_up_cost": 300, "stand_by_cost": 50, "shut_down_cost": 20},
        {"committable": True, "p_min_pu": series(0.2, 0.6), "up_time_before": 0, "min_up_time": 2},
        {"committable": True, "p_min_pu": 0.3, "min_down_time": 3, "down_time_before": 1},
        {"committable": True, "p_min_pu": 0.3, "min_up_time": 3, "up_time_before": 1},
        {"committable": True, "p_min_pu": 0.3, "up_time_before": 0, "ramp_limit_start_up": 0.4},
    ],
    "shed": [{"p_nom": np.inf}, {"sign": 1e-3, "p_nom": 1e9, "marginal_cost": 0.5}],
    "pump": [{"sign": -1, "p_nom": 20, "marginal_cost": -30}],
    "dam": [
        {"p_min_pu": 0, "efficiency_store": 0, "inflow": series(0, 60), "state_of_charge_initial": 20},
        {"inflow": 45, "spill_cost": 3, "cyclic_state_of_charge": True},
        {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "standing_loss": 0.02, "marginal_cost": 2},
    ],
    "tank": [
        {"e_cyclic": True},
        {"e_initial": 10, "standing_loss": 0.05, "e_max_pu": 0.8},
        {"e_nom": np.inf},
        {"e_initial": 20, "marginal_cost": 30},
        {"e_cyclic": True, "marginal_cost": -5, "standing_loss": 0.1},
        {"e_min_pu": -1, "e_max_pu": 0, "marginal_cost": 40},
        {"e_min_pu": 0.2, "standing_loss": 0.05},
        {"e_min_pu": 0.4, "standing_loss": 0.05, "e_cyclic": True},
        {"e_nom": np.inf, "e_min_pu": -1, "e_max_pu": 0, "marginal_cost": 35},
        {"e_min_pu": 0.2, "e_initial": 15},
    ],
    "cable": [
        {"p_max_pu": series(0, 1), "p_min_pu": series(-1, 0)},
        {"p_min_pu": -1, "efficiency": 0.9, "marginal_cost": 1},
        {"p_set": sometimes(5)},
        {"p_nom": np.inf},
    ],
    "ab": [{"s_max_pu": 0.5}, {"x": 0}, {"v_ang_max": 0.02}, {"s_nom": np.inf}],
    "bc": [{"phase_shift": 0.01, "v_ang_max": 0.03}, {"tap_ratio": 1.1}],
    "town": [{"sign": -0.5}],
    "limit": [
        {"constant": 120},
        {"type": "operational_limit", "carrier_attribute": "gas", "sense": "==", "constant": 90},
    ],
    "weightings": [{"objective": 3}, {"stores": 2}, {"generators": [1, 2, 0.5, 1]}, {"objective": [1, 0, 1, 1]}],
}
# Each of these must be named.
OTHERS = {
    "coal": [{"ramp_limit_up": series(0.1, 0.5)}, {"p_nom_extendable": True}, {"maintainable": True}, {"novel": 3}],
    "gas": [{"p_nom_mod": 25, "committable": True}, {"start_up_cost": series(0, 9), "committable": True}],
    "dam": [{"state_of_charge_set": sometimes(9)}, {"p_set": sometimes(0)}, {"marginal_cost_storage": 1}, {"sign": 2}],
    "tank": [
        {"e_min_pu": series(0, 0.2)},
        {"e_set": sometimes(0)},
        {"marginal_cost": series(1, 9)},
        {"e_max_pu": series(0, 1)},
    ],
    "cable": [{"efficiency": series(0.5, 1)}, {"bus2": "a"}, {"committable": True}, {"delay": 1}, {"ramp_limit_up": 0}],
    "ab": [{"s_max_pu": series(0.2, 1)}],
    "bc": [{"phase_shift_max": 10}],
}


def network_with(changes, rng):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=PERIODS, freq="h"))
    for name, hours in changes.get("weightings", {}).items():
        network.snapshot_weightings[name] = hours
    network.add("Bus", ["a", "b", "c", "d"], v_nom=380)
    network.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    always = {
        "coal": ("Generator", {"bus": "a", "p_nom": 100, "marginal_cost": 12, "carrier": "coal"}),
        "gas": ("Generator", {"bus": "c", "p_nom": 80, "marginal_cost": 50, "carrier": "gas"}),
        "shed": ("Generator", {"bus": "c", "p_nom": 500, "marginal_cost": 500}),
        "oil": ("Generator", {"bus": "d", "p_nom": 100, "marginal_cost": series(20, 90)}),
        "town": ("Load", {"bus": "c", "p_set": series(60, 150)}),
        "farm": ("Load", {"bus": "d", "p_set": series(10, 40)}),
        "ab": ("Line", {"bus0": "a", "bus1": "b", "x": 2, "s_nom": 50}),
        "ac": ("Line", {"bus0": "a", "bus1": "c", "x": 3, "s_nom": 45}),
        "bc": ("Transformer", {"bus0": "b", "bus1": "c", "x": 0.002, "s_nom": 200}),
        "cable": ("Link", {"bus0": "c", "bus1": "d", "p_nom": 20}),
    }
    if_changed = {
        "pump": ("Generator", {"bus": "a"}),
        "dam": ("StorageUnit", {"bus": "c", "p_nom": 30, "max_hours": 2}),
        "tank": ("Store", {"bus": "d", "e_nom": 25}),
        "limit": ("GlobalConstraint", {"sense": "<="}),
    }
    for name, (kind, attributes) in (always | {k: v for k, v in if_changed.items() if k in changes}).items():
        stated = attributes | changes.get(name, {})
        network.add(kind, name, **{key: made(rng) if callable(made) else made for key, made in stated.items()})
    return network


def drawn(rng, seed):
    """Every change comes first in turn, with up to three others."""
    every = [(name, change) for name, changes in SUPPORTED.items() for change in changes]
    picked = [every[k] for k in (*rng.choice(len(every), 3), seed % len(every))]
    changes = dict(picked)
    if changes.get("gas", {}).get("committable"):
        # The commitment market takes no storage, and HiGHS no quadratic cost beside integers.
        clash = [name for name in changes if name in ("dam", "tank") or "marginal_cost_quadratic" in changes[name]]
        for name in ["gas"] if picked[-1][0] in clash else clash:
            del changes[name]
    return changes


@pytest.mark.parametrize("first", [pytest.param(k, marks=[pytest.mark.exhaustive] * (k > 7)) for k in range(0, 49, 7)])
def test_supported_attributes_give_pypsas_cost(warehouse, first, caplog):
    caplog.set_level(logging.ERROR)
    for seed in range(first, first + 7):
        changes = drawn(rng := np.random.default_rng(seed), seed)
        network = network_with(changes, rng)
        notes = " ".join(warehouse.load_pypsa(network, str(seed)).notes)
        market = "commitment" if network.generators.committable.any() else "energy"
        assert "not read" not in notes, changes
        # Its model alone, as PyPSA never gets done with the angles of a closed switch.
        model = network.optimize.create_model()
        if model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0, time_limit=20)[0] != "ok":
            with pytest.raises(PricemakerError, match="cannot clear"):
                solve(warehouse, str(seed), market=market)
            continue
        run = solve(warehouse, str(seed), market=market)
        cost = value(warehouse, "select production_cost from welfare where run = ?", run.name)
        # A period of no weight still bears the costs that cannot change by period.
        if "weighting of 0 stay" not in notes or not {"gas", "dam", "cable", "tank"} & set(changes):
            # A closed switch keeps a trace of reactance.
            within = 1e-5 if "closed switches" in notes else 2e-6
            assert cost == approx(model.objective.value, rel=within), (seed, changes)


def test_any_other_attribute_is_named(warehouse):
    rng = np.random.default_rng(0)
    for name, change in ((name, change) for name, changes in OTHERS.items() for change in changes):
        notes = warehouse.load_pypsa(network_with({name: change}, rng), "net", replace=True).notes
        named = [note for note in notes if next(iter(change)) in note and name in note]
        assert named and ("differ" in named[0]) == ("novel" not in change), (name, change, notes)


def test_every_input_of_pypsas_is_known_to_change_prices_or_not_to():
    components = pypsa.Network().components
    for kind in ("generators", "loads", "storage_units", "stores", "links", "lines", "transformers"):
        attributes = components[kind].defaults
        inputs = attributes.index[attributes["status"].str.startswith("Input")].drop("name")
        assert [name for name in inputs if not re.fullmatch(f"{OPTIMISED}|{_NO_BEARING}", name)] == [], kind


def test_a_solved_network_has_its_optimised_capacities(warehouse, tmp_path):
    growing = {"p_nom_extendable": True, "capital_cost": 30}
    changes = {"coal": growing, "gas": growing, "dam": growing, "ab": {"s_nom_extendable": True, "capital_cost": 1}}
    network = network_with(changes | {"limit": {"constant": 120}}, np.random.default_rng(1))
    network.optimize(log_to_console=False)
    network.export_to_netcdf(tmp_path / "solved.nc")
    assert not any("not read" in note for note in warehouse.load(tmp_path / "solved.nc").notes)
    solve(warehouse, "solved")
    assert value(warehouse, "select production_cost from welfare") == approx(network.statistics.opex().sum(), rel=1e-6)
    assert value(warehouse, "select technology from input_units where unit = 'coal'") == "coal"


def test_errors_speak_of_the_network(warehouse):
    rng = np.random.default_rng(0)
    for changes, message in (
        ({"dam": {"efficiency_store": 1.2}}, "storage_units and stores, 'dam', efficiency_store"),
        ({"coal": {"p_min_pu": 0.9, "p_max_pu": 0.5}}, "generators coal, p_min_pu"),
        ({"cable": {"bus1": "nowhere"}}, "links, 'cable', bus1: unknown bus 'nowhere'"),
    ):
        with pytest.raises(PricemakerError, match=message):
            warehouse.load_pypsa(network_with(changes, rng), "net")
    network = network_with({}, rng)
    network.set_scenarios({"low": 0.5, "high": 0.5})
    with pytest.raises(PricemakerError, match="has scenarios"):
        warehouse.load_pypsa(network, "net")
