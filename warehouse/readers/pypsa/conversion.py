"""A PyPSA network as a case, with the conventions of its linear optimal power flow."""

from pathlib import Path

import numpy as np
import polars as pl
from pricemaker.warehouse.case import Case
from pricemaker.warehouse.errors import PricemakerError, listing, unknown
from pricemaker.warehouse.readers.foreign import case_tables
from pricemaker.warehouse.readers.pypsa.files import Components, Floats, Network, network_at
from pricemaker.warehouse.readers.pypsa.unsupported import notes_on

_BASE_MVA = 100


def read(path: Path) -> Case:
    network = network_at(path)
    if {"period", "timestep"} <= set(network["snapshots"].static.columns):
        raise PricemakerError(f"{path.name} has investment periods, which are not supported. Export one of them.")
    notes, buses, loads = notes_on(network), network["buses"], network["loads"]
    periods = _periods(network["snapshots"])
    hours = periods["minutes"].to_numpy() / 60
    with np.errstate(divide="ignore", invalid="ignore"):
        generators, stores = _units(network["generators"], hours, notes), _stores(network, hours)
        if len(taken := stores.filter(pl.col("unit").is_in(generators["unit"].implode()))["unit"]):
            notes.append(f"Storage that shares a generator's name got ' storage' added: {listing(taken)}.")
            stores = stores.with_columns(pl.col("unit").replace(taken, taken + " storage"))
        lines = _distinct(pl.concat([_lines(network), _transformers(network)], how="diagonal"), _links(network, notes))
        frames = {
            "periods": periods,
            "buses": pl.DataFrame(
                {"bus": buses.text("name"), "longitude": buses.number("x", 0), "latitude": buses.number("y", 0)}
            ),
            **lines,
            "units": pl.concat([generators, stores.select("unit", "bus")], how="diagonal"),
            "storage": stores,
            **_supply(network["generators"]),
            "loads": pl.DataFrame({"load": loads.text("name"), "bus": loads.text("bus")}),
            "demand": _rows("load", loads.text("name"), quantity_mw=loads.over_time("p_set", 0)).with_columns(
                fixed=pl.col("quantity_mw") < 0
            ),
        }
    return Case(case_tables(path.name, frames), notes, provenance="A PyPSA network.")


def _periods(snapshots: Components) -> pl.DataFrame:
    """A snapshot's weighting is its length in hours."""
    if not len(snapshots):
        return pl.DataFrame({"period": [1], "minutes": [60.0]})
    label = snapshots.text("snapshot" if "snapshot" in snapshots.static.columns else "name").str.replace("T", " ")
    start = pl.select(
        pl.coalesce(
            pl.lit(label).str.to_datetime(form, strict=False, time_unit="us")
            for form in ("%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d")
        )
    ).to_series()
    hours = snapshots.number("objective" if "objective" in snapshots.static.columns else "weightings", 1)
    return pl.DataFrame({"start_utc": start, "minutes": 60 * hours}).with_row_index("period", offset=1)


def _rows(key: str, names: pl.Series, **values: Floats) -> pl.DataFrame:
    """From [snapshot, component] to rows, with one row for all periods where nothing varies."""
    varies = np.any([(array != array[:1]).any(axis=0) for array in values.values()], axis=0)
    first = np.arange(len(next(iter(values.values()))))[:, None] == 0
    snapshot, item = np.nonzero(varies | first)
    period = pl.Series(np.where(varies[item], snapshot + 1, 0)).replace(0, None)
    return pl.DataFrame({key: names.gather(item), "period": period} | {k: v[snapshot, item] for k, v in values.items()})


def _supply(generators: Components) -> dict[str, pl.DataFrame]:
    names, size, cost = generators.text("name"), generators.number("p_nom", 0), generators.over_time("marginal_cost", 0)
    held, top = generators.over_time("p_set", np.nan), generators.over_time("p_max_pu", 1)
    least = size * generators.over_time("p_min_pu", 0) * ~generators.flag("committable")
    least, most = (np.where(np.isnan(held), bound, held) for bound in (least, size * top))
    limited = (most != most[:1]).any(axis=0) & (most >= 0).all(axis=0)
    installed = np.where(limited, np.maximum(size, most.max(axis=0)), most)
    forced = np.asarray(least.any(axis=0))
    must_run = _rows("unit", names.filter(forced), quantity_mw=least[:, forced], cost=cost[:, forced])
    flexible = _rows("unit", names, quantity_mw=installed - least, cost=cost)
    return {
        "supply": pl.concat([flexible, must_run.with_columns(block=pl.lit("must_run"), fixed=True)], how="diagonal"),
        "availability": _rows("unit", names.filter(limited), available_mw=most[:, limited]),
    }


