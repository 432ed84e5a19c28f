"""What the challenge adds to a whole call, from its baseline to the stored run."""

import time
from unittest.mock import patch

from pricemaker.solver import solve
from pricemaker.solver.programs.modelling import load_linopy
from pricemaker.solver.strategies import verification
from pricemaker.solver.strategies.markup import exact

from harness import measured, public_file, report


def with_its_share(warehouse, source, loading, **options):
    name, spent = warehouse.load(source, **loading).name, []

    def timed(step):
        def run(*arguments):
            began, result = time.perf_counter(), step(*arguments)
            spent.append(time.perf_counter() - began)
            return result

        return run

    load_linopy()
    with (
        patch.object(verification, "challenge", timed(verification.challenge)),
        patch.object(exact, "_challenge", timed(exact._challenge)),
    ):
        began = time.perf_counter()
        solve(warehouse, name, **options)
        return sum(spent), time.perf_counter() - began - sum(spent)


def run():
    price = {"strategy": "price", "firm": "S"}
    cases = [
        ("ruiz-6bus", {}, price),
        ("ruiz-6bus-stochastic", {}, price),
        ("thesis-6bus", {}, price | {"market": "two-stage"}),
        ("dtu-withholding", {}, {"strategy": "quantity", "firm": "G1"}),
        ("ye-7unit", {}, {"strategy": "markup", "firm": "P5", "market": "commitment"}),
    ]
    if (grid := public_file("matpower/pglib_opf_case2869_pegase.m")) and (firm := public_file("owners/case2869.csv")):
        cases.append((grid, {"owners": firm}, price | {"firm": "F", "gap": 1e-4}))
    for source, loading, options in cases:
        (added, rest), _ = measured(with_its_share, source, loading, **options)
        label = getattr(source, "stem", source)
        report(
            f"{label}: {added:.2f} s on {rest:.1f} s, or {added / rest:.1%} (at most 10%)", share=0 < added <= rest / 10
        )
