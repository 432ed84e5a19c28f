"""The thesis's EPEC: every firm's stationarity conditions in one MILP, derived from the market's LP.

A firm's problem is constrained by the market's primal, its dual, and strong duality. With the
multiplier phi of strong duality fixed, its KKT conditions are linear but for complementarity. Divided
by phi, the multipliers of the dual constraints look like a dispatch z, and those of the primal like duals w:

    A z - b = (the firm's own position) / phi, on the rows that have a price
    cost - A'w = (the firm's margin) / phi, on the columns that are between their bounds
    z = x in total under each offer that is between floor and cap

Stationary points need not be equilibria, so these are candidates only.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, DualBounds, Follower, most_slack
from pricemaker.solver.bilevel.kkt import add_kkt
from pricemaker.solver.bilevel.parts import distinct_parts
from pricemaker.solver.bilevel.support import OfferSpace
from pricemaker.solver.clearing import auction, designs
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.offers import DOWN, Offers
from pricemaker.solver.markets.matrix import Clearing
from pricemaker.solver.programs.arrays import MW_TOLERANCE, Bools, Floats
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.solving import solve_milp
from pricemaker.solver.strategies.equilibrium.game import Certificate, Game
from pricemaker.solver.strategies.space import offer_space

MULTIPLIERS = (1.0, 2.0, 5.0, 20.0)
# These MILPs only propose, so without a time limit each still stops.
_SECONDS_EACH = 10.0


def candidates(game: Game, multipliers: tuple[float, ...], select: str) -> list[Certificate]:
    clearing, found = designs.build(game.truthful.submitted(game.market)), []
    for position, multiplier in enumerate(multipliers):
        control = game.control.within(min(game.control.seconds_left / 2 / (len(multipliers) - position), _SECONDS_EACH))
        if (point := _whole_horizon(game, clearing, multiplier, select, control)) is not None:
            for offers, claimed in _offers_for(game, clearing, *point):
                found.append(game.certify(offers, f"multiplier {multiplier:g}", claimed))
                if game.holds(found[-1]):
                    break
    return found or [game.certify(game.truthful, "offers at cost")]


def _offers_for(
    game: Game, clearing: Clearing, cleared: auction.Cleared, prices: Floats
) -> Iterator[tuple[Offers, Outcome]]:
    """Ways to offer a stationary point, each with the outcome that it is meant to bring about."""
    claimed = designs.settle(game.market, cleared)
    space, program = offer_space(clearing, game.cartel), clearing.program
    yield _as_offers(game, space, prices), claimed
    # Stationarity leaves the price of a step that sells in full open, and a high one invites undercutting.
    sold_out = abs(space.weights.T) @ np.minimum(program.upper - cleared.x, 1.0) < MW_TOLERANCE
    prices = np.where(sold_out, space.at_cost, prices)
    yield _as_offers(game, space, prices), claimed
    # It also lets ties go the firms' way, where the market would share them.
    used = abs(space.weights.T) @ (cleared.x - program.lower) > MW_TOLERANCE
    shade = game.cartel.margin * np.where(used, -1, 1) * np.where(space.product == DOWN, -1, 1) * ~sold_out
    yield _as_offers(game, space, np.clip(prices + shade, space.lowest, space.highest)), claimed


def _whole_horizon(
    game: Game, clearing: Clearing, multiplier: float, select: str, control: Control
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
    game: Game, clearing: Clearing, multiplier: float, select: str, control: Control
) -> tuple[Floats, Floats, Floats] | None:
    model, space = Builder(), offer_space(clearing, game.cartel)
    bounds = DualBounds.around(*game.cartel.price_range(clearing.market), 1.0 * clearing.has_limits)
    everyone = Follower(clearing, game.units, bounds, clearing.idle_rows)
    offers, cost = space.variables(model)
    market = add_kkt(model, everyone, cost)
    for firm in game.firms:
        follower = Follower(clearing, firm.units, bounds, clearing.idle_rows)
        z = _add_stationarity(model, follower, market, cost, multiplier)
        _add_offer_conditions(model, space, firm.units[space.unit], offers, (market.x - z).mapped(space.weights.T))
    welfare = market.x * (-clearing.program.cost * everyone.column_weight)
    profit = market.objective(model, everyone, game.cartel.risk)
    # Welfare says nothing about prices, so profit settles its ties.
    objective = Affine.stack([welfare, profit * 1e-3]) if select == "welfare" else profit
    solution = solve_milp(model.maximising(objective), control, f"stationary point, multiplier {multiplier:g}").x
    return None if solution is None else (market.x.value(solution), market.y.value(solution), offers.value(solution))


def _add_stationarity(
    model: Builder, follower: Follower, market: Conditions, cost: Affine, multiplier: float
) -> Affine:
    """One firm's conditions in the duals and the dispatch. Returns its z."""
    clearing, program = follower.clearing, follower.clearing.program
    weight, free = follower.own * follower.column_weight / multiplier, program.lower < program.upper
    at_most, equation = np.isfinite(program.row_upper), program.row_lower == program.row_upper
    limit, sign = np.where(at_most, program.row_upper, program.row_lower), np.where(at_most, -1.0, 1.0)
    rows, spare = np.flatnonzero(~equation & ~follower.unpriced), most_slack(clearing)

    z, reduced = model.variables(len(free), program.lower, program.upper), cost - market.worth
    position = (market.x * weight).mapped(clearing.paid) + follower.revenue_rates(np.zeros(len(free))) / multiplier
    excess = z.mapped(program.matrix) - limit - position
    model.require(excess[equation], 0.0, 0.0)
    model.require((excess * sign)[rows], lower=0.0)
    model.either(
        (excess * sign)[rows],
        (market.y * sign)[rows],
        one_most=np.minimum(model.range(excess * sign)[1], 2 * spare + 1e4)[rows],
    )

    wide = follower.with_bounds(follower.bounds.widened(2 + 2 / multiplier))
    w = model.variables(len(limit), *wide.dual_range)
    model.either((w * sign)[rows], ((market.x.mapped(program.matrix) - limit) * sign)[rows], other_most=spare[rows])
    margin = market.y.mapped(clearing.paid.T) - program.cost
    pull = cost - margin * weight - w.mapped(program.matrix.T)
    for way, bound in ((1.0, program.lower), (-1.0, program.upper)):
        at = np.flatnonzero(free & np.isfinite(bound))
        model.either((z[at] - bound[at]) * way, reduced[at] * way)
        model.either(pull[at] * way, (market.x[at] - bound[at]) * way)
        model.require((pull * way)[free & ~np.isfinite(bound)], upper=0.0)
    return z


def _add_offer_conditions(model: Builder, space: OfferSpace, own: Bools, offers: Affine, slope: Affine) -> None:
    """`slope` is the rise in the firm's Lagrangian per unit of each offer: zero unless the offer is at a bound."""
    model.either(slope[own], (offers - space.lowest)[own])
    model.either(-slope[own], (space.highest - offers)[own])


def _as_offers(game: Game, space: OfferSpace, prices: Floats) -> Offers:
    """The space lists the active units' steps in the order of the offers at cost."""
    truthful = game.truthful
    price, active = truthful.price.copy(), game.cartel.active[truthful.unit]
    steps = truthful.product[active], truthful.period[active], truthful.unit[active], truthful.step[active] - 1
    chosen = dict(zip(zip(space.product, space.period, space.unit, space.rank, strict=True), prices, strict=True))
    price[active] = [chosen.get(key, cost) for key, cost in zip(zip(*steps, strict=True), price[active], strict=True)]
    multiple = np.where(price == truthful.price, truthful.multiple, np.nan)
    return Offers.joined([replace(truthful, price=price.round(9), cost_multiple=multiple)])
