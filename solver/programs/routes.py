"""Ordered tables of the ways to solve a problem, and the log of those that a run took."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

# It has a `structure`, which lists the families of constraints in its market.
Task = TypeVar("Task")
Solve = TypeVar("Solve")

# What a route understands if it is derived from the matrix, whatever is in it.
ANY_FAMILY = None
_asked: ContextVar[tuple[str, ...]] = ContextVar("asked", default=())


def always(_: object) -> bool:
    return True


@dataclass(frozen=True)
class Route(Generic[Task, Solve]):
    """It is right where it `understands` every family and `applies`. Where it `pays`, it is also the quickest."""

    name: str
    understands: frozenset[str] | None
    applies: Callable[[Task], bool]
    solve: Solve
    pays: Callable[[Task], bool] = always

    def holds_for(self, task: Any) -> bool:
        return (self.understands is ANY_FAMILY or task.structure.within(self.understands)) and self.applies(task)


@contextmanager
def asking_for(*names: str) -> Iterator[None]:
    """Solves that start in this block take these routes wherever they are right, whether or not they pay."""
    token = _asked.set(names)
    try:
        yield
    finally:
        _asked.reset(token)


class RouteLog:
    """`counts` has the number of parts that each route was taken for."""

    def __init__(self) -> None:
        self.asked, self.counts, self._lock = _asked.get(), Counter[str](), threading.Lock()

    def take(self, table: Sequence[Route[Task, Solve]], task: Task) -> Solve:
        """The first route that is right and pays. A table ends with one that always does."""
        asked = [route for route in table if route.name in self.asked]
        paying = (route for route in table if route.pays(task))
        route = next(route for routes in (asked, paying) for route in routes if route.holds_for(task))
        self.note(route.name)
        return route.solve

    def note(self, name: str, parts: int = 1) -> None:
        with self._lock:
            self.counts[name] += parts
