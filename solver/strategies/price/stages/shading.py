"""Turn a two-stage optimum into offers that earn it whichever way the operator breaks ties.

Day-ahead MW are split and shaded as in the energy market. A regulation price serves all scenarios,
so no one direction suits it. Each is tried a hair up and a hair down, with its MW whole or a sliver
short, and the market is cleared each time to see what it pays.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import cycle, islice

import numpy as np
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.result import Incumbent
from pricemaker.solver.bilevel.support import OfferSpace, price_lp
from pricemaker.solver.clearing import pricing
from pricemaker.solver.domain.offers import DOWN, ENERGY, REAL_TIME, UP, Offers
from pricemaker.solver.domain.risk import NEUTRAL, Risk
from pricemaker.solver.programs.arrays import Floats, Ints, before_in_group, sum_by
from pricemaker.solver.programs.builder import Affine
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE, MW_TOLERANCE, SOLVER_TOLERANCE
from scipy import sparse

# The rows of a trial: how each offer's price, its curve's split into sold and withheld MW, and its size are shifted.
_PRICE, _SPLIT, _SIZE = range(3)
_LESS, _SAME, _MORE = -1, 0, 1
# How far from a tie a price or a quantity is put, per MWh and in MW.
_CLEARANCE = _SLIVER = 1e-3
_TOWARDS_COST = 0.1
# Offers that lose this part of the optimum are well within what verification allows.
_CLOSE_ENOUGH = 3e-4
_MOST_TRIALS = 300
# So weak that it moves only offers that are never taken.
_PULL_TO_COST = 1e-3


def tie_safe(
    follower: Follower,
    space: OfferSpace,
    point: Incumbent,
    margin: float,
    control: Control | None = None,
    risk: Risk = NEUTRAL,
) -> Offers:
    """Shade the optimum itself. If that falls short, give up a little of the prices to break the rivals' ties too."""
    earned, offers = Shading(follower, space, _holding(follower, space, point, 0.0, risk), margin, control, risk).best()
    if relative_gap(earned, point.profit) > _CLOSE_ENOUGH and not (control and control.stopped):
        strict = _holding(follower, space, point, _CLEARANCE, risk)
        more, other = Shading(follower, space, strict, _CLEARANCE / 10, control, risk).best()
        offers = other if more > earned else offers
    return offers


def _holding(follower: Follower, space: OfferSpace, point: Incumbent, clearance: float, risk: Risk) -> Incumbent:
    """Of the offers that support the point, those that would earn most if paid as bid, and so hold its prices
    up best. Offers that are never taken stay nearest to cost.

    With a `clearance`, as many columns and limits as possible are first put that far from a tie.
    """
    lp, program = price_lp(follower, space, point.x, bounded=True), follower.clearing.program
    model, y, offers = lp.model, lp.y, lp.offers
    least = follower.value(point.x, point.y, risk) - SOLVER_TOLERANCE - abs(point.profit) * clearance * 2
    model.require(follower.objective_at(model, point.x, y, risk).sum(), lower=least)
    distance = model.variables(len(offers))
    model.require(Affine.stack([distance - offers + space.at_cost, distance + offers - space.at_cost]), lower=0.0)
    objective = [offers * (space.weights.T @ point.x) - distance * _PULL_TO_COST]
    if clearance:
        side = (point.x > program.upper - MW_TOLERANCE) * 1.0 - (point.x < program.lower + MW_TOLERANCE)
        margin = (y.mapped(program.matrix.T) - offers.mapped(space.weights) - space.base) * (
            side / follower.column_scale
        )
        tight = (program.matrix @ point.x > program.row_upper - MW_TOLERANCE) & (program.row_lower < program.row_upper)
        clear_of = Affine.stack([margin[side != 0], -y[tight]])
        reached = model.variables(len(clear_of), 0.0, clearance)
        model.require(clear_of - reached, lower=0.0)
        objective += [y * follower.revenue_rates(point.x), reached * (abs(point.profit) + 1e3)]
    found = lp.paying_most(*objective).x
    return point if found is None else Incumbent(point.x, y.value(found), point.profit, offers.value(found))