def _units(generators: Components, hours: Floats, notes: list[str]) -> pl.DataFrame:
    names, size, committable = generators.text("name"), generators.number("p_nom", 0), generators.flag("committable")
    varying = generators.series["p_max_pu"].columns if "p_max_pu" in generators.series else []
    ramps = {
        f"ramp_{way}_mw": size * generators.number(f"ramp_limit_{way}", np.nan) / hours[0] for way in ("up", "down")
    }
    if np.ptp(hours) and not np.isnan(list(ramps.values())).all():
        notes.append("Not supported: ramp limits per snapshot with uneven weightings. They scale with the weighting.")
    if committable.any():
        notes.append(
            f"Only --market commitment commits the committable generators {listing(names.filter(committable))}."
        )
    on, off = generators.number("up_time_before", 1), generators.number("down_time_before", 0)
    commitment = {
        "min_output_mw": size * generators.number("p_min_pu", 0),
        "no_load_cost": generators.number("stand_by_cost", 0),
        "startup_cost": generators.number("start_up_cost", 0),
        "shutdown_cost": generators.number("shut_down_cost", 0),
        "min_up_periods": generators.number("min_up_time", 0),
        "min_down_periods": generators.number("min_down_time", 0),
        "initial_on": 1.0 * (on > 0),
        "initial_periods": np.where(on > 0, on, off),
        "startup_limit_mw": size * generators.number("ramp_limit_start_up", 1),
        "shutdown_limit_mw": size * generators.number("ramp_limit_shut_down", 1),
    }
    columns = ramps | {key: np.where(committable, values, np.nan) for key, values in commitment.items()}
    columns["initial_output_mw"] = generators.number("p_init", np.nan)
    kind = np.where(names.is_in(varying), "variable", "dispatchable")
    return pl.DataFrame({"unit": names, "bus": generators.text("bus"), "kind": kind} | columns, nan_to_null=True)


def _stores(network: Network, hours: Floats) -> pl.DataFrame:
    units, stores = network["storage_units"], network["stores"]
    size, energy = units.number("p_nom", 0), stores.number("e_nom", 0) * stores.number("e_max_pu", 1)

    def shared(of: Components, initial: str, cyclic: str) -> dict[str, object]:
        loss = of.number("standing_loss", 0)
        return {
            "unit": of.text("name"),
            "bus": of.text("bus"),
            "standing_loss": loss,
            "cyclic": of.flag(cyclic),
            "initial_mwh": of.number(initial, 0) * ~of.flag(cyclic),
        }

    powered = {
        "discharge_mw": size * units.number("p_max_pu", 1),
        "charge_mw": -size * units.number("p_min_pu", -1),
        "energy_mwh": size * units.number("max_hours", 1),
        "charge_efficiency": units.number("efficiency_store", 1),
        "discharge_efficiency": units.number("efficiency_dispatch", 1),
        "cost": units.number("marginal_cost", 0),
    }
    # A store has no limit on power, so it gets what fills it in one snapshot.
    unlimited = {"discharge_mw": energy / hours.min(), "energy_mwh": energy}
    parts = [
        shared(units, "state_of_charge_initial", "cyclic_state_of_charge") | powered,
        shared(stores, "e_initial", "e_cyclic") | unlimited,
    ]
    return pl.concat(map(pl.DataFrame, parts), how="diagonal")


def _of_type(network: Network, branches: Components, attribute: str) -> Floats:
    """A figure of each branch's standard type, or NaN where it has none."""
    kind = f"{branches.kind[:-1]}_types"
    standard = pl.read_csv(Path(__file__).with_name(f"{kind}.csv"), comment_prefix="#")
    known = dict(standard.select("name", attribute).iter_rows())
    known |= dict(zip(network[kind].text("name"), network[kind].number(attribute, 0), strict=True))
    for name in set(branches.text("type").drop_nulls()) - set(known):
        raise PricemakerError(f"{branches.kind}: {unknown('type', name, known)}")
    return np.array([known.get(name, np.nan) for name in branches.text("type")], float)


