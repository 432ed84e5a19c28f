"""The firm's price offers over linked periods of the two-stage market."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from pricemaker.solver.bilevel import support
from pricemaker.solver.bilevel.follower import Conditions, DualBounds, Follower
from pricemaker.solver.bilevel.kkt import add_kkt
from pricemaker.solver.bilevel.level_set import LevelSet, OutOfTimeError
from pricemaker.solver.bilevel.milp import maximise
from pricemaker.solver.bilevel.parts import distinct_parts
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.bilevel.screening import reachable_in
from pricemaker.solver.bilevel.staircase import add_own_blocks, add_staircases
from pricemaker.solver.bilevel.widening import with_widening
from pricemaker.solver.clearing.reduction import without_angles
from pricemaker.solver.domain.offers import ENERGY, UP
from pricemaker.solver.markets.families import (
    LINES,
    REAL_TIME,
)
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.markets.structure import Structure
from pricemaker.solver.programs.builder import Builder
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.solving import PLAIN_BRANCHING
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.stages.merit_orders import MeritOrders
from pricemaker.solver.strategies.space import offer_space

_MARGIN = 1.0
_LEVELS = 12


def _has_limits(clearing: MarketLP) -> bool:
    """Whether a line, ramp or other limit can bind, so that prices can differ from every offer and bid."""
    return not Structure.of(clearing).within(REAL_TIME)


def follower_in(clearing: MarketLP, firm: Firm) -> Follower:
    """Bounds must always be derived here: a day-ahead price is a sum of several offers' margins."""
    bounds = DualBounds.around(*firm.price_range(clearing.market), _MARGIN * _has_limits(clearing))
    return Follower(clearing, firm.units, replace(bounds, assumed=True), clearing.idle_rows)


def has_merit_orders(clearing: MarketLP) -> bool:
    return not np.ptp(clearing.slots.period[clearing.present]) and Structure.of(clearing).within(LINES | REAL_TIME)


def with_merit_orders(model: Builder, follower: Follower, firm: Firm, prices: bool) -> Conditions:
    clearing = follower.clearing
    return MeritOrders(model, replace(follower, unpriced=~clearing.of_network(clearing.rows)), firm, prices).conditions


@dataclass(frozen=True)
class StageProgram:
    clearing: MarketLP
    firm: Firm
    textbook: bool

    @classmethod
    def of(cls, clearing: MarketLP, firm: Firm, textbook: bool) -> "StageProgram":
        return cls(clearing if textbook else without_angles(clearing, reachable_in(clearing)), firm, textbook)

    @cached_property
    def follower(self) -> Follower:
        return follower_in(self.clearing, self.firm)

    @cached_property
    def space(self) -> support.OfferSpace:
        return offer_space(self.clearing, self.firm)

    @property
    def _small(self) -> bool:
        return (
            len(self.clearing.present) <= 5
            and self.clearing.of_network(self.clearing.rows).sum() <= 20
            and len(self.clearing.columns) < 400
        )

    def search(self, control: Control) -> Result:
        return Result(self._start(control), np.inf, self.follower.bounds)

    def _start(self, control: Control) -> Incumbent | None:
        """Starts: the best answer without lines and ramps, and for a large problem some common offer prices."""
        clearing, space = self.clearing, self.space
        if (
            self.textbook
            or control.stopped
            or (self._small and np.isinf(control.deadline) and not _has_limits(clearing))
        ):
            return None
        bids = -(clearing.program.cost / self.follower.column_scale)[clearing.of_family(clearing.columns, "demand")]
        steps = np.unique(np.r_[bids, np.abs(clearing.program.cost / self.follower.column_scale)])
        levels = np.quantile(steps[steps <= bids.max(initial=0)], np.linspace(0, 1, _LEVELS), method="nearest")
        solver, starts = Highs(clearing.program), []
        for level in [-np.inf, *levels[: 0 if self._small else None]]:
            raised = np.where(
                np.isin(space.product, (ENERGY, UP)) & ~clearing.market.units.variable[space.unit],
                level - 1e-4,
                -np.inf,
            )
            solver.set_cost(space.cost(np.clip(np.maximum(space.at_cost, raised), space.lowest, space.highest)))
            starts.append(solver.solve().x)
        if _has_limits(clearing):
            limits = ~clearing.of_family(clearing.rows, "balance", *REAL_TIME)
            unlimited = clearing.part(clearing.present, np.arange(len(clearing.columns)), np.flatnonzero(~limits))
            x, cost = np.zeros(len(clearing.columns)), clearing.program.cost.copy()
            for twins in distinct_parts(unlimited, unlimited.linked_slots()):
                program = StageProgram(twins.first, self.firm, False)
                if (point := program.solve(control).point) and point.offers is not None:
                    for part in twins.parts:
                        columns = clearing.among(clearing.columns, part.present)
                        x[columns], cost[columns] = point.x, program.space.cost(point.offers)
            starts += [x, Highs(replace(clearing.program, cost=cost)).solve().x]
        latest_first = (x for n, x in enumerate(reversed(starts)) if not (n and control.stopped))
        points = [point for x in latest_first if (point := support.climbed(self.follower, space, x, self.firm.risk))]
        return max(reversed(points), key=lambda point: point.profit, default=None)

    def solve(self, control: Control, known: Result | None = None) -> Result:
        plain = DualBounds.around(*self.firm.price_range(self.clearing.market), 0.0)
        revenue = partial(support.most_revenue, self.follower, self.space)
        attempt, known = partial(self._attempt, control=control), known or Result(None, np.inf, self.follower.bounds)
        return known.joined(with_widening(self.follower, plain, revenue, attempt, control, known.point))

    def _attempt(self, assumed: Follower, start: Incumbent | None, control: Control) -> Result:
        """The merit orders give a bound. If offers support their answer it is proven; if not, go on exactly."""
        clearing, risk = self.clearing, self.firm.risk
        found = Result(start, np.inf, assumed.bounds)
        for exact in (False, True) if has_merit_orders(clearing) and not self.textbook else (True,):
            best, model = found.point, Builder()
            try:
                level = LevelSet(assumed, self.space.cost_range, best, control)
                follower = level.bounded(exact or clearing.of_network(clearing.rows), exact and not self.textbook, True)
            except OutOfTimeError as late:
                return found.joined(late.found(best, assumed, risk))
            conditions = self._exact(model, follower) if exact else with_merit_orders(model, follower, self.firm, True)
            options = None if exact else PLAIN_BRANCHING | {"presolve": "off" if self._small else "on"}
            solution = maximise(model, conditions, follower, risk, control, best, options)
            if solution.x is not None:
                point = support.supported(follower, self.space, conditions.x.value(solution.x), risk)
                best = point if point and (best is None or point.profit > best.profit) else best
            latest = Result.checked(best, -solution.bound, follower, follower.loose_bound(risk))
            found = found.joined(latest)
            if found.bound == -np.inf or (best and relative_gap(best.profit, found.bound) <= max(control.gap, 1e-8)):
                break
        return found

    def _exact(self, model: Builder, follower: Follower) -> Conditions:
        _, cost = self.space.variables(model)
        if self.textbook:
            return add_kkt(model, follower, cost)
        conditions = add_staircases(model, follower)
        add_own_blocks(model, follower, conditions, cost)
        return conditions
