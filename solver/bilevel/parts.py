"""Solve the unlinked parts of a market apart, and identical ones once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from pricemaker.solver.bilevel.result import Result
from pricemaker.solver.markets.matrix import MarketLP, members
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Ints
from pricemaker.solver.programs.control import Control


class Problem(Protocol):
    def search(self, control: Control) -> Result:
        """A good answer, in moments."""

    def solve(self, control: Control, known: Result) -> Result:
        """An answer and a bound that are no worse than those known."""


def solve_all(problems: Sequence[Problem], control: Control) -> list[Result]:
    """Search everywhere first, so that a run stopped early has a good answer for every part.

    The time that some parts leave then goes to those that ran out of theirs.
    """
    searching = control.for_share(time_shares.FIRST_ANSWERS)
    found = searching.share(lambda problem, share: problem.search(share), problems, "parts searched")
    had = np.zeros(len(problems))

    def solve(part: int, share: Control) -> None:
        allowed = share.seconds_left
        found[part] = problems[part].solve(share, found[part])
        had[part] = allowed if share.stopped else np.inf

    waiting = list(range(len(problems)))
    while waiting:
        control.share(solve, waiting, "parts solved")
        # A MILP starts afresh, so a part goes again only with more time than before. The widest gaps come first.
        waiting = list(np.flatnonzero(had < control.seconds_left / time_shares.CLEARLY_MORE))
        waiting.sort(key=lambda part: -found[part].gap)
        if waiting:  # as many as can have twice as long
            turns = int(control.seconds_left / 2 / had[waiting].max().clip(time_shares.LEAST_SLICE))
            waiting = waiting[: max(turns, 1) * control.workers]
    return found


@dataclass(frozen=True)
class Twins:
    """Parts that are the same problem. Their columns and rows pair by position."""

    parts: list[MarketLP]

    @property
    def first(self) -> MarketLP:
        return self.parts[0]


def distinct_parts(clearing: MarketLP, group: Ints, extra: Callable[[MarketLP], bytes] = lambda _: b"") -> list[Twins]:
    """`group` numbers the present slots. `extra` is whatever else must be equal."""
    found: dict[bytes, list[MarketLP]] = {}
    for positions in members(group):
        part = clearing.restricted(clearing.present[positions])
        found.setdefault(part.signature() + extra(part), []).append(part)
    return [Twins(parts) for parts in found.values()]
