"""Solve a run for each of several owners, alone or side by side, and take over those that are stored already."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import CORES, Step
from pricemaker.solver.studies import cluster, side_by_side
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.summaries import findings

# For all the owners that are left. A cluster takes about three seconds to start.
_SECONDS_THAT_REPAY_A_CLUSTER, _BLOCKS_THAT_REPAY_A_CLUSTER = 10.0, 100_000


class OwnerQueue:
    """The owners to be solved, each alone, until Ctrl-C."""

    def __init__(self, study: Study, settings: Settings, owners: Sequence[str]) -> None:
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
