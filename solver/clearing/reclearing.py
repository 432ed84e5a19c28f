"""Clear one market again and again at other costs, each time from the last basis.

No rule picks among valid prices or shares ties here. The answers are for finding offers that are worth a true clearing.
"""

from collections.abc import Callable

import numpy as np
from pricemaker.solver.clearing import auction, lazy
from pricemaker.solver.clearing.warm import WarmMarket
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.highs import Highs

# From a cost per column to a dispatch and its duals, or None if the solver fails.
_Solver = Callable[[Floats], tuple[Floats, Floats] | None]


class Reclearing:
    def __init__(self, clearing: MarketLP) -> None:
        self.clearing, self._pieces = clearing, auction.pieces_of(clearing)
        warm = _lazily if auction.clears_lazily(clearing) else _at_once
        self._solvers = [warm(clearing.part(*piece)) for piece in self._pieces]

    def at(self, cost: Floats) -> auction.Cleared | None:
        x, y = np.zeros(len(self.clearing.columns)), np.zeros(len(self.clearing.rows))
        for (_, columns, rows), solver in zip(self._pieces, self._solvers, strict=True):
            if (found := solver(cost[columns])) is None:
                return None
            x[columns], y[rows] = found
        return auction.Cleared(self.clearing, x, y)


def _at_once(clearing: MarketLP) -> _Solver:
    highs = Highs(clearing.program, {"presolve": "off"})

    def solve(cost: Floats) -> tuple[Floats, Floats] | None:
        highs.set_cost(cost)
        found = highs.solve()
        return None if found.y is None else (found.point, found.y)

    return solve


def _lazily(clearing: MarketLP) -> _Solver:
    market, traded = WarmMarket(lazy.without_limits(clearing), watched=True), ~clearing.of_network(clearing.columns)

    def solve(cost: Floats) -> tuple[Floats, Floats] | None:
        market.set_costs(cost[traded])
        found = lazy.solved(clearing, market)
        return found.expanded(found.y) if found else None

    return solve
