"""Choose the sales to try at one outlet.

Profit is piecewise linear in the MW sold. It jumps at the edges of rivals' steps, which an outlook foresees, and where
the auction takes other orders, which only a clearing shows. So the edges are tried, and the other jumps bisected.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from pricemaker.solver.strategies.orders.outlets import SLIVER_MW, Outlet, Sale
from pricemaker.solver.strategies.orders.outlook import Outlook

# A sale is worth a clearing if it promises this part more than the best gain so far, and at least a cent.
_WORTH_TRYING, _CENT = 0.001, 0.01
_NARROWEST_MW = 10 * SLIVER_MW


def worth_having(in_hand: float, at_cost: float) -> float:
    """The least profit that counts as better than the one in hand."""
    return in_hand + max(_WORTH_TRYING * (in_hand - at_cost), _CENT)


@dataclass(frozen=True)
class Grid:
    """Into how many parts the capacity is cut: at first, and wherever the accepted orders change."""

    coarse: int
    fine: int


@dataclass(frozen=True)
class _Point:
    mw: float
    # None where the auction did not clear, or has not been asked.
    outlook: Outlook | None = None


@dataclass(frozen=True)
class _Gap:
    """Between two neighbouring sales that were tried."""

    low: _Point
    high: _Point

    @property
    def width(self) -> float:
        return self.high.mw - self.low.mw

    @property
    def middle(self) -> Sale:
        return Sale(round(self.low.mw + self.width / 2, 6))

    @cached_property
    def promises(self) -> list[tuple[float, Sale]]:
        """What each end's orders would allow in between. The middle stands for getting nearer to the other end."""
        found: list[tuple[float, Sale]] = []
        for end, inward in ((self.low, -1), (self.high, 1)):
            if end.outlook is None:
                continue
            if corners := end.outlook.corners(self.low.mw, self.high.mw):
                found += zip(end.outlook.promise(corners).tolist(), corners, strict=True)
            if self.width > _NARROWEST_MW:
                far = (self.high if end is self.low else self.low).mw + inward * SLIVER_MW
                found.append((end.outlook.promise([Sale(far)])[0], self.middle))
        return found

    @cached_property
    def has_surprise(self) -> bool:
        """Whether one end did not foresee the other, so that yet other orders may be accepted in between."""
        if self.low.outlook is None or self.high.outlook is None:
            return self.low.outlook is not self.high.outlook
        middle = [self.middle]
        return not np.isclose(self.low.outlook.promise(middle), self.high.outlook.promise(middle), atol=_CENT)[0]


class SalesSearch:
    def __init__(self, outlet: Outlet, start: Outlook, at_cost: float, least_mw: float, grid: Grid) -> None:
        """`at_cost` is the value that gains count from."""
        self.outlet, self._at_cost, self._value = outlet, at_cost, start.value
        least_mw = min(least_mw, start.sold)
        ends = [_Point(least_mw), _Point(start.sold, start), _Point(max(outlet.capacity, start.sold))]
        self._gaps = [_Gap(low, high) for low, high in pairwise(ends)]
        self._scan = [Sale(mw) for mw in np.linspace(outlet.capacity, least_mw, grid.coarse + 1).round(6)]
        self._finest = outlet.capacity / grid.fine
        self._tried: set[Sale] = set()
        # For a sale that some orders would allow: its promise, and the most that was sold with those orders.
        self._out_of_reach: dict[Sale, tuple[float, float]] = {}

    def next_sale(self) -> Sale | None:
        """None once nothing is left that is worth a clearing."""
        if waiting := [sale for sale in self._scan if sale not in self._tried]:
            return waiting[0]
        enough = worth_having(self._value, self._at_cost)
        for promises in ([each for gap in self._gaps for each in gap.promises], self._stretches()):
            if untried := [
                (promise, sale) for promise, sale in promises if promise > enough and sale not in self._tried
            ]:
                return max(untried)[1]
        unexplored = [gap for gap in self._gaps if gap.width > max(self._finest, _NARROWEST_MW) and gap.has_surprise]
        return max(unexplored, key=lambda gap: gap.width).middle if unexplored else None

    def learn(self, sale: Sale, outlook: Outlook | None) -> None:
        self._tried.add(sale)
        if outlook:
            self._value = max(self._value, outlook.value)
        if np.isfinite(sale.start):
            return
        if outlook and self.outlet.by_price:
            further = outlook.at_the_same_price()
            for end, promise in zip(further, outlook.promise(further), strict=True):
                known = self._out_of_reach.get(end, (promise, sale.mw))
                self._out_of_reach[end] = max(promise, known[0]), max(sale.mw, known[1])
        place = next((k for k, gap in enumerate(self._gaps) if sale.mw <= gap.high.mw), len(self._gaps) - 1)
        gap, point = self._gaps[place], _Point(sale.mw, outlook)
        self._gaps[place : place + 1] = [_Gap(gap.low, point), _Gap(point, gap.high)]

    def _stretches(self) -> list[tuple[float, Sale]]:
        """Where selling more at the floor would let a buying order in, the further MW ask the price that it cannot pay.

        They reach to the end of the step, or take in all that is left.
        """
        return [
            (promise, Sale(mw, end.price, start))
            for end, (promise, start) in self._out_of_reach.items()
            for mw in (end.mw, self.outlet.capacity)
        ]
