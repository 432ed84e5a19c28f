"""Price offers in the two-stage market."""

import math
import time

from pricemaker.solver import evaluate, solve
from pricemaker.warehouse.variants import scenarios

from harness import against_textbook, load_and_solve, measured, report

OPTIONS = {"market": "two-stage", "strategy": "price", "firm": "S"}
ROUTES = ["two-stage MPEC"]


def sampled(warehouse, count):
    """Both farms follow one Beta draw per scenario, as they move together in the thesis."""
    case = warehouse.load("thesis-6bus").name
    warehouse.sql("delete from case_availability", write=True)
    for unit in ("j1", "j2"):
        case = scenarios.sample_beta(warehouse, case, unit, alpha=3, beta=2.5, count=count, seed=1).name
    return case


def proven(warehouse, count):
    return solve(warehouse, sampled(warehouse, count), time_limit=120, gap=1e-4, **OPTIONS)


def beside_a_reduction(warehouse, count):
    """A minute's run, its seconds, and what the best offers for three of its scenarios earn in all of them."""
    case, began = sampled(warehouse, count), time.perf_counter()
    found = solve(warehouse, case, time_limit=50, **OPTIONS)
    seconds, few = (
        time.perf_counter() - began,
        solve(warehouse, scenarios.reduce(warehouse, case, keep=3)[0].name, **OPTIONS),
    )
    return found, seconds, evaluate(warehouse, case, offers_of=few.name).verified_profit


def many_scenarios():
    found, memory = measured(proven, 10, routes=ROUTES)
    text = f"10 scenarios: {found.total_seconds:.1f} s, {found.status}, gap {found.gap:.3%}, {memory:.2f} GB"
    report(text, proven=found.status == "optimal", memory=memory < 1)
    for count, widest in ((30, 0.1), (100, math.inf)):
        (found, seconds, reduced), memory = measured(beside_a_reduction, count, routes=["start from few scenarios"])
        report(
            f"{count} scenarios: verified {found.verified_profit:,.2f} in {seconds:.0f} s, gap {found.gap or 0:.1%}, "
            f"{memory:.2f} GB. Three of them give {reduced:,.2f}",
            profit=found.verified_profit >= reduced,
            gap=found.gap is not None and found.gap < widest,
            speed=seconds <= 60,
            memory=memory < 1,
        )


def run():
    for case in ("thesis-6bus", "thesis-6bus-wind"):
        against_textbook(case, 25, ROUTES, **OPTIONS)
        against_textbook(f"{case}-line36", 8, ROUTES, **OPTIONS)
    many_scenarios()
    found, memory = measured(load_and_solve, "thesis-rts24", time_limit=300, routes=ROUTES, **OPTIONS)
    report(
        f"thesis-rts24: {found.objective:,.2f} (verified {found.verified_profit:,.2f}), {found.status}, "
        f"gap {found.gap:.2%}, {found.solve_seconds:.0f} s, {memory:.2f} GB",
        profit=found.objective >= 226_557.1,
    )
