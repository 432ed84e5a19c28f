"""Quantity offers under risk."""

from pricemaker.solver import solve
from pricemaker.warehouse.variants import scenarios

from harness import against_textbook, measured, report

OPTIONS = {"strategy": "quantity", "firm": "G1"}
ROUTES = ["profit profile"]


def with_scenarios(warehouse, count):
    case = scenarios.sample_beta(warehouse, warehouse.load("dtu-withholding").name, "W1", alpha=2, beta=3, count=count)
    return min(solve(warehouse, case.name, **OPTIONS).solve_seconds for _ in range(3))


def run():
    for weight in (0, 0.1, 0.5, 1):
        against_textbook("dtu-withholding", 100, ROUTES, f" at weight {weight}", cvar_weight=weight, **OPTIONS)
    (few, _), (many, memory) = (measured(with_scenarios, count, routes=ROUTES) for count in (200, 2000))
    report(
        f"2,000 scenarios: {many:.3f} s, {many / few:.1f} times the {few:.3f} s of 200 (at most 15), {memory:.2f} GB",
        growth=many <= 15 * few,
        memory=memory < 1,
    )
