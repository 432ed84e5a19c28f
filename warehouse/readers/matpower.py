"""MATPOWER case files, under MATPOWER's own DC convention.

flow = baseMVA * (angle_from - angle_to - shift) / (x * tap), bus Gs is load, and every
generator in service stays between Pmin and Pmax.
"""

import re
from pathlib import Path

import numpy as np
import polars as pl
from pricemaker.warehouse.case import Case
from pricemaker.warehouse.errors import PricemakerError, unknown
from pricemaker.warehouse.fields import CASE_TABLES
from pricemaker.warehouse.readers.cost_curves import CostCurve, Floats, cut_into_blocks
from pricemaker.warehouse.readers.sheets import read_text
from pricemaker.warehouse.table import ROW, Table

# The columns that a DC model needs, at MATPOWER's positions (from 0).
_COLUMNS = {
    "bus": {"bus": 0, "type": 1, "Pd": 2, "Gs": 4},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {"fbus": 0, "tbus": 1, "x": 3, "rateA": 5, "ratio": 8, "angle": 9, "status": 10},
}
_ISOLATED = 4


def read(path: Path, cost_step: float | None = None) -> Case:
    text, _ = read_text(path)
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", text.replace("\r\n", "\n").replace("\r", "\n"))
    code = re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", text))
    if change := re.search(r"(?m)^\s*mpc\.(bus|gen|branch|gencost)\s*\(.*=.*", code):
        raise PricemakerError(
            f"{path.name} changes its tables with code ({change[0].strip()}), which is not run here. "
            "Load it in MATPOWER and write it out with savecase."
        )
    bus, gen, branch = (_named(path.name, code, name) for name in _COLUMNS)
    for table, column in ((gen, "bus"), (branch, "fbus"), (branch, "tbus")):
        _check_buses(table, column, bus.frame["bus"])
    live = bus.frame.filter(pl.col("type") != _ISOLATED)
    connected = live["bus"].implode()
    running = gen.frame.filter((pl.col("status") > 0) & pl.col("bus").is_in(connected))
    closed = branch.frame.filter(
        (pl.col("status") > 0) & pl.col("fbus").is_in(connected) & pl.col("tbus").is_in(connected)
    )
    units, supply, notes = _generators(
        Table(gen.origin, running),
        _matrix(path.name, code, "gencost", 4),
        f"{path.name}, mpc.gencost",
        cost_step,
    )
    # A fixed block may be negative, as embedded generation makes some loads.
    loads = live.select(ROW, "bus", load="bus", quantity_mw=pl.col("Pd") + pl.col("Gs"), fixed=True)
    loads = loads.filter(pl.col("quantity_mw") != 0)
    frames = {
        "buses": (bus.origin, live),
        "lines": (branch.origin, _lines(closed, _base_mva(path.name, code))),
        "units": (gen.origin, units),
        "supply": (gen.origin, supply),
        "loads": (bus.origin, loads),
        "demand": (bus.origin, loads),
    }
    for kind, whole, kept in (
        ("generators", gen, running),
        ("branches", branch, closed),
        ("buses", bus, live),
    ):
        if left_out := whole.frame.height - kept.height:
            notes.append(f"Left out as out of service: {left_out} of {whole.frame.height} {kind}.")
    if re.search(r"\.dcline\s*=\s*\[\s*\d", code):
        notes.append("mpc.dcline was left out, as MATPOWER leaves it out unless toggle_dcline is on.")
    tables = {name: Table.of(origin, CASE_TABLES[name], frame) for name, (origin, frame) in frames.items()}
    header = re.match(r"(?:\s*(?:%|function\b).*\n)*", text)
    return Case(tables, notes, currency="USD", provenance=header[0].strip() if header else None)


def _base_mva(file: str, code: str) -> float:
    found = re.search(r"\.baseMVA\s*=\s*(\d+\.?\d*(?:[eE]\+?\d)?)\s*(;|$)", code, re.MULTILINE)
    if not found or not float(found[1]):
        raise PricemakerError(f"{file} has no mpc.baseMVA. Add a line such as: mpc.baseMVA = 100;")
    return float(found[1])


