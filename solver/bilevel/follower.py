"""The market as the lower level of a firm's problem, and the parts that both derivations share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pricemaker.solver.bilevel.price_groups import PriceGroups
from pricemaker.solver.clearing.reduction import in_injections, without_angles
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints, Sparse, sum_by
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.program import product_range
from pricemaker.solver.programs.tolerances import PRICE_TOLERANCE, ROUNDING
from scipy import sparse

# No MILP could be trusted with the dual of a line that each MW loads less than this.
_LEAST_LOADING = 1e-4


@dataclass(frozen=True)
class DualBounds:
    """Per MWh: the range of nodal prices, and the largest dual of any other constraint."""

    lowest: float
    highest: float
    limit: float
    assumed: bool

    @classmethod
    def around(cls, lowest: float, highest: float, margin: float) -> "DualBounds":
        """The range of all offers and bids, plus a margin in multiples of its width.

        Without binding limits every price is an offer or a bid, so a margin of 0 is proven.
        """
        width = max(highest - lowest, 1.0)
        return cls(lowest - margin * width, highest + margin * width, 5 * width * (1 + 2 * margin), margin > 0)

    def widened(self, times: float = 4.0) -> "DualBounds":
        extra = max(self.highest - self.lowest, 1.0) * (times - 1) / 2
        return DualBounds(self.lowest - extra, self.highest + extra, self.limit * times, True)


@dataclass(frozen=True)
class Ranges:
    """Derived bounds, which take the place of `DualBounds`: per row on its dual, and per column on its worth."""

    dual: tuple[Floats, Floats]
    worth: tuple[Floats, Floats]
    most_profit: float


@dataclass(frozen=True)
class Follower:
    """A clearing problem in which a firm owns some units."""

    clearing: MarketLP
    units: Bools
    bounds: DualBounds
    # Rows that bind the firm's own plan and get no dual, as its ramps do in Ruiz and Conejo (2), (3).
    unpriced: Bools
    ranges: Ranges | None = None

    def with_bounds(self, bounds: DualBounds) -> "Follower":
        return replace(self, bounds=bounds, ranges=None)

    def without_angles(self, kept: Bools) -> "Follower":
        clearing, reduced = self.clearing, without_angles(self.clearing, kept)
        unpriced = np.zeros(len(reduced.rows), bool)
        stays = ~clearing.of_network(clearing.rows) & ~clearing.idle_rows
        unpriced[~reduced.of_network(reduced.rows)] = self.unpriced[stays]
        return Follower(reduced, self.units, self.bounds, unpriced)

    @cached_property
    def own(self) -> Bools:
        return self.clearing.owned(self.clearing.columns, self.units)

    @cached_property
    def bought(self) -> Floats:
        return self.clearing.bought(self.units)

    @cached_property
    def stake(self) -> Floats:
        """Per column, the part of its surplus that counts for the firm: its units' in full, and some of its loads'."""
        return np.asarray(self.own + self.bought)

    @cached_property
    def baseline_surplus(self) -> Floats:
        """Per slot, what the surplus of the firm's purchases is counted from."""
        slots, present = self.clearing.slots, self.clearing.present
        counts = np.isin(np.arange(len(slots)), present) & (slots.parent == NOBODY)
        return np.asarray(self.clearing.market.baseline_surplus(self.units)[slots.period] * slots.scale * counts)

    @cached_property
    def own_rows(self) -> Bools:
        """The limits of the firm's units, and side constraints on nothing else."""
        clearing, rows = self.clearing, self.clearing.owned(self.clearing.rows, self.units)
        if clearing.shared_rows.any():
            rows |= clearing.shared_rows & (
                abs(clearing.program.matrix) @ ~self.own + abs(clearing.paid) @ self.own == 0
            )
        return rows

    @cached_property
    def nodes(self) -> Ints:
        """Those at whose prices the firm sells, buys or has a contract."""
        return np.flatnonzero(abs(self.clearing.injection) @ self.stake + np.abs(self.contracted))

    @cached_property
    def price_groups(self) -> PriceGroups:
        return PriceGroups.of(self.clearing.program, ~self.unpriced)

    @cached_property
    def column_scale(self) -> Floats:
        return self.clearing.slots.scale[self.clearing.columns.slot]

    @cached_property
    def column_weight(self) -> Floats:
        return self.clearing.slots.weight[self.clearing.columns.slot]

    @cached_property
    def dual_range(self) -> tuple[Floats, Floats]:
        if self.ranges:
            return self.ranges.dual[0] * ~self.unpriced, self.ranges.dual[1] * ~self.unpriced
        clearing, program = self.clearing, self.clearing.program
        balance, scale = clearing.of_family(clearing.rows, "balance"), clearing.slots.scale[clearing.rows.slot]
        # A line that each MW loads only a little needs a larger dual to move the prices as far.
        loading = (
            np.clip(abs(program.matrix).max(axis=1).toarray(), _LEAST_LOADING, 1.0) if self.bounds.assumed else 1.0
        )
        limit = np.where(self.unpriced, 0.0, self.bounds.limit / loading)
        lower = np.where(balance, self.bounds.lowest, -limit * np.isfinite(program.row_upper))
        upper = np.where(balance, self.bounds.highest, limit * np.isfinite(program.row_lower))
        return lower * scale, upper * scale

    @cached_property
    def _sold_range(self) -> tuple[Floats, Floats]:
        scale = self.clearing.slots.scale[self.clearing.node_slot]
        return product_range(self.clearing.injection.T, self.bounds.lowest * scale, self.bounds.highest * scale)

    @cached_property
    def worth_range(self) -> tuple[Floats, Floats]:
        """Bounds on A'y for participants' columns: what their injections fetch, plus their own limits' duals."""
        if self.ranges:
            return self.ranges.worth
        clearing, sold = self.clearing, self._sold_range
        private = ~clearing.of_network(clearing.rows)
        limits = product_range(clearing.program.matrix.T, *(bound * private for bound in self.dual_range))
        return sold[0] + limits[0], sold[1] + limits[1]

    def revenue_rates(self, x: Floats) -> Floats:
        """The firm's expected revenue at dispatch x, per unit of each dual."""
        return np.asarray(self.clearing.paid @ (x * self.stake * self.column_weight) - self._contract_rates)

    def margins(self, y: Floats) -> Floats:
        """What one MW of each of the firm's columns earns it at these duals."""
        return np.asarray((self.clearing.paid.T @ y - self.clearing.program.cost) * self.stake)

    @cached_property
    def contracted(self) -> Floats:
        """Per node, the MWh that the firm has sold forward, and so buys back at the price."""
        return self.clearing.contracted(self.units) * self.clearing.slots.scale[self.clearing.node_slot]

    @cached_property
    def _contract_rates(self) -> Floats:
        return np.asarray(
            self.clearing.price_map.T @ (self.contracted * self.clearing.slots.weight[self.clearing.node_slot])
        )

    def profit(self, x: Floats, y: Floats) -> float:
        cost = (self.clearing.program.cost * self.stake * self.column_weight) @ x
        return float(self.revenue_rates(x) @ y - cost - self.baseline_surplus @ self.clearing.slots.weight)

    def value(self, x: Floats, y: Floats, risk: Risk) -> float:
        """The firm's objective."""
        if not risk.weight:
            return self.profit(x, y)
        return risk.value(self.scenario_profit(x, y), self.clearing.market.probability)

    def loose_bound(self, risk: Risk) -> float:
        """The objective if each of the firm's columns got the best price within the bounds."""
        if self.ranges:
            return self.ranges.most_profit
        program, (low, high) = self.clearing.program, self._sold_range
        sizes = [np.where(self.stake > 0, end, 0.0) * self.stake for end in (program.lower, program.upper)]
        best = np.max([(price - program.cost) * mw for price in (low, high) for mw in sizes], axis=0)
        return self._weighed(
            best, np.maximum(-self.contracted * self.bounds.lowest, -self.contracted * self.bounds.highest), risk
        )

    def scenario_profit(self, x: Floats, y: Floats) -> Floats:
        return self._scenario_profit(x, Affine.of(y)).constant

    def _scenario_profit(self, x: Floats, y: Affine) -> Affine:
        """Revenue goes by node, not by column: a schedule of wind also changes what is sold in real time."""
        clearing, count = self.clearing, len(self.clearing.slots)
        sold = clearing.injection @ (x * self.stake) * clearing.slots.scale[clearing.node_slot] - self.contracted
        cost = sum_by(clearing.columns.slot, clearing.program.cost * x * self.stake, count) + self.baseline_surplus
        by_slot: Affine = (y.mapped(clearing.price_map) * sold).sum_by(clearing.node_slot, count) - cost
        return by_slot.mapped(self.in_scenarios)

    def _weighed(self, by_column: Floats, by_node: Floats, risk: Risk) -> float:
        """In two stages it is the mean, which CVaR never exceeds."""
        clearing, slots = self.clearing, self.clearing.slots
        by_slot = sum_by(clearing.columns.slot, by_column, len(slots)) + sum_by(clearing.node_slot, by_node, len(slots))
        by_slot -= self.baseline_surplus
        if not risk.weight or clearing.market.stages:
            return float(by_slot @ slots.weight)
        return risk.value(self.in_scenarios @ by_slot, clearing.market.probability)

    @cached_property
    def in_scenarios(self) -> Sparse:
        """[scenario, slot]: what a slot's part of the objective counts in a scenario. A schedule counts in each."""
        slots, probability = self.clearing.slots, self.clearing.market.probability
        own = np.flatnonzero(slots.scenario != NOBODY)
        shares = slots.weight[own] / probability[slots.scenario[own]]
        apart = sparse.csr_array((shares, (slots.scenario[own], own)), shape=(len(probability), len(slots)))
        return apart + sparse.csr_array(np.ones((len(probability), 1))) @ sparse.csr_array([slots.scenario == NOBODY])

    def objective_at(self, model: Builder, x: Floats, y: Affine, risk: Risk) -> Affine:
        """The terms of the firm's objective at dispatch x, for variable duals."""
        if not risk.weight:
            return Affine.stack([y * self.revenue_rates(x), Affine.of(np.array([self.profit(x, np.zeros(len(y)))]))])
        return risk.add_objective(model, self._scenario_profit(x, y), self.clearing.market.probability)

    def at_bounds(self, y: Floats, beyond: bool = False) -> bool:
        """Whether these duals reach the assumed bounds, or with `beyond`, pass them."""
        clearing, margin = self.clearing, PRICE_TOLERANCE * (10 if beyond else -10)
        price = clearing.price_map @ y
        others = (y / clearing.slots.scale[clearing.rows.slot])[~clearing.of_family(clearing.rows, "balance")]
        return bool(
            price.max() > self.bounds.highest + margin
            or price.min() < self.bounds.lowest - margin
            or np.abs(others).max(initial=0) > self.bounds.limit + margin
        )

    def standing(self, best: float, bound: float, at_cost: float) -> str:
        """A line of progress."""
        found = f"best gain {best - at_cost:z,.0f}" if best > -np.inf else "no answer yet"
        proof = f"at most {bound - at_cost:z,.0f}" if bound < np.inf else "no bound yet"
        return f"{self.clearing.describe()}: {found}, {proof}"

    def by_slot(self, values: Affine, slot: Ints) -> Affine:
        present = self.clearing.present
        return values.sum_by(np.searchsorted(present, slot), len(present))