def _branches(branches: Components, reactance: Floats, size: Floats) -> pl.DataFrame:
    capacity = size * branches.number("s_max_pu", 1)
    return pl.DataFrame(
        {"line": branches.text("name"), "from_bus": branches.text("bus0"), "to_bus": branches.text("bus1")}
        | {"reactance": _BASE_MVA * reactance, "capacity_mw": np.where(np.isinf(capacity), np.nan, capacity)},
        nan_to_null=True,
    ).with_columns(kind=pl.lit(branches.kind[:-1]))


def _lines(network: Network) -> pl.DataFrame:
    """Flows in a DC network follow resistance."""
    lines, buses = network["lines"], network["buses"]
    ohms = {}
    for part in "xr":
        typed = (
            _of_type(network, lines, f"{part}_per_length") * lines.number("length", 0) / lines.number("num_parallel", 1)
        )
        ohms[part] = np.where(np.isnan(typed), lines.number(part, 0), typed)
    start = lines.text("bus0")
    volts = start.replace_strict(buses.text("name"), buses.number("v_nom", 1), default=1.0).to_numpy()
    direct = start.is_in(buses.text("name").filter(buses.text("carrier", "AC") == "DC").implode()).to_numpy()
    return _branches(lines, np.where(direct, ohms["r"], ohms["x"]) / volts**2, lines.number("s_nom", 0))


def _transformers(network: Network) -> pl.DataFrame:
    units = network["transformers"]
    vsc, vscr, size, shift, neutral, step = (
        _of_type(network, units, attribute)
        for attribute in ("vsc", "vscr", "s_nom", "phase_shift", "tap_neutral", "tap_step")
    )

    def typed(values: Floats, attribute: str, default: float) -> Floats:
        return np.where(np.isnan(values), units.number(attribute, default), values)

    x = typed(np.sqrt(vsc**2 - vscr**2) / 100 / units.number("num_parallel", 1), "x", 0)
    tap = typed(1 + (units.number("tap_position", 0) - neutral) * step / 100, "tap_ratio", 1)
    size = typed(size, "s_nom", 0)
    return _branches(units, x * tap / size, size).with_columns(phase_shift_degrees=typed(shift, "phase_shift", 0))


def _links(network: Network, notes: list[str]) -> pl.DataFrame:
    links = network["links"]
    size = links.number("p_nom", 0)
    frame = pl.DataFrame(
        {"link": links.text("name"), "from_bus": links.text("bus0"), "to_bus": links.text("bus1")}
        | {"capacity_mw": size * links.number("p_max_pu", 1), "min_mw": size * links.number("p_min_pu", 0)}
        | {"efficiency": links.number("efficiency", 1), "cost": links.number("marginal_cost", 0)}
    )
    two_way = (pl.col("min_mw") < 0) & ((pl.col("efficiency") != 1) | (pl.col("cost") != 0))
    back = frame.filter(two_way).with_columns(
        link=pl.col("link") + " back", from_bus="to_bus", to_bus="from_bus", capacity_mw=-pl.col("min_mw"), min_mw=0.0
    )
    if back.height:
        notes.append(
            f"Not supported: links that gain energy or money in reverse. {listing(back['link'])} lose and cost instead."
        )
    return pl.concat([frame.with_columns(min_mw=pl.when(two_way).then(0.0).otherwise("min_mw")), back])


def _distinct(lines: pl.DataFrame, links: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Lines, transformers and links share one set of names here, so a name that a line has gets its kind put first."""
    repeated = ~pl.col("line").is_first_distinct() & (pl.col("kind") == "transformer")
    lines = lines.with_columns(line=pl.when(repeated).then("transformer " + pl.col("line")).otherwise("line"))
    taken = pl.col("link").is_in(lines["line"].implode())
    return {
        "lines": lines,
        "links": links.with_columns(link=pl.when(taken).then("link " + pl.col("link")).otherwise("link")),
    }
