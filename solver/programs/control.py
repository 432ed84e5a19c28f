"""What every long solve shares: the solver, the clock, progress reports and both cores."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import TypeVar

from pricemaker.solver.programs.routes import RouteLog
from pricemaker.solver.programs.tolerances import DEFAULT_GAP

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str], None]

REPORT_SECONDS = 3.0
# For a clearing that a run cannot do without.
LEAST_SECONDS = 10.0
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Reporter:
    """Passes on a message every few seconds, so that quick solves stay silent."""

    progress: Progress | None = None
    began: float = field(default_factory=time.monotonic)
    last: float = field(default_factory=time.monotonic)
    time_limit: float | None = None

    @property
    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.began + self.time_limit - time.monotonic()

    def __call__(self, message: Callable[[], str]) -> None:
        now = time.monotonic()
        if self.progress and now - self.last >= REPORT_SECONDS:
            self.last = now
            left = "" if self.time_limit is None else f"; {max(self.seconds_left, 0):.0f} s left"
            self.progress(f"{now - self.began:4.0f} s  {message()}{left}")


class Stopper:
    """What Ctrl-C is to a command, for solves in another thread."""

    def __init__(self) -> None:
        self.stopped, self._watched = False, list[threading.Event]()

    def run(self, work: Callable[[], Result]) -> Result:
        token = _stopper.set(self)
        try:
            return work()
        finally:
            _stopper.reset(token)

    def watch(self, interrupted: threading.Event) -> None:
        self._watched.append(interrupted)
        if self.stopped:
            interrupted.set()

    def stop(self) -> None:
        self.stopped = True
        for interrupted in self._watched:
            interrupted.set()


_stopper: ContextVar[Stopper | None] = ContextVar("stopper", default=None)


@dataclass(frozen=True)
class Control:
    solver: str = "highs"
    gap: float = DEFAULT_GAP
    deadline: float = math.inf
    time_limit: float | None = None
    interrupted: threading.Event = field(default_factory=threading.Event)
    # Set once any share of the time has run out.
    ran_out: threading.Event = field(default_factory=threading.Event)
    report: Reporter = field(default_factory=Reporter)
    workers: int = CORES
    routes: RouteLog = field(default_factory=RouteLog)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted.is_set() else max(self.deadline - time.monotonic(), 0.0)

    @property
    def stopped(self) -> bool:
        if self.seconds_left > 0:
            return False
        self.ran_out.set()
        return True

    @property
    def overdue(self) -> bool:
        """Whether the run's whole time is up, so that only what an answer cannot do without may still be done.

        A second is always allowed, which a small market's verification does not need.
        """
        late = self.report.seconds_left < 0 and time.monotonic() > self.report.began + 1
        return late or self.interrupted.is_set()

    def within(self, seconds: float | None) -> "Control":
        return self if seconds is None else replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def for_share(self, share: float) -> "Control":
        """With this part of the time that is left. `time_shares` names each."""
        return self.within(self.seconds_left * share)

    def renewed(self) -> "Control":
        """The whole time limit again, for work that must end with an answer even after the search has stopped."""
        limit = None if self.time_limit is None else max(self.time_limit, LEAST_SECONDS)
        interrupted = threading.Event() if self.interrupted.is_set() else self.interrupted
        return replace(self, deadline=math.inf, interrupted=interrupted).within(limit)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """HiGHS releases the interpreter while it runs, so threads are enough."""
        if len(items) < 2 or self.workers < 2:
            return [work(item) for item in items]
        pool = ThreadPoolExecutor(self.workers)
        try:
            return list(pool.map(work, items))
        except BaseException:
            self.interrupted.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def share(self, work: Callable[[Item, "Control"], Result], items: Sequence[Item], what: str) -> list[Result]:
        """Like `map`, with each item getting its fair part of the time that is left when it starts."""
        done: list[int] = []

        def timed(position: int) -> Result:
            part = min(self.workers / (len(items) - position), 1.0)
            control = replace(self.for_share(part), workers=max(self.workers // len(items), 1))
            result = work(items[position], control)
            done.append(position)
            self.report(lambda: f"{len(done)} of {len(items)} {what}")
            return result

        return self.map(timed, range(len(items)))

    @contextmanager
    def stopping_on_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C ends the search and keeps its best answer. A second one aborts."""
        if stopper := _stopper.get():
            stopper.watch(self.interrupted)
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def stop(*_: object) -> None:
            self.interrupted.set()
            if self.report.progress:
                self.report.progress("Stopping, with the best answer so far. Ctrl-C again aborts.")
            signal.signal(signal.SIGINT, signal.default_int_handler)

        previous = signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


def relative_gap(objective: float, bound: float) -> float:
    return math.inf if objective == -math.inf else max(bound - objective, 0.0) / max(1.0, abs(objective))
