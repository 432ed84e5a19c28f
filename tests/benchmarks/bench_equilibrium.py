"""Certified equilibria."""

from pricemaker.solver import solve, what_if

from harness import load_and_solve, measured, report

CASE = "thesis-duopoly-6bus"
ROUTES = ["best responses in turn", "two-stage MPEC"]
DIVESTED = {3: {"i3": "s3", "i7": "s3"}, 5: {"i3": "s3", "i4": "s4", "i7": "s5"}}


def among(warehouse, count):
    case = what_if(warehouse, warehouse.load(CASE).name, move=DIVESTED[count]).name
    firms = [f"s{k + 1}" for k in range(count)]
    return solve(warehouse, case, market="two-stage", strategy="equilibrium", firm=firms, time_limit=300)


def run():
    alone = [
        measured(load_and_solve, CASE, market="two-stage", strategy="price", firm=firm)[0] for firm in ("s1", "s2")
    ]
    response = sum(run.solve_seconds for run in alone) / 2
    options = {"market": "two-stage", "strategy": "equilibrium", "firm": ["s1", "s2"]}
    found, memory = measured(load_and_solve, CASE, routes=ROUTES, **options)
    report(
        f"2 firms: {found.status} in {found.solve_seconds:.1f} s, {found.solve_seconds / response:.0f} times "
        f"one best response of {response:.2f} s (at most 30), {memory:.2f} GB",
        speed=found.solve_seconds <= 30 * response,
        certified=found.status == "equilibrium",
        memory=memory < 1,
    )
    for count in DIVESTED:
        found, memory = measured(among, count, routes=ROUTES)
        report(f"{count} firms: {found.status} in {found.solve_seconds:.1f} s, {memory:.2f} GB", memory=memory < 1)
