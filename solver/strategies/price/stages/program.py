"""The firm's price offers over linked periods of the two-stage market."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from pricemaker.solver.bilevel import support
from pricemaker.solver.bilevel.follower import Conditions, DualBounds, Follower
from pricemaker.solver.bilevel.mpec import Form, Leader, Mpec, derive_bounds, exact_conditions, prove
from pricemaker.solver.bilevel.parts import distinct_parts
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.bilevel.screening import reachable_in
from pricemaker.solver.clearing.reduction import without_angles
from pricemaker.solver.domain.offers import ENERGY, UP
from pricemaker.solver.markets.families import LINES, REAL_TIME
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.markets.structure import Structure
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.builder import Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Solution
from pricemaker.solver.programs.routes import ANY_FAMILY, Route, always
from pricemaker.solver.programs.solving import PLAIN_BRANCHING
from pricemaker.solver.programs.tolerances import STARTING_MARGIN
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.stages.merit_orders import MeritOrders
from pricemaker.solver.strategies.space import offer_space

_MARGIN = 1.0
_LEVELS = 12


def _has_limits(clearing: MarketLP) -> bool:
    """Whether a line, ramp or other limit can bind, so that prices can differ from every offer and bid."""
    return not clearing.structure.within(REAL_TIME)


def follower_in(clearing: MarketLP, firm: Firm) -> Follower:
    """Bounds must always be derived here: a day-ahead price is a sum of several offers' margins."""
    bounds = DualBounds.around(*firm.price_range(clearing.market), _MARGIN * _has_limits(clearing))
    return Follower(clearing, firm.units, replace(bounds, assumed=True), clearing.idle_rows)


def is_one_period(clearing: MarketLP) -> bool:
    return not np.ptp(clearing.slots.period[clearing.present])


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

    @property
    def structure(self) -> Structure:
        return self.clearing.structure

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
        """The best answer that a climb reaches from a few likely dispatches."""
        has_limits = _has_limits(self.clearing)
        if self.textbook or control.stopped or (self._small and np.isinf(control.deadline) and not has_limits):
            return None
        starts = self._at_common_prices() + (self._without_limits(control) if has_limits else [])
        latest_first = (x for n, x in enumerate(reversed(starts)) if not (n and control.stopped))
        points = [support.climbed(self.follower, self.space, x, self.firm.risk) for x in latest_first]
        return max(filter(None, reversed(points)), key=lambda point: point.profit, default=None)

    def _at_common_prices(self) -> list[Floats | None]:
        """The dispatch at cost and, for a large problem, with all dispatchable offers raised to each of some prices."""
        clearing, space = self.clearing, self.space
        price = clearing.program.cost / self.follower.column_scale
        bids = -price[clearing.of_family(clearing.columns, "demand")]
        steps = np.unique(np.r_[bids, np.abs(price)])
        levels = np.quantile(steps[steps <= bids.max(initial=0)], np.linspace(0, 1, _LEVELS), method="nearest")
        raised = np.isin(space.product, (ENERGY, UP)) & ~clearing.market.units.variable[space.unit]
        solver, starts = Highs(clearing.program), []
        for level in [-np.inf] if self._small else [-np.inf, *levels]:
            offers = np.where(raised, np.maximum(space.at_cost, level - STARTING_MARGIN), space.at_cost)
            solver.set_cost(space.cost(np.clip(offers, space.lowest, space.highest)))
            starts.append(solver.solve().x)
        return starts

    def _without_limits(self, control: Control) -> list[Floats | None]:
        """The best dispatch without lines, ramps and other limits, and what its offers bring about with them."""
        clearing = self.clearing
        kept = np.flatnonzero(clearing.of_family(clearing.rows, "balance", *REAL_TIME))
        unlimited = clearing.part(clearing.present, np.arange(len(clearing.columns)), kept)
        x, cost = np.zeros(len(clearing.columns)), clearing.program.cost.copy()
        for twins in distinct_parts(unlimited, unlimited.linked_slots()):
            program = StageProgram(twins.first, self.firm, textbook=False)
            if (point := program.solve(control).point) and point.offers is not None:
                for part in twins.parts:
                    columns = clearing.among(clearing.columns, part.present)
                    x[columns], cost[columns] = point.x, program.space.cost(point.offers)
        return [x, Highs(replace(clearing.program, cost=cost)).solve().x]

    def solve(self, control: Control, known: Result | None = None) -> Result:
        """The ladders give a bound. If offers support their answer it is proven; if not, the exact form follows."""
        forms = control.routes.take(TWO_STAGE_ROUTES, self)
        known = known or Result(None, np.inf, self.follower.bounds)
        bounded = partial(derive_bounds, self.space.cost_range, prices=True)
        revenue = partial(support.most_revenue, self.follower, self.space)
        price_range = self.firm.price_range(self.clearing.market)
        leader = Leader(self.follower, self.firm.risk, price_range, bounded, self._mpec, revenue)
        return known.joined(prove(leader, forms, control, known.point))

    def _mpec(self, form: Form, follower: Follower, start: Incumbent | None) -> Mpec:
        model, options = Builder(), None
        if form == "ladders":
            conditions = with_merit_orders(model, follower, self.firm, prices=True)
            options = PLAIN_BRANCHING | {"presolve": "off" if self._small else "on"}
        else:
            conditions = exact_conditions(model, follower, form, self.space.variables(model)[1])

        def incumbent(solution: Solution) -> Incumbent | None:
            point = support.supported(follower, self.space, conditions.x.value(solution.point), self.firm.risk)
            return point if point and (start is None or point.profit > start.profit) else None

        return Mpec(model, conditions, options, incumbent)


TWO_STAGE_ROUTES: tuple[Route[StageProgram, tuple[Form, ...]], ...] = (
    Route("textbook MPEC", ANY_FAMILY, lambda part: part.textbook, ("kkt",)),
    Route("two-stage MPEC", LINES | REAL_TIME, lambda part: is_one_period(part.clearing), ("ladders", "staircase")),
    Route("MPEC in merit orders", ANY_FAMILY, always, ("staircase",)),
)
