"""Solve the unlinked parts of a market apart, and identical ones once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from pricemaker.solver.markets.matrix import Clearing, members
from pricemaker.solver.programs.arrays import Ints
from pricemaker.solver.programs.control import Control

Start = TypeVar("Start")
Result = TypeVar("Result", covariant=True)


class Problem(Protocol[Start, Result]):
    def search(self, control: Control) -> Start: ...

    def solve(self, control: Control, start: Start) -> Result: ...


def solve_all(problems: Sequence[Problem[Start, Result]], control: Control) -> list[Result]:
    """Search everywhere first, so that a run stopped early has a good answer for every part."""
    searching = control.within(control.seconds_left / 2)
    starts = searching.share(lambda problem, share: problem.search(share), problems, "parts searched")
    jobs = list(zip(problems, starts, strict=True))
    return control.share(lambda job, share: job[0].solve(share, job[1]), jobs, "parts solved")


@dataclass(frozen=True)
class Twins:
    """Parts that are the same problem. Their columns and rows pair by position."""

    parts: list[Clearing]

    @property
    def first(self) -> Clearing:
        return self.parts[0]


def distinct_parts(clearing: Clearing, group: Ints, extra: Callable[[Clearing], bytes] = lambda _: b"") -> list[Twins]:
    """`group` numbers the present slots. `extra` is whatever else must be equal."""
    found: dict[bytes, list[Clearing]] = {}
    for positions in members(group):
        part = clearing.restricted(clearing.present[positions])
        found.setdefault(part.signature() + extra(part), []).append(part)
    return [Twins(parts) for parts in found.values()]
