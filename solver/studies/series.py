"""Several runs of one study, which Ctrl-C ends together."""

import logging
from collections.abc import Iterable, Mapping

from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.studies.run import Run
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse.errors import listing


def run_each(study: Study, plans: Mapping[str, Settings]) -> list[Run]:
    """`plans` are by their labels. A warning names those that have no figures."""
    done: dict[str, Run] = {}
    with study.stoppable():
        for label, settings in plans.items():
            done[label] = study.run_once(settings)
            if study.interrupted:
                break
    if stopped := [label for label, run in done.items() if run.stopped]:
        warn([f"The search stopped before it found an answer, so there are no figures for: {listing(stopped)}."])
    warn(about_the_rest([label for label in plans if label not in done], len(plans)))
    return list(done.values())


def about_the_rest(left: list[str], wanted: int) -> list[str]:
    return [f"Stopped with {len(left)} of {wanted} not begun: {listing(left)}."] if left else []


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        logging.getLogger("pricemaker").warning("Warning: %s", note)
