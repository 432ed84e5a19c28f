"""What a search for a firm's best offers has in hand: an incumbent, and a bound on any other answer."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.bilevel.follower import DualBounds, Follower
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.tolerances import BOUND_BEATEN


@dataclass(frozen=True)
class Incumbent:
    """A dispatch and duals that clear the market, and what the firm gets."""

    x: Floats
    y: Floats
    profit: float
    # The offers that bring it about, where they do not follow from the prices.
    offers: Floats | None = None


@dataclass(frozen=True)
class Result:
    point: Incumbent | None
    # Infinite if none is known; minus infinity if no point lies within the bounds.
    bound: float
    bounds: DualBounds
    # Whether the bound is only the loose one that stands in when there was no time for any other.
    cut_short: bool = False

    @classmethod
    def checked(cls, point: Incumbent | None, bound: float, follower: Follower, fallback: float = np.inf) -> "Result":
        """A bound below a known answer shows a numerical failure or a wrong assumption, and proves nothing."""
        least = -np.inf if point is None else point.profit - BOUND_BEATEN * max(1.0, abs(point.profit))
        return cls(point, min((one for one in (bound, fallback) if one >= least), default=np.inf), follower.bounds)

    @property
    def gap(self) -> float:
        """In money."""
        return self.bound - self.point.profit if self.point else np.inf

    def joined(self, other: "Result") -> "Result":
        """The better answer, and the better bound. A loose one that is assumed never replaces one that is proven."""
        point = max(filter(None, (other.point, self.point)), key=lambda point: point.profit, default=None)
        mine, theirs = (np.inf if found.bound == -np.inf else found.bound for found in (self, other))
        keeps = mine < theirs or (mine < np.inf and other.bounds.assumed > self.bounds.assumed and other.cut_short)
        return replace(self if keeps else other, point=point)
