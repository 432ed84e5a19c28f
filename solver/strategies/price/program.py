"""The firm's problem over some slots as one MPEC, in either form of the market's conditions."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, DualBounds, Follower
from pricemaker.solver.bilevel.kkt import add_kkt
from pricemaker.solver.bilevel.level_set import OutOfTimeError
from pricemaker.solver.bilevel.mpec import Form, Leader, Mpec, beats, derive_bounds, prove
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.bilevel.staircase import add_staircases
from pricemaker.solver.bilevel.support import most_revenue
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.clearing.pricing import CostRange
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import stores
from pricemaker.solver.markets.families import RAMPS, STORAGE
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints, sum_by
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Solution
from pricemaker.solver.programs.solving import FEW_CUTS, LEAN, solve_milp
from pricemaker.solver.programs.tolerances import ROUNDING
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.own_limits import limited_units
from pricemaker.solver.strategies.price.plan import Plan

# Where no bound can be derived: how far past the range of offers and bids prices may lie at first,
# in widths of that range.
_MARGIN = 2.0
# With fewer, the solver's heuristics and cuts cost more than they save.
_FEW_BINARIES = 300


def _offered(clearing: MarketLP, firm: Firm) -> Bools:
    return clearing.owned(clearing.columns, firm.units) & clearing.of_family(clearing.columns, "supply")


def offer_costs(clearing: MarketLP, firm: Firm) -> CostRange:
    """The firm's columns may cost anything that it is allowed to offer."""
    cost, scale = clearing.program.cost, clearing.slots.scale[clearing.columns.slot]
    own = _offered(clearing, firm)
    return CostRange(
        *(np.where(own, end * scale, cost) for end in firm.offer_range(cost / scale, clearing.columns.unit))
    )


def ramps_are_priced(market: Market, firm: Firm) -> bool:
    """Whether the firm's ramps and stores need duals.

    A firm that can match any price steers its own output, so its limits only bind its plan. With a cap below or a
    floor above other offers and bids it cannot, and the operator's constraints matter. So they do where their duals
    can carry a price past the cap or floor, or where a side constraint comes between the price and an offer.
    """
    limited = firm.can_pass_range or structure_of(market).holds(firm.units, besides=RAMPS | STORAGE)
    return bool(limited or firm.price_range(market) != (firm.floor, firm.cap) or not firm.all_active)


