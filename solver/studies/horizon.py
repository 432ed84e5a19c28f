"""Solve a long horizon in windows, so that memory does not grow with its length."""

import math
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import polars as pl
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.markets.families import ORDERS, WITHIN_A_PERIOD
from pricemaker.solver.programs import modelling
from pricemaker.solver.programs.control import CORES, Control, Progress, Reporter
from pricemaker.solver.programs.routes import RouteLog
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.tie_warnings import clearing_warnings
from pricemaker.solver.studies import cases, cluster, engine, runs
from pricemaker.solver.studies.market_run import solve_market
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.summaries.findings import StoppedError

# In blocks and branches over all periods and scenarios. Below the first, a cluster takes longer to start than it saves.
LONG = 1_000_000
WINDOW = 200_000
# The same for a price maker, whose periods take far longer each. Two days are always solved whole.
_STRATEGIC_LONG, _STRATEGIC_WINDOW, _TWO_DAYS = 50_000, 12_000, 48
# One process reads and stores all windows. More workers would wait for it, and only add memory.
_MOST_WORKERS = 2
_UNDERSTOOD = WITHIN_A_PERIOD | ORDERS


class NotInWindowsError(PricemakerError):
    """A window's model has constraints that may reach beyond it."""


@dataclass(frozen=True)
class Horizon:
    """The totals of some windows. `welfare` is their objective, which for a price maker is its profit."""

    welfare: float
    seconds: float
    # Per result table, Parquet files with its rows.
    files: dict[str, list[Path]]
    bound: float = 0.0
    verified_profit: float = 0.0
    # What a price maker earns at cost.
    at_cost: float = 0.0
    assumed: bool = False
    ran_out: bool = False
    warnings: tuple[str, ...] = ()


SolvedWindow = tuple[Horizon, dict[str, pl.DataFrame]]


def splits(settings: Settings) -> bool:
    """Whether a run's periods are separate problems, as long as the case does not link them."""
    separable = (_searches(settings) or settings.strategy == "cost") and not settings.cvar_weight
    at_cost = not settings.strategic and not settings.firms
    return (separable or at_cost) and (settings.market, settings.method) == ("energy", "auto")


def _searches(settings: Settings) -> bool:
    return settings.strategy in ("price", "quantity")


