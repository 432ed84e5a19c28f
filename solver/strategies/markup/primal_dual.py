"""The method of Ye et al. (2019), equations 4 to 6, derived from the market's own program.

The dispatch keeps its binaries, the prices are any duals of the relaxed LP, and the gap between the
two is penalised. The firm's dispatch is written in binary digits, which makes its products with the
price and with the multiplier linear. The result is an estimate, to be checked by clearing.
"""

import numpy as np
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.solving import solve_milp
from pricemaker.solver.strategies.markup.line import MarkupLine

PENALTY = 1000.0
DIGITS = 5


def estimate(line: MarkupLine, control: Control) -> tuple[float, float | None]:
    """The multiplier and the profit that the model expects of it; 1 and None if it found nothing in time."""
    clearing, program, model = line.clearing, line.clearing.program, Builder()
    follower, free = line.follower(program), program.lower < program.upper
    x = model.variables(len(free), program.lower, program.upper, program.integer)
    model.require(x.mapped(program.matrix), program.row_lower, program.row_upper)
    markup = model.variables(1, 1.0, line.most)

    shared = ~follower.own_rows & (clearing.of_family(clearing.rows, "balance", "spinning_reserve"))
    unbounded = (
        np.where(np.isfinite(program.row_upper), -np.inf, 0.0),
        np.where(np.isfinite(program.row_lower), np.inf, 0.0),
    )
    y = model.variables(
        len(shared), *(np.where(shared, box, wide) for box, wide in zip(follower.dual_range, unbounded, strict=True))
    )
    at_lower, at_upper = (
        model.variables(len(free), 0.0, np.where(np.isfinite(end), np.inf, 0.0))
        for end in (program.lower, program.upper)
    )
    cost = markup.repeated(len(free)) * line.slope + (program.cost - line.slope)
    model.require(cost - y.mapped(program.matrix.T) - at_lower + at_upper, 0.0, 0.0)
    lower, upper = (np.where(np.isfinite(end), end, 0.0) for end in (program.lower, program.upper))
    dual_value = [
        y * np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower),
        at_lower * lower,
        -at_upper * upper,
    ]

    sold = abs(program.matrix).T @ shared > 0
    expanded = np.flatnonzero(follower.own & free & (sold | (line.slope != 0)))
    digits = np.where(program.integer[expanded], 1, DIGITS)
    column = np.repeat(expanded, digits)
    place = np.concatenate([2.0 ** np.arange(count) / (2**count - 1) for count in digits] or [np.empty(0)])
    size, bits = place * (upper - lower)[column], model.binaries(len(column))
    model.require((x - (bits * size).sum_by(column, len(free)))[expanded], lower[expanded], lower[expanded])

    def times_dispatch(factor: Affine) -> Affine:
        """factor * x for the firm's columns."""
        each = factor[column]
        (low, high), product = model.range(each), model.variables(len(column), -np.inf, np.inf)
        for off, on in ((low, high), (high, low)):
            side = (0.0, np.inf) if off is low else (-np.inf, 0.0)
            model.require(product - bits * off, *side)
            model.require(product - each + (1.0 - bits) * on, *side)
        expansion: Affine = product * size
        return expansion.sum_by(column, len(free)) + factor * np.where(follower.own, lower, 0.0)

    revenue = times_dispatch((y * shared).mapped(program.matrix.T))
    profit = (revenue - x * (program.cost * follower.own)) * follower.column_weight
    profit = Affine.stack([profit, y * follower.revenue_rates(np.zeros(len(free)))])
    offered = x * (program.cost - line.slope) + times_dispatch(markup.repeated(len(free))) * line.slope
    gap = Affine.stack([offered, *(-part for part in dual_value)])
    # Scaled by the penalty, so that the solver sees costs of ordinary size.
    found = solve_milp(model.maximising(Affine.stack([profit * (1 / PENALTY), -gap])), control, "primal-dual model").x
    return (1.0, None) if found is None else (float(markup.value(found)[0]), float(profit.value(found).sum()))