@dataclass(frozen=True)
class PriceProgram:
    clearing: MarketLP
    firm: Firm
    route: Form
    priced_ramps: bool

    def follower(self) -> Follower:
        return self._follower

    @cached_property
    def _follower(self) -> Follower:
        clearing, structure = self.clearing, self.clearing.structure
        own_rows = clearing.owned(clearing.rows, self.firm.units)
        unpriced = clearing.idle_rows | (own_rows & (not self.priced_ramps))
        limits = (clearing.program.row_lower < clearing.program.row_upper) & ~unpriced
        # Any limit but the firm's own ramps can carry a price past every offer and bid.
        passes = not structure.within(RAMPS) or bool((limits & (~own_rows | self.firm.can_pass_range)).any())
        bounds = DualBounds.around(*self.firm.price_range(clearing.market), _MARGIN * passes)
        return Follower(clearing, self.firm.units, replace(bounds, assumed=bool(passes or limits.any())), unpriced)

    @cached_property
    def costs(self) -> CostRange:
        return offer_costs(self.clearing, self.firm)

    @cached_property
    def reach(self) -> CostRange:
        """What the market may take the firm's columns to cost. Duals that are left out can add or take any amount."""
        if self.priced_ramps:
            return self.costs
        clearing = self.clearing
        limited = clearing.owned(clearing.columns, limited_units(clearing.market, self.firm))
        endless = np.where(limited & _offered(clearing, self.firm), np.inf, 0.0)
        return CostRange(self.costs.lowest - endless, self.costs.highest + endless)

    def solve(self, control: Control, start: Incumbent | None = None) -> Plan:
        found = self.proven(control, start)
        return self.plan(found.point, found.bound, found.bounds.assumed)

    def proven(self, control: Control, start: Incumbent | None = None) -> Result:
        follower, price_range = self.follower(), self.firm.price_range(self.clearing.market)
        revenue = partial(most_revenue, follower, self.costs)
        leader = Leader(follower, self.firm.risk, price_range, self._bounded, self._mpec, revenue)
        result = prove(leader, [self.route], control, start)
        if result.point or result.bound > -np.inf:
            return result
        # No plan keeps the firm's own limits unaided, so the operator's duals on them are needed.
        if not self.priced_ramps and follower.own_rows.any():
            return replace(self, priced_ramps=True).proven(control)
        return Result(None, np.inf, result.bounds)

    def _bounded(self, form: Form, follower: Follower, start: Incumbent | None, control: Control) -> Follower:
        """Where offers set no limit on prices, only the need to earn as much as at cost does."""
        if start is None and np.isinf(self.reach.lowest).any():
            at_cost = Highs(self.clearing.program).solve()
            x, y = at_cost.point, np.asarray(at_cost.y)
            start = Incumbent(x, y, follower.value(x, y, self.firm.risk))
        return derive_bounds(self.reach, form, follower, start, control)

    def keeps_within(self, least: Floats, most: Floats, control: Control) -> bool:
        """Whether each unit's output in one slot is proven to stay in its range, whatever the firm offers."""
        if np.isinf(self.reach.lowest).any():  # nothing bounds the prices in a slot that need not pay
            return False
        try:
            follower = self.follower()
            if follower.bounds.assumed:
                follower = derive_bounds(self.costs, self.route, follower, None, control)
        except OutOfTimeError:
            return False
        if follower.bounds.assumed:
            return False
        model, unit = Builder(), self.clearing.columns.unit
        x = self._add_conditions(model, follower).x
        units = np.flatnonzero(~np.isnan(least))
        output = x[unit != NOBODY].sum_by(unit[unit != NOBODY], len(least))[units]
        inside = Affine.stack([output - least[units], most[units] - output])
        room = model.range(inside)
        inside, furthest = inside[room[0] < 0], room[1][room[0] < 0]
        if not len(inside):
            return True
        leaves = model.binaries(len(inside))
        model.require(inside - (1.0 - leaves) * np.maximum(furthest, 0), upper=0.0)
        model.require(leaves.sum(), lower=1.0)
        return solve_milp(model.minimising(leaves * 0.0), control, "screening ramps", None, LEAN).status == "infeasible"

    def _mpec(self, form: Form, follower: Follower, start: Incumbent | None) -> Mpec:
        model = Builder()
        conditions = self._add_conditions(model, follower)
        self._add_rising_curves(model, follower, conditions)

        def incumbent(solution: Solution) -> Incumbent | None:
            x, y = conditions.x.value(solution.point), conditions.y.value(solution.point)
            return Incumbent(x, y, -solution.objective) if beats(solution, start) else None

        lean = form == "staircase" and (start or model.integers < _FEW_BINARIES)
        return Mpec(model, conditions, FEW_CUTS if lean else None, incumbent)

    def _add_conditions(self, model: Builder, follower: Follower) -> Conditions:
        program, costs = self.clearing.program, self.costs
        own = np.flatnonzero(follower.own & (program.lower < program.upper))
        if (endless := np.isinf(self.reach.lowest)).any():
            least, most = follower.worth_range
            costs = CostRange(
                np.where(endless, np.minimum(least, costs.lowest), costs.lowest),
                np.where(endless, np.maximum(most, costs.highest), costs.highest),
            )
        if self.route == "kkt":
            offers = model.variables(len(own), costs.lowest[own], costs.highest[own])
            return add_kkt(model, follower, offers.sum_by(own, len(program.cost)) + program.cost * ~follower.own)
        # Offering at the price supports any output, so the firm's blocks need conditions only where
        # no offer can match the price: above the cap they are full, and below the floor empty.
        conditions = add_staircases(model, follower)
        for sign, limit, bound in ((1.0, costs.highest, program.upper), (-1.0, costs.lowest, program.lower)):
            beyond = (conditions.worth[own] - limit[own]) * sign
            can = np.flatnonzero(model.range(beyond)[1] > ROUNDING)
            keys = np.column_stack([follower.price_groups.group[own[can]], limit[own[can]]])
            _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
            slack = ((bound[own[can]] - conditions.x[own[can]]) * sign).sum_by(group, len(first))
            model.complementary(beyond[can[first]], slack)
        return conditions

    def _pairs(self) -> tuple[Ints, Ints]:
        """Positions of the present slots that share a period, each pair once."""
        period = self.clearing.slots.period[self.clearing.present]
        one, other = np.nonzero(np.triu(period[:, None] == period, 1))
        return one, other

    def _add_rising_curves(self, model: Builder, follower: Follower, conditions: Conditions) -> None:
        """Of two scenarios, the one with the higher price at a unit has no less of its curve accepted.

        The accepted part can exceed the output only where availability has cut it short.
        """
        one, other = self._pairs()
        if not len(one):
            return
        market, present, units = self.clearing.market, self.clearing.present, self.firm.units
        room = (market.most_output - market.least_output)[:, units]
        longest = room.reshape(len(market.scenarios), market.periods, -1).max(0)[present % market.periods].ravel()
        room, count = room[present].ravel(), int(units.sum())
        own, cell = self._cells()
        accepted = conditions.x[own].sum_by(cell, len(room)) - market.least_output[present][:, units].ravel()
        cut = np.flatnonzero(room < longest - ROUNDING)
        unavailable = model.variables(len(cut), 0.0, (longest - room)[cut])
        model.complementary(unavailable, room[cut] - accepted[cut])
        accepted += unavailable.sum_by(cut, len(room))
        column = np.full(len(room), -1)
        column[cell] = own
        price = (conditions.worth * (1 / follower.column_scale))[column]

        a, b = ((slot[:, None] * count + np.arange(count)).ravel() for slot in (one, other))
        offered = (room[a] > 0) & (room[b] > 0) & self.firm.active[units][a % count]
        a, b = a[offered], b[offered]
        lowest, highest = model.range(price)
        higher, width = model.binaries(len(a)), np.maximum(highest[a] - lowest[b], highest[b] - lowest[a])
        model.require(price[a] - price[b] - higher * width, -width, 0.0)
        model.require(accepted[a] - accepted[b] - higher * longest[a], -longest[a], 0.0)

    def _cells(self) -> tuple[Ints, Ints]:
        """The firm's columns, and the place of each in [present slot, firm's unit]."""
        columns, units = self.clearing.columns, self.firm.units
        own = np.flatnonzero(_offered(self.clearing, self.firm))
        at = np.searchsorted(self.clearing.present, columns.slot[own])
        return own, at * int(units.sum()) + (np.cumsum(units) - 1)[columns.unit[own]]

    def plan(self, point: Incumbent | None, bound: float, assumed: bool) -> Plan:
        clearing, units = self.clearing, self.firm.units
        plan = Plan.unknown(clearing.market, len(clearing.present), units, bound, assumed)
        if point:
            own, cell = self._cells()
            plan.output.flat[:] = sum_by(cell, point.x[own], plan.output.size)
            plan.price.flat[:] = clearing.price_map @ point.y
            plan.worth[:] = plan.price[:, clearing.market.units.bus[units]]
            worth = clearing.program.matrix.T @ point.y / clearing.slots.scale[clearing.columns.slot]
            plan.worth.flat[cell] = worth[own]
            plan = replace(plan, cycled=stores.cycled(clearing, point.x)[:, units])
        return plan
