"""The Iberian auction with its orders: whole commands, and sellers' verified gains."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from bench_scale import by_pypsa
from pricemaker.solver import solve

from harness import measured, public_file, report

DAYS = ("20250319", "20250327", "20250621")
GAINS = {"Iberdrola": 240_000, "Endesa": 152_000, "Ignis": 111_000, "EDP": 111_000}
NET_GAINS = {"Iberdrola": 137_000}


def in_quarter_hours(source, folder):
    """A made-up day: each hour of a real one four times, with every simple step's MW moved by up to 3%."""
    rng, day = np.random.default_rng(0), source.name
    folder.mkdir()
    with (folder / f"DET_{day}.1").open("w", encoding="latin-1") as details:
        for line in (source / f"DET_{day}.1").read_text("latin-1").splitlines():
            plain = not int(line[18:20]) and not float(line[48:55])
            for period in range(4 * int(line[15:18]) - 3, 4 * int(line[15:18]) + 1):
                mw = float(line[41:48]) * (rng.uniform(1, 1.03) if plain else 1)
                details.write(f"{line[:15]}{period:3}{line[18:41]}{mw:7.1f}{line[48:]}\n")
    for file in source.iterdir():
        if file.name.startswith(("CAB", "LISTA", "capacidad", "pdbf")):
            (folder / file.name).write_bytes(file.read_bytes())
    return folder


def whole_command(warehouse, folder):
    """The seconds and GB of `pricemaker solve`, and whether it is optimal."""
    command = [sys.executable, "-m", "pricemaker.app", "solve", warehouse.load(folder).name, "--db", warehouse.path]
    with subprocess.Popen([sys.executable, "-c", WATCHED, *map(str, command)], stdout=subprocess.PIPE) as watcher:
        seconds, kilobytes = map(float, watcher.communicate()[0].split())
    return seconds, kilobytes * 1024 / 1e9, warehouse.runs()["status"].item() == "optimal"


# A small process of its own, because a child's peak memory starts at its parent's.
WATCHED = """import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def in_firms(warehouse, folder):
    firms = warehouse.path.with_name("firms.csv")
    firms.write_text("owner,firm\n" + "".join(f"{firm.upper()}*,{firm}\n" for firm in GAINS))
    return warehouse.load(folder, firms=firms).name


def gains(warehouse, folder, firms, pass_through):
    case, found = in_firms(warehouse, folder), {}
    for firm in firms:
        began = time.perf_counter()
        run = solve(warehouse, case, strategy="price", firm=firm, time_limit=60, pass_through=pass_through)
        gain = warehouse.sql("select verified_gain from firm_ranking where run = ?", [run.name]).item()
        found[firm] = gain, time.perf_counter() - began
    return found


def review_and_solve(warehouse, folder):
    """The least seconds of each whole command, on a fresh copy of the day. The costs are made up."""
    case, costs = in_firms(warehouse, folder), warehouse.path.with_name("costs.csv")
    costs.write_text("technology,cost\nCiclo Combinado,105\nHidr*,60\n")

    def seconds(*arguments):
        copy = shutil.copy(warehouse.path, warehouse.path.with_name("copy.duckdb"))
        command = [sys.executable, "-m", "pricemaker.app", *arguments, case, "--firm", "Iberdrola", "--db", copy]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began

    turns = [(seconds("review", "--costs", costs), seconds("solve", "--strategy", "price")) for _ in range(2)]
    return np.min(turns, axis=0)


def run():
    if not ((days := public_file("omie-days")) and (grid := public_file("pypsa/scigrid-de"))):
        return
    (unit, _), _ = measured(by_pypsa, grid)
    with tempfile.TemporaryDirectory() as scratch:
        made_up = [(f"{day} in quarter-hours", in_quarter_hours(days / day, Path(scratch) / day), 2) for day in DAYS]
        for name, folder, target in [*((day, days / day, 1) for day in DAYS), *made_up]:
            (seconds, memory, optimal), _ = measured(whole_command, folder, routes=["order selection"])
            report(
                f"{name}: {seconds:.1f} s, {seconds / unit:.2f} T of {unit:.1f} s (target {target}), {memory:.2f} GB",
                speed=seconds <= target * unit,
                memory=memory < 1,
                optimal=optimal,
            )
    for targets, passed, what in ((GAINS, 1, "gain as a seller"), (NET_GAINS, 0, "net gain")):
        found, _ = measured(gains, days / DAYS[-1], targets, passed, routes=["frozen orders", "two zones"])
        for firm, (gain, seconds) in found.items():
            report(
                f"{firm}: a verified {what} of {gain:,.0f} (target {targets[firm]:,}) in {seconds:.0f} s",
                gain=gain >= targets[firm],
                speed=seconds <= 60,
            )
    (reviewed, solved), _ = measured(review_and_solve, days / DAYS[-1])
    report(
        f"one firm's review: {reviewed:.1f} s, its solve {solved:.1f} s, ratio {reviewed / solved:.2f} (target 4)",
        speed=reviewed <= 4 * solved,
    )