def windows(
    warehouse: Warehouse, case_id: int, wanted: bool, strategic: bool = False, known: cases.Extent | None = None
) -> list[range]:
    """There are none if the inputs tie the periods together, or if the case is short and none are `wanted`.

    Whether the equations do is known only once a window is built. Asked for by name, windows are as short as can be.
    """
    periods, size, linked = known or cases.extent(warehouse, case_id)
    asked = "windows" in RouteLog().asked
    wanted |= asked
    if linked or not (wanted or size > (_STRATEGIC_LONG if strategic else WINDOW)):
        return []
    # Each day of an auction with orders is a search of its own, which takes longer than a cluster does to start.
    tied = cases.tied_by_orders(warehouse, case_id)
    if not (wanted or tied or size > LONG or (strategic and periods > _TWO_DAYS)):
        return []
    length = 1 if asked else max((_STRATEGIC_WINDOW if strategic else WINDOW) * periods // max(size, 1), 1)
    starts = [1]
    for period in range(2, periods + 1):
        if period - starts[-1] >= length and period - 1 not in tied:
            starts.append(period)
    parts = [range(first, end) for first, end in pairwise([*starts, periods + 1])]
    return parts if wanted or len(parts) > 1 else []


def firm_in(warehouse: Warehouse, case_id: int, parts: list[range], settings: Settings) -> Firm:
    """Its units are in the order of the first window."""
    return engine.firms_of(cases.read_case(warehouse, "", case_id, parts[0]).market, settings)[0]


def clear(
    warehouse: Warehouse,
    case_id: int,
    parts: list[range],
    solver: str,
    folder: Path,
    scheduler: str | None,
    progress: Progress | None,
) -> Horizon:
    """At cost."""
    control = Control(solver, report=Reporter(progress))
    return solve(warehouse, case_id, parts, Settings(solver=solver), folder, scheduler, control)


def solve(
    warehouse: Warehouse,
    case_id: int,
    parts: list[range],
    settings: Settings,
    folder: Path,
    scheduler: str | None,
    control: Control,
) -> Horizon:
    """`seconds` adds up the windows' times. A price maker's settings must state its cap and floor."""
    files, factors, done = defaultdict[str, list[Path]](list), [], dict[range, Horizon]()
    routes = [pl.DataFrame({"route": "windows", "parts": [len(parts)]})]
    for part, (found, tables) in _each_window(warehouse, case_id, parts, settings, scheduler, control):
        done[part] = found
        factors.append(tables.pop("shift_factors"))
        routes.append(tables.pop("route_counts"))
        for name, table in tables.items():
            files[name].append(folder / f"{name}-{part.start:08}.parquet")
            table.write_parquet(files[name][-1], compression="lz4")
        control.report(lambda: _standing(list(done.values()), len(parts), _searches(settings)))
    if congested := [table for table in factors if table.height]:
        files["shift_factors"].append(folder / "shift_factors.parquet")
        pl.concat(congested).unique(["line", "bus"]).write_parquet(files["shift_factors"][-1])
    files["route_counts"].append(folder / "route_counts.parquet")
    pl.concat(routes).group_by("route").sum().write_parquet(files["route_counts"][-1])
    done = {part: done[part] for part in sorted(done, key=min)}
    sums = ("welfare", "seconds", "bound", "verified_profit", "at_cost")
    return replace(
        Horizon(0.0, 0.0, {name: sorted(paths) for name, paths in files.items()}),
        **{name: sum(getattr(found, name) for found in done.values()) for name in sums},
        assumed=any(found.assumed for found in done.values()),
        ran_out=any(found.ran_out for found in done.values()),
        warnings=_one_of_each_kind({part: found.warnings for part, found in done.items()}),
    )


def _each_window(
    warehouse: Warehouse, case_id: int, parts: list[range], settings: Settings, scheduler: str | None, control: Control
) -> Iterator[tuple[range, SolvedWindow]]:
    """After Ctrl-C, a price maker offers as in the baseline in those that are not done. Others keep nothing."""
    left, ends = set(parts), time.time() + control.seconds_left
    extent = cases.extent(warehouse, case_id)

    def job(part: range, share: float) -> tuple[Market, Settings, float, float]:
        market = cases.read_case(warehouse, "", case_id, part, extent).market
        return market, settings, control.seconds_left * share, ends

    def fair_share(position: int) -> float:
        workers = max(cluster.threads_of(client), 1) if scheduler else CORES
        return workers / (len(parts) - position + workers)

    with cluster.connected(scheduler, CORES if settings.strategic else _MOST_WORKERS, large_jobs=True) as client:
        jobs = ((part, job(part, fair_share(position))) for position, part in enumerate(parts))
        for part, result in cluster.each_result(client, _solve_window, jobs, control.interrupted):
            if isinstance(result, Exception):
                raise result
            left.remove(part)
            yield part, result
    if left and not _searches(settings):
        how = "as bid" if settings.strategy == "observed" else "at cost"
        raise StoppedError(f"stopped with {len(left)} of {len(parts)} windows not cleared {how}. Nothing was stored.")
    for part in _joined(sorted(left, key=min), len(parts[0]) * WINDOW // _STRATEGIC_WINDOW):
        yield part, _solve_window(*job(part, 0.0))


def _joined(parts: list[range], longest: int) -> list[range]:
    joined = parts[:1]
    for part in parts[1:]:
        if joined[-1].stop == part.start and len(joined[-1]) < longest:
            part = range(joined.pop().start, part.stop)
        joined.append(part)
    return joined


def _solve_window(market: Market, settings: Settings, seconds: float, ends: float) -> SolvedWindow:
    """Within so many seconds, and by this time of day, as a job may wait in a queue."""
    modelling.load_linopy()
    if unknown := structure_of(market).declared - _UNDERSTOOD:
        raise NotInWindowsError(
            f"The horizon was solved whole, because windows cannot keep {listing(sorted(unknown))}."
        )
    seconds = max(min(seconds, ends - time.time()), 0.0)
    control = engine.control_for(replace(settings, time_limit=seconds if seconds < math.inf else None), workers=1)

    def clock(asked: Settings) -> Control:
        return control if asked.strategic else control.renewed()

    run = solve_market(market, settings, clock, only_in_time=_searches(settings))
    assert run.at_cost is not None
    answer, firms = run.answer, engine.firms_of(market, settings)
    found = Horizon(
        welfare=answer.objective,
        seconds=answer.solve_seconds,
        files={},
        bound=answer.bound,
        verified_profit=answer.verified_profit or 0.0,
        at_cost=run.at_cost.outcome.profit(firms[0].units) if firms else 0.0,
        assumed=bool(answer.assumed),
        ran_out=control.ran_out.is_set() or (settings.strategic and run.stopped),
        warnings=(*answer.warnings, *clearing_warnings(answer.outcome)),
    )
    offers = {} if answer.offers is None else {"offers": answer.offers.frame(market)}
    return found, {**answer.tables, **offers} | runs.outcome_tables(answer.outcome)


def _standing(done: list[Horizon], windows: int, strategic: bool) -> str:
    if not strategic:
        return f"cleared {len(done)} of {windows} windows"
    gain, most = (sum(getattr(found, name) - found.at_cost for found in done) for name in ("welfare", "bound"))
    proof = f"at most {most:z,.0f}" if most < math.inf else "no bound"
    return f"{len(done)} of {windows} windows: best gain {gain:z,.0f}, {proof}"


def _one_of_each_kind(warnings: dict[range, tuple[str, ...]]) -> tuple[str, ...]:
    """Warnings that differ only in their figures are of one kind. The first stands for the rest."""
    kinds = defaultdict(list)
    for part, texts in warnings.items():
        for text in texts:
            kinds[re.split(r"[\d:]", text)[0]].append(f"In periods {part.start} to {part[-1]}: {text}")
    more = " The like holds in {} later windows."
    return tuple(first + more.format(len(others)) * bool(others) for first, *others in kinds.values())
