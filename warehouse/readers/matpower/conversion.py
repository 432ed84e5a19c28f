"""MATPOWER case files, under MATPOWER's own DC convention.

flow = baseMVA * (angle_from - angle_to - shift) / (x * tap), bus Gs is load, and every
generator in service stays between Pmin and Pmax.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, unknown
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.inputs.fields import CASE_TABLES
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers import branches
from pricemaker.warehouse.readers.cost_curves import CostCurve, Floats, cut_into_blocks
from pricemaker.warehouse.readers.tables import ledger
from pricemaker.warehouse.readers.tables.sheets import read_text

# The columns that a DC model needs, at MATPOWER's positions (from 0). The others describe AC or hold a solution.
_COLUMNS = {
    "bus": {"bus": 0, "type": 1, "Pd": 2, "Gs": 4},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {"fbus": 0, "tbus": 1, "x": 3, "rateA": 5, "ratio": 8, "angle": 9, "status": 10},
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pmin": 9, "Pmax": 10, "loss0": 15, "loss1": 16},
}
_OPTIONAL = {"branch": {"angmin": 11, "angmax": 12}}
_UNLIMITED = ("Pmax", "Pmin", "rateA", "angmin", "angmax")
_FIELDS = (*_COLUMNS, "baseMVA", "gencost", "dclinecost", "genfuel", "gentype")
_NO_BEARING = r"mpc\.(version|areas|\w+_name|et|success|iterations|f)"
# From our columns to MATPOWER's, for errors.
_WORDS = {"from_bus": "fbus", "to_bus": "tbus", "reactance": "x", "capacity_mw": "Pmax", "min_mw": "Pmin"}
_ISOLATED = 4


def read(path: Path, cost_step: float | None = None) -> Case:
    text, _ = read_text(path)
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", text.replace("\r\n", "\n").replace("\r", "\n"))
    code = re.sub(r"\.\.\..*\n", " ", re.sub(r"('[^'\n]*')|[%#].*", r"\1", text))
    _account_for_code(path.name, code)
    bus, gen, branch, dcline = (_named(path.name, code, name) for name in _COLUMNS)
    for table, column in ((gen, "bus"), *((table, end) for table in (branch, dcline) for end in ("fbus", "tbus"))):
        _check_buses(table, column, bus.frame["bus"])
    live = bus.frame.filter(pl.col("type") != _ISOLATED)
    in_service = (pl.col("status") > 0) & pl.all_horizontal(pl.col("^[ft]?bus$").is_in(live["bus"].implode()))
    running, closed, direct = (table.frame.filter(in_service) for table in (gen, branch, dcline))
    # A fixed block may be negative, as embedded generation makes some loads.
    loads = live.select(ROW, "bus", load="bus", quantity_mw=pl.col("Pd") + pl.col("Gs"))
    losses = direct.select(ROW, bus="tbus", load=pl.format("losses of dc{}", ROW), quantity_mw="loss0")
    loads = pl.concat([loads, losses]).filter(pl.col("quantity_mw") != 0).with_columns(fixed=True)
    running, direct = _within_reach(loads, running, direct)
    costs = _matrix(path.name, code, "gencost", 4)
    units, supply, notes = _generators(Table(gen.origin, running), costs, f"{path.name}, mpc.gencost", cost_step)
    for kind, whole, kept in (
        ("generators", gen, running),
        ("branches", branch, closed),
        ("buses", bus, live),
        ("DC lines", dcline, direct),
    ):
        if left_out := whole.frame.height - kept.height:
            notes.append(f"Left out as out of service: {left_out} of {whole.frame.height} {kind}.")
    lines = branches.with_angle_limits(branches.with_switches(_lines(closed, _base_mva(path.name, code)), notes))
    frames = {
        "buses": (bus, live),
        **{name: (branch, rows) for name, rows in lines.items()},
        "links": (dcline, _links(path.name, code, direct, notes)),
        "units": (gen, units.with_columns(technology=_technology(code, gen.frame.height))),
        "supply": (gen, supply),
        "loads": (bus, loads),
        "demand": (bus, loads),
    }
    tables = {
        name: replace(Table.of(source.origin, CASE_TABLES[name], frame), sources=_WORDS)
        for name, (source, frame) in frames.items()
    }
    header = re.match(r"(?:\s*(?:%|function\b).*\n)*", text)
    return Case(tables, notes, currency="USD", provenance=header[0].strip() if header else None)


def _account_for_code(file: str, code: str) -> None:
    """A case file is a MATLAB function, of which only the plain assignments are read."""
    bare = re.sub(r"=\s*(\[[^\[\]]*\]|\{[^{}]*\})", "= []", code)
    statements = [part.strip() for part in re.split(r"[;\n]", bare)]
    for statement in statements:
        if re.match(rf"\w+\.({'|'.join(_COLUMNS)}|gencost)\s*\(.*=", statement):
            raise PricemakerError(
                f"{file} changes its tables with code ({statement}), which is not run here. "
                "Load it in MATPOWER and write it out with savecase."
            )
    assigned = {s: f"mpc.{found[1]}" for s in statements if (found := re.match(r"\w+\.([\w.]+)\s*=", s))}
    used = [f"mpc.{name}" for name in _FIELDS]
    ledger.account(file, "table", dict.fromkeys(assigned.values()), used, _NO_BEARING)
    ledger.account(file, "statement", statements, assigned, r"|function\b.*|end|return|define_constants")
    if "mpc.A" in assigned.values():
        ledger.note("The user constraints in mpc.A are left out. Limits of your own can go into side_constraints.")


def _within_reach(loads: pl.DataFrame, *tables: pl.DataFrame) -> list[pl.DataFrame]:
    """An infinite limit becomes one that cannot bind: twice all the load, and all that the finite limits allow."""
    limits = pl.concat(table[column] for table in tables for column in ("Pmin", "Pmax"))
    enough = 2 * float(loads["quantity_mw"].abs().sum()) + float(limits.filter(limits.is_finite()).abs().sum())
    return [table.with_columns(pl.col("Pmin", "Pmax").replace({np.inf: enough, -np.inf: -enough})) for table in tables]


def _technology(code: str, count: int) -> pl.Expr:
    for field in ("genfuel", "gentype"):
        listed = re.findall(rf"\.{field}\s*=\s*\{{([^{{}}]*)\}}", code)
        if listed and len(names := re.findall(r"'([^']*)'", listed[-1])) == count:
            return pl.lit(pl.Series(names, dtype=pl.String).replace("", None)).gather(pl.col(ROW) - 1)
    return pl.lit(None, pl.String)


def _links(file: str, code: str, lines: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """What arrives is the flow less loss0 + loss1 * flow."""
    costs = _matrix(file, code, "dclinecost", 4) if re.search(r"\.dclinecost\s*=", code) else []
    per_mwh, curved = [0.0] * lines.height, []
    for at, row in enumerate(lines[ROW] if costs else []):
        if row > len(costs):
            raise PricemakerError(f"{file}, mpc.dclinecost has no row {row}. Give one row per DC line.")
        curve = CostCurve.from_gencost(costs[row - 1], 0, 0, f"{file}, mpc.dclinecost, row {row}")
        per_mwh[at] = curve.slopes[0]
        curved += [f"dc{row}"] * bool(curve.square or len(curve.corners) or curve.intercepts[0])
    if curved:
        notes.append(f"Of mpc.dclinecost only the first cost per MWh is used for {listing(curved)}.")
    if lines.height:
        notes.append("mpc.dcline is in use, as it is in MATPOWER only after toggle_dcline.")
    links = lines.select(
        ROW,
        link=pl.format("dc{}", ROW),
        from_bus="fbus",
        to_bus="tbus",
        min_mw="Pmin",
        capacity_mw="Pmax",
        efficiency=1 - pl.col("loss1"),
        cost=pl.Series(per_mwh, dtype=pl.Float64),
    )
    return branches.one_way_each(links)["links"]


def _base_mva(file: str, code: str) -> float:
    found = re.search(r"\.baseMVA\s*=\s*(\d+\.?\d*(?:[eE]\+?\d)?)\s*(;|$)", code, re.MULTILINE)
    if not found or not float(found[1]):
        raise PricemakerError(f"{file} has no mpc.baseMVA. Add a line such as: mpc.baseMVA = 100;")
    return float(found[1])


def _matrix(file: str, code: str, name: str, least_columns: int) -> list[Floats]:
    found = re.findall(rf"\w\.{name}\s*=\s*\[([^\[\]]*)\]", code)
    if not found and name == "dcline" and not re.search(r"\.dcline\s*=", code):
        return []
    if not found:
        raise PricemakerError(f"{file} has no complete mpc.{name} matrix. Give a MATPOWER version 2 case with costs.")
    rows: list[Floats] = []
    for line in re.split(r"[;\n]", found[-1]):
        if not (cells := line.replace(",", " ").split()):
            continue
        where = f"{file}, mpc.{name}, row {len(rows) + 1}"
        try:
            rows.append(np.array(cells, dtype=float))
        except ValueError as error:
            raise PricemakerError(f"{where}: {error}. Write plain numbers.") from error
        expected = least_columns if "cost" in name else max(least_columns, len(rows[0]))
        if len(cells) < expected or ("cost" not in name and len(cells) > expected):
            raise PricemakerError(f"{where}: it has {len(cells)} columns, not {expected}. Mend the row.")
    return rows


def _named(file: str, code: str, name: str) -> Table:
    columns = _COLUMNS[name]
    rows = _matrix(file, code, name, max(columns.values()) + 1)
    columns = columns | _OPTIONAL.get(name, {})
    values = {column: [row[at] if at < len(row) else 0.0 for row in rows] for column, at in columns.items()}
    frame = pl.DataFrame(values, dict.fromkeys(columns, pl.Float64))
    table = Table(f"{file}, mpc.{name}", frame.with_row_index(ROW, offset=1))
    for column in columns:
        value = pl.col(column)
        if column in _UNLIMITED:
            table = table.changed(
                **{column: pl.when(value.is_not_nan() & (value.abs() >= 1e12)).then(value * np.inf).otherwise(value)}
            )
        finite = value.is_not_nan() if column in _UNLIMITED else value.abs() < 1e12
        table.reject(~finite, column, lambda _: "it is not finite. Give a number.")
    return table.changed(
        **{column: pl.col(column).cast(pl.Int64).cast(pl.String) for column in columns if "bus" in column}
    )


def _check_buses(table: Table, column: str, buses: pl.Series) -> None:
    table.reject(~pl.col(column).is_in(buses.implode()), column, lambda row: unknown("bus", row[column], buses))


def _lines(rows: pl.DataFrame, base_mva: float) -> pl.DataFrame:
    """Lines are named from-to; a parallel circuit gets #2, #3 and so on. Angle limits of 0 and 0, or 360, are none."""
    limited = (pl.col("angmin") != 0) | (pl.col("angmax") != 0)
    ends = pl.format("{}-{}", "fbus", "tbus")
    circuit = pl.col(ROW).cum_count().over("fbus", "tbus")
    return rows.select(
        ROW,
        line=pl.when(circuit == 1).then(ends).otherwise(pl.format("{}#{}", ends, circuit)),
        from_bus="fbus",
        to_bus="tbus",
        reactance=pl.col("x") * pl.col("ratio").replace(0, 1) * 100 / base_mva,
        capacity_mw=pl.when(pl.col("rateA").is_between(0, np.inf, closed="none")).then("rateA"),
        phase_shift_degrees="angle",
        least_degrees=pl.when(limited & (pl.col("angmin") > -360)).then("angmin"),
        most_degrees=pl.when(limited & (pl.col("angmax") < 360)).then("angmax"),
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
