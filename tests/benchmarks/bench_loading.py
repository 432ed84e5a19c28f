"""A long table of availability as CSV: 500 units in four scenarios, for a tenth of a year and for all of it."""

import tempfile
import time
from pathlib import Path

from harness import measured, report

UNITS, SCENARIOS = range(500), range(1, 5)


def long_case(folder, periods):
    periods = range(1, periods + 1)
    tables = {
        "supply": ("unit,quantity_mw,cost", (f"u{u},10,{u}" for u in UNITS)),
        "demand": ("load,period,quantity_mw,price", (f"city,{p},{2500 + p % 97},999" for p in periods)),
        "scenarios": ("scenario,probability", (f"s{s},0.25" for s in SCENARIOS)),
        "availability": (
            "unit,period,scenario,available_mw",
            (f"u{u},{p},s{s},{u * p * s % 1000 / 100}" for u in UNITS for p in periods for s in SCENARIOS),
        ),
    }
    for name, (header, rows) in tables.items():
        with (folder / f"{name}.csv").open("w") as file:
            file.write(header + "\n")
            file.writelines(row + "\n" for row in rows)
    return (folder / "availability.csv").stat().st_size / 1e6


def loading(warehouse, folder):
    warehouse.load("ruiz-6bus")  # creating the file takes the same time at any size
    began = time.perf_counter()
    warehouse.load(folder)
    return time.perf_counter() - began


def run():
    with tempfile.TemporaryDirectory() as folder:
        long_case(Path(folder), 876)
        tenth, _ = measured(loading, folder)
        size = long_case(Path(folder), 8760)
        whole, memory = measured(loading, folder)
    report(
        f"{size:.0f} MB: {whole:.1f} s, {whole / tenth:.1f} times a tenth of the rows (target 12), {memory:.2f} GB",
        speed=whole <= 12 * tenth,
        memory=memory < 2,
    )