def _matrix(file: str, code: str, name: str, least_columns: int) -> list[Floats]:
    found = re.search(rf"\.{name}\s*=\s*\[([^\[\]]*)\]", code)
    if not found:
        raise PricemakerError(f"{file} has no complete mpc.{name} matrix. Give a MATPOWER version 2 case with costs.")
    rows: list[Floats] = []
    for line in re.split(r"[;\n]", found[1]):
        if not (cells := line.replace(",", " ").split()):
            continue
        where = f"{file}, mpc.{name}, row {len(rows) + 1}"
        try:
            rows.append(np.array(cells, dtype=float))
        except ValueError as error:
            raise PricemakerError(f"{where}: {error}. Write plain numbers.") from error
        expected = least_columns if name == "gencost" else max(least_columns, len(rows[0]))
        if len(cells) < expected or (name != "gencost" and len(cells) > expected):
            raise PricemakerError(f"{where}: it has {len(cells)} columns, not {expected}. Mend the row.")
    return rows


def _named(file: str, code: str, name: str) -> Table:
    columns = _COLUMNS[name]
    rows = _matrix(file, code, name, max(columns.values()) + 1)
    frame = pl.DataFrame(
        {column: pl.Series([row[at] for row in rows], dtype=pl.Float64) for column, at in columns.items()}
    )
    table = Table(f"{file}, mpc.{name}", frame.with_row_index(ROW, offset=1))
    if name == "branch":
        table = table.changed(rateA=pl.col("rateA").replace(np.inf, 0))
    for column in columns:
        table.reject(~(pl.col(column).abs() < 1e12), column, lambda _: "it is not finite. Give a number.")
    return table.changed(
        **{column: pl.col(column).cast(pl.Int64).cast(pl.String) for column in columns if "bus" in column}
    )


def _check_buses(table: Table, column: str, buses: pl.Series) -> None:
    table.reject(~pl.col(column).is_in(buses.implode()), column, lambda row: unknown("bus", row[column], buses))


def _lines(branches: pl.DataFrame, base_mva: float) -> pl.DataFrame:
    """Lines are named from-to; a parallel circuit gets #2, #3 and so on."""
    ends = pl.format("{}-{}", "fbus", "tbus")
    circuit = pl.col(ROW).cum_count().over("fbus", "tbus")
    return branches.select(
        ROW,
        line=pl.when(circuit == 1).then(ends).otherwise(pl.format("{}#{}", ends, circuit)),
        from_bus="fbus",
        to_bus="tbus",
        reactance=pl.col("x") * pl.col("ratio").replace(0, 1) * 100 / base_mva,
        capacity_mw=pl.when(pl.col("rateA") > 0).then("rateA"),
        phase_shift_degrees="angle",
    )


def _generators(
    gen: Table, costs: list[Floats], cost_origin: str, cost_step: float | None
) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    gen.reject(
        pl.col("Pmin") > pl.col("Pmax"),
        "Pmin",
        lambda row: f"{row['Pmin']:g} is above Pmax, {row['Pmax']:g}. Correct one of them.",
    )
    if not gen.frame.height:
        raise PricemakerError(f"{gen.origin} has no generator in service. Set a status to 1.")
    curves = []
    for row, least, most in gen.frame.select(ROW, "Pmin", "Pmax").rows():
        if row > len(costs):
            raise PricemakerError(f"{cost_origin} has no row {row}. Give one row per generator.")
        curves.append(CostCurve.from_gencost(costs[row - 1], least, most, f"{cost_origin}, row {row}"))
    cuts, notes = cut_into_blocks(curves, cost_step)
    units = gen.frame.select(
        ROW, "bus", unit=pl.format("g{}", ROW), fixed_cost=pl.Series([cut.fixed_cost for cut in cuts])
    )
    supply = pl.concat(
        cut.blocks.with_columns(pl.lit(row).alias(ROW), unit=pl.lit(f"g{row}"))
        for row, cut in zip(gen.frame[ROW], cuts, strict=True)
    )
    return units, supply, notes
