"""The thesis's EPEC: every firm's stationarity conditions in one MILP, derived from the market's LP.

A firm's problem is constrained by the market's primal, its dual, and strong duality. With the
multiplier phi of strong duality fixed, its KKT conditions are linear but for complementarity. Divided
by phi, the multipliers of the dual constraints look like a dispatch z, and those of the primal like duals w:

    A z - b = (the firm's own position) / phi, on the rows that have a price
    cost - A'w = (the firm's margin) / phi, on the columns that are between their bounds
    z = x in total under each offer that is between floor and cap

Stationary points need not be equilibria, so these are candidates only.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, DualBounds, Follower, most_slack
from pricemaker.solver.bilevel.kkt import add_kkt
from pricemaker.solver.bilevel.parts import distinct_parts
from pricemaker.solver.bilevel.support import OfferSpace
from pricemaker.solver.clearing import auction, designs
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.offers import DOWN, Offers
from pricemaker.solver.markets.families import REAL_TIME
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Solution
from pricemaker.solver.programs.solving import solve_milp
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from pricemaker.solver.strategies.equilibrium.game import Certificate, Game
from pricemaker.solver.strategies.space import offer_space

MULTIPLIERS = (1.0, 2.0, 5.0, 20.0)
# These MILPs only propose, so without a time limit they still stop.
_SECONDS_EACH = 10.0
# Welfare says nothing about prices, so profit settles its ties.
_PROFIT_WEIGHT = 1e-3


@dataclass(frozen=True)
class Candidate:
    """A stationary point, and the certificates of the offers that were tried for it."""

    multiplier: float
    outcome: Outcome
    certificates: list[Certificate]


def candidates(game: Game, multipliers: tuple[float, ...], select: str) -> list[Candidate]:
    clearing, points = designs.build(game.truthful.submitted(game.market)), {}
    limited = game.control.time_limit is not None
    searching = game.control.within(
        game.control.seconds_left * time_shares.EPEC if limited else _SECONDS_EACH * len(multipliers)
    )
    # Large multipliers are solved soonest, and leave their time to the others.
    for position, multiplier in enumerate(ordered := sorted(set(multipliers), reverse=True)):
        share = searching.for_share(1 / (len(ordered) - position))
        # That they run out of time says nothing about the certificates.
        share = replace(share, ran_out=threading.Event())
        if (point := _whole_horizon(game, clearing, multiplier, select, share)) is not None:
            points[multiplier] = point
    return [_certified(game, clearing, multiplier, *points[multiplier]) for multiplier in sorted(points)]


def _certified(
    game: Game, clearing: MarketLP, multiplier: float, cleared: auction.Cleared, prices: Floats
) -> Candidate:
    claimed, found = designs.settle(game.market, cleared), []
    for offers in _offers_for(game, clearing, cleared, prices):
        found.append(game.certify(offers, f"multiplier {multiplier:g}", claimed))
        if game.holds(found[-1]) or game.control.stopped:
            break
    return Candidate(multiplier, claimed, found)


def _offers_for(game: Game, clearing: MarketLP, cleared: auction.Cleared, prices: Floats) -> Iterator[Offers]:
    """Ways to offer a stationary point."""
    space, program = offer_space(clearing, game.cartel), clearing.program
    yield _as_offers(game, space, prices)
    # Stationarity leaves the price of a step that sells in full open, and a high one invites undercutting.
    sold_out = abs(space.weights.T) @ np.minimum(program.upper - cleared.x, 1.0) < MW_TOLERANCE
    prices = np.where(sold_out, space.at_cost, prices)
    yield _as_offers(game, space, prices)
    # It also lets ties go the firms' way, where the market would share them.
    used = abs(space.weights.T) @ (cleared.x - program.lower) > MW_TOLERANCE
    shade = game.cartel.margin * np.where(used, -1, 1) * np.where(space.product == DOWN, -1, 1) * ~sold_out
    yield _as_offers(game, space, np.clip(prices + shade, space.lowest, space.highest))


def _whole_horizon(
    game: Game, clearing: MarketLP, multiplier: float, select: str, control: Control
) -> tuple[auction.Cleared, Floats] | None:
    parts, space = distinct_parts(clearing, clearing.linked_periods()), offer_space(clearing, game.cartel)
    x, y, prices = np.zeros(len(clearing.columns)), np.zeros(len(clearing.rows)), space.at_cost.copy()
    points = control.share(lambda twins, share: _point(game, twins.first, multiplier, select, share), parts, "periods")
    for twins, point in zip(parts, points, strict=True):
        if point is None:
            return None
        for part in twins.parts:
            rows = clearing.among(clearing.rows, part.present) & ~clearing.idle_rows
            x[clearing.among(clearing.columns, part.present)], y[rows] = point[0], point[1][~part.idle_rows]
            prices[np.isin(space.period, clearing.slots.period[part.present])] = point[2]
    return auction.Cleared(replace(clearing, program=replace(clearing.program, cost=space.cost(prices))), x, y), prices


def _point(
    game: Game, clearing: MarketLP, multiplier: float, select: str, control: Control
) -> tuple[Floats, Floats, Floats] | None:
    """The dispatch, duals and offers of the best stationary point that is found.

    A solver seldom finds any unaided. But most binaries follow from the dispatch, so likely dispatches are tried first.
    """
    model, space = Builder(), offer_space(clearing, game.cartel)
    has_limits = not clearing.structure.within(REAL_TIME)
    bounds = DualBounds.around(*game.cartel.price_range(clearing.market), 1.0 * has_limits)
    everyone = Follower(clearing, game.units, bounds, clearing.idle_rows)
    offers, cost = space.variables(model)
    market = add_kkt(model, everyone, cost)
    welfare = market.x * (-clearing.program.cost * everyone.column_weight)
    profit = market.objective(model, everyone, game.cartel.risk)
    objective = Affine.stack([welfare, profit * _PROFIT_WEIGHT]) if select == "welfare" else profit
    what = f"stationary point, multiplier {multiplier:g}"
    # No stationary point is better than the best outcome of any offers.
    ideal = solve_milp(model.maximising(objective), control.for_share(time_shares.IDEAL_POINT), what)
    for firm in game.firms:
        follower = Follower(clearing, firm.units, bounds, clearing.idle_rows)
        z = _add_stationarity(model, follower, market, cost, multiplier)
        _add_offer_conditions(model, space, firm.units[space.unit], offers, (market.x - z).mapped(space.weights.T))
    program, best = model.maximising(objective), Solution("stopped")

    def is_ideal(found: Solution) -> bool:
        return found.x is not None and relative_gap(-found.objective, -ideal.bound) <= control.gap

    at_cost = Highs(clearing.program).solve().point
    for dispatch in [*([] if ideal.x is None else [market.x.value(ideal.x)]), at_cost]:
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[market.x.column] = upper[market.x.column] = dispatch
        likely = control.for_share(time_shares.LIKELY_DISPATCH)
        found = solve_milp(replace(program, lower=lower, upper=upper), likely, what)
        if is_ideal(best := min(best, found, key=_shortfall)):
            break
    else:
        start = None if best.x is None else (np.arange(len(best.x)), best.x)
        best = min(best, solve_milp(program, control, what, start), key=_shortfall)
    return None if best.x is None else (market.x.value(best.x), market.y.value(best.x), offers.value(best.x))


def _shortfall(found: Solution) -> float:
    return np.inf if found.x is None else found.objective


def _add_stationarity(
    model: Builder, follower: Follower, market: Conditions, cost: Affine, multiplier: float
) -> Affine:
    """One firm's conditions in the duals and the dispatch. Returns its z."""
    clearing, program = follower.clearing, follower.clearing.program
    weight, free = follower.stake * follower.column_weight / multiplier, program.lower < program.upper
    at_most, equation = np.isfinite(program.row_upper), program.row_lower == program.row_upper
    limit, sign = np.where(at_most, program.row_upper, program.row_lower), np.where(at_most, -1.0, 1.0)
    rows, spare = np.flatnonzero(~equation & ~follower.unpriced), most_slack(clearing)

    z, reduced = model.variables(len(free), program.lower, program.upper), cost - market.worth
    position = (market.x * weight).mapped(clearing.paid) + follower.revenue_rates(np.zeros(len(free))) / multiplier
    excess = z.mapped(program.matrix) - limit - position
    model.require(excess[equation], 0.0, 0.0)
    model.require((excess * sign)[rows], lower=0.0)
    model.complementary(
        (excess * sign)[rows],
        (market.y * sign)[rows],
        one_most=np.minimum(model.range(excess * sign)[1], 2 * spare + 1e4)[rows],
    )

    wide = follower.with_bounds(follower.bounds.widened(2 + 2 / multiplier))
    w = model.variables(len(limit), *wide.dual_range)
    model.complementary(
        (w * sign)[rows], ((market.x.mapped(program.matrix) - limit) * sign)[rows], other_most=spare[rows]
    )
    margin = market.y.mapped(clearing.paid.T) - program.cost
    pull = cost - margin * weight - w.mapped(program.matrix.T)
    for way, bound in ((1.0, program.lower), (-1.0, program.upper)):
        at = np.flatnonzero(free & np.isfinite(bound))
        model.complementary((z[at] - bound[at]) * way, reduced[at] * way)
        model.complementary(pull[at] * way, (market.x[at] - bound[at]) * way)
        model.require((pull * way)[free & ~np.isfinite(bound)], upper=0.0)
    return z


def _add_offer_conditions(model: Builder, space: OfferSpace, own: Bools, offers: Affine, slope: Affine) -> None:
    """`slope` is the rise in the firm's Lagrangian per unit of each offer: zero unless the offer is at a bound."""
    model.complementary(slope[own], (offers - space.lowest)[own])
    model.complementary(-slope[own], (space.highest - offers)[own])


def _as_offers(game: Game, space: OfferSpace, prices: Floats) -> Offers:
    """The space lists the active units' steps in the order of the offers at cost."""
    truthful = game.truthful
    price, active = truthful.price.copy(), game.cartel.active[truthful.unit]
    steps = truthful.product[active], truthful.period[active], truthful.unit[active], truthful.step[active] - 1
    chosen = dict(zip(zip(space.product, space.period, space.unit, space.rank, strict=True), prices, strict=True))
    price[active] = [chosen.get(key, cost) for key, cost in zip(zip(*steps, strict=True), price[active], strict=True)]
    multiple = np.where(price == truthful.price, truthful.multiple, np.nan)
    return Offers.joined([replace(truthful, price=price.round(9), cost_multiple=multiple)])
