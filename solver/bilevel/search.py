"""Local search by LP: a good answer in moments, and a start for the MILP.

With the dispatch fixed, the best valid prices are an LP. With the prices fixed, so is the best
dispatch that they clear. Alternating the two never loses profit.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.widening import Point, best_revenue
from pricemaker.solver.clearing import pricing
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Program
from scipy import sparse

_TIE = 1e-7
_REACH = 20.0


class Climber:
    def __init__(self, follower: Follower, costs: pricing.CostRange) -> None:
        self.follower, self.costs = follower, costs
        self.program = program = follower.clearing.program
        self._dispatch = Highs(program, {"presolve": "off"})
        # Looking well past the assumed bounds shows whether they need widening.
        self._wide = follower.with_bounds(follower.bounds.widened(_REACH)) if follower.bounds.assumed else follower
        rows, zones = len(program.row_lower), follower.zones
        free = np.full(len(zones), np.inf)
        duals = Program(
            np.zeros(rows),
            *self._wide.dual_range,
            sparse.csr_array(zones.pattern),
            -free,
            free,
            np.zeros(rows, bool),
        )
        self._prices = Highs(duals, {"presolve": "off"})
        self._seen: set[bytes] = set()

    def from_offers(self, offers: Floats) -> Point | None:
        """Clear the market on these offers and climb from there."""
        cost = np.clip(offers, self.costs.lowest, self.costs.highest)
        x = self._solve(replace(self.program, cost=cost))
        best = None
        while x is not None and (key := np.round(x, 5).tobytes()) not in self._seen:
            self._seen.add(key)
            point = self.priced(x)
            if point is None or (best and point.profit <= best.profit + 1e-9):
                break
            best, x = point, self._solve(dispatch_at_prices(self.follower, point.y, self.costs))
        return best

    def priced(self, x: Floats) -> Point | None:
        """The dispatch with the valid prices that pay the firm most."""
        follower = self.follower
        valid = pricing.face(self.program, x, self.costs, follower.unpriced)
        self._prices.set_cost(-follower.revenue_rates(x))
        y = self._prices_within(valid, self._wide)
        if y is not None and follower.at_bounds(y, beyond=True):
            # Keep prices inside the bounds unless leaving them pays, and pays a finite amount.
            inside = self._prices_within(valid, follower)
            if inside is not None and follower.profit(x, inside) > follower.profit(x, y) - 1e-6:
                y = inside
            elif best_revenue(follower, x, self.costs) == np.inf:
                return None
        return None if y is None else Point(x, y, follower.profit(x, y))

    def _prices_within(self, valid: pricing.Face, follower: Follower) -> Floats | None:
        dual, worth = follower.dual_range, follower.worth_range
        self._prices.set_bounds(np.maximum(valid.dual_lower, dual[0]), np.minimum(valid.dual_upper, dual[1]))
        lower, upper = self.follower.zones.price_range(
            np.maximum(valid.worth_lower, worth[0]), np.minimum(valid.worth_upper, worth[1])
        )
        if (np.maximum(valid.worth_lower, worth[0]) > np.minimum(valid.worth_upper, worth[1]) + _TIE).any():
            return None
        if (lower > upper + _TIE).any():
            return None
        self._prices.set_row_bounds(np.minimum(lower, upper), upper)
        return self._prices.solve().x

    def _solve(self, program: Program) -> Floats | None:
        self._dispatch.set_cost(program.cost)
        self._dispatch.set_bounds(program.lower, program.upper)
        self._dispatch.set_row_bounds(program.row_lower, program.row_upper)
        return self._dispatch.solve().x


def dispatch_at_prices(follower: Follower, y: Floats, costs: pricing.CostRange) -> Program:
    """The LP that picks, of the dispatches that these duals clear, the one that pays the firm most."""
    program = follower.clearing.program
    worth = program.matrix.T @ y
    return replace(
        program,
        cost=-follower.margins(y) * follower.column_weight,
        lower=np.where(worth > costs.highest + _TIE, program.upper, program.lower),
        upper=np.where(worth < costs.lowest - _TIE, program.lower, program.upper),
        row_lower=np.where(y < -1e-9, program.row_upper, program.row_lower),
        row_upper=np.where(y > 1e-9, program.row_lower, program.row_upper),
    )


def local_search(
    follower: Follower, costs: pricing.CostRange, control: Control, levels: int, suggested: Floats
) -> Point | None:
    """Start from the suggestion and from several common prices, then change one zone's offers while that helps."""
    climber, cost = Climber(follower, costs), follower.clearing.program.cost
    best = climber.from_offers(cost)

    def improve(candidates: Iterator[Floats]) -> bool:
        nonlocal best
        before = best
        for offers in candidates:
            if control.stopped:
                break
            point = climber.from_offers(offers)
            if point and (best is None or point.profit > best.profit + 1e-6):
                best = point
        return best is not before

    def moves() -> Iterator[Floats]:
        zone, scale = follower.zones.zone, follower.column_scale
        for moved in np.unique(zone[follower.own]):
            for target in (costs.highest, cost, costs.lowest):
                if best:
                    worth = climber.program.matrix.T @ best.y
                    held = worth + np.where(best.x > climber.program.lower + 1e-6, -1e-4, 1e-4) * scale
                    yield np.where(zone == moved, target, held)

    steps = np.unique(np.concatenate([np.abs(cost), np.abs(costs.highest)]) / np.tile(follower.column_scale, 2))
    chosen = steps[np.unique(np.linspace(0, len(steps) - 1, levels).round().astype(int))]
    improve(iter([suggested]))
    improve(np.maximum(cost, (level - 1e-4) * follower.column_scale) for level in chosen)
    while levels > 10 and improve(moves()):
        control.report(lambda: f"local search: best {best.profit if best else 0:,.2f}")
    return best
