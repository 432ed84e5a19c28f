"""Time work in processes of its own, and hold the ratios to their targets."""

import multiprocessing
import resource
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
from pricemaker.solver import solve
from pricemaker.warehouse import Warehouse

TEXTBOOK_SECONDS = 120
missed = []


def measured(work, *arguments, routes=(), **options):
    """The result of the work, and the peak memory in GB of the fresh process that did it.

    Its runs must have taken the `routes`, so that a shortcut cannot stop firing unseen.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result, memory, taken = pool.submit(_with_memory, work, arguments, options).result()
    if absent := sorted(set(routes) - taken):
        report(f"{work.__name__} of {arguments[0]}: expected {absent}, and took {sorted(taken)}", routes=False)
    return result, memory


def _with_memory(work, arguments, options):
    with tempfile.TemporaryDirectory() as folder:
        warehouse = Warehouse(Path(folder) / "bench.duckdb")
        result = work(warehouse, *arguments, **options)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        taken = set(warehouse.sql("select route from run_routes")["route"]) if warehouse.exists() else set()
    return result, peak / 1e9 * (1 if sys.platform == "darwin" else 1024), taken


def load_and_solve(warehouse, source, loading=None, **options):
    return solve(warehouse, warehouse.load(source, **loading or {}).name, **options)


def with_workers(work):
    """Its result, its seconds, and the peak GB of this process and its workers together."""
    peak, ended, process = [0], threading.Event(), psutil.Process()

    def watch():
        while not ended.wait(0.1):
            sizes = []
            for member in (process, *process.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    sizes.append(member.memory_info().rss)
            peak[0] = max(peak[0], sum(sizes))

    threading.Thread(target=watch, daemon=True).start()
    began, result = time.perf_counter(), work()
    ended.set()
    return result, time.perf_counter() - began, peak[0] / 1e9


def assumes(run):
    return any("the bound assumes them" in warning for warning in run.warnings)


def report(text, **targets):
    """Print one line. Each keyword names a target and says whether it was met."""
    failed = [name.replace("_", " ") for name, met in targets.items() if not met]
    missed.extend(f"{text.split(':')[0]}: {name}" for name in failed)
    print(f"  {text}{'  MISSED: ' + ', '.join(failed) if failed else ''}", flush=True)


def against_textbook(case, times_faster, routes, label="", **options):
    auto, memory = measured(load_and_solve, case, routes=routes, **options)
    published = {"method": "textbook", "time_limit": TEXTBOOK_SECONDS, "routes": ["textbook MPEC"]}
    textbook, _ = measured(load_and_solve, case, **published, **options)
    seconds = min(textbook.solve_seconds, TEXTBOOK_SECONDS)
    ratio, slack = seconds / auto.solve_seconds, 1e-5 * abs(auto.objective)
    report(
        f"{case}{label}: auto {auto.solve_seconds:.3f} s ({auto.total_seconds:.2f} s with verification), "
        f"textbook {seconds:.1f} s ({textbook.status}), {ratio:,.0f} times faster "
        f"(target {times_faster}), {memory:.2f} GB",
        speed=ratio >= times_faster,
        memory=memory < 1,
        optimal=auto.status == "optimal" and not assumes(auto),
        agreement=textbook.objective - slack <= auto.objective <= (textbook.bound or float("inf")) + slack,
    )


def public_file(name):
    """A public data file beside the checkout, or None with a line that says so."""
    path = Path(__file__).parents[3] / "shared" / "data" / name
    if path.exists():
        return path
    print(f"  skipped: {name} is not beside this checkout")
    return None
