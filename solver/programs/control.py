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
# For a clearing that a run cannot do without, however short the time limit is, and after Ctrl-C.
LEAST_SECONDS = 10.0
# Wider than any answer's gap.
_ANY_GAP = 1e9
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Step(str):
    """A line of progress that also says what `part` of the work is done, for a bar."""

    part: float

    @classmethod
    def of(cls, part: float, text: str) -> "Step":
        step = cls(text)
        step.part = part
        return step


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
            self.progress(f"{now - self.began:4.0f} s  {message()}{self._time_left()}")

    def _time_left(self) -> str:
        if self.time_limit is None:
            return ""
        return f"; {self.seconds_left:.0f} s left" if self.seconds_left > 0 else "; past the time limit"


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
# The event that Ctrl-C sets at present.
_listening: ContextVar[threading.Event | None] = ContextVar("listening", default=None)


def interruption() -> threading.Event:
    """A new event for `Control.interrupted`, which this thread's `Stopper` sets too."""
    event = threading.Event()
    if stopper := _stopper.get():
        stopper.watch(event)
    return event


@dataclass(frozen=True)
class Control:
    solver: str = "highs"
    gap: float = DEFAULT_GAP
    deadline: float = math.inf
    time_limit: float | None = None
    # Set by Ctrl-C or Cancel and by nothing else. It is never cleared or replaced.
    interrupted: threading.Event = field(default_factory=threading.Event)
    # Set once any share of the time has run out.
    ran_out: threading.Event = field(default_factory=threading.Event)
    report: Reporter = field(default_factory=Reporter)
    workers: int = CORES
    routes: RouteLog = field(default_factory=RouteLog)
    # Set while threads wind down because one of them has failed.
    abandoned: threading.Event = field(default_factory=threading.Event)
    # Set once any step has been given time beyond the limit.
    extended: threading.Event = field(default_factory=threading.Event)
    # Whether this step must end with an answer, and until when it may go on in spite of Ctrl-C.
    needs_answer: bool = False
    spared_until: float = -math.inf
    # How long the market took to clear at cost.
    clearing_seconds: float = 0.0

    @property
    def seconds_left(self) -> float:
        if self.abandoned.is_set():
            return 0.0
        end = min(self.deadline, self.spared_until) if self.interrupted.is_set() else self.deadline
        return max(end - time.monotonic(), 0.0)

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
        return late or self.interrupted.is_set() or self.abandoned.is_set()

    def has_time_for(self, clearings: int) -> bool:
        return not self.overdue and self.report.seconds_left >= clearings * self.clearing_seconds

    def within(self, seconds: float | None) -> "Control":
        return self if seconds is None else replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def for_share(self, share: float) -> "Control":
        """With this part of the time that is left. `time_shares` names each."""
        return self.within(self.seconds_left * share)

    def renewed(self) -> "Control":
        """The whole time limit again, for work that must end with an answer even after the search has stopped.

        Work that begins after Ctrl-C gets only `LEAST_SECONDS`. A run that ends late for this says so.
        """
        limit = None
        if self.time_limit is not None:
            limit = max(self.time_limit, LEAST_SECONDS)
            self.extended.set()
        spared_until = time.monotonic() + LEAST_SECONDS if self.interrupted.is_set() else -math.inf
        return replace(self, deadline=math.inf, needs_answer=True, spared_until=spared_until).within(limit)

    def for_any_answer(self) -> "Control":
        """With no clock and no gap to close: a MILP ends at its first answer, and only a second Ctrl-C stops it."""
        return replace(self, gap=_ANY_GAP, deadline=math.inf, spared_until=math.inf)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """HiGHS releases the interpreter while it runs, so threads are enough."""
        if len(items) < 2 or self.workers < 2:
            return [work(item) for item in items]
        pool = ThreadPoolExecutor(self.workers)
        try:
            return list(pool.map(work, items))
        except BaseException:
            self.abandoned.set()
            pool.shutdown(cancel_futures=True)
            # The caller may catch the error and search on.
            self.abandoned.clear()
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
        """The first Ctrl-C ends the search and keeps its best answer. A second one aborts, also in a nested block."""
        if stopper := _stopper.get():
            stopper.watch(self.interrupted)
        if threading.current_thread() is not threading.main_thread() or _listening.get() is self.interrupted:
            yield
            return

        def stop(*_: object) -> None:
            self.interrupted.set()
            if self.report.progress:
                self.report.progress("Stopping, with the best answer so far. Ctrl-C again aborts.")
            signal.signal(signal.SIGINT, signal.default_int_handler)

        previous = signal.signal(signal.SIGINT, signal.default_int_handler if self.interrupted.is_set() else stop)
        token = _listening.set(self.interrupted)
        try:
            yield
        finally:
            _listening.reset(token)
            signal.signal(signal.SIGINT, previous)


def relative_gap(objective: float, bound: float) -> float:
    return math.inf if objective == -math.inf else max(bound - objective, 0.0) / max(1.0, abs(objective))
