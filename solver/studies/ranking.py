"""Rank owners by what each could gain alone."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

import polars as pl
from pricemaker.solver.domain.settings import PLAIN, Settings
from pricemaker.solver.programs.control import CORES, Progress, Step
from pricemaker.solver.studies import cases, cluster, runs, series, side_by_side
from pricemaker.solver.studies.kept_file import keeps_the_file
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.summaries import findings

_SECONDS_PER_OWNER = 60
# For all the owners that are left. A cluster takes about three seconds to start.
_SECONDS_THAT_REPAY_A_CLUSTER, _BLOCKS_THAT_REPAY_A_CLUSTER = 10.0, 100_000


@dataclass(frozen=True)
class Ranking:
    rows: pl.DataFrame
    # Why owners have no row: the strategy refuses them, or Ctrl-C came first.
    left_out: tuple[str, ...]


@keeps_the_file
def rank(
    warehouse: Warehouse,
    case: str,
    *,
    top: int | None = None,
    strategy: str = "price",
    time_limit: float | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Let each owner be the only strategic firm, and return `firm_ranking` by falling net gain.

    `top` keeps the owners with the most MW. `time_limit` is per owner, a minute by default. Owners that take
    long are solved side by side, on this machine or else at the address of a Dask `scheduler`.
    `warehouse`, `case`, `strategy`, `progress` and the other `options` are as for `solve`. An equal run is reused.
    A search that stopped before it found an answer comes last, with a null gain. Warnings name such owners, and those
    that have no row because the strategy cannot handle them or Ctrl-C came first.
    """
    ranking = rank_owners(warehouse, case, top, strategy, time_limit, progress, options, scheduler)
    series.warn([*ranking.left_out, *findings.about_ranking(ranking.rows)])
    return ranking.rows


def rank_owners(
    warehouse: Warehouse,
    case: str,
    top: int | None,
    strategy: str,
    time_limit: float | None,
    progress: Progress | None,
    options: Mapping[str, Any],
    scheduler: str | None = None,
) -> Ranking:
    """`rank`, for callers that show the notes themselves."""
    if top is not None and top < 1:
        raise PricemakerError(f"--top must be 1 or more, not {top}.")
    if strategy in (*PLAIN, "equilibrium", "cost"):
        raise PricemakerError("a ranking needs a strategy for one firm. Use --strategy price.")
    limit = _SECONDS_PER_OWNER if time_limit is None else time_limit
    settings = Settings(strategy=strategy, firms=("",), time_limit=limit, **options)
    study = Study(warehouse, case, progress)
    study.warns_of_fit = False  # a ranking's rows have no warnings
    owners = cases.owners_by_size(warehouse, study.case_id)[:top]
    queue = _Queue(study, settings, owners)
    with study.stoppable(), suppress(findings.StoppedError):
        queue.solve(scheduler)
    names, refused = queue.names, {owner: queue.refused[owner] for owner in owners if owner in queue.refused}
    if refused and len(refused) == len(owners):
        raise refused[owners[0]]
    notes = [f"{owner} is not ranked: {error}" for owner, error in refused.items()]
    left = [owner for owner in owners if owner not in names and owner not in refused]
    rows = runs.read_ranking(warehouse, list(names.values()))
    return Ranking(rows, (*notes, *series.about_the_rest(left, len(owners))))


class _Queue:
    """The owners to be solved, each alone, until Ctrl-C."""

    def __init__(self, study: Study, settings: Settings, owners: list[str]) -> None:
        self.study, self.plans = study, {owner: replace(settings, firms=(owner,)) for owner in owners}
        # By owner, the name of its run or why it has none.
        self.names, self.refused = dict[str, str](), dict[str, PricemakerError]()
        self._begun = set[str]()

    @property
    def waiting(self) -> dict[str, Settings]:
        done = self.names | self.refused
        return {owner: plan for owner, plan in self.plans.items() if owner not in done}

    def solve(self, scheduler: str | None) -> None:
        for owner, plan in self.plans.items():
            if run := self.study.reusable(plan, proven=False):
                self.names[owner] = run.name
        seconds: list[float] = []
        for owner, plan in self.waiting.items():
            # A long horizon spreads its own windows over the cluster.
            in_windows = bool(self.study.windows(plan))
            if not in_windows and (scheduler or self._repays_a_cluster(plan, seconds)):
                self._side_by_side(plan, scheduler)
                break
            seconds.append(self._here(owner, plan, scheduler))
            if self.study.interrupted:
                break

    def _repays_a_cluster(self, plan: Settings, seconds: list[float]) -> bool:
        """By how long the owners so far took, or else by the size of a market that is cleared by a search."""
        if CORES < 2 or (left := len(self.waiting)) < 2:
            return False
        if seconds:
            return left * median(seconds) > _SECONDS_THAT_REPAY_A_CLUSTER
        market = self.study.market(plan)
        return market.has_integers and left * len(market.supply) > _BLOCKS_THAT_REPAY_A_CLUSTER

    def _here(self, owner: str, plan: Settings, scheduler: str | None) -> float:
        """The seconds that its search took."""
        self._show([owner])
        try:
            run = self.study.run(plan, scheduler=scheduler)
        except PricemakerError as error:
            # Without a baseline the fault is the case's, and would come again for every owner.
            if isinstance(error, findings.StoppedError) or not self.study.has_baseline:
                raise
            self.refused[owner] = error
            return 0.0
        self.names[owner] = run.name
        return run.total_seconds

    def _side_by_side(self, plan: Settings, scheduler: str | None) -> None:
        with cluster.connected(scheduler, len(self.waiting)) as client:
            self.study.ready_for(plan)  # the baseline, while the workers start
            for owner, run in side_by_side.run_all(self.study, self.waiting, client, self._show):
                if isinstance(run, PricemakerError):
                    self.refused[owner] = run
                else:
                    self.names[owner] = run.name

    def _show(self, solving: list[str]) -> None:
        done, count = len(self.names | self.refused), len(self.plans)
        if self.study.progress and not self._begun.issuperset(solving):
            self._begun.update(solving)
            begun = len(self._begun.union(self.names, self.refused))
            self.study.progress(Step.of(done / count, f"{begun} of {count}: {'; '.join(solving)}"))
