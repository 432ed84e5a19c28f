"""The exact profit curve.

Each dispatch's offered cost is a line in the multiplier, and the market takes the lowest, so its cost
is concave. Between two corners the dispatch stands still, and one LP over the multiplier and the
duals bounds the firm's profit there. The market's own prices at a few multipliers give what it really earns.
"""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.bilevel.support import price_lp
from pricemaker.solver.clearing import designs, price_ranges, pricing, ties
from pricemaker.solver.clearing.auction import Cleared
from pricemaker.solver.markets.families import COMMITMENT, ENERGY_MARKET, REAL_TIME, SIDES
from pricemaker.solver.programs import corners, time_shares
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.solving import with_integers_fixed
from pricemaker.solver.programs.tolerances import EXACT_COMMITMENT, RELATIVE_ROUNDING, ROUNDING
from pricemaker.solver.strategies.markup.line import MarkupLine


@dataclass(frozen=True)
class Stretch:
    """The multipliers between two corners. Profits are before fixed costs, at the prices that the market sets."""

    start: float
    end: float
    x: Floats
    best: float
    profit: float
    # The most that it could be, with ties among prices going the firm's way.
    bound: float
    ends: tuple[float, float]
    # Whether its prices had no end, so that its bound takes them to stay among the offers and bids.
    assumed: bool = False


def profit_curve(line: MarkupLine, control: Control) -> tuple[list[Stretch], bool]:
    """The stretches in order, and whether every corner is proven."""
    program, unproven = line.clearing.program, [0.0]
    solver, mixed = (
        Highs(replace(program, integer=np.zeros_like(program.integer)), {"presolve": "off"}),
        program.integer.any(),
    )
    whole, commitments = np.flatnonzero(program.integer), list[Floats]()
    tried: dict[float, int] = {}

    def dispatched(markup: float, commitment: Floats) -> corners.Tangent[Floats]:
        solver.set_cost(line.at(markup).cost)
        solver.set_bounds(commitment, commitment, whole)
        return line.tangent(solver.solve().point)

    def from_known(markup: float) -> list[corners.Tangent[Floats]]:
        fresh, tried[markup] = commitments[tried.get(markup, 0) :], len(commitments)
        return [dispatched(markup, commitment) for commitment in fresh]

    def touch(markup: float, near: corners.Tangent[Floats] | None) -> corners.Tangent[Floats]:
        if not mixed:
            return dispatched(markup, np.empty(0))
        found = designs.commit(line.at(markup), control if near else control.renewed(), near.witness if near else None)
        unproven.append(found.objective - found.bound)
        if found.x is None and near:
            return near
        if not any((found.point[whole].round() == known).all() for known in commitments):
            commitments.append(found.point[whole].round())
        return line.tangent(found.point)

    scale = max(float(np.abs(program.cost).max()), 1.0)
    tolerance = EXACT_COMMITMENT if mixed else RELATIVE_ROUNDING * scale
    searching = control if mixed else replace(control, workers=1).for_share(time_shares.FINDING_CORNERS)
    pieces, complete = corners.pieces(touch, 1.0, line.most, tolerance, from_known, searching)
    valued = control.map(lambda piece: None if control.overdue and not mixed else _valued(line, piece), pieces)
    stretches = [stretch or _unknown(piece) for stretch, piece in zip(valued, pieces, strict=True)]
    if _shares_a_limit(line) and all(valued):
        stretches = control.map(lambda both: _with_corners(line, *both), list(zip(stretches, pieces, strict=True)))
    return stretches, complete and all(valued) and max(unproven) <= tolerance


def _with_corners(line: MarkupLine, stretch: Stretch, piece: corners.Piece[Floats]) -> Stretch:
    """On a corner more offers tie than on either side, and their share of a limit's rent can exceed both."""
    parts = [stretch, *(_valued(line, replace(piece, start=end, end=end)) for end in (piece.start, piece.end))]
    return replace(stretch, bound=max(part.bound for part in parts), assumed=any(part.assumed for part in parts))


def _unknown(piece: corners.Piece[Floats]) -> Stretch:
    return Stretch(piece.start, piece.end, piece.tangent.witness, piece.start, -np.inf, -np.inf, (np.nan, np.nan))


