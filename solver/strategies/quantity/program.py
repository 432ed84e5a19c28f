"""The best caps over linked slots of either market: by MILP, or along one cap's corners."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, DualBounds, Follower, Ranges
from pricemaker.solver.bilevel.mpec import Form, Leader, Mpec, beats, derive_bounds, exact_conditions, prove
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.bilevel.screening import reachable_in
from pricemaker.solver.bilevel.support import most_revenue
from pricemaker.solver.clearing import auction, pricing
from pricemaker.solver.clearing.reduction import without_angles
from pricemaker.solver.markets.families import ENERGY_MARKET, LINES, RAMPS, REAL_TIME, STORAGE
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.markets.structure import Structure
from pricemaker.solver.programs import corners, time_shares
from pricemaker.solver.programs.arrays import Floats, Sparse
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Solution
from pricemaker.solver.programs.routes import ANY_FAMILY, Route, always
from pricemaker.solver.programs.solving import LEAN
from pricemaker.solver.programs.tolerances import MW_TOLERANCE, RELATIVE_ROUNDING
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.stages.program import is_one_period, with_merit_orders
from pricemaker.solver.strategies.quantity.caps import Capped

_MARGIN = 2.0
_LEVELS = np.linspace(1, 0, 11)


@dataclass(frozen=True)
class CapProgram:
    """A point's `offers` are its caps, one per decision."""

    plain: MarketLP
    firm: Firm
    textbook: bool
    # If not 0, caps are whole multiples of this many MW.
    step: float = 0.0
    # Caps [period, unit] to start from.
    guess: Floats | None = None

    @cached_property
    def reduced(self) -> MarketLP:
        return self.plain if self.textbook else without_angles(self.plain, reachable_in(self.plain))

    @property
    def structure(self) -> Structure:
        return self.reduced.structure

    @cached_property
    def capped(self) -> Capped:
        return Capped.of(self.reduced, self.firm.active)

    @cached_property
    def follower(self) -> Follower:
        clearing, market = self.capped.clearing, self.plain.market
        unpriced = np.r_[self.reduced.idle_rows, np.zeros(len(self.capped.rows), bool)]
        linked = not self.structure.within(REAL_TIME)
        bounds = DualBounds.around(*self.firm.price_range(market), _MARGIN * linked)
        return Follower(clearing, self.firm.units, replace(bounds, assumed=linked or bool(market.stages)), unpriced)

    def evaluated(self, caps: Floats, control: Control) -> Incumbent | None:
        """The market at these caps, with ties going the firm's way."""
        clearing = self.capped.at(caps)
        found = auction.clear_whole(clearing, replace(control, solver="highs"), None, self.firm.favour(clearing.market))
        if found is None:
            return None
        return Incumbent(*found, self.follower.value(*found, self.firm.risk), np.minimum(caps, self.capped.size))

    def search(self, control: Control) -> Result:
        return Result(self._start(control), np.inf, self.follower.bounds)

    def _start(self, control: Control) -> Incumbent | None:
        capped = self.capped
        if self.textbook or (_CORNERS.holds_for(self) and not control.stopped):
            return None
        trials = [capped.size * level for level in _LEVELS]
        if self.guess is not None:
            trials = [self.guess[capped.period, capped.unit]]
        points = [self.evaluated(caps, control) for k, caps in enumerate(trials) if not (k and control.stopped)]
        return max(filter(None, points), key=lambda point: point.profit, default=None)

    def solve(self, control: Control, known: Result) -> Result:
        # With no time left, an MPEC still gives a loose bound.
        table = [route for route in CAP_ROUTES if route is not _CORNERS or not control.stopped]
        return control.routes.take(table, self)(self, control, known)

    def _proven(self, control: Control, known: Result, form: Form) -> Result:
        price_range, build = self.firm.price_range(self.plain.market), partial(self._mpec, control)
        leader = Leader(self.follower, self.firm.risk, price_range, self._bounded, build, self._most_revenue)
        return known.joined(prove(leader, [form], control, known.point))

    def _best_corner(self, control: Control, _: Result) -> Result:
        """The market's cost is convex and piecewise linear in one cap. Between corners the prices stand still,
        and the firm's profit is linear. So the best cap is a corner, and no bound on duals is needed."""
        capped, program = self.capped, self.capped.clearing.program
        caps, complete = [capped.size], True
        if len(capped.size):
            solver, scale = Highs(program, {"presolve": "off"}), np.abs(program.cost).max()

            def touch(cap: float, _: object) -> corners.Tangent[None]:
                solver.set_row_bounds(program.row_lower, capped.at(np.array([cap])).program.row_upper)
                solution = solver.solve()
                slope = -float(np.asarray(solution.y)[capped.rows].sum())
                return corners.Tangent(-solution.objective - slope * cap, slope, None)

            ends = self.least_cap, capped.size[0]
            alone = replace(control, workers=1).for_share(time_shares.FINDING_CORNERS)
            pieces, complete = corners.pieces(touch, *ends, RELATIVE_ROUNDING * max(scale, 1.0), control=alone)
            caps = [np.array([cap]) for cap in (*(piece.end for piece in reversed(pieces)), pieces[0].start)]
        points = [point for cap in caps if (point := self.evaluated(cap, control))]
        most = max(point.profit for point in points)
        best = next(point for point in points if point.profit >= most - RELATIVE_ROUNDING * max(abs(most), 1.0))
        return Result(best, most if complete else np.inf, replace(self.follower.bounds, assumed=False))

    @cached_property
    def least_cap(self) -> float:
        """The smallest cap with which the market can clear."""
        model, program = Builder(), self.capped.clearing.program
        x, cap = model.variables(len(program.cost), program.lower, program.upper), model.variables(1)
        activity = x.mapped(program.matrix)
        model.require(activity, program.row_lower, program.row_upper)
        model.require(activity[self.capped.rows] - cap.repeated(len(self.capped.rows)), upper=0.0)
        return Highs(model.minimising(cap)).solve().objective

    def _used(self, x: Floats) -> Floats:
        """The least caps that allow this dispatch."""
        used = np.zeros(len(self.capped.size))
        np.maximum.at(used, self.capped.decision, (self.capped.clearing.program.matrix @ x)[self.capped.rows])
        return used

    def _most_revenue(self, x: Floats) -> float:
        clearing = self.capped.at(self._used(x))
        costs = pricing.CostRange(clearing.program.cost, clearing.program.cost)
        return most_revenue(replace(self.follower, clearing=clearing), costs, x)

    def _bounded(self, form: Form, capped: Follower, start: Incumbent | None, control: Control) -> Follower:
        """To withhold is to offer at an endless price, so the bounds are those of the market without caps."""
        cost, withholds = self.reduced.program.cost, self._capping.sum(axis=0) > 0
        offers = pricing.CostRange(cost, np.where(withholds, np.inf, cost))
        uncapped = Follower(self.reduced, capped.units, capped.bounds, self.reduced.idle_rows)
        uncapped = derive_bounds(offers, form, uncapped, start, control)
        return uncapped if form == "ladders" else self._with_caps(uncapped)

    def _mpec(self, control: Control, form: Form, follower: Follower, start: Incumbent | None) -> Mpec:
        model, caps = Builder(), None
        if form == "ladders":
            conditions = with_merit_orders(model, follower, self.firm, prices=False)
        else:
            conditions, caps = self._with_cap_rows(model, follower, form)

        def incumbent(solution: Solution) -> Incumbent | None:
            if not beats(solution, start):
                return None
            x, y = conditions.x.value(solution.point), conditions.y.value(solution.point)
            if caps is not None:
                return Incumbent(x, y, -solution.objective, caps.value(solution.point))
            # The ladders leave out the caps and the units' own duals, which a clearing supplies.
            y, used = np.r_[y, np.zeros(len(self.capped.rows))], self._used(x)
            return self.evaluated(used, control) or Incumbent(x, y, -solution.objective, used)

        return Mpec(model, conditions, None if form == "kkt" else LEAN, incumbent)

    @property
    def _capping(self) -> Sparse:
        return self.capped.clearing.program.matrix[self.capped.rows]

    def _with_caps(self, uncapped: Follower) -> Follower:
        """A cap's dual need take no more than the most that its cheapest block can be in the money."""
        assert uncapped.ranges is not None
        (lower, upper), (least, most), entries = uncapped.ranges.dual, uncapped.ranges.worth, self._capping.tocoo()
        cost, taken, least = self.reduced.program.cost, np.zeros(len(self.capped.rows)), least.copy()
        np.maximum.at(taken, entries.row, (most - cost)[entries.col])
        least[entries.col] -= taken[entries.row]
        ranges = Ranges((np.r_[lower, -taken], np.r_[upper, 0 * taken]), (least, most), uncapped.ranges.most_profit)
        return replace(self.follower, bounds=uncapped.bounds, ranges=ranges)

    def _with_cap_rows(self, model: Builder, follower: Follower, form: Form) -> tuple[Conditions, Affine]:
        capped, cost = self.capped, Affine.of(follower.clearing.program.cost)
        caps = model.variables(len(capped.size), 0.0, capped.size)
        if self.step:
            # Delikaraoglou et al. (2015) offer in equal blocks. The last one ends at full size.
            blocks = model.variables(len(caps), 0.0, np.ceil(capped.size / self.step), integer=True)
            spare = model.variables(len(caps), 0.0, self.step)
            model.require(caps + spare - blocks * self.step, 0.0, 0.0)
            model.complementary(spare, capped.size - caps)
        withheld = (capped.size - caps)[capped.decision].sum_by(capped.rows, len(follower.clearing.rows))
        return exact_conditions(model, follower, form, cost, withheld), caps


