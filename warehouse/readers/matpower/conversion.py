"""A MATPOWER case as ours, under MATPOWER's own DC convention.

flow = baseMVA * (angle_from - angle_to - shift) / (x * tap), bus Gs is load, and every
generator in service stays between Pmin and Pmax.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, unknown
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.inputs.fields import CASE_TABLES
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers import branches
from pricemaker.warehouse.readers.cost_curves import CostCurve
from pricemaker.warehouse.readers.matpower import generators
from pricemaker.warehouse.readers.matpower.files import Mpc, mpc_at

# The columns that a DC model needs, at MATPOWER's positions (from 0). The others describe AC or hold a solution.
_COLUMNS = {
    "bus": {"bus": 0, "type": 1, "Pd": 2, "Gs": 4},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {"fbus": 0, "tbus": 1, "x": 3, "rateA": 5, "ratio": 8, "angle": 9, "status": 10},
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pmin": 9, "Pmax": 10, "loss0": 15, "loss1": 16},
}
_OPTIONAL = {"branch": {"angmin": 11, "angmax": 12}}
_UNLIMITED = ("Pmax", "Pmin", "rateA", "angmin", "angmax")
# From our columns to MATPOWER's, for errors.
_WORDS = {"from_bus": "fbus", "to_bus": "tbus", "reactance": "x", "capacity_mw": "Pmax", "min_mw": "Pmin"}
_ISOLATED = 4
# What pandapower writes for no limit.
_ENDLESS = 1e9


def read(path: Path, cost_step: float | None = None) -> Case:
    mpc = mpc_at(path)
    bus, gen, branch, dcline = (_named(mpc, name) for name in _COLUMNS)
    for table, column in ((gen, "bus"), *((table, end) for table in (branch, dcline) for end in ("fbus", "tbus"))):
        _check_buses(table, column, bus.frame["bus"])
    live = bus.frame.filter(pl.col("type") != _ISOLATED)
    in_service = (pl.col("status") > 0) & pl.all_horizontal(pl.col("^[ft]?bus$").is_in(live["bus"].implode()))
    running, closed, direct = (table.frame.filter(in_service) for table in (gen, branch, dcline))
    loads = _fixed_loads(live, direct)
    running, direct = _within_reach(loads, running, direct)
    plants = generators.read(mpc, Table(gen.origin, running), cost_step)
    notes, demand = plants.notes, pl.concat([loads, plants.bids], how="diagonal_relaxed")
    if not demand.height:
        raise PricemakerError(f"{mpc.file} has no demand: no bus has a Pd, and no row of mpc.gen is a load. Add some.")
    for kind, whole, kept in (
        ("generators", gen, running),
        ("branches", branch, closed),
        ("buses", bus, live),
        ("DC lines", dcline, direct),
    ):
        if left_out := whole.frame.height - kept.height:
            notes.append(f"Left out as out of service: {left_out} of {whole.frame.height} {kind}.")
    lines = branches.with_angle_limits(branches.with_switches(_lines(closed, _base_mva(mpc)), notes))
    frames = {
        "buses": (bus, live),
        **{name: (branch, rows) for name, rows in lines.items()},
        "links": (dcline, _links(mpc, direct, notes)),
        "units": (gen, plants.units.with_columns(technology=_technology(mpc, gen.frame.height))),
        "supply": (gen, plants.supply),
        "loads": (bus, demand.unique([ROW, "load"], maintain_order=True)),
        "demand": (bus, demand),
    }
    tables = {
        name: replace(Table.of(source.origin, CASE_TABLES[name], frame), sources=_WORDS)
        for name, (source, frame) in frames.items()
    }
    return Case(tables, notes, currency="USD", provenance=mpc.provenance, buyers=frozenset(plants.bids["load"]))


def _fixed_loads(buses: pl.DataFrame, dc_lines: pl.DataFrame) -> pl.DataFrame:
    """A fixed block may be negative, as embedded generation makes some loads."""
    loads = buses.select(ROW, "bus", load="bus", quantity_mw=pl.col("Pd") + pl.col("Gs"))
    losses = dc_lines.select(ROW, bus="tbus", load=pl.format("losses of dc{}", ROW), quantity_mw="loss0")
    return pl.concat([loads, losses]).filter(pl.col("quantity_mw") != 0).with_columns(fixed=True)


def _base_mva(mpc: Mpc) -> float:
    if mpc.base_mva is None or not 0 < mpc.base_mva < np.inf:
        raise PricemakerError(f"{mpc.file} has no mpc.baseMVA. Add a line such as: mpc.baseMVA = 100;")
    return mpc.base_mva


def _within_reach(loads: pl.DataFrame, *tables: pl.DataFrame) -> list[pl.DataFrame]:
    """An infinite limit becomes one that cannot bind: twice all the load, and all that the finite limits allow."""
    limits = pl.concat(table[column] for table in tables for column in ("Pmin", "Pmax"))
    enough = 2 * float(loads["quantity_mw"].abs().sum()) + float(limits.filter(limits.is_finite()).abs().sum())
    return [table.with_columns(pl.col("Pmin", "Pmax").replace({np.inf: enough, -np.inf: -enough})) for table in tables]


def _technology(mpc: Mpc, count: int) -> pl.Expr:
    for names in mpc.labels:
        if len(names) == count:
            return pl.lit(pl.Series(names, dtype=pl.String).replace("", None)).gather(pl.col(ROW) - 1)
    return pl.lit(None, pl.String)


def _links(mpc: Mpc, lines: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """What arrives is the flow less loss0 + loss1 * flow."""
    costs, file = mpc.rows("dclinecost", 4), mpc.file
    per_mwh, curved = [0.0] * lines.height, []
    for at, row in enumerate(lines[ROW] if costs else []):
        if row > len(costs):
            raise PricemakerError(f"{file}, mpc.dclinecost has no row {row}. Give one row per DC line.")
        curve = CostCurve.from_gencost(costs[row - 1], 0, 0, f"{file}, mpc.dclinecost, row {row}")
        per_mwh[at] = curve.slopes[0]
        curved += [f"dc{row}"] * bool(curve.square or len(curve.corners) or curve.intercepts[0])
    if curved:
        notes.append(
            f"Of mpc.dclinecost only the first cost per MWh is used for {listing(curved)}, so prices can differ."
        )
    if lines.height:
        notes.append("mpc.dcline is in use, as it is in MATPOWER only after toggle_dcline.")
    links = lines.select(
        ROW,
        link=pl.format("dc{}", ROW),
        from_bus="fbus",
        to_bus="tbus",
        min_mw=_at_the_start("Pmin"),
        capacity_mw=_at_the_start("Pmax"),
        efficiency=1 - pl.col("loss1"),
        cost=pl.Series(per_mwh, dtype=pl.Float64),
    )
    return branches.one_way_each(links)["links"]


def _at_the_start(limit: str) -> pl.Expr:
    """MATPOWER holds a limit at the end that sends, which for a negative one is the "to" end."""
    sent = (pl.col(limit) + pl.col("loss0")) / (1 - pl.col("loss1"))
    return pl.when(pl.col(limit) < 0).then(sent).otherwise(limit)


def _named(mpc: Mpc, name: str) -> Table:
    columns = _COLUMNS[name]
    rows = mpc.rows(name, max(columns.values()) + 1)
    columns = columns | _OPTIONAL.get(name, {})
    values = {column: [row[at] if at < len(row) else 0.0 for row in rows] for column, at in columns.items()}
    frame = pl.DataFrame(values, dict.fromkeys(columns, pl.Float64))
    table = Table(f"{mpc.file}, mpc.{name}", frame.with_row_index(ROW, offset=1))
    for column in columns:
        value = pl.col(column)
        if column in _UNLIMITED:
            table = table.changed(
                **{
                    column: pl.when(value.is_not_nan() & (value.abs() >= _ENDLESS))
                    .then(value * np.inf)
                    .otherwise(value)
                }
            )
        finite = value.is_not_nan() if column in _UNLIMITED else value.abs() < 1e12
        table.reject(~finite, column, lambda _: "it is not finite. Give a number.")
    return table.changed(
        **{column: pl.col(column).cast(pl.Int64).cast(pl.String) for column in columns if "bus" in column}
    )


def _check_buses(table: Table, column: str, buses: pl.Series) -> None:
    table.reject(~pl.col(column).is_in(buses.implode()), column, lambda row: unknown("bus", row[column], buses))


def _lines(rows: pl.DataFrame, base_mva: float) -> pl.DataFrame:
    """Angle limits of 0 and 0, or 360, are none."""
    limited = (pl.col("angmin") != 0) | (pl.col("angmax") != 0)
    return rows.select(
        ROW,
        line=branches.named_by_ends("fbus", "tbus"),
        from_bus="fbus",
        to_bus="tbus",
        reactance=pl.col("x") * pl.col("ratio").replace(0, 1) * 100 / base_mva,
        capacity_mw=pl.when(pl.col("rateA").is_between(0, np.inf, closed="none")).then("rateA"),
        phase_shift_degrees="angle",
        least_degrees=pl.when(limited & (pl.col("angmin") > -360)).then("angmin"),
        most_degrees=pl.when(limited & (pl.col("angmax") < 360)).then("angmax"),
    )
