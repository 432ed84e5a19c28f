"""What a firm buys in the market in which it sells. Its bids stay as they are, and their surplus counts for it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from pricemaker.solver.programs.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Purchases:
    """The loads of a run's strategic firms. Each firm is known by one of its units, as sets of units name firms."""

    load: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    unit: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    # The part of a change in price that a firm bears, and does not pass on to its customers.
    borne: float = 1.0
    # [period, unit]: the expected surplus per hour of a firm's loads in the baseline, from which theirs is counted.
    # Bids far above the price would otherwise dwarf the profit, and with it every relative gap and tolerance.
    baseline: Floats = field(default_factory=lambda: np.empty((0, 0)))


@dataclass(frozen=True)
class OwnBids:
    """A firm's bids that face one price, each cut to the part that it bears. Their surplus is convex in the price."""

    bid: Floats
    mw: Floats
    fixed: Bools

    @cached_property
    def _rising(self) -> tuple[Floats, Floats, Floats]:
        """The bids that can go unserved, and the MW and the value that are served up to each one's price."""
        order = np.flatnonzero(~self.fixed)[np.argsort(self.bid[~self.fixed])]

        def served(values: Floats) -> Floats:
            return np.asarray(np.append(np.cumsum(values[order][::-1])[::-1], 0.0) + values[self.fixed].sum())

        return self.bid[order], served(self.mw), served(self.mw * self.bid)

    def surplus(self, price: Floats | float) -> Floats:
        bids, mw, value = self._rising
        above = np.searchsorted(bids, price)
        return np.asarray(value[above] - mw[above] * price)

    def between(self, low: float, high: float) -> Floats:
        """The prices strictly within this range at which the MW bought change."""
        bids = self._rising[0]
        return np.asarray(bids[(bids > low) & (bids < high)])

    def line_above(self, low: float, high: float) -> tuple[float, float]:
        """The slope and intercept of the lowest line that the surplus never passes in this range of prices."""
        bids, mw, value = self._rising
        first = np.searchsorted(bids, low, side="right")
        last = first + len(self.between(low, high))
        if first == last:
            return -float(mw[first]), float(value[first])
        if np.isinf(low) and np.isinf(high):
            return 0.0, np.inf
        if np.isinf(low) or np.isinf(high):
            slope, end = (-mw[first], high) if np.isinf(low) else (-mw[last], low)
        else:
            slope, end = (self.surplus(high) - self.surplus(low)) / (high - low), low
        return float(slope), float(self.surplus(end) - slope * end)
