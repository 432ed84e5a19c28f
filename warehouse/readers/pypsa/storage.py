"""Storage units and stores."""

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.readers.pypsa.files import Components, Network
from pricemaker.warehouse.readers.pypsa.series import Snapshots, rows
from pricemaker.warehouse.readers.pypsa.sizes import Sizes


def tables(network: Network, snapshots: Snapshots, sizes: Sizes, notes: list[str]) -> dict[str, pl.DataFrame]:
    """`storage`, which also has the columns for `units`, and `inflows`."""
    units, stores, hours = network["storage_units"], network["stores"], snapshots.storage_hours
    size, cost = sizes.of_each(units), units.number("marginal_cost", 0)
    charge, discharge = -size * units.number("p_min_pu", -1) + 0.0, size * units.number("p_max_pu", 1)
    if (cost < 0).any():
        notes.append(f"The negative marginal_cost of {units.listed(cost < 0)} counts as 0.")
    powered = {
        "discharge_mw": discharge,
        "charge_mw": charge,
        "energy_mwh": np.minimum(size * units.number("max_hours", 1), sizes.enough * hours.sum()),
        # A reservoir that cannot pump often has an efficiency of 0 for it.
        "charge_efficiency": np.where(charge == 0, 1.0, units.number("efficiency_store", 1)),
        "discharge_efficiency": np.where(discharge == 0, 1.0, units.number("efficiency_dispatch", 1)),
        "cost": cost.clip(0),
        "spill_cost": units.number("spill_cost", 0),
    }
    # A store has no limit on power, so it gets what fills it in one snapshot.
    energy = sizes.of_each(stores, 1 / max(hours.sum(), 1)) * stores.number("e_max_pu", 1)
    unlimited = {
        "discharge_mw": np.minimum(energy / hours[hours > 0].min(initial=np.inf), sizes.enough),
        "energy_mwh": energy,
    }
    parts = [
        _shared(units, "state_of_charge_initial", "cyclic_state_of_charge") | powered,
        _shared(stores, "e_initial", "e_cyclic") | unlimited,
    ]
    storage = _with_own_names(pl.concat(map(pl.DataFrame, parts), how="diagonal"), network["generators"].names, notes)
    inflow = units.over_time("inflow", 0)
    fed = np.asarray(inflow.any(axis=0))
    return {
        "storage": storage,
        "inflows": rows({"unit": storage["unit"][: len(units)].filter(fed)}, inflow_mw=inflow[:, fed]),
    }


def _shared(of: Components, initial: str, cyclic: str) -> dict[str, object]:
    return {
        "unit": of.names,
        "bus": of.text("bus"),
        "technology": of.text("carrier"),
        "standing_loss": of.number("standing_loss", 0),
        "cyclic": of.flag(cyclic),
        "initial_mwh": of.number(initial, 0) * ~of.flag(cyclic),
    }


def _with_own_names(storage: pl.DataFrame, generators: pl.Series, notes: list[str]) -> pl.DataFrame:
    """Generators, storage units and stores share one set of names here."""
    unit = pl.col("unit")
    suffix = (
        pl.when(~unit.is_first_distinct())
        .then(pl.lit(" store"))
        .when(unit.is_in(generators.implode()))
        .then(pl.lit(" storage"))
    )
    if len(taken := storage.filter(suffix.is_not_null())["unit"]):
        notes.append(f"Storage that shares another component's name got its kind added: {listing(taken)}.")
    return storage.with_columns(unit + suffix.fill_null(""))
