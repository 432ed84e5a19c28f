"""Solve a sweep's points on Dask. Only this process writes the warehouse, one whole run at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs import modelling
from pricemaker.solver.programs.control import Progress
from pricemaker.solver.studies import cluster, engine, runs
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.market_run import MarketRun, solve_market
from pricemaker.solver.studies.study import Study
from pricemaker.solver.studies.sweeps import grid
from pricemaker.solver.studies.sweeps.grid import Point
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.file import store
from pricemaker.warehouse.lookup import stored_or_loaded
from pricemaker.warehouse.variants.derive import Draft, save


@keeps_the_file
def sweep(
    warehouse: Warehouse, file: str | Path, *, scheduler: str | None = None, progress: Progress | None = None
) -> pl.DataFrame:
    """Solve the points of a TOML `file` or bundled sweep that have no run yet, and return its `sweep_results`.

    `scheduler` is the address of a Dask scheduler; without it the points run on this machine.
    `warehouse` and `progress` are as for `solve`.
    """
    plan, say = grid.read(file), progress or (lambda _: None)
    base = Draft.of(warehouse, stored_or_loaded(warehouse, plan.case, plan.folder).name)
    keys = {point.key(base.case_id): number for number, point in enumerate(plan.points, 1)}
    stored = runs.begin_sweep(
        warehouse,
        plan.name,
        [plan.points[number - 1].columns() | {"point": number, "point_key": key} for key, number in keys.items()],
    )
    pending = [point for point in plan.points if point.key(base.case_id) not in stored]
    done = len(plan.points) - len(pending)
    say(f"{plan.name}: {len(plan.points)} points, {done} solved already")

    def ended(point: Point, outcome: str | Exception) -> None:
        nonlocal done
        if isinstance(outcome, Exception):
            error = str(outcome) if isinstance(outcome, PricemakerError) else f"{type(outcome).__name__}: {outcome}"
            runs.fail_point(warehouse, plan.name, point.key(base.case_id), error)
            outcome = f"failed: {error.splitlines()[0]}"
        done += 1
        say(f"{done} of {len(plan.points)}: point {keys[point.key(base.case_id)]} {outcome}")

    def jobs() -> Iterator[tuple[tuple[Point, Study], tuple[Any, ...]]]:
        study = None
        for point in pending:
            try:
                case = _case_of(warehouse, plan.name, base, point)
                study = study if study and study.name == case else Study(warehouse, case)
                market = study.market(point.settings)
            except PricemakerError as error:
                ended(point, error)
            else:
                yield (point, study), (market, point.settings)

    if pending:
        with cluster.connected(scheduler, len(pending)) as client:
            for (point, study), result in cluster.each_result(client, _solve, jobs()):
                ended(
                    point,
                    result if isinstance(result, Exception) else _store(study, point.key(base.case_id), point, result),
                )
    return warehouse.query("select * from sweep_results where sweep = ? order by point", [plan.name])


def _case_of(warehouse: Warehouse, sweep: str, base: Draft, point: Point) -> str:
    """The point's case, which is named after its changes and shared by all points with the same ones."""
    if not point.changes:
        return base.parent
    key = grid.digest(base.case_id, point.changes)
    cases = warehouse.query("select case_name, case_key from case_names left join case_sweeps using (case_id)")
    if key in cases["case_key"]:
        return str(cases.filter(case_key=key)["case_name"][0])
    name = store.free_name(f"{base.parent}-{point.label}", cases["case_name"])
    save(warehouse, {name: point.applied(base)}, overwrite=False)
    query = "insert into case_sweeps select case_id, ?, ? from case_names where case_name = ?"
    warehouse.query(query, [sweep, key, name], write=True)
    return name


def _solve(market: Market, settings: Settings) -> MarketRun:
    modelling.load_linopy()
    solved = solve_market(market, settings, partial(engine.control_for, workers=1))
    at_cost = runs.with_outcome_tables(solved.at_cost) if solved.at_cost and settings.strategic else None
    return replace(solved, at_cost=at_cost, answer=runs.with_outcome_tables(solved.answer))


def _store(study: Study, key: str, point: Point, solved: MarketRun) -> str:
    settings = point.settings
    baseline = study.baseline(settings, solved=solved.at_cost) if settings.strategic else None
    answer = replace(solved.answer, tables={**solved.answer.tables, "points": pl.DataFrame({"point_key": [key]})})
    run = study.record_solved(settings, replace(solved, answer=answer), None, baseline)
    return "stopped before it found an answer" if run.stopped else run.status
