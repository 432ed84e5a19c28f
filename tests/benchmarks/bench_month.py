"""A price maker over July 2020 of RTS-GMLC in one run, beside its days solved one by one."""

import time

from pricemaker.solver import solve

from harness import assumes, measured, public_file, report, with_workers

OPTIONS = {"strategy": "price", "firm": "area1", "price_cap": 400, "gap": 0.01}


def loaded(warehouse, folder, first, last):
    days = {"start": f"2020-07-{first:02}", "end": f"2020-07-{last:02}", "owners": folder / "owners.csv"}
    return warehouse.load(folder / "RTS_Data/SourceData", f"{first}-{last}", **days).name


def whole(warehouse, folder):
    name = loaded(warehouse, folder, 1, 31)
    return with_workers(lambda: solve(warehouse, name, **OPTIONS))


def days_within(warehouse, folder, seconds):
    """How many days are solved in that time, not counting their loading."""
    for day in range(1, 32):
        name, began = loaded(warehouse, folder, day, day), time.perf_counter()
        solve(warehouse, name, **OPTIONS)
        if (seconds := seconds - (time.perf_counter() - began)) < 0:
            return day - 1
    return 31


def run():
    if folder := public_file("rts-gmlc"):
        (found, seconds, memory), _ = measured(whole, folder, routes=["windows", "local search, then MPEC"])
        days, _ = measured(days_within, folder, seconds)
        report(
            f"July: {found.objective:,.0f}, verified {found.verified_profit:,.0f}, gap {found.gap:.2%}, "
            f"{seconds:.0f} s, in which {days} days are solved one by one, {memory:.2f} GB",
            proven=found.status == "optimal" and not assumes(found),
            speed=days < 31,
            memory=memory < 2,
        )
