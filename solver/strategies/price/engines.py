"""One group of slots, by the engine that suits it: climb first, and then prove by the price tree or the MILP."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Literal

import numpy as np
from pricemaker.solver.bilevel import tree
from pricemaker.solver.bilevel.climb import Climber, UndecidedError
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.profit_bound import most_profit
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.strategies.price.program import PriceProgram

# The tree's work grows with the firm's nodes, and the MILP's with the network's price groups and the blocks in them.
_MOST_NODES_FOR_TREE = 6
_MOST_GROUPS_FOR_MILP = 30
# With so few, the MILP is done before a climb would be. With so many, it may never better the climb.
_FEW_GROUPS, _MANY_GROUPS = 12, 300
# Random starts in a row that gain nothing: before a proof that will find the rest, and where there may be none.
_BRIEF, _LONG = 3, 30


def engine_for(follower: Follower, fits_milp: bool) -> Literal["tree", "milp", "climb"]:
    """What proves the answer."""
    if not fits_milp:
        return "tree" if tree.suits(follower) else "climb"
    if not tree.suits(follower):
        return "milp"
    few_nodes = len(follower.nodes) <= _MOST_NODES_FOR_TREE and len(follower.price_groups) > _MOST_GROUPS_FOR_MILP
    return "tree" if few_nodes or follower.clearing.market.has_long_curves else "milp"


class Part:
    """`suggestion` has an offer price to start from, or NaN, for each of the market's supply blocks.

    A part that is `alone` keeps its LPs between calls. Those of many would fill the memory.
    """

    def __init__(self, program: PriceProgram, suggestion: Floats, alone: bool) -> None:
        self.program, self._suggestion, self._alone = program, suggestion, alone
        self._follower = follower = program.follower()
        clearing = program.clearing
        # A clearing that still has its angles is too large for the MILP.
        self._fits_milp = not clearing.of_network(clearing.columns).any()
        self._engine = engine_for(follower, self._fits_milp)
        # Only the MILP can keep one curve rising across scenarios.
        self._climbs = len(set(clearing.slots.scenario[clearing.present])) == 1 and bool(follower.own.any())
        self._climbs &= self._engine != "milp" or len(follower.price_groups) > _FEW_GROUPS
        self._climber: Climber | None = None
        self._tree: tree.PriceTree | None = None

    def search(self, control: Control) -> Result:
        """A first bound and, unless climbing is all that can be done, a start."""
        found = Result(None, np.inf, replace(self._follower.bounds, assumed=False))
        if self._climbs and not control.stopped:
            with self._with_lps():
                climber = self._climber_at(None, control)
                climber.bound = most_profit(climber)
                found = replace(found, bound=climber.bound)
                if self._engine != "climb":
                    hard = self._engine == "milp" and len(self._follower.price_groups) > _MANY_GROUPS
                    climber.climb(_LONG if hard else _BRIEF, self._offers(climber))
                    found = replace(found, point=climber.point())
        return found

    def solve(self, control: Control, known: Result) -> Result:
        if known.bound == np.inf and not known.point:  # the search never got its turn
            known = self.search(control)
        if self._climbs and self._engine != "milp" and not control.stopped:
            with self._with_lps():
                climber = self._climber_at(known.point, control)
                bound = min(known.bound, self._bound_by_tree(climber))
                if not self._fits_milp and relative_gap(climber.best, bound) > control.gap and not control.stopped:
                    climber.climb(_LONG, self._offers(climber))
                known = known.joined(Result(climber.point(), bound, known.bounds))
        if not self._fits_milp or (known.point and relative_gap(known.point.profit, known.bound) <= control.gap):
            return known
        return known.joined(self.program.proven(control, known.point))

    @contextmanager
    def _with_lps(self) -> Iterator[None]:
        """If the solver fails on one of them, what was known before stands."""
        with suppress(UndecidedError):
            yield
        if not self._alone:
            self._climber = self._tree = None

    def _climber_at(self, start: Incumbent | None, control: Control) -> Climber:
        clearing = self._follower.clearing
        climber = self._climber = self._climber or Climber(self._follower, self.program.costs, control)
        climber.control = control
        if start and climber.best < start.profit - 1e-6:
            climber.tried(start.x[~clearing.of_network(clearing.columns)])
        return climber

    def _bound_by_tree(self, climber: Climber) -> float:
        if self._engine != "tree" or not climber.records:
            return np.inf
        market, present = self._follower.clearing.market, self._follower.clearing.present
        share = market.slot_weight[present].sum() / market.hours.sum()
        self._tree = self._tree or tree.PriceTree(climber, self.program.firm.constant_profit(market) * share)
        return self._tree.search()

    def _offers(self, climber: Climber) -> Floats | None:
        clearing, own = climber.follower.clearing, climber.rivals.own
        supply = clearing.of_family(clearing.columns, "supply")[own]
        suggested = np.full(len(own), np.nan)
        suggested[supply] = self._suggestion[clearing.columns.item[own[supply]]]
        if np.isnan(suggested).all():
            return None
        return np.where(np.isnan(suggested), climber.cost, suggested * climber.follower.column_scale[own])
