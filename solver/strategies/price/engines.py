"""One group of slots, by its route's engines: climb first, and then prove by the price tree or the MPEC."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.bilevel import tree
from pricemaker.solver.bilevel.climb import Climber, UndecidedError
from pricemaker.solver.bilevel.profit_bound import most_profit
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE
from pricemaker.solver.strategies.price.program import PriceProgram

# With so many price groups, the MPEC may never better the climb.
_MANY_GROUPS = 300
# Random starts in a row that gain nothing: before a proof that will find the rest, and where there may be none.
_BRIEF, _LONG = 3, 30


@dataclass(frozen=True)
class Engines:
    """Those that a route uses on a program. They run in this order, until the gap is closed."""

    program: PriceProgram
    climb: bool = False
    tree: bool = False
    mpec: bool = False


def can_climb(program: PriceProgram) -> bool:
    clearing = program.clearing
    one_scenario = len(set(clearing.slots.scenario[clearing.present])) == 1
    return one_scenario and bool(clearing.owned(clearing.columns, program.firm.units).any())


def climbing(program: PriceProgram) -> Engines:
    """All that can be done without an MPEC."""
    return Engines(program, can_climb(program), can_climb(program) and tree.suits(program.follower()))


class Search:
    """`suggestion` has an offer price to start from, or NaN, for each of the market's supply blocks.

    One that is `alone` keeps its LPs between calls. Those of many would fill the memory.
    """

    def __init__(self, engines: Engines, suggestion: Floats, alone: bool) -> None:
        self.engines, self.program, self._follower = engines, engines.program, engines.program.follower()
        self._suggestion, self._alone = suggestion, alone
        self._climber: Climber | None = None
        self._tree: tree.PriceTree | None = None

    def search(self, control: Control) -> Result:
        """A first bound and, unless climbing is all that can be done, a start."""
        found = Result(None, np.inf, replace(self._follower.bounds, assumed=False))
        if self.engines.climb and not control.stopped:
            with self._with_lps():
                climber = self._climber_at(None, control)
                climber.bound = most_profit(climber)
                found = replace(found, bound=climber.bound)
                if self.engines.tree or self.engines.mpec:
                    hard = not self.engines.tree and len(self._follower.price_groups) > _MANY_GROUPS
                    climber.climb(_LONG if hard else _BRIEF, self._offers(climber))
                    found = replace(found, point=climber.point())
        return found

    def solve(self, control: Control, known: Result) -> Result:
        if known.bound == np.inf and not known.point:  # the search never got its turn
            known = self.search(control)
        before_the_mpec = self.engines.tree or (self.engines.climb and not self.engines.mpec)
        if before_the_mpec and not control.stopped:
            with self._with_lps():
                climber = self._climber_at(known.point, control)
                bound = min(known.bound, self._bound_by_tree(climber))
                if not self.engines.mpec and relative_gap(climber.best, bound) > control.gap and not control.stopped:
                    climber.climb(_LONG, self._offers(climber))
                known = known.joined(Result(climber.point(), bound, known.bounds))
        if not self.engines.mpec or (known.point and relative_gap(known.point.profit, known.bound) <= control.gap):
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
        climber = self._climber = self._climber or Climber(
            self._follower, self.program.costs, control, self.program.reach
        )
        climber.control = control
        if start and climber.best < start.profit - MONEY_TOLERANCE:
            climber.tried(start.x[~clearing.of_network(clearing.columns)])
        return climber

    def _bound_by_tree(self, climber: Climber) -> float:
        if not self.engines.tree or not climber.records:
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
