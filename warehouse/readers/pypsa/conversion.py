"""A PyPSA network as a case, with the conventions of its linear optimal power flow."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.readers.foreign import Source, case_tables
from pricemaker.warehouse.readers.pypsa import budgets, grid, storage, unsupported
from pricemaker.warehouse.readers.pypsa.files import network_at
from pricemaker.warehouse.readers.pypsa.generators import Generators
from pricemaker.warehouse.readers.pypsa.network import Network
from pricemaker.warehouse.readers.pypsa.series import Snapshots, rows
from pricemaker.warehouse.readers.pypsa.sizes import Sizes

_ENDS = {"from_bus": "bus0", "to_bus": "bus1", "line": "name", "link": "name"}
_FLOWS = _ENDS | {"capacity_mw": "p_nom or p_max_pu", "min_mw": "p_min_pu", "cost": "marginal_cost"}
_COSTS = {"no_load_cost": "stand_by_cost", "startup_cost": "start_up_cost", "shutdown_cost": "shut_down_cost"}
_RAMPS = {"ramp_up_mw": "ramp_limit_up", "ramp_down_mw": "ramp_limit_down"}
_RAMPS |= {"startup_limit_mw": "ramp_limit_start_up", "shutdown_limit_mw": "ramp_limit_shut_down"}
_TIMES = {"min_up_periods": "min_up_time", "min_down_periods": "min_down_time", "initial_periods": "up_time_before"}
# For each of our tables, the components behind it and their attributes, so that an error speaks of those.
_SOURCES = {
    "buses": ("buses", {"bus": "name", "longitude": "x", "latitude": "y"}),
    "lines": ("lines and transformers", _ENDS | {"reactance": "x", "capacity_mw": "s_nom or s_max_pu"}),
    "links": ("links", _FLOWS),
    "link_limits": ("links", _FLOWS),
    "units": ("generators and storage", {"unit": "name"} | _COSTS | _RAMPS | _TIMES),
    "supply": ("generators", {"unit": "name", "quantity_mw": "p_nom, p_max_pu or p_set", "cost": "marginal_cost"}),
    "availability": ("generators", {"available_mw": "p_max_pu", "min_output_mw": "p_min_pu"}),
    "storage": (
        "storage_units and stores",
        {"discharge_mw": "p_max_pu", "charge_mw": "p_min_pu", "energy_mwh": "max_hours or e_nom"}
        | {"charge_efficiency": "efficiency_store", "discharge_efficiency": "efficiency_dispatch"}
        | {"initial_mwh": "state_of_charge_initial or e_initial"},
    ),
    "inflows": ("storage_units", {"inflow_mw": "inflow"}),
    "loads": ("loads", {"load": "name"}),
    "demand": ("loads", {"load": "name", "quantity_mw": "p_set"}),
}


def read(path: Path, cost_step: float | None = None) -> Case:
    network, notes = network_at(path), list[str]()
    for kind in ("generators", "loads"):
        if not len(network[kind]):
            raise PricemakerError(f"{path.name} has no active {kind}. A market needs both supply and demand.")
    with np.errstate(divide="ignore", invalid="ignore"):
        frames = _tables(network, cost_step, notes)
    unsupported.account_for(network)
    sources = {table: Source(f"{path.name}, {kinds}", words) for table, (kinds, words) in _SOURCES.items()}
    return Case(case_tables(path.name, frames, sources), notes, provenance="A PyPSA network.")


def _tables(network: Network, cost_step: float | None, notes: list[str]) -> dict[str, pl.DataFrame]:
    snapshots = Snapshots.of(network, notes)
    network = replace(network, kept=snapshots.kept)
    buses, loads, sizes = network["buses"], network["loads"], Sizes.of(network, notes)
    generators = Generators.of(network["generators"], snapshots, sizes, notes)
    stores, branches = storage.tables(network, snapshots, sizes, notes), grid.tables(network, sizes, notes)
    demand = rows({"load": loads.names}, quantity_mw=-loads.number("sign", -1) * loads.over_time("p_set", 0) + 0.0)
    frames = {
        "periods": snapshots.periods,
        "buses": pl.DataFrame(
            {"bus": buses.names, "longitude": buses.number("x", 0), "latitude": buses.number("y", 0)}
        ),
        "units": pl.concat([generators.units(), stores["storage"].select("unit", "bus", "technology")], how="diagonal"),
        **generators.supply(cost_step),
        "loads": pl.DataFrame({"load": loads.names, "bus": loads.text("bus")}),
        "demand": demand.with_columns(fixed=pl.col("quantity_mw") < 0),
    }
    limits = budgets.tables(network, sizes.unsolved, notes)
    both = {name: pl.concat([branches[name], frame], how="diagonal_relaxed") for name, frame in limits.items()}
    return storage.behind_links(frames | stores | branches | both, notes)