# Given a dispatch and duals, the values of some binaries.
Hint = tuple[Affine, Callable[[Floats, Floats], Bools]]


@dataclass(frozen=True)
class Conditions:
    """A dispatch x and duals y that clear the market, inside a larger program."""

    x: Affine
    y: Affine
    # A'y per column.
    worth: Affine
    # The firm's revenue less what it pays for its purchases, per present slot and but for `side_rents`.
    # Only sums over linked slots have a meaning.
    revenue: Affine
    hints: tuple[Hint, ...] = ()

    def start(self, x: Floats, y: Floats) -> tuple[Ints, Floats]:
        """The binaries of a known solution, for a solver to start from."""
        columns = np.concatenate([binaries.column for binaries, _ in self.hints])
        return columns, np.concatenate([values(x, y) for _, values in self.hints]).astype(float)

    def objective(self, model: Builder, follower: Follower, risk: Risk) -> Affine:
        """The terms of what the firm maximises. With risk, every scenario must be present."""
        clearing = follower.clearing
        cost = follower.by_slot(self.x * (clearing.program.cost * follower.stake), clearing.columns.slot)
        profit = self.revenue - cost - follower.baseline_surplus[clearing.present]
        if follower.contracted.any():
            profit -= follower.by_slot(self.y.mapped(clearing.price_map) * follower.contracted, clearing.node_slot)
        if not risk.weight:
            return profit * clearing.slots.weight[clearing.present]
        by_scenario = profit.mapped(follower.in_scenarios[:, clearing.present])
        return risk.add_objective(model, by_scenario, clearing.market.probability)


