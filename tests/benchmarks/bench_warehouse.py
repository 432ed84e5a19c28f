"""One six-bus run in a small warehouse, and beside 200 others and half a year of RTS-GMLC."""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import streamlit as st
from bench_auction import WATCHED
from pricemaker.app.web.navigation import PAGES
from pricemaker.solver import solve
from pricemaker.warehouse import Warehouse
from streamlit.testing.v1 import AppTest

from harness import public_file, report

RUN, OTHERS = "ruiz-6bus-line36-price-S", 200


def small_and_full(folder, source):
    small = Warehouse(folder / "small.duckdb")
    solve(small, small.load("ruiz-6bus-line36").name, strategy="price", firm="S")
    full = Warehouse(shutil.copy(small.path, folder / "full.duckdb"))
    solve(full, full.load(source, "half-year", start="2020-01-01", end="2020-06-30").name)
    full.load("ruiz-6bus")
    for k in range(OTHERS):
        solve(full, "ruiz-6bus", strategy="price", firm="S", price_cap=20 + k / 10)
    return small, full


def fastest(work, times=3):
    seconds = []
    for _ in range(times):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def views(small, full):
    """From a plain DuckDB client. A view of pairs of runs is filtered on both."""
    with duckdb.connect(small.path, read_only=True) as few, duckdb.connect(full.path, read_only=True) as many:
        query = """select table_name, bool_or(column_name = 'reference_run') from duckdb_columns()
            where schema_name = 'main' and table_name in (select view_name from duckdb_views() where not internal)
            group by 1 having bool_or(column_name = 'run') order by 1"""
        times = {}
        for view, paired in few.execute(query).fetchall():
            both = " and reference_run = 'ruiz-6bus-line36-competitive'" * paired
            query = f"select * from {view} where run = '{RUN}'{both}"
            times[view] = [fastest(lambda c=client, q=query: c.execute(q).fetchall()) for client in (few, many)]
        every = fastest(lambda: many.execute("select * from market_power").fetchall())
    slow = {view: pair for view, pair in times.items() if pair[1] > 1.5 * pair[0] + 0.05}
    closest = max(times, key=lambda view: times[view][1] / (1.5 * times[view][0] + 0.05))
    for view in dict.fromkeys(["market_power", "firm_screens", "firm_ranking", closest, *slow]):
        report(
            f"{view}: {1e3 * times[view][0]:.0f} ms small, {1e3 * times[view][1]:.0f} ms full", speed=view not in slow
        )
    report(f"{len(times) - len(slow)} of {len(times)} views take at most 1.5 times as long, plus 50 ms")
    ratio = every / times["market_power"][1]
    report(f"market_power of all runs: {ratio:.1f} times one (target 20)", speed=ratio <= 20)


def draw(path):
    from pricemaker.app.web.navigation import draw

    draw(path)


def pages(small, full):
    def seconds(warehouse, path):
        def drawn():
            st.cache_data.clear()
            app = AppTest.from_function(draw, args=(path,), default_timeout=120)
            app.query_params["run"] = RUN
            assert not app.run().exception and not app.error

        os.environ["PRICEMAKER_DB"] = str(warehouse.path)
        return fastest(drawn, 2)

    logging.disable(logging.WARNING)  # Streamlit's remarks on running without a server
    for path in ("who", *(page.path for pages in PAGES.values() for page in pages if page.about_a_run)):
        few, many = seconds(small, path), seconds(full, path)
        report(f"page {path}: {few:.2f} s small, {many / few:.2f} times as long full", speed=many <= 1.5 * few)


def command(warehouse, *arguments):
    """Its seconds and GB."""
    line = [sys.executable, "-m", "pricemaker.app", *arguments, "--db", str(warehouse.path)]
    watched = subprocess.run([sys.executable, "-c", WATCHED, *line], stdout=subprocess.PIPE, check=True)
    seconds, kilobytes = map(float, watched.stdout.split())
    return seconds, kilobytes * 1024 / 1e9


def checks(small, full):
    (alone, _), (beside, _) = (command(warehouse, "check", "--run", RUN) for warehouse in (small, full))
    report(f"check --run: {alone:.1f} s small, {beside:.1f} s full (target 1.5 times)", speed=beside <= 1.5 * alone)
    seconds, memory = command(full, "check")
    report(f"check: {seconds:.0f} s, {memory:.2f} GB", memory=memory < 1)


def run():
    if source := public_file("rts-gmlc/RTS_Data"):
        with tempfile.TemporaryDirectory() as folder:
            small, full = small_and_full(Path(folder), source)
            report(
                f"files: {small.path.stat().st_size / 1e6:.0f} MB small, {full.path.stat().st_size / 1e6:.0f} MB full"
            )
            views(small, full)
            pages(small, full)
            checks(small, full)
