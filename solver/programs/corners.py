"""Find every corner of a concave, piecewise linear function by intersecting its tangents."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Witness = TypeVar("Witness")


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
            if line(last.start) < last.tangent(last.start) + steeper * 1e-10:
                hull.pop()
                continue
            begins = (line.intercept - last.tangent.intercept) / steeper if steeper > 0 else end
            break
        if begins < end - 1e-10 or not hull:
            if hull:
                hull[-1] = Piece(hull[-1].start, begins, hull[-1].tangent)
            hull.append(Piece(begins, end, line))
    return hull


def pieces(
    touch: Callable[[float], Tangent[Witness]], start: float, end: float, tolerance: float
) -> list[Piece[Witness]]:
    """If the envelope of some tangents is right at each of its corners, it is right everywhere."""
    tangents, checked = [touch(start), touch(end)], {start, end}
    while True:
        hull = envelope(tangents, start, end)
        unchecked = [piece for piece in hull if piece.end not in checked]
        if not unchecked:
            return hull
        for piece in unchecked:
            checked.add(piece.end)
            if (line := touch(piece.end))(piece.end) < piece.tangent(piece.end) - tolerance:
                tangents.append(line)
