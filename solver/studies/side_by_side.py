"""Solve several strategic runs of one study at once on Dask. Only this process writes the warehouse."""

import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs import modelling
from pricemaker.solver.programs.control import Control
from pricemaker.solver.studies import cluster, engine
from pricemaker.solver.studies.facing import Baseline
from pricemaker.solver.studies.market_run import MarketRun, solve_market
from pricemaker.solver.studies.run import Run
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import PricemakerError

_SECONDS_BETWEEN_LOOKS = 0.2


def run_all(
    study: Study, plans: Mapping[str, Settings], client: Any, show: Callable[[list[str]], None]
) -> Iterator[tuple[str, Run | PricemakerError]]:
    """Each plan's run or why it has none, as they end. `show` is told the labels of those being solved.

    At Ctrl-C those keep their best answer so far, and the others are not begun.
    """
    stop, refused = f"stop {uuid.uuid4()}", dict[str, PricemakerError]()

    def jobs() -> Iterator[tuple[tuple[str, str], tuple[Any, ...]]]:
        for label, settings in plans.items():
            if study.interrupted:
                return
            try:
                name, baseline = study.ready_for(settings)
            except PricemakerError as error:
                refused[label] = error
            else:
                yield (label, name), (study.market(settings), settings, baseline, stop)

    def meanwhile(under_way: list[tuple[str, str]]) -> None:
        if study.interrupted:
            cluster.signal_named(stop, client).set()
        show([label for label, _ in under_way])

    try:
        for (label, baseline), result in cluster.each_result(client, _solve, jobs(), meanwhile=meanwhile):
            if isinstance(result, MarketRun):
                yield label, study.record_solved(plans[label], result, None, baseline)
            elif isinstance(result, PricemakerError):
                yield label, result
            elif result is not None:
                raise result
    except BaseException:
        if client.status == "running":  # so that a shared cluster is not left to search on
            cluster.signal_named(stop, client).set()
        raise
    yield from refused.items()


def _solve(market: Market, settings: Settings, baseline: Baseline, stop: str) -> MarketRun | None:
    """On a worker. None if Ctrl-C came first."""
    wanted, interrupted, ended = cluster.signal_named(stop), threading.Event(), threading.Event()
    if wanted.is_set():
        return None

    def pass_on_ctrl_c() -> None:
        while not ended.wait(_SECONDS_BETWEEN_LOOKS):
            if wanted.is_set():
                interrupted.set()

    def clock(asked: Settings) -> Control:
        return replace(engine.control_for(asked, workers=1), interrupted=interrupted)

    modelling.load_linopy()
    threading.Thread(target=pass_on_ctrl_c, daemon=True).start()
    try:
        return solve_market(market, settings, clock, baseline)
    finally:
        ended.set()
