"""Storage units and stores."""

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.readers import branches
from pricemaker.warehouse.readers.pypsa.network import DIFFERS, Bools, Components, Floats, Network
from pricemaker.warehouse.readers.pypsa.series import Snapshots, rows
from pricemaker.warehouse.readers.pypsa.sizes import Sizes


def tables(network: Network, snapshots: Snapshots, sizes: Sizes, notes: list[str]) -> dict[str, pl.DataFrame]:
    """`storage`, which also has the columns for `units` and a store's `fuel_cost`, and `inflows`."""
    units, hours = network["storage_units"], snapshots.storage_hours
    stores, drift = _stores(network["stores"], hours, sizes, notes)
    both = pl.concat([_storage_units(units, hours, sizes, notes), stores], how="diagonal")
    storage = _with_own_names(both, network["generators"].names, notes)
    inflow = np.hstack([units.over_time("inflow", 0), drift])
    fed = np.asarray(inflow.any(axis=0))
    return {"storage": storage, "inflows": rows({"unit": storage["unit"].filter(fed)}, inflow_mw=inflow[:, fed])}


def behind_links(frames: dict[str, pl.DataFrame], notes: list[str]) -> dict[str, pl.DataFrame]:
    """A store pays its marginal cost on what it gives, and earns it back on what it takes.

    Our storage pays for what it gives alone. So such a store gets a bus of its own, behind a link with that cost.
    """
    placed = pl.col("bus").is_in(frames["buses"]["bus"].implode())  # any other is refused later, by its own name
    priced = (
        frames["storage"].filter(pl.col("fuel_cost") != 0, placed).with_columns(inner=pl.format("inside {}", "unit"))
    )
    if not priced.height:
        return frames
    notes.append(
        f"The marginal_cost of the stores {listing(priced['unit'])} is that of a link, behind which each has a bus of "
        f"its own, such as '{priced['inner'][0]}'."
    )
    links = priced.select(
        link="inner",
        from_bus="inner",
        to_bus="bus",
        capacity_mw="discharge_mw",
        min_mw=-pl.col("discharge_mw"),
        efficiency=1.0,
        cost="fuel_cost",
    )
    inner = pl.col("unit").replace_strict(priced["unit"], priced["inner"], default=pl.col("bus"))
    places = priced.join(frames["buses"], on="bus", how="left").select("longitude", "latitude", bus="inner")
    return frames | {
        "units": frames["units"].with_columns(bus=inner),
        "buses": pl.concat([frames["buses"], places], how="diagonal"),
        "links": pl.concat([frames["links"], branches.one_way_each(links)["links"]], how="diagonal_relaxed"),
    }


def _storage_units(units: Components, hours: Floats, sizes: Sizes, notes: list[str]) -> pl.DataFrame:
    size, cost = sizes.of_each(units), units.number("marginal_cost", 0)
    charge, discharge = -size * units.number("p_min_pu", -1) + 0.0, size * units.number("p_max_pu", 1)
    if (cost < 0).any():
        notes.append(f"The negative marginal_cost of {units.listed(cost < 0)} counts as 0. {DIFFERS}")
    cyclic = units.flag("cyclic_state_of_charge")
    columns = {
        "initial_mwh": units.number("state_of_charge_initial", 0) * ~cyclic,
        "discharge_mw": discharge,
        "charge_mw": charge,
        "energy_mwh": np.minimum(size * units.number("max_hours", 1), sizes.enough * hours.sum()),
        # A reservoir that cannot pump often has an efficiency of 0 for it.
        "charge_efficiency": np.where(charge == 0, 1.0, units.number("efficiency_store", 1)),
        "discharge_efficiency": np.where(discharge == 0, 1.0, units.number("efficiency_dispatch", 1)),
        "cost": cost.clip(0),
        "spill_cost": units.number("spill_cost", 0),
    }
    return pl.DataFrame(_shared(units, cyclic) | columns)


def _stores(stores: Components, hours: Floats, sizes: Sizes, notes: list[str]) -> tuple[pl.DataFrame, Floats]:
    """Our levels count from a store's least, `e_min_pu`. With them comes what drains from each [period, store]."""
    size, cyclic = sizes.of_each(stores, 1 / max(hours.sum(), 1)), stores.flag("e_cyclic")
    least, most = size * stores.number("e_min_pu", 0), size * stores.number("e_max_pu", 1)
    stores.reject(least > most, "e_min_pu", "it is above e_max_pu.")
    start = (stores.number("e_initial", 0) - least) * ~cyclic
    # The standing loss takes its share of the least level too, though not from an initial level.
    drained = least * (1 - (1 - stores.number("standing_loss", 0)) ** hours[:, None])
    drained[0] = np.where(cyclic, drained[0], (-start).clip(0))
    if (refilled := (drained < 0).any(axis=0)).any():
        notes.append(
            f"What standing_loss gives back to {stores.listed(np.asarray(refilled))} below 0 may be spilled. {DIFFERS}"
        )
    # A store has no limit on power, so it gets what fills it in one snapshot.
    power = (most - least + np.abs(drained).max(axis=0)) / hours[hours > 0].min(initial=np.inf)
    columns = {
        "initial_mwh": start.clip(0),
        "discharge_mw": np.minimum(power, sizes.enough),
        "energy_mwh": most - least,
        "fuel_cost": stores.number("marginal_cost", 0),
    }
    drift = np.divide(-drained, hours[:, None], out=np.zeros_like(drained), where=hours[:, None] > 0) + 0.0
    return pl.DataFrame(_shared(stores, cyclic) | columns), drift


def _shared(of: Components, cyclic: Bools) -> dict[str, object]:
    return {
        "unit": of.names,
        "bus": of.text("bus"),
        "technology": of.text("carrier"),
        "standing_loss": of.number("standing_loss", 0),
        "cyclic": cyclic,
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
