"""A price maker on thousands of buses and on linked days, in multiples T of PyPSA's time to clear scigrid-de."""

import math
import tempfile
import time
from pathlib import Path

from bench_scale import by_pypsa
from pricemaker.solver import solve

from harness import assumes, measured, public_file, report

AREA = {"firm": "area1", "price_cap": 400}
DAY = {"start": "2020-08-26", "end": "2020-08-26", "commitment": True}


def gained(warehouse, source, loading, **options):
    """The run, its verified gain, and the seconds that the call took with its baseline and storing."""
    name, began = warehouse.load(source, **loading).name, time.perf_counter()
    run = solve(warehouse, name, strategy="price", **{"firm": "F", "gap": 1e-4} | options)
    at_cost = "select profit from firm_profits where run = ? and firm = ?"
    seconds = time.perf_counter() - began
    return run, run.verified_profit - warehouse.sql(at_cost, [run.baseline_run, run.firm]).item(), seconds


def held_to(label, source, loading, unit, times, gain, gap=1e-4, route="price tree", **options):
    options |= {"time_limit": times * unit, "routes": [route, "lazy limits"]}
    (run, found, seconds), memory = measured(gained, source, loading, **options)
    reached = math.inf if run.gap is None else run.gap
    report(
        f"{label}: gain {found:,.0f} (target {gain:,}), {run.status}, gap {reached:.2%}, {run.solve_seconds:.1f} s "
        f"or {run.solve_seconds / unit:.1f} T (target {times}), {seconds:.1f} s in all, {memory:.2f} GB",
        gain=found >= gain,
        gap=reached <= gap,
        speed=run.solve_seconds <= times * unit,
        clock=run.total_seconds <= 1.1 * times * unit + 1,
        proven=not assumes(run),
        memory=memory < 1,
    )


def largest_units(warehouse, file):
    """Those that stay within 15% of capacity."""
    warehouse.load(file)
    return warehouse.sql(
        """select unit, 'F' as owner from (select unit, sum(quantity_mw) as mw from case_supply group by unit)
        qualify sum(mw) over (order by mw desc, unit) <= 0.15 * sum(mw) over ()"""
    )


def run():
    grid, owners, rts = (public_file(name) for name in ("pypsa/scigrid-de", "owners", "rts-gmlc"))
    if not (grid and owners and rts and (cases := public_file("matpower"))):
        return
    (unit, _), _ = measured(by_pypsa, grid)
    print(f"  T is {unit:.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        file, firm = cases / "pglib_opf_case300_ieee.m", Path(folder) / "owners.csv"
        measured(largest_units, file)[0].write_csv(firm)
        held_to("case300_ieee", file, {"owners": firm}, unit, 1, 261_400, route="price tree, then MPEC")
    for case, firm, loading, *targets in (
        ("case1354_pegase", "case1354", {}, 1.5, 94_750),
        ("case2869_pegase", "case2869", {}, 3, 23_600),
        ("case6468_rte", "case6468", {}, 3, 28_500),
        ("case2000_goc", "case2000", {"cost_step": 0.5}, 3, 23_900),
        ("case9241_pegase", "case9241", {}, 9, 14_400),
        ("case2869_pegase", "case2869-11-buses", {}, 1, 64_100, math.inf),
        ("case2869_pegase", "case2869-11-buses", {}, 9, 64_100, 0.03),
        ("case2000_goc", "case2000", {}, 9, 1, math.inf),
        ("case1354_pegase", "case1354-15-buses", {}, 3, 1, math.inf),
    ):
        label = f"{case}, {firm}" + " in steps of 0.5" * bool(loading)
        held_to(label, cases / f"pglib_opf_{case}.m", loading | {"owners": owners / f"{firm}.csv"}, unit, *targets)
    held_to("scigrid-de", grid, {"owners": owners / "scigrid-de.csv"}, unit, 5, 940_000, 0.13, "local search")
    loading = DAY | {"owners": rts / "owners.csv"}
    held_to(
        "RTS-GMLC with ramps",
        rts / "RTS_Data/SourceData",
        loading,
        unit,
        1.5,
        1_036_000,
        1.0,
        "local search, then MPEC",
        **AREA,
    )
