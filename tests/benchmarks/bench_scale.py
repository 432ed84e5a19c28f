"""Large networks, a year of hours and the OMIE day as one crossing."""

import logging
import time
import warnings

import polars as pl
from pricemaker.solver import rank, solve
from pricemaker.solver.programs.modelling import load_linopy

from harness import assumes, load_and_solve, measured, public_file, report, with_workers

MONTH = {"start": "2020-07-01", "end": "2020-07-31"}


def pypsa_network(warehouse, source):
    """The same market in PyPSA: its own files, or a stored case with a generator per block."""
    import pypsa

    if not isinstance(source, tuple):
        return pypsa.Network(source)
    warehouse.load(source[0], **source[1])
    network = pypsa.Network()
    network.set_snapshots(range(1, warehouse.cases()["periods"].item() + 1))
    network.add("Bus", warehouse.sql("select bus from case_buses")["bus"].to_list())

    def add(kind, query, **series):
        static = warehouse.sql(query).to_pandas().set_index("name")
        varying = {
            name: warehouse.sql(rows).to_pandas().pivot(index="period", columns="name", values="value")[static.index]
            for name, rows in series.items()
        }
        network.add(kind, static.index, **static, **varying)

    ends = "from_bus as bus0, to_bus as bus1"
    add("Line", f"select line as name, {ends}, reactance / 100 as x, capacity_mw as s_nom from case_lines")
    add("Link", f"select link as name, {ends}, capacity_mw as p_nom, -1 as p_min_pu from case_links")
    blocks = """select unit || ':' || block as name, bus, quantity_mw as p_nom, cost as marginal_cost
        from case_supply join case_units using (unit) where kind = '{}'"""
    add("Generator", blocks.format("dispatchable"))
    shares = "select unit || ':' || block as name, period, quantity_mw / installed_mw as value from input_offers"
    add("Generator", blocks.format("variable"), p_max_pu=f"{shares} where limited")
    sizes = "select load as name, period, quantity_mw as value from case_demand"
    add("Load", "select load as name, bus from case_loads", p_set=sizes)
    return network


def by_pypsa(warehouse, source):
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    network, began = pypsa_network(warehouse, source), time.perf_counter()
    # Its quickest route to HiGHS, which writes no file.
    network.optimize(io_api="direct", log_to_console=False)
    return time.perf_counter() - began, network.objective


def beside_pypsa(label, source, days, target):
    (seconds, cost), _ = measured(by_pypsa, (source, days) if days else source)
    ours, memory = measured(load_and_solve, source, loading=days, routes=["lazy limits"])
    ratio = seconds / ours.solve_seconds
    report(
        f"{label}: {ours.solve_seconds:.2f} s, PyPSA {seconds:.1f} s, {ratio:.1f} times faster (target {target}), "
        f"{memory:.2f} GB",
        speed=ratio >= target,
        cost=abs(cost + ours.objective) < 1e-6 * abs(cost),
    )
    return seconds


def stopping(warehouse, source, limit):
    """How many clearings after its time limit a run is stored, for a firm with lignite and the three largest stores."""
    warehouse.load(source, "plain")
    query = """select unit from case_units where technology = 'Brown Coal'
        union all (select unit from case_storage order by discharge_mw desc, unit limit 3)"""
    case = warehouse.load(source, owners=dict.fromkeys(warehouse.sql(query)["unit"], "F")).name
    clearing, began = solve(warehouse, case).solve_seconds, time.perf_counter()
    found = solve(warehouse, case, strategy="price", firm="F", price_cap=200, time_limit=limit * clearing)
    return (time.perf_counter() - began) / clearing - limit, found.status


def stops_in_time(source):
    for limit in (3, 10):
        (late, status), _ = measured(stopping, source, limit)
        report(
            f"scigrid-de with a limit of {limit} clearings: stored {late:.1f} clearings after it (target 2)",
            in_time=late <= 2,
            stopped=status == "time_limit",
        )


def whole_command(warehouse, source, **days):
    name = warehouse.load(source, **days).name
    return with_workers(lambda: solve(warehouse, name))[1:]


def year(folder):
    (quarter, _), _ = measured(whole_command, folder, end="2020-03-31")
    (seconds, memory), _ = measured(whole_command, folder, routes=["windows", "lazy limits"])
    growth = (seconds / 8784) / (quarter / 2184)
    report(
        f"RTS-GMLC year: {seconds:.0f} s, {growth:.2f} times the first quarter's time per hour, {memory:.2f} GB",
        memory=memory < 2,
        in_step=growth < 1.25,
    )


def price_maker(folder, day, pypsa_seconds):
    loading = {"start": day, "end": day, "owners": folder.parents[1] / "owners.csv"}
    options = {"strategy": "price", "firm": "area1", "price_cap": 400, "gap": 0.01, "time_limit": 50 * pypsa_seconds}
    found, _ = measured(load_and_solve, folder, loading=loading, routes=["local search, then MPEC"], **options)
    report(
        f"area1 on {day}: {found.objective:,.0f}, verified {found.verified_profit:,.0f}, gap {found.gap:.2%}, "
        f"{found.solve_seconds:.0f} s, {found.solve_seconds / pypsa_seconds:.1f} times PyPSA on scigrid-de (target 50)",
        proven=found.status == "optimal" and not assumes(found),
    )


def ranking(warehouse, folder):
    load_linopy()
    name, began = warehouse.load(folder, simple_orders=True).name, time.perf_counter()
    solve(warehouse, name)
    between, ranked = time.perf_counter(), rank(warehouse, name, top=10)
    return between - began, time.perf_counter() - between, ranked.filter(pl.col("status") == "optimal").height


def run():
    if folder := public_file("omie"):
        (once, ten, proven), memory = measured(ranking, folder, routes=["residual demand"])
        report(
            f"OMIE day: one solve {once:.1f} s, ranking ten sellers {ten:.1f} s, {ten / once:.0f} times (target 20), "
            f"{memory:.2f} GB",
            speed=ten <= 20 * once,
            memory=memory < 1,
            proven=proven == 10,
        )
    if network := public_file("field/pypsa/gb-lopf"):
        beside_pypsa("PyPSA-GB", network, {}, 2)
    if (grid := public_file("pypsa/scigrid-de")) and (rts := public_file("rts-gmlc/RTS_Data/SourceData")):
        seconds = beside_pypsa("scigrid-de", grid, {}, 3)
        stops_in_time(grid)
        beside_pypsa("RTS-GMLC July", rts, MONTH, 5)
        year(rts)
        for day in ("2020-08-26", "2020-01-27"):
            price_maker(rts, day, seconds)
