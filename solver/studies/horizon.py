"""Clear a long horizon at cost in windows, so that memory does not grow with its length."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from pricemaker.solver.domain.market import Market
from pricemaker.solver.programs import modelling
from pricemaker.solver.programs.control import Control, Progress, Reporter
from pricemaker.solver.studies import cases, cluster, engine, runs
from pricemaker.warehouse import Warehouse

# In blocks and branches over all periods and scenarios. Below the first, a cluster takes longer to start than it saves.
LONG = 1_000_000
WINDOW = 200_000
# One process reads and stores all windows. More workers would wait for it, and only add memory.
_MOST_WORKERS = 2


@dataclass(frozen=True)
class Horizon:
    welfare: float
    seconds: float
    # Per result table, Parquet files with its rows.
    files: dict[str, list[Path]]


def windows(warehouse: Warehouse, case_id: int, wanted: bool) -> list[range]:
    """There are none if ramps or storage tie the periods together, or if the case is short and none are `wanted`."""
    periods, size, linked = cases.extent(warehouse, case_id)
    if linked or not (wanted or size > LONG):
        return []
    length = max(WINDOW * periods // max(size, 1), 1)
    return [range(first, min(first + length, periods + 1)) for first in range(1, periods + 1, length)]


def clear(
    warehouse: Warehouse,
    case_id: int,
    parts: list[range],
    solver: str,
    folder: Path,
    scheduler: str | None,
    progress: Progress | None,
) -> Horizon:
    """`seconds` adds up the windows' times."""
    jobs = ((part, (cases.read_case(warehouse, "", case_id, part).market, solver)) for part in parts)
    files, welfare, seconds, report = defaultdict[str, list[Path]](list), 0.0, 0.0, Reporter(progress)
    factors = []
    with cluster.connected(scheduler, _MOST_WORKERS) as client:
        for done, (part, result) in enumerate(cluster.each_result(client, _clear_window, jobs), 1):
            if isinstance(result, Exception):
                raise result
            welfare, seconds, tables = welfare + result[0], seconds + result[1], result[2]
            factors.append(tables.pop("shift_factors"))
            for name, table in tables.items():
                files[name].append(folder / f"{name}-{part.start:08}.parquet")
                table.write_parquet(files[name][-1], compression="lz4")
            report(lambda done=done: f"cleared {done} of {len(parts)} windows")  # type: ignore[misc]
    if congested := [table for table in factors if table.height]:
        files["shift_factors"].append(folder / "shift_factors.parquet")
        pl.concat(congested).unique(["line", "bus"]).write_parquet(files["shift_factors"][-1])
    return Horizon(welfare, seconds, {name: sorted(paths) for name, paths in files.items()})


def _clear_window(market: Market, solver: str) -> tuple[float, float, dict[str, pl.DataFrame]]:
    modelling.load_linopy()
    answer = engine.competitive(market, Control(solver, workers=1))
    return answer.objective, answer.solve_seconds, runs.outcome_tables(answer.outcome)
