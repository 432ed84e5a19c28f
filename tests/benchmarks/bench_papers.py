"""The papers' own methods, beside the exact ones."""

import time

from pricemaker.solver import solve

from harness import measured, report

PENALTY = 10


def markups(warehouse, firm):
    options = {"market": "commitment", "strategy": "markup", "firm": firm}
    exact, began = solve(warehouse, "ye-7unit", **options), time.perf_counter()
    paper = solve(warehouse, "ye-7unit", method="textbook", penalty=PENALTY, time_limit=110, **options)
    seconds, query = time.perf_counter() - began, "select verified_gain from firm_ranking where run = ?"
    facts = warehouse.sql("select markup, estimated_profit, duality_gap from markups where run = ?", [paper.name])
    return (
        seconds,
        paper.verified_profit,
        *facts.row(0),
        *(warehouse.sql(query, [r.name]).item() for r in (paper, exact)),
    )


def candidates(warehouse, case, select):
    began, options = time.perf_counter(), {"strategy": "equilibrium", "firm": ["s1", "s2"], "select": select}
    solve(warehouse, case, market="two-stage", method="textbook", time_limit=45, **options)
    query = "select multiplier, total_profit, welfare, largest_gain from equilibria where kind = 'candidate' order by 1"
    return time.perf_counter() - began, warehouse.sql(query)


def run():
    for firm in ("P4", "P5"):
        (seconds, profit, markup, estimated, gap, gain, exact), _ = measured(markups, firm, routes=["penalised model"])
        report(
            f"{firm}, penalty {PENALTY}: multiplier {markup:.5f} earns {profit:,.2f} (estimated {estimated:,.0f}, "
            f"duality gap {gap:,.0f}), {gain / exact:.0%} of the exact gain, in {seconds:.0f} s",
            gain=gain >= exact / 2,
            speed=seconds <= 120,
        )
    for case, select, column, least in (
        ("thesis-duopoly-2bus", "profit", "total_profit", 518.749),
        ("thesis-duopoly-2bus", "welfare", "welfare", 608.749),
        ("thesis-duopoly-6bus", "welfare", "welfare", 0),
    ):
        (seconds, found), _ = measured(candidates, case, select, routes=["textbook EPEC"])
        rows = [[figure and round(figure, 2) for figure in row] for row in found.rows()]
        report(
            f"{case}, by {select}: {seconds:.0f} s, {rows}", found=(found[column] >= least).any(), speed=seconds <= 60
        )
