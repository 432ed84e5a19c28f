"""The price tree's relaxation: an LP in the firm's own prices p and sales q, whatever the size of the network.

Let V(q) be the rivals' least cost, and a the duals' value when the firm sells nothing. By strong duality its revenue
is p'q = a - V(q). Every clearing j gives two cuts that hold everywhere:

    V >= V_j - p_j'(q - q_j)    and    a <= V_j + p'q_j

Each product p * q is relaxed over a box, by McCormick's planes, and the surplus of the firm's purchases by a secant.
All numbers are scaled to be near 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pricemaker.solver.domain.purchases import OwnBids
from pricemaker.solver.programs.arrays import Floats, Ints
from pricemaker.solver.programs.highs import Highs, Options
from pricemaker.solver.programs.program import Program, Solution
from pricemaker.solver.programs.tolerances import ROUNDING
from scipy import sparse

EDGE = 1e-8
_MOST_TANGENTS = 12
_CUTS_AT_ONCE = 8
# Each solve takes a few pivots from the last, by the primal or the dual method. Scaling and weights only cost time.
_STRATEGIES = ("strategy", "scale_strategy", "dual_edge_weight_strategy", "primal_edge_weight_strategy")
_PLAIN = {f"simplex_{name}": 0 for name in _STRATEGIES}
# Without them it can stall for good, so it is stopped, and another method takes over.
_OPTIONS: Options = {"presolve": "off", "simplex_iteration_limit": 3000, "ipm_iteration_limit": 200, **_PLAIN}
# A relaxation that errs by less, in the scaled money, is exact.
EXACT = 1e-11
# To magnify a box with a narrower side, or less area, would only magnify rounding.
_LEAST_WIDTH = 1e-4
_LEAST_AREA = 1e-6
# Keeps an empty row from being divided by zero.
_LEAST_ROW = 1e-12


@dataclass(frozen=True)
class Seller:
    """The firm's blocks at one node, cheapest first, with the range in which each may be offered."""

    # A position among the firm's nodes.
    node: int
    # The MW sold when each block begins, and when the last one ends.
    edges: Floats
    cost: Floats
    lowest: Floats
    highest: Floats

    @cached_property
    def _total(self) -> Floats:
        return np.append(0.0, np.cumsum(np.diff(self.edges) * self.cost))

    def total_cost(self, mw: Floats | float) -> Floats:
        return np.asarray(np.interp(mw, self.edges, self._total))

    def sales(self, low: float, high: float) -> tuple[float, float]:
        """The least and most that it can sell at a price in this range."""
        forced, allowed = self.highest.searchsorted(low - EDGE), self.lowest.searchsorted(high + EDGE)
        return self.edges[forced], self.edges[allowed]

    def prices(self, least: float, most: float) -> tuple[float, float]:
        """The range of prices at which it can sell MW in this range."""
        used, full = self.edges[:-1].searchsorted(least - EDGE), self.edges[1:].searchsorted(most + EDGE)
        return self.lowest[used - 1] if used else -np.inf, self.highest[full] if full < len(self.cost) else np.inf

    def tangents(self, least: float, most: float) -> tuple[Floats, Floats]:
        """Slopes and intercepts of lines under its total cost, which trace it between these sales."""
        if not len(self.cost):
            return np.zeros(1), np.zeros(1)
        block = np.arange(len(self.cost))
        if len(block) > _MOST_TANGENTS:
            block = np.unique(self.edges[1:-1].searchsorted(np.linspace(least, most, _MOST_TANGENTS)))
        return self.cost[block], self._total[block] - self.cost[block] * self.edges[block]


