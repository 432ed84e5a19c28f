"""One group of slots, by the engine that suits it: climb first, and then prove by the price tree or the MILP."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel import tree
from pricemaker.solver.bilevel.climb import Climber, UndecidedError
from pricemaker.solver.bilevel.profit_bound import most_profit
from pricemaker.solver.bilevel.widening import Found
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.strategies.price.program import PriceProgram

# The tree's work grows with the firm's nodes, and the MILP's with the network's zones and the blocks in them.
_MOST_NODES_FOR_TREE = 6
_MOST_ZONES_FOR_MILP = 30
# With so few, the MILP is done before a climb would be.
_FEW_ZONES = 12
# Random starts in a row that gain nothing: before a proof that will find the rest, and where there may be none.
_BRIEF, _LONG = 3, 30


class Part:
    """`suggestion` has an offer price to start from, or NaN, for each of the market's supply blocks.

    A program that still has its angles is too large for the MILP. A part that is `alone` keeps its LPs warm.
    """

    def __init__(self, program: PriceProgram, suggestion: Floats, alone: bool) -> None:
        self.program, self._suggestion, self._alone = program, suggestion, alone
        clearing, follower = program.clearing, program.follower()
        self._fits_milp = not clearing.of_network(clearing.columns).any()
        # Only the MILP can keep one curve rising across scenarios.
        self._climbs = len(set(clearing.slots.scenario[clearing.present])) == 1 and bool(follower.own.any())
        self._climbs &= not self._fits_milp or len(follower.zones) > _FEW_ZONES or clearing.market.has_long_curves
        self._by_tree = self._climbs and tree.suits(follower)
        if self._by_tree and self._fits_milp and not clearing.market.has_long_curves:
            self._by_tree = len(follower.nodes) <= _MOST_NODES_FOR_TREE and len(follower.zones) > _MOST_ZONES_FOR_MILP
        self._climber: Climber | None = None
        self._tree: tree.PriceTree | None = None

    def search(self, control: Control) -> Found:
        follower = self.program.follower()
        found = Found(None, np.inf, replace(follower.bounds, assumed=False))
        if not self._climbs or control.stopped:
            return found
        with suppress(UndecidedError):
            climber = self._climber = Climber(follower, self.program.costs, control)
            climber.bound = most_profit(climber)
            if self._by_tree or self._fits_milp:
                hard = len(follower.zones) > 10 * _MOST_ZONES_FOR_MILP if not self._by_tree else False
                climber.climb(_LONG if hard else _BRIEF, self._offers(climber))
                found = replace(found, point=climber.point())
            found = replace(found, bound=climber.bound)
        if not self._alone or not (self._by_tree or not self._fits_milp):
            self._climber = None
        return found

    def solve(self, control: Control, known: Found) -> Found:
        if known.bound == np.inf and not known.point:  # the search never got its turn
            known = self.search(control)
        if self._climbs and (self._by_tree or not self._fits_milp) and not control.stopped:
            with suppress(UndecidedError):
                known = known.joined(self._without_milp(control, known))
            if not control.stopped:
                self._climber = self._tree = None
        if not self._fits_milp or (known.point and relative_gap(known.point.profit, known.bound) <= control.gap):
            return known
        return known.joined(self.program.proven(control, known.point))

    def _without_milp(self, control: Control, known: Found) -> Found:
        follower, firm, bound = self.program.follower(), self.program.firm, known.bound
        climber = self._climber = self._climber or Climber(follower, self.program.costs, control)
        climber.control = control
        if known.point and climber.best < known.point.profit - 1e-6:
            climber.tried(known.point.x[~follower.clearing.of_network(follower.clearing.columns)])
        if self._by_tree and climber.records:
            market, present = follower.clearing.market, follower.clearing.present
            constant = firm.constant_profit(market) * market.slot_weight[present].sum() / market.hours.sum()
            self._tree = self._tree or tree.PriceTree(climber, constant)
            bound = min(bound, self._tree.search())
        if not self._fits_milp and relative_gap(climber.best, bound) > control.gap and not control.stopped:
            climber.climb(_LONG, self._offers(climber))
        return Found(climber.point(), bound, known.bounds)

    def _offers(self, climber: Climber) -> Floats | None:
        clearing, own = climber.follower.clearing, climber.rivals.own
        supply = clearing.of_family(clearing.columns, "supply")[own]
        suggested = np.full(len(own), np.nan)
        suggested[supply] = self._suggestion[clearing.columns.item[own[supply]]]
        if np.isnan(suggested).all():
            return None
        return np.where(np.isnan(suggested), climber.cost, suggested * climber.follower.column_scale[own])
