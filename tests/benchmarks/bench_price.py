"""Price offers in the energy market."""

from harness import against_textbook, assumes, load_and_solve, measured, public_file, report


def run():
    targets = {"ruiz-6bus": 50, "ruiz-6bus-line36": 5, "ruiz-6bus-stochastic": 300, "ruiz-rts24": 30}
    for case, times_faster in targets.items():
        against_textbook(case, times_faster, strategy="price", firm="S")
    for hour, least in (("windy-hour", 9385.42), ("peak-hour", 84717.9)):
        if path := public_file(f"rts-gmlc/cases/{hour}"):
            options = {"strategy": "price", "firm": "area1", "price_cap": 400, "price_floor": -400}
            found, memory = measured(load_and_solve, path, **options)
            report(
                f"RTS-GMLC {hour}: {found.objective:,.2f} ({found.status}) in {found.solve_seconds:.1f} s, "
                f"{memory:.2f} GB",
                proven=not assumes(found),
                profit=found.objective >= least,
                memory=memory < 1,
            )
