"""Price offers in the energy market."""

from harness import against_textbook, assumes, load_and_solve, measured, public_file, report


def run():
    for case, times_faster, routes in (
        ("ruiz-6bus", 50, ["residual demand"]),
        ("ruiz-6bus-line36", 5, ["MPEC in merit orders"]),
        ("ruiz-6bus-stochastic", 300, ["residual demand"]),
        ("ruiz-rts24", 30, ["residual demand", "local search, then MPEC"]),
    ):
        against_textbook(case, times_faster, routes, strategy="price", firm="S")
    for hour, least in (("windy-hour", 9385.42), ("peak-hour", 84717.9)):
        if path := public_file(f"rts-gmlc/cases/{hour}"):
            options = {"strategy": "price", "firm": "area1", "price_cap": 400, "price_floor": -400}
            found, memory = measured(load_and_solve, path, routes=["local search, then MPEC"], **options)
            report(
                f"RTS-GMLC {hour}: {found.objective:,.2f} ({found.status}) in {found.solve_seconds:.1f} s, "
                f"{memory:.2f} GB",
                proven=not assumes(found),
                profit=found.objective >= least,
                memory=memory < 1,
            )
