"""Proven bounds on the duals that a firm can bring about, from one LP each.

Let W(o) be the market's least cost when the firm offers o. Whatever it offers, the duals are worth W(o) in that market,
and so at least W(lowest offers) in the market with its highest offers. By strong duality its profit is also at most
the duals' value to everyone else, less W(true costs). The duals that pass both tests form a polytope.
What the firm buys counts for it, and so not for everyone else. Offers without a floor leave the second test alone.

The polytope is unbounded only where the market can be left with no slack at all. There a limit is still assumed.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from pricemaker.solver.bilevel.follower import Follower, Ranges
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.bilevel.side_rents import most_use, shares_an_equation
from pricemaker.solver.clearing.pricing import CostRange
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.markets.matrix import groups_of
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, Sparse, before_in_group, sum_by
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Solution, product_range
from pricemaker.solver.programs.tolerances import (
    MONEY_TOLERANCE,
    NEVER_ZERO,
    PRICE_TOLERANCE,
    RELATIVE_ROUNDING,
    SOLVER_TOLERANCE,
)
from scipy import sparse

# In widths of the range of offers and bids. No MILP could be trusted with a larger bound.
_FURTHEST = 1e5
_PRIMAL_SIMPLEX = 4


class OutOfTimeError(Exception):
    """The time ran out before every bound was derived. That on profit comes first, and may be known."""

    def __init__(self, most_profit: float) -> None:
        self.most_profit = most_profit

    def found(self, start: Incumbent | None, follower: Follower, risk: Risk) -> Result:
        if self.most_profit < np.inf:
            return Result(start, self.most_profit, replace(follower.bounds, assumed=False), cut_short=True)
        return Result(start, follower.loose_bound(risk), follower.bounds, cut_short=True)


class LevelSet:
    """The duals under which the firm, with its columns' costs in this range, earns at least as much as at `start`."""

    def __init__(self, follower: Follower, costs: CostRange, start: Incumbent | None, control: Control) -> None:
        self.follower, self.control, self.assumed = follower, control, False
        self._most_profit, self._known = np.inf, dict[bytes, float]()
        self._check_clock()
        program, model = follower.clearing.program, Builder()
        self._solver = Highs(program, {"presolve": "off"})
        competitive = float((program.cost * follower.column_weight) @ self._solver.solve().point)
        competitive += float(follower.baseline_surplus @ follower.clearing.slots.weight)
        has_floor = np.isfinite(costs.lowest).all()
        at_lowest = self._cleared_at(costs.lowest if has_floor else program.cost)
        self._row_part, self._group_part, self._parts = _parts(follower.price_groups.pattern)
        self._contracts = follower.revenue_rates(np.zeros(len(program.cost)))

        y = self._add_duals(model, np.asarray(at_lowest.y))
        price = model.named(y.mapped(follower.price_groups.pattern), -np.inf)
        limits = y * np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower)
        others = _add_value(model, follower, price, ~follower.own, program.cost)
        if has_floor:
            firms = _add_value(model, follower, price, follower.own, costs.highest)
            least_cost = costs.lowest * (at_lowest.point - np.where(follower.own, program.lower, 0.0))
            self._require_worth(model, limits, others + firms, least_cost)
        if follower.bought.any():
            others = _add_value(model, follower, price, 1 - follower.stake, program.cost)
        if shares_an_equation(follower):
            self._profit = model.variables(1, -np.inf)
        else:
            self._profit = model.named(self._value_to_others(y, limits, others) - competitive, -np.inf)
        if start:
            model.require(self._profit, lower=_less_rounding(np.array([start.profit + competitive])) - competitive)

        self._program = model.minimising(y * 0.0)
        self._solver.load(self._program)
        self._solver.configure({"simplex_strategy": _PRIMAL_SIMPLEX})
        self._most_profit = self._most(self._profit.column, np.ones(1))
        self._assume_the_firms_prices()

    def bounded(self, rows: Bools | bool = True, zones: bool = False, prices: bool = False) -> Follower:
        """With bounds on these rows' duals, and if asked, on the prices of its groups (`zones`) and its nodes."""
        follower, bounds = self.follower, self.follower.bounds
        clearing, pattern = follower.clearing, follower.price_groups.pattern
        lower, upper = (np.where(rows, end, 0.0) for end in (self._lower, self._upper))
        open_rows = np.flatnonzero(rows & ~self._settled)
        each = sparse.eye_array(len(lower), format="csr")[open_rows]
        derived = self._ranges(each, lower[open_rows], upper[open_rows])
        lower[open_rows], upper[open_rows] = self._or_assumed(derived, [end[open_rows] for end in follower.dual_range])
        if prices:
            least, most = self._within(clearing.price_map, lower, upper)
            bounds = replace(bounds, lowest=float(least.min()), highest=float(most.max()))
        least, most = self._within(pattern, lower, upper) if zones else product_range(pattern, lower, upper)
        ends = [end[follower.price_groups.group] * follower.price_groups.factor for end in (least, most)]
        most_profit = self._most(self._profit.column, np.ones(1))
        ranges = Ranges((lower, upper), (np.minimum(*ends), np.maximum(*ends)), most_profit)
        return replace(follower, bounds=replace(bounds, assumed=self.assumed), ranges=ranges)

    def _cleared_at(self, cost: Floats) -> Solution:
        """Without the rows that get no dual."""
        program, lifted = self.follower.clearing.program, np.where(self.follower.unpriced, np.inf, 0.0)
        self._solver.set_cost(cost)
        self._solver.set_row_bounds(program.row_lower - lifted, program.row_upper + lifted)
        return self._solver.solve()

    @cached_property
    def _stakes(self) -> Ints:
        """The parts of the market in which the firm sells, buys or has a contract."""
        trades = self._group_part[self.follower.price_groups.group[self.follower.stake > 0]]
        return np.unique(np.append(trades, self._row_part[self._contracts != 0]))

    def _add_duals(self, model: Builder, valid: Floats) -> Affine:
        """Where the firm has no stake, any one set of valid duals will do."""
        program, unpriced = self.follower.clearing.program, self.follower.unpriced
        self._settled, valid = ~np.isin(self._row_part, self._stakes) | unpriced, valid * ~unpriced
        self._lower = np.where(self._settled, valid, np.where(np.isfinite(program.row_upper), -np.inf, 0.0))
        self._upper = np.where(self._settled, valid, np.where(np.isfinite(program.row_lower), np.inf, 0.0))
        return model.variables(len(valid), self._lower, self._upper)

    def _require_worth(self, model: Builder, by_row: Affine, by_group: Affine, least_cost: Floats) -> None:
        """Each part's duals are worth at least what its columns cost when the firm offers its lowest."""
        level = sum_by(self._group_part[self.follower.price_groups.group], least_cost, self._parts)
        value = by_row.sum_by(self._row_part, self._parts) + by_group.sum_by(self._group_part, self._parts)
        model.require(value[self._stakes], lower=_less_rounding(level[self._stakes]))

    def _value_to_others(self, y: Affine, limits: Affine, others: Affine) -> Affine:
        """In expectation, with what the firm's contracts pay and the most rent that side constraints can leave it."""
        follower, clearing = self.follower, self.follower.clearing
        group_weight = np.zeros(len(follower.price_groups))
        group_weight[follower.price_groups.group] = follower.column_weight
        by_row = (limits * ~follower.own_rows - y * most_use(follower)) * clearing.slots.weight[clearing.rows.slot]
        return Affine.stack([by_row, y * self._contracts, others * group_weight]).sum()

    def _assume_the_firms_prices(self) -> None:
        """Only where they have no bound. Those of the other duals then follow, in step with the shift factors."""
        prices, bounds = self.follower.clearing.price_map[self.follower.nodes], self.follower.bounds
        least, most = self._ranges(prices, -np.inf, np.inf)
        for way, ends, limit in ((1.0, most, bounds.highest), (-1.0, least, -bounds.lowest)):
            if (endless := np.isinf(ends)).any():
                self._solver.add_limits(prices[endless] * way, np.full(endless.sum(), limit))
                self._known, self.assumed = {}, True

    def _within(self, matrix: Sparse, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The range of each row of matrix @ y, given bounds on y."""
        implied = product_range(matrix, lower, upper)
        tighter, (least, most) = np.diff(matrix.indptr) > 1, (end.copy() for end in implied)
        derived = self._ranges(matrix[tighter], -np.inf, np.inf)
        least[tighter], most[tighter] = np.maximum(least[tighter], derived[0]), np.minimum(most[tighter], derived[1])
        return least, np.maximum(least, most)

    def _ranges(self, matrix: Sparse, lower: Floats | float, upper: Floats | float) -> tuple[Floats, Floats]:
        """The least and most of each row of matrix @ y, on the sides where no bound is given."""
        ends = np.empty((2, matrix.shape[0]))
        ends[0], ends[1] = lower, upper
        for side, way in enumerate((-1.0, 1.0)):
            for row in np.flatnonzero(np.isinf(ends[side])):
                terms = slice(matrix.indptr[row], matrix.indptr[row + 1])
                ends[side, row] = way * self._most(matrix.indices[terms], way * matrix.data[terms])
        return ends[0], ends[1]

    def _or_assumed(self, derived: tuple[Floats, Floats], assumed: list[Floats]) -> tuple[Floats, Floats]:
        lower, upper = (np.where(np.isfinite(end), end, other) for end, other in zip(derived, assumed, strict=True))
        self.assumed |= not np.isfinite(derived).all()
        return np.minimum(lower, upper), np.maximum(lower, upper)

    def _most(self, columns: Ints, factors: Floats) -> float:
        """With a little to spare for the LP's tolerance. Many prices are multiples of one dual, and share its LP."""
        size = float(np.abs(factors).max(initial=NEVER_ZERO))
        if (key := columns.astype(np.int64).tobytes() + (factors / size).round(12).tobytes()) not in self._known:
            if self._known or self.assumed:
                self._check_clock()
            self._solver.set_cost(-sum_by(columns, factors / size, len(self._program.cost)))
            solution = self._solver.solve()
            self._known[key] = np.inf if solution.x is None else -solution.objective
        most, bounds, is_dual = self._known[key] * size, self.follower.bounds, columns.max(initial=0) < len(self._lower)
        if is_dual and most > _FURTHEST * max(bounds.highest - bounds.lowest, 1.0):
            return np.inf
        return float(most + SOLVER_TOLERANCE * abs(most) + PRICE_TOLERANCE * is_dual)

    def _check_clock(self) -> None:
        if self.control.stopped:
            raise OutOfTimeError(self._most_profit)


def _less_rounding(values: Floats) -> Floats:
    return np.asarray(values - RELATIVE_ROUNDING * np.abs(values) - MONEY_TOLERANCE)


def _parts(pattern: Sparse) -> tuple[Ints, Ints, int]:
    """The part of each row and of each group, and their number. Parts share no column."""
    entries, (groups, rows) = pattern.tocoo(), pattern.shape
    part = groups_of(rows + groups, entries.col, rows + entries.row)
    return part[:rows], part[rows:], int(part.max()) + 1


def _add_value(model: Builder, follower: Follower, price: Affine, part: Floats | Bools, cost: Floats) -> Affine:
    """Per group, at most what this part of each column adds to the duals' value: minus its surplus at the price.

    That is concave in the price, with a kink at each cost. The firm's lower bounds count at no cost.
    """
    program, groups, chosen = follower.clearing.program, follower.price_groups, part > 0
    free = np.flatnonzero(chosen & np.isinf(program.lower))  # angles, and flows without a limit, earn nothing
    model.require(price[groups.group[free]] * groups.factor[free], cost[free], cost[free])
    at = np.flatnonzero(chosen & np.isfinite(program.lower))
    group, factor, lower, cost = groups.group[at], groups.factor[at], program.lower[at] * part[at], cost[at]
    width = np.where(np.isfinite(cost), program.upper[at] * part[at] - lower, 0.0)
    cost, idle = np.where(np.isfinite(cost), cost, 0.0), lower + width * (factor < 0)
    at_zero = sum_by(group, cost * (idle - lower * follower.own[at]), len(groups))
    value = price * -sum_by(group, idle * factor, len(groups)) + at_zero

    keys, kink_of = np.unique(np.column_stack([group, cost / factor])[width > 0], axis=0, return_inverse=True)
    group, kink = keys[:, 0].astype(np.int64), keys[:, 1]
    size = sum_by(kink_of, (width * np.abs(factor))[width > 0], len(kink))
    is_first, is_last = np.diff(group, prepend=-1) != 0, np.diff(group, append=-1) != 0
    # How far the price has climbed from each kink towards the next.
    climbed = model.variables(len(kink), 0.0, np.where(is_last, np.inf, np.roll(kink, -1) - kink))
    model.require((price - climbed.sum_by(group, len(groups)))[group[is_first]], upper=kink[is_first])
    surplus: Affine = climbed * (before_in_group(group, size) + size)
    return value - surplus.sum_by(group, len(groups))