class Shading:
    """A trial is an array [price | split | size, offer] of shifts.

    The day-ahead `margin` is the wider, so that shifts of regulation prices cannot undo the schedule.
    """

    def __init__(
        self,
        follower: Follower,
        space: OfferSpace,
        point: Incumbent,
        margin: float,
        control: Control | None = None,
        risk: Risk = NEUTRAL,
    ) -> None:
        self.risk = risk
        self.margin, self.shift, self.control = margin, margin / 5, control or Control()
        assert point.offers is not None
        self.follower, self.space, self.point, self.offers = follower, space, point, point.offers
        clearing, program = follower.clearing, follower.clearing.program
        # Each day-ahead offer prices one column. Its withheld part becomes a second column.
        self.energy = np.flatnonzero(space.product == ENERGY)
        self.column = sparse.csc_array(space.weights[:, self.energy]).indices
        self.curve = np.unique(
            space.period[self.energy] * len(follower.units) + space.unit[self.energy], return_inverse=True
        )[1]
        self.doubled = clearing.part(
            clearing.present, np.r_[np.arange(len(program.cost)), self.column], np.arange(len(clearing.rows))
        )
        self.regulates = sparse.csc_array(
            abs(space.weights).sign() @ sparse.diags_array(np.isin(space.product, (UP, DOWN)) * 1.0)
        )

    @cached_property
    def _solver(self) -> Highs:
        return Highs(self.doubled.program, {"presolve": "off"})

    def best(self) -> tuple[float, Offers]:
        space, used = self.space, abs(self.space.weights).T @ self.point.x > MW_TOLERANCE
        # Two starts: what is used just in the money; and all prices moved in proportion towards cost,
        # which makes the operator prefer what the firm prefers.
        starts = np.zeros((2, 3, len(used)))
        starts[0, _PRICE] = np.where(used, -1, 1) * np.where(space.product == DOWN, -1, 1)
        starts[1, _PRICE] = (space.at_cost - self.offers) * _TOWARDS_COST
        best, earned = starts[0], -np.inf
        # The better one first, since the other may come close enough while it loses ties that this one wins.
        for start in sorted(starts * (space.product != ENERGY), key=self._earnings, reverse=True):
            trial, more = self._improved(start)
            best, earned = (trial, more) if more > earned else (best, earned)
            if relative_gap(earned, self.point.profit) <= _CLOSE_ENOUGH:
                break
        return earned, self._as_offers(best)

    def _moves(self) -> Iterator[list[tuple[int, Ints, int]]]:
        """Each sets some offers' shifts in a row of the trial. Those that change most come first."""
        curves = self.energy[np.unique(self.curve, return_index=True)[1]]
        regulation = np.flatnonzero(np.isin(self.space.product, (UP, DOWN)))
        for way in (_SAME, _LESS, _MORE):
            yield [(_SIZE, regulation, _LESS), (_SPLIT, curves, way)]
        for row, offers, ways in (
            (_SPLIT, curves, (_LESS, _MORE, _SAME)),
            (_PRICE, np.flatnonzero(self.space.product != ENERGY), (_LESS, _MORE)),
            (_SIZE, regulation, (_LESS, _SAME)),
        ):
            yield from ([(row, np.array([offer]), way)] for offer in offers for way in ways)

    def _improved(self, best: Floats) -> tuple[Floats, float]:
        """Try the moves in turn, until a whole round of them gains nothing."""
        moves, earned, stale = list(self._moves()), self._earnings(best), 0
        for move in islice(cycle(moves), _MOST_TRIALS):
            if relative_gap(earned, self.point.profit) <= _CLOSE_ENOUGH or stale == len(moves) or self.control.stopped:
                break
            trial = best.copy()
            for row, offers, way in move:
                trial[row, offers] = way
            stale += 1
            if (trial != best).any() and (more := self._earnings(trial)) > earned + MONEY_TOLERANCE:
                best, earned, stale = trial, more, 0
        return best, earned

    def _steps(self, trial: Floats) -> tuple[Floats, Floats, Floats]:
        """Every offer's price, and the accepted MW and the price of the rest for each day-ahead block."""
        space, program, energy = self.space, self.follower.clearing.program, self.energy
        price = np.clip(self.offers + trial[_PRICE] * self.shift, space.lowest, space.highest)
        # What a block competes with: its worth, to which a variable unit's own real-time price is added.
        others = space.weights @ (price * (space.product == REAL_TIME))
        level = ((program.matrix.T @ self.point.y - space.base - others) / self.follower.column_scale)[self.column]
        size, count = program.upper[self.column], len(self.curve)
        sold = sum_by(self.curve, self.point.x[self.column] + trial[_SPLIT, energy] * _SLIVER, count)[self.curve]
        before = before_in_group(self.curve, size)
        accepted, cost = np.clip(sold - before, 0, size), space.at_cost[energy]
        accepted = np.where(
            accepted < SOLVER_TOLERANCE, 0.0, np.where(size - accepted < SOLVER_TOLERANCE, size, accepted)
        )
        below = level - self.margin
        price[energy] = np.where(before + size >= sold - SOLVER_TOLERANCE, below, np.minimum(cost, below))
        rest = np.clip(np.maximum(cost, level + self.margin), space.lowest[energy], space.highest[energy])
        return np.clip(price, space.lowest, space.highest), accepted, rest

    def _upper(self, trial: Floats) -> Floats:
        program = self.follower.clearing.program
        return np.asarray(np.maximum(program.upper + self.regulates @ trial[_SIZE] * _SLIVER, program.lower))

    def _earnings(self, trial: Floats) -> float:
        price, accepted, rest = self._steps(trial)
        dearer, upper, doubled = price.copy(), self._upper(trial), self.doubled
        dearer[self.energy] = rest
        cost = np.concatenate([self.space.cost(price), self.space.cost(dearer)[self.column]])
        # Ties that are left go against the firm, so that no trial succeeds by luck.
        follower = replace(self.follower, clearing=doubled)
        cost += follower.margins(self.point.y) * self.shift / 200
        upper = np.concatenate([upper, upper[self.column] - accepted])
        upper[self.column] = accepted
        self._solver.set_cost(cost)
        self._solver.set_bounds(doubled.program.lower, upper)
        if (x := self._solver.solve().x) is None:
            return -np.inf
        y = pricing.lowest_prices(doubled, pricing.face(replace(doubled.program, cost=cost, upper=upper), x))
        return -np.inf if y is None else follower.value(x, y, self.risk)

    def _as_offers(self, trial: Floats) -> Offers:
        space, (price, accepted, rest) = self.space, self._steps(trial)
        clearing, upper = self.follower.clearing, self._upper(trial)
        ahead = clearing.of_family(clearing.columns, "supply")
        # A real-time offer's size is its reserve, or for wind all that is installed.
        weights = sparse.csc_array(abs(space.weights).sign())
        wind = weights.T @ np.where(ahead, upper, 0.0)
        quantity = np.where(space.product == REAL_TIME, wind, (weights.T @ upper) / np.maximum(weights.sum(0), 1))
        withheld = quantity[self.energy] - accepted
        quantity[self.energy] = accepted
        which = np.r_[np.arange(len(price)), self.energy]
        quantity, price = np.concatenate([quantity, withheld]).round(9), np.concatenate([price, rest]).round(9)
        steps = Offers.of(
            self.follower.units, space.period[which], space.unit[which], quantity, price, space.product[which]
        )
        return steps[steps.quantity > 0]
