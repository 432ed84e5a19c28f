"""The market as the firm faces it: everyone else, in a warm LP, with the firm's MW put in by hand."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.clearing.warm import WarmMarket
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Floats, Ints, Numbers, starts_of_runs
from pricemaker.solver.programs.program import Program
from scipy import sparse

# So tight, that a sliver of a MW is felt on a line that carries a thousandth of it.
_FEASIBILITY = 1e-9


@dataclass(frozen=True)
class Injected:
    """So many MW. The market may take up to `more` on top at the cost `high`, or up to `less` off and save `low`."""

    mw: Numbers = 0.0
    more: Numbers = 0.0
    high: Numbers = 0.0
    less: Numbers = 0.0
    low: Numbers = 0.0


@dataclass(frozen=True)
class Reply:
    """Per curve and per node: the MW that the market takes, and what one more would fetch."""

    sold: Floats
    worth: Floats
    injected: Floats
    price: Floats
    rivals_cost: float
    # What the market pays to move the curves from where they were put.
    moves: float


class Rivals:
    """A curve is a run of the firm's columns that always face one price. The follower has no angles."""

    def __init__(self, follower: Follower, watched: bool) -> None:
        clearing, self.rows = follower.clearing, np.flatnonzero(~follower.unpriced)
        self.own, self.nodes, others = np.flatnonzero(follower.own), follower.nodes, np.flatnonzero(~follower.own)
        own = clearing.part(clearing.present, self.own, self.rows)
        new_curve = starts_of_runs(own.program.matrix) | starts_of_runs(own.injection)
        # Positions among the firm's columns: each curve's first, and each column's curve.
        self.first, self.curve = np.flatnonzero(new_curve), np.cumsum(new_curve) - 1
        self.sells = sparse.csr_array(own.injection[self.nodes][:, self.first])

        # Each curve and each node has one column for more MW, and one for less.
        curves = clearing.part(clearing.present, np.r_[others, np.tile(self.own[self.first], 2)], self.rows)
        market = _with_traders(curves, np.tile(self.nodes, 2))
        program, self._steered = market.program, np.arange(len(others), len(market.program.cost))
        program.lower[self._steered], program.upper[self._steered] = -1.0, 1.0
        self.market = WarmMarket(market, watched, {"primal_feasibility_tolerance": _FEASIBILITY})
        ends = np.cumsum([0, *[len(self.first)] * 2, *[len(self.nodes)] * 2])
        self._places = [slice(first, end) for first, end in pairwise(ends)]

    def reply(self, curves: Injected, nodes: Injected) -> Reply | None:
        """None if the market cannot clear so."""
        cost, lower, upper = np.zeros((3, len(self._steered)))
        for given, (more, less) in ((curves, self._places[:2]), (nodes, self._places[2:])):
            cost[more], lower[more], upper[more] = given.high, given.mw, np.add(given.mw, given.more)
            cost[less], lower[less] = given.low, np.negative(given.less)
        self.market.steer(self._steered, cost, lower, upper)
        if (found := self.market.solve()).x is None:
            return None
        x, reduced = self.market.steered(found, self._steered)
        sold, taken_back, injected, withdrawn = (x[place] for place in self._places)
        worth, _, price, _ = ((cost - reduced)[place] for place in self._places)
        moves = float(np.sum((sold - curves.mw) * curves.high + taken_back * curves.low))
        return Reply(sold + taken_back, worth, injected + withdrawn, price, found.objective - float(cost @ x), moves)

    def by_curve(self, values: Floats, combine: np.ufunc = np.add) -> Floats:
        """From a value for each of the firm's columns."""
        return np.asarray(combine.reduceat(values, self.first))


def _with_traders(clearing: MarketLP, nodes: Ints) -> MarketLP:
    """With one more column for each of these nodes, which injects there and does nothing else."""
    program, none = clearing.program, np.zeros(len(nodes))
    injection = sparse.csr_array((none + 1, (nodes, np.arange(len(nodes)))), (len(clearing.node_slot), len(nodes)))
    entries = clearing.price_map[nodes].T.multiply(clearing.slots.scale[clearing.node_slot[nodes]])
    cost, lower, upper = (np.append(values, none) for values in (program.cost, program.lower, program.upper))
    matrix, integer = sparse.hstack([program.matrix, entries], format="csr"), np.zeros(len(cost), bool)
    wider = Program(cost, lower, upper, matrix, program.row_lower, program.row_upper, integer)
    return replace(clearing, program=wider, injection=sparse.hstack([clearing.injection, injection], format="csr"))