def _one_neutral_cap(part: CapProgram) -> bool:
    if part.textbook or len(part.capped.size) > 1 or part.firm.risk.weight:
        return False
    # Under a limit that the firm shares, equally cheap dispatches pay it differently, and the cap moves its share.
    if part.structure.holds(part.firm.units, besides=RAMPS | STORAGE | REAL_TIME):
        return False
    # A pivotal unit asks the price cap for its last MW, and limits can carry other prices past that.
    return part.structure.within(REAL_TIME) or not len(part.capped.size) or part.least_cap <= MW_TOLERANCE


def _one_period_in_two_stages(part: CapProgram) -> bool:
    return bool(part.plain.market.stages) and is_one_period(part.plain)


_CapRoute = Route[CapProgram, Callable[[CapProgram, Control, Result], Result]]
_CORNERS: _CapRoute = Route("corners of one cap", ENERGY_MARKET | REAL_TIME, _one_neutral_cap, CapProgram._best_corner)
CAP_ROUTES: tuple[_CapRoute, ...] = (
    Route("textbook MPEC", ANY_FAMILY, lambda part: part.textbook, partial(CapProgram._proven, form="kkt")),
    _CORNERS,
    Route("two-stage MPEC", LINES | REAL_TIME, _one_period_in_two_stages, partial(CapProgram._proven, form="ladders")),
    Route("MPEC in merit orders", ANY_FAMILY, always, partial(CapProgram._proven, form="staircase")),
)
