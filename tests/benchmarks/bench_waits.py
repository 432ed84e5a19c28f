"""Everyday waits, as ratios to those of the second release."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from bench_auction import GAINS
from timed_calls import RUN
from versions import quickest, then_and_now

from harness import public_file, report

RELEASE = "424ad17"
JULY = ("--start", "2020-07-01", "--end", "2020-07-31")


def beside_release(label, versions, work, target, times, **targets):
    """Each of the other `targets` is a function that says, once the work is done, whether it was met."""
    then, now = quickest(versions, work, times)
    report(
        f"{label}: {now:.3g} s, the release {then:.3g} s, ratio {now / then:.2f} (target {target})",
        speed=now <= target * then,
        **{name: is_met() for name, is_met in targets.items()},
    )


def on_copy(version, stored):
    """The name of a fresh copy of that warehouse."""
    return shutil.copy(version.folder / f"{stored}.duckdb", version.folder / "work.duckdb").name


def command_on(stored, *arguments):
    return lambda version: version.command(*arguments, "--db", on_copy(version, stored))


def call_on(stored, function):
    return lambda version: version.call(function, on_copy(version, stored))


def loaded(versions, stored, *arguments):
    for version in versions:
        version.command("load", *arguments, "--db", f"{stored}.duckdb")


def agree(versions, query, count):
    """Whether both versions' last work gave so many figures, and the same to a cent."""
    then, now = (np.array(version.call("rows", "work.duckdb", query), float) for version in versions)
    return len(then) == len(now) == count and np.allclose(then, now, rtol=0, atol=0.01)


def demo(version):
    (version.folder / "demo.duckdb").unlink(missing_ok=True)
    return version.command("demo", "--db", "demo.duckdb")


def uncached(work):
    """As on a new machine, or with the cache switched off."""

    def first_time(version):
        shutil.rmtree(version.folder / "cache", ignore_errors=True)
        return work(version)

    return first_time


def six_buses(versions):
    beside_release("demo on a new file", versions, demo, 0.5, 5)
    loaded(versions, "six", "ruiz-6bus")
    solve = command_on("six", "solve", "ruiz-6bus", "--strategy", "price", "--firm", "S")
    beside_release("the six-bus solve command", versions, solve, 0.8, 5)
    beside_release("demo with nothing cached", versions, uncached(demo), 1, 3)
    beside_release("solve with nothing cached", versions, uncached(solve), 1, 3)
    beside_release("a second solve in Python", versions, call_on("six", "solve_again"), 1, 2)
    beside_release("market_power of one run", versions, call_on("demo", "market_power"), 0.3, 2)
    beside_release("the app's six pages", versions, call_on("demo", "pages"), 0.6, 2)
    beside_release("report", versions, command_on("demo", "report", RUN, "report.html", "--replace"), 0.7, 3)
    beside_release("check --run", versions, command_on("demo", "check", "--run", RUN), 0.85, 5)


def ranking(versions, folder):
    if day := public_file("omie-days/20250621"):
        (firms := folder / "firms.csv").write_text("owner,firm\n" + "".join(f"{f.upper()}*,{f}\n" for f in GAINS))
        loaded(versions, "june", day, "--name", "june", "--firms", firms)
        gains = "select profit_gain from firm_ranking order by firm"

        def work(version):
            """The release counts no purchases, so that is the same question."""
            as_sellers = ("--pass-through", 1) * (version is versions[-1])
            return command_on("june", "rank", "june", "--top", "10", *as_sellers)(version)

        beside_release(
            "rank --top 10 of the June day", versions, work, 0.6, 2, gains=lambda: agree(versions, gains, 10)
        )


def sweep(versions, folder):
    """Each point has a case and a baseline of its own, which is the most that a point can cost."""
    limits = list(range(900, 1000))
    (grid := folder / "grid.toml").write_text(
        f'case = "ruiz-6bus"\n[grid]\nfirm = "S"\nline = "L3-6"\nline_limit = {limits}'
    )
    loaded(versions, "swept", "ruiz-6bus")
    gains, work = "select profit_gain from sweep_results order by point", command_on("swept", "sweep", grid)
    beside_release("a sweep of 100 points", versions, work, 0.5, 1, gains=lambda: agree(versions, gains, 100))


def july(versions, _):
    if source := public_file("rts-gmlc/RTS_Data/SourceData"):
        loaded(versions, "july", source, "--name", "july", *JULY)
        beside_release("July of RTS-GMLC at cost", versions, command_on("july", "solve", "july"), 1.1, 3)


def blank_periods(versions, folder):
    """500 units whose blocks hold in all of 8,760 periods and 20 scenarios."""
    units, periods = pl.int_range(500, eager=True), pl.int_range(1, 8761, eager=True)
    tables = {
        "supply": {"unit": "u" + units.cast(pl.String), "quantity_mw": 100, "cost": 10 + units / 10},
        "demand": {"load": "town", "period": periods, "quantity_mw": 20_000 + periods},
        "scenarios": {"scenario": [f"s{k}" for k in range(20)], "probability": 0.05},
    }
    (case := folder / "blanks").mkdir()
    for name, columns in tables.items():
        pl.DataFrame(columns).write_csv(case / f"{name}.csv")
    loaded(versions, "blanks", case)
    beside_release("check with blank periods", versions, command_on("blanks", "check"), 0.2, 1)


def run():
    with tempfile.TemporaryDirectory() as folder:
        if versions := then_and_now(folder, RELEASE):
            six_buses(versions)
            for part in (ranking, sweep, july, blank_periods):
                part(versions, Path(folder))
