"""Price offers in the two-stage market."""

from pricemaker.solver import solve
from pricemaker.warehouse import scenarios

from harness import against_textbook, load_and_solve, measured, report

OPTIONS = {"market": "two-stage", "strategy": "price", "firm": "S"}


def with_scenarios(warehouse, count):
    """Both farms follow one Beta draw per scenario, as they move together in the thesis."""
    case = warehouse.load("thesis-6bus").name
    warehouse.sql("delete from case_availability", write=True)
    for unit in ("j1", "j2"):
        case = scenarios.sample_beta(warehouse, case, unit, alpha=3, beta=2.5, count=count, seed=1).name
    return solve(warehouse, case, time_limit=120, **OPTIONS)


def run():
    for case in ("thesis-6bus", "thesis-6bus-wind"):
        against_textbook(case, 25, **OPTIONS)
        against_textbook(f"{case}-line36", 8, **OPTIONS)
    for count in (3, 10, 30):
        found, memory = measured(with_scenarios, count)
        report(f"{count} scenarios: {found.solve_seconds:.1f} s, {found.status}, gap {found.gap:.2%}, {memory:.2f} GB")
    found, memory = measured(load_and_solve, "thesis-rts24", time_limit=300, **OPTIONS)
    report(
        f"thesis-rts24: {found.objective:,.2f} (verified {found.verified_profit:,.2f}), {found.status}, "
        f"gap {found.gap:.2%}, {found.solve_seconds:.0f} s, {memory:.2f} GB",
        profit=found.objective >= 226_557.1,
    )