class Relaxation:
    """Its variables are q and p, then V and a, then each seller's revenue and its cost. A box bounds q and p."""

    def __init__(
        self, sellers: Sequence[Seller], contracted: Floats, bids: Mapping[int, OwnBids] | None = None
    ) -> None:
        """`bids` has the firm's purchases, by the position of a seller whose price they pay."""
        self.sellers, self.bids, count = sellers, bids or {}, len(sellers)
        self._unit = np.eye(4 * count + 2)
        self._q, self._p, (rivals, duals), self._revenue, self._cost = np.split(
            self._unit, [count, 2 * count, 2 * count + 2, 3 * count + 2]
        )
        self._without_purchases = duals - rivals - self._cost.sum(axis=0) - contracted @ self._p
        self.profit: Floats = self._without_purchases
        equal = [self._revenue.sum(axis=0) - duals + rivals]
        equal += [self._p[k] - self._p[k - 1] for k in range(1, count) if sellers[k].node == sellers[k - 1].node]
        # (full - q)(cap - p) >= 0 and (q - idle)(p - floor) >= 0 are the offer rules, and hold at any price.
        full, idle = (np.array([seller.edges[end] for seller in sellers]) for end in (-1, 0))
        cap, floor = np.array([(s.highest[-1], s.lowest[0]) if len(s.cost) else (0, 0) for s in sellers]).T
        equations = np.column_stack([equal, np.zeros(len(equal))])
        with np.errstate(invalid="ignore"):  # an endless offer has no rule, and `enter` drops its row
            self._rules = np.vstack([equations, -equations, self._planes(full, cap), self._planes(idle, floor)])
        self._cuts, self._count, self._known = np.empty((1024, 2 * count + 3)), 0, set[bytes]()
        self._solver: Highs | None = None

    def learn(self, q: Floats, p: Floats, rivals_cost: float, rounding: float) -> None:
        """Every true outcome lies on the edge of the cuts, so they leave room for the clearing's rounding."""
        for cut in (np.r_[-p, 0 * q, -1, 0, -rivals_cost - p @ q], np.r_[0 * p, -q, 0, 1, rivals_cost]):
            if (key := cut.round(11).tobytes()) not in self._known:
                cut[-1] += rounding
                self._known.add(key)
                if self._count == len(self._cuts):
                    self._cuts = np.vstack([self._cuts, self._cuts])
                self._cuts[self._count] = cut / max(np.abs(cut[:-1]).max() / 30, 1.0)
                self._count += 1

    def enter(self, box: Floats, cuts: Ints, least_profit: float, slack: float) -> None:
        """Relax this box [low | high, q and p], from these cuts. Others join once they are broken by the slack."""
        (least, low), (most, high) = box.reshape(2, 2, -1)
        self._secants = {k: bids.line_above(low[k], high[k]) for k, bids in self.bids.items()}
        self.profit = self._without_purchases + sum(slope * self._p[k] for k, (slope, _) in self._secants.items())
        self._constant = sum(intercept for _, intercept in self._secants.values())
        rows = [self._rules, np.r_[-self.profit, self._constant - least_profit]]
        with np.errstate(invalid="ignore"):
            rows += [self._planes(least, low), self._planes(most, high)]
            rows += [-self._planes(least, high), -self._planes(most, low)]
        for k, seller in enumerate(self.sellers):
            slope, intercept = seller.tangents(least[k], most[k])
            rows.append(np.column_stack([slope[:, None] * self._q[k] - self._cost[k], -intercept]))
        own = np.vstack(rows)
        self._centre, self._axes = self._magnified(box)
        own = self._in_box(own[np.isfinite(own).all(axis=1)])
        ends = np.pad(box, ((0, 0), (0, len(self.profit) - box.shape[1])), constant_values=np.nan)
        lower, upper = np.where(np.isnan(ends), [[-np.inf], [np.inf]], (ends - self._centre) / self._axes.diagonal())
        matrix, integer = sparse.csr_array(own[:, :-1]), np.zeros(len(lower), bool)
        program = Program(0 * self.profit, lower, upper, matrix, np.full(len(own), -np.inf), own[:, -1].copy(), integer)
        if self._solver is None:
            self._solver = Highs(program, _OPTIONS)
        self._solver.load(program)
        # A cut that is broken by a hair can still allow a price that is far out, if the box is small enough.
        area = float((most - least) @ (high - low)) if np.isfinite(box).all() else np.inf
        self._own_rows, self._slack = len(own), max(min(slack, area / 1000), EXACT)
        self._held, self._useful = np.empty(0, np.int64), np.empty(0, bool)
        self._hold(cuts)

    def most(self, objective: Floats) -> Solution:
        """The solution's objective is the most, and not its negative."""
        assert self._solver is not None
        cost = -objective @ self._axes
        self._solver.set_cost(cost / np.abs(cost).max())
        while (solution := self._solver.solve()).x is not None and solution.y is not None:
            z, cuts = self._centre + self._axes @ solution.x, self._cuts[: self._count]
            excess = cuts[:, :-1] @ z[: cuts.shape[1] - 1] - cuts[:, -1]
            excess[self._held] = 0
            if not len(broken := np.flatnonzero(excess > self._slack)):
                self._useful |= solution.y[self._own_rows :] != 0
                return Solution("optimal", z, float(objective @ z))
            self._hold(broken[np.argsort(-excess[broken])[:_CUTS_AT_ONCE]])
        if solution.status == "unbounded" and len(self._held) < self._count:
            self._hold(np.setdiff1d(np.arange(self._count), self._held))
            return self.most(objective)
        return solution

    def most_profit(self) -> Solution:
        found = self.most(self.profit)
        return found if found.x is None else replace(found, objective=found.objective + self._constant)

    def furthest(self, variable: int, way: float) -> Solution:
        return self.most(way * self._unit[variable])

    @property
    def useful_cuts(self) -> Ints:
        """Those that have held a solution back in this box."""
        return self._held[self._useful]

    def errors(self, z: Floats) -> tuple[Floats, Floats]:
        """Per seller, by how much a solution understates p * q, and its cost."""
        q = self._q @ z
        cost = np.array([seller.total_cost(mw) for seller, mw in zip(self.sellers, q, strict=True)])
        return q * (self._p @ z) - self._revenue @ z, cost - self._cost @ z

    def overstated_surplus(self, z: Floats) -> Floats:
        """Per seller, by how much a solution overstates the surplus of the purchases at its price."""
        price, excess = self._p @ z, np.zeros(len(self.sellers))
        for k, (slope, intercept) in self._secants.items():
            excess[k] = slope * price[k] + intercept - self.bids[k].surplus(price[k])
        return excess

    def _planes(self, mw: Floats, price: Floats) -> Floats:
        """The rows of (q - mw)(p - price) >= 0, each with its limit last."""
        return np.column_stack([mw[:, None] * self._p + price[:, None] * self._q - self._revenue, mw * price])

    def _magnified(self, box: Floats) -> tuple[Floats, Floats]:
        """Variables u that suit the box, as z = centre + axes @ u.

        In a small box the cuts are all but parallel, and differ by less than the solver's tolerance. So the tangent
        at its middle is taken out of V, a and each revenue, and the rest is magnified.
        """
        count, axes = len(self.sellers), self._unit.copy()
        if not np.isfinite(box).all():
            return np.zeros(len(axes)), axes
        (q, p), (across_q, across_p) = (
            box.mean(axis=0).reshape(2, -1),
            np.ptp(box, axis=0).clip(_LEAST_WIDTH).reshape(2, -1),
        )
        scale, cuts = min(max(float(across_q @ across_p), _LEAST_AREA), 1.0), self._cuts[: self._count]
        cuts = cuts[cuts[:, 2 * count] < 0]
        rivals = float(((cuts[:, -1] - cuts[:, :count] @ q) / cuts[:, 2 * count]).max())
        more_q, more_p = self._q * across_q[:, None], self._p * across_p[:, None]
        axes[: 2 * count], axes[2 * count : -count] = np.vstack([more_q, more_p]), axes[2 * count : -count] * scale
        axes[2 * count : -count] += np.vstack([-p @ more_q, q @ more_p, p[:, None] * more_q + q[:, None] * more_p])
        cost = [seller.total_cost(mw) for seller, mw in zip(self.sellers, q, strict=True)]
        return np.r_[q, p, rivals, rivals + p @ q, p * q, cost], axes

    def _in_box(self, rows: Floats) -> Floats:
        """Rows over the first of the variables z, with their limits last, as rows over u."""
        terms, width = rows[:, :-1], rows.shape[1] - 1
        moved = np.column_stack([terms @ self._axes[:width], rows[:, -1] - terms @ self._centre[:width]])
        moved /= np.abs(moved[:, :-1]).max(axis=1, keepdims=True, initial=_LEAST_ROW)
        return np.where(np.abs(moved) < ROUNDING, 0.0, moved)

    def _hold(self, cuts: Ints) -> None:
        assert self._solver is not None
        rows = self._in_box(self._cuts[cuts])
        self._solver.add_dense_limits(rows[:, :-1], rows[:, -1].copy())
        self._held, self._useful = np.append(self._held, cuts), np.append(self._useful, np.zeros(len(cuts), bool))
