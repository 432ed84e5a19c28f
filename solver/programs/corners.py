"""Find every corner of a concave, piecewise linear function by intersecting its tangents."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import RELATIVE_ROUNDING

Witness = TypeVar("Witness")
# A shorter piece comes from rounding.
_NO_LENGTH = 1e-10


@dataclass(frozen=True)
class Tangent(Generic[Witness]):
    """A line that is nowhere below the function, and the solution that it comes from."""

    intercept: float
    slope: float
    witness: Witness

    def __call__(self, at: float) -> float:
        return self.intercept + self.slope * at


@dataclass(frozen=True)
class Piece(Generic[Witness]):
    start: float
    end: float
    tangent: Tangent[Witness]


def envelope(tangents: list[Tangent[Witness]], start: float, end: float) -> list[Piece[Witness]]:
    """The lowest of the lines between start and end."""
    hull: list[Piece[Witness]] = []
    for line in sorted(tangents, key=lambda line: (-line.slope, line.intercept)):
        begins = start
        while hull:
            last = hull[-1]
            steeper = last.tangent.slope - line.slope
            if line(last.start) < last.tangent(last.start) + steeper * _NO_LENGTH:
                hull.pop()
                continue
            begins = (line.intercept - last.tangent.intercept) / steeper if steeper > 0 else end
            break
        if begins < end - _NO_LENGTH or not hull:
            if hull:
                hull[-1] = Piece(hull[-1].start, begins, hull[-1].tangent)
            hull.append(Piece(begins, end, line))
    return hull


def pieces(
    touch: Callable[[float, Tangent[Witness] | None], Tangent[Witness]],
    start: float,
    end: float,
    tolerance: float,
    guess: Callable[[float], list[Tangent[Witness]]] = lambda _: [],
    control: Control | None = None,
) -> tuple[list[Piece[Witness]], bool]:
    """The function's pieces, and whether they are all proven before `control` stops.

    If the envelope of some tangents is right at each of its corners, it is right everywhere. `touch` gives the
    tangent at a point, given the best line known there. `guess` gives cheaper lines, which are tried first.
    """
    control = control or Control(workers=1)
    tangents, checked = control.map(lambda at: touch(at, None), [start, end]), [start, end]

    def helps(line: Tangent[Witness], piece: Piece[Witness]) -> bool:
        return line(piece.end) < piece.tangent(piece.end) - tolerance

    while True:
        hull = envelope(tangents, start, end)
        known = np.sort(checked)
        pending = [piece for piece in hull if np.abs(known - piece.end).min() > RELATIVE_ROUNDING * max(abs(end), 1.0)]
        if not pending or control.stopped:
            return hull, not pending
        if better := [line for piece in pending for line in guess(piece.end) if helps(line, piece)]:
            tangents += better
            continue
        # A new tangent can move its neighbouring corners, so those that are solved together lie apart.
        batch = pending if control.workers == 1 else pending[len(pending) // 4 :: max(len(pending) // 2, 1)][:2]
        found = control.map(lambda piece: None if control.stopped else touch(piece.end, piece.tangent), batch)
        batch = [piece for piece, line in zip(batch, found, strict=True) if line]
        tangents += [line for line, piece in zip(filter(None, found), batch, strict=True) if helps(line, piece)]
        checked.extend(piece.end for piece in batch)
        control.report(lambda: f"{len(checked)} corners checked")
