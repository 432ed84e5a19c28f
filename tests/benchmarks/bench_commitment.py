"""Markups and the commitment market."""

from harness import load_and_solve, measured, public_file, report

OPTIONS = {"market": "commitment", "strategy": "markup", "firm": "P5"}


def run():
    exact, memory = measured(load_and_solve, "ye-7unit", routes=["profit curve"], **OPTIONS)
    on_a_grid = {"method": "grid", "markup_step": 0.001, "routes": ["grid of multipliers"]}
    grid, _ = measured(load_and_solve, "ye-7unit", **on_a_grid, **OPTIONS)
    ratio = grid.solve_seconds / exact.solve_seconds
    report(
        f"ye-7unit: search {exact.solve_seconds:.1f} s, 1,001-point grid {grid.solve_seconds:.0f} s, "
        f"{ratio:.0f} times faster (target 10), {memory:.2f} GB",
        speed=ratio >= 10,
        memory=memory < 1,
        agreement=grid.objective <= exact.objective and abs(grid.objective - 427_693.14) < 1,
    )
    if path := public_file("pglib-uc/rts_gmlc/2020-07-06.json"):
        options = {"market": "commitment", "gap": 1e-4, "time_limit": 900}
        found, memory = measured(load_and_solve, path, routes=["commitment MILP"], **options)
        report(
            f"pglib-uc 2020-07-06: cost {-found.objective:,.2f}, gap {found.gap:.4%}, "
            f"{found.solve_seconds:.0f} s, {memory:.2f} GB",
            cost=3_729_177.78 <= -found.objective <= 3_729_194.92 * 1.0001,
        )