def add_row_duals(
    model: Builder, follower: Follower, activity: Affine, withheld: Affine | None = None
) -> tuple[Affine, Affine, Hint]:
    """Require the rows, and give each a dual that is zero unless the row binds.

    Returns the duals and, per slot, their value y * b over the rows that are not the firm's.
    """
    clearing, program = follower.clearing, follower.clearing.program
    activity = activity if withheld is None else activity + withheld
    model.require(activity, program.row_lower, program.row_upper)
    y = model.variables(len(clearing.rows), *follower.dual_range)
    at_most = np.isfinite(program.row_upper)
    limit = np.where(at_most, program.row_upper, program.row_lower)
    rows = np.flatnonzero((program.row_lower < program.row_upper) & ~follower.unpriced)
    sign = np.where(at_most, -1.0, 1.0)[rows]
    binds = model.complementary(
        y[rows] * sign, (activity[rows] - limit[rows]) * sign, other_most=most_slack(clearing)[rows]
    )
    hint: Hint = (binds, lambda _, duals: np.abs(duals[rows]) > ROUNDING)
    return y, follower.by_slot(y * (limit * ~follower.own_rows), clearing.rows.slot), hint


def most_slack(clearing: MarketLP) -> Floats:
    """The most slack that each one-sided row can have."""
    program = in_injections(clearing).program
    (least, most), upper, lower = program.activity_range(), program.row_upper, program.row_lower
    with np.errstate(invalid="ignore"):
        return np.minimum(np.where(np.isfinite(upper), upper - least, most - lower), clearing.row_span)