def _priced(line: MarkupLine, x: Floats, markup: float) -> Cleared | None:
    """A cheapest dispatch at this multiplier, with its commitment fixed and its lowest prices."""
    clearing = replace(line.clearing, program=with_integers_fixed(line.at(markup), x))
    y = pricing.lowest_prices(clearing, pricing.face(clearing.program, x))
    return None if y is None else Cleared(clearing, x, y)


def _shared(line: MarkupLine, x: Floats, markup: float) -> Floats:
    """With equal offers sharing pro rata, as they do all through a stretch, wherever that can change the profit.

    Offers that tie earn the same either way, unless a limit that they share leaves them a rent, or losses are made up.
    """
    matters = _shares_a_limit(line) or (line.market.commitment and line.firm.units.sum() > 1)
    if not matters or (cleared := _priced(line, x, markup)) is None:
        return x
    shared = ties.pro_rata(cleared.clearing, x, cleared.y)
    return x if shared is None else shared


def _shares_a_limit(line: MarkupLine) -> bool:
    return line.clearing.structure.holds(line.firm.units, besides=ENERGY_MARKET - SIDES | REAL_TIME | COMMITMENT)


def _valued(line: MarkupLine, piece: corners.Piece[Floats]) -> Stretch:
    market = line.market
    x = _shared(line, piece.tangent.witness, (piece.start + piece.end) / 2)
    follower = line.follower(with_integers_fixed(line.clearing.program, x))
    program, columns, own = follower.clearing.program, follower.clearing.columns, follower.own
    # A hair of room, as the corners come from intersections that rounding moves.
    space = line.space(max(piece.start - ROUNDING, 1.0), min(piece.end + ROUNDING, line.most))
    unbounded = False
    for bounded in (False, True):
        lp = price_lp(follower, space, x, bounded)
        y, markup = lp.y, lp.offers
        if (best := lp.paying_most(y * follower.revenue_rates(x))).x is not None:
            break
        unbounded |= best.status == "unbounded"
    else:
        # Or else two corners are so close that the dispatch between them is an artefact of the tolerance.
        return replace(_unknown(piece), bound=np.inf) if unbounded else _unknown(piece)

    # One account per unit and scenario, as make-whole payments are.
    account = np.unique(
        np.column_stack([columns.unit, line.clearing.slots.scenario[columns.slot]])[own], axis=0, return_inverse=True
    )[1]
    margins = (y.mapped(follower.clearing.paid.T) - program.cost) * (x * follower.column_weight)
    first = np.flatnonzero(own)[np.unique(account, return_index=True)[1]]
    standing = market.units.fixed_cost[columns.unit[first]] * market.hours.sum() * follower.column_weight[first]
    profits = margins[own].sum_by(account, len(first)) - standing
    made_whole = bool(market.commitment and market.commitment.uplift != "none")

    def earned(at: float) -> float:
        cleared = _priced(line, x, at)
        return np.nan if cleared is None else profit(np.append(price_ranges.by_rule(cleared).y, at))

    def profit(solution: Floats) -> float:
        uplift = np.maximum(-profits.value(solution), 0).sum() if made_whole else 0.0
        return follower.profit(x, y.value(solution)) + float(uplift)

    bound = profit(best.point)
    if made_whole and (len(first) > 1 or market.contracts.mw.any() or follower.bought.any()):
        # Each account's loss is at most that under its own worst prices.
        bound = follower.profit(x, y.value(best.point))
        for number in range(len(first)):
            one = profits[np.array([number])]
            worst = lp.paying_least(one, best)
            bound += np.inf if worst is None else max(-float(one.value(worst)[0]), 0.0)
    favourite = float(np.clip(markup.value(best.point)[0], piece.start, piece.end))
    profit_at = {at: earned(at) for at in {piece.start, favourite, piece.end}}
    # Of equal profits, the lowest multiplier's.
    chosen = max(sorted(profit_at), key=lambda at: round(np.nan_to_num(profit_at[at], nan=-1e300), 6))
    value = -np.inf if np.isnan(profit_at[chosen]) else profit_at[chosen]
    ends = profit_at[piece.start], profit_at[piece.end]
    return Stretch(piece.start, piece.end, x, chosen, value, max(bound, value) if bounded else bound, ends, bounded)
