"""A proven bound on a firm's profit from a few clearings, however large the market.

It is the most profit in the polytope of `level_set`, by a Lagrange multiplier. With W(lowest) and W(true) as there,
and G the market's least cost when a part s of the firm is offered at its highest prices,
profit <= (G - s * W(lowest)) / (1 - s) - W(true). For s = 0 that is what the firm saves the market.
G's market lacks the part 1 - s of the firm's purchases and contracts.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.climb import Climber
from pricemaker.solver.bilevel.rivals import Injected, Rivals
from pricemaker.solver.bilevel.side_rents import most_use

_PARTS = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


def most_profit(climber: Climber) -> float:
    """Infinite only if the market needs nearly every MW of the firm."""
    rivals, follower, program = climber.rivals, climber.follower, climber.program
    least, room = rivals.by_curve(climber.lower), rivals.by_curve(climber.upper - climber.lower)
    own_limits = np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower) * follower.own_rows
    own_limits = (own_limits + most_use(follower))[rivals.rows]

    def least_cost(part: float, offers: np.ndarray) -> float:
        others = rivals
        if part < 1 and follower.bought.any():
            without = follower.clearing.less_purchases(follower.units, 1 - part)
            others = Rivals(replace(follower, clearing=without), climber.watched)
        others.market.shift_limits((part - 1) * own_limits)
        reply = others.reply(Injected(part * least, part * room, offers), Injected((1 - part) * climber.contracted))
        return np.inf if reply is None else reply.rivals_cost + float(offers @ (reply.sold - part * least))

    highest, bound = rivals.by_curve(climber.highest, np.maximum), np.inf
    at_lowest = least_cost(1.0, rivals.by_curve(climber.lowest, np.minimum))
    parts = _PARTS[:1] if climber.endless.any() else _PARTS  # the others rest on floor and cap
    for part in parts if at_lowest < np.inf else ():
        before, bound = bound, min(bound, (least_cost(part, highest) - part * at_lowest) / (1 - part))
        if bound == before < np.inf:
            break
    rivals.market.shift_limits(0 * own_limits)
    return float(climber.weight * (bound - climber.competitive_cost - follower.baseline_surplus.sum()))
