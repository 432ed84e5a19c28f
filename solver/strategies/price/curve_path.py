"""The best single rising curve against several staircases of residual demand.

A rising curve is a monotone path on the grid of all prices and edges. It meets each scenario's
falling staircase along one stretch, where ties give the firm the best point. Profit is concave
along that stretch, so its best value is the profit on entry plus every later rise. That makes
expected profit a sum over the path's moves, and the best curve a longest path.
"""

import math
from collections.abc import Sequence

import numpy as np
from pricemaker.solver.programs.arrays import Floats, Ints, spans
from pricemaker.solver.strategies.price.residual import EDGE, Residual

MOST_CELLS = 20_000_000


def applies(residuals: Sequence[Residual]) -> bool:
    """Whether the firm's own blocks are the same in every scenario, and the grid fits the memory."""
    own, parts = residuals[0].own, ("holder", "price", "size")
    same = all(np.array_equal(getattr(other.own, part), getattr(own, part)) for other in residuals for part in parts)
    return same and math.prod(map(len, _grid(residuals))) <= MOST_CELLS


def _grid(residuals: Sequence[Residual]) -> tuple[Floats, Floats]:
    """Every price and every MW at which a staircase turns."""
    first = residuals[0]
    capacity = first.own.edges[-1]
    prices = np.unique(np.concatenate([first.turning_prices, *(residual.prices for residual in residuals)]))
    ends = [end for residual in residuals for end in residual.demanded(residual.prices)]
    mw = np.unique(np.clip(np.concatenate([first.own.edges, *ends]), 0, capacity))
    return prices, mw[np.diff(mw, prepend=-1.0) > EDGE]


def longest_path(residuals: Sequence[Residual], weights: Floats) -> tuple[Floats, Floats]:
    """Each scenario's price and MW sold."""
    first, (prices, mw) = residuals[0], _grid(residuals)
    # gain[0] is for arriving at a cell from the lower price, gain[1] from the smaller quantity.
    gain, cells = np.zeros((2, len(prices), len(mw))), []
    for residual, weight in zip(residuals, weights, strict=True):
        low, high = residual.demanded(prices)
        left, right = np.searchsorted(mw, low - 2 * EDGE), np.searchsorted(mw, high + 2 * EDGE)
        row, column = np.repeat(np.arange(len(prices)), right - left), spans(left, right - left)
        profit = residual.profit(prices[row], mw[column])
        from_below = (row > 0) & (column >= left[row - 1]) & (column < right[row - 1])
        for move, stays, before in (
            (0, from_below, residual.profit(prices[row - 1], mw[column])),
            (1, column > left[row], residual.profit(prices[row], mw[column - 1])),
        ):
            gain[move, row, column] += weight * np.where(stays, np.maximum(profit - before, 0), profit)
        cells.append((row, column, profit))

    enter, leave = _best_columns(gain, *(np.searchsorted(mw, end - EDGE) for end in first.offerable(prices)))
    price, sold = np.empty(len(residuals)), np.empty(len(residuals))
    for scenario, (row, column, profit) in enumerate(cells):
        best = np.argmax(np.where((column >= enter[row]) & (column <= leave[row]), profit, -np.inf))
        price[scenario], sold[scenario] = prices[row[best]], mw[column[best]]
    return price, sold


def _best_columns(gain: Floats, least: Ints, most: Ints) -> tuple[Ints, Ints]:
    """The first and last column of the best path in each row, keeping row i within least[i] .. most[i]."""
    _, rows, columns = gain.shape
    position = np.arange(columns)
    arrive = np.where(position == 0, gain[0, 0], -np.inf)
    came_from = np.empty((rows, columns), np.int32)
    for row in range(rows):
        along = np.cumsum(gain[1, row])
        entry = np.where(position >= least[row], arrive - along, -np.inf)
        best = np.maximum.accumulate(entry)
        came_from[row] = np.maximum.accumulate(np.where(entry > np.concatenate([[-np.inf], best[:-1]]), position, 0))
        if row + 1 < rows:
            arrive = np.where(position <= most[row], best + along, -np.inf) + gain[0, row + 1]
    enter, leave = np.empty(rows, np.int64), np.empty(rows, np.int64)
    column = columns - 1
    for row in reversed(range(rows)):
        leave[row], column = column, came_from[row, column]
        enter[row] = column
    return enter, leave
