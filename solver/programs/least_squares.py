"""The feasible point nearest to an aim, by a primal-dual interior point method.

HiGHS has only an active-set method for such programs, which takes seconds on a thousand columns where this takes
hundredths.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, Sparse
from pricemaker.solver.programs.normal_equations import NormalEquations
from pricemaker.solver.programs.program import Program
from pricemaker.solver.programs.tolerances import NEVER_ZERO
from scipy import sparse

_MOST_STEPS = 100
_SETTLED, _ROUGH = 1e-11, 1e-2
_CENTRAL = 1e-3
# The most by which a row may be missed, and the least change that is not rounding.
_NOISE = 1e-7
_ROUNDING = 1e-10
# It keeps the equations solvable where columns have no weight.
_LEAST_CURVATURE = 1e-7


def nearest_point(
    program: Program, aim: Floats, weight: Floats, row_times: Ints | None = None, roughly: bool = False
) -> Floats | None:
    """Minimise the sum of weight * (x - aim)^2 / width, where a column's width is that of its finite bounds.

    Zero must be feasible. The program's cost is ignored. None if the method does not converge.
    `row_times` only saves time: it gives the period of each row. A point found `roughly` may miss the rows.
    """
    x, free = np.zeros(len(aim)), np.flatnonzero(_can_move(program))
    if not len(free):
        return x
    program = program.part(free, np.arange(len(program.row_lower)))
    matrix, lower, upper, rows = _as_equations(program)
    width, slacks = upper - lower, np.zeros(len(lower) - len(free))
    box = _UnitBox(
        matrix=sparse.csr_array(matrix @ sparse.diags_array(width)),
        total=-(matrix @ lower),
        aim=(np.concatenate([aim[free], slacks]) - lower) / width,
        weight=np.concatenate([weight[free] / max(weight.max(), NEVER_ZERO), slacks]) * width,
        width=width,
        row_times=None if row_times is None else row_times[rows],
    )
    if (share := box.solve(roughly)) is None:
        return None
    x[free] = (lower + share * width)[: len(free)]
    return np.where(np.abs(x) < _NOISE, 0.0, x.round(8))


def _can_move(program: Program) -> Bools:
    """A column that is alone in an equation stays at zero, which may leave another alone. Most ties end here."""
    equations = abs(program.matrix[program.row_lower == program.row_upper]).sign()
    free = program.upper - program.lower > _NOISE
    while (pinned := free & (equations.T @ (equations @ free == 1) > 0)).any():
        free &= ~pinned
    return free


def _as_equations(program: Program) -> tuple[Sparse, Floats, Floats, Bools]:
    """matrix @ x = 0 and the bounds on x, with one more column for each row that has room, and the rows that it has."""
    least, most = program.activity_range()
    binds = (program.row_lower > least) | (program.row_upper < most)
    low, high = np.maximum(program.row_lower, least)[binds], np.minimum(program.row_upper, most)[binds]
    roomy = np.flatnonzero(high - low > _NOISE)
    matrix = sparse.hstack([program.matrix[binds], -sparse.eye_array(len(low), format="csc")[:, roomy]], format="csr")
    return matrix, np.concatenate([program.lower, low[roomy]]), np.concatenate([program.upper, high[roomy]]), binds


@dataclass(frozen=True)
class _UnitBox:
    """Minimise the sum of weight * (share - aim)^2 / 2, with matrix @ share = total and shares from 0 to 1."""

    matrix: Sparse
    total: Floats
    aim: Floats
    weight: Floats
    width: Floats
    row_times: Ints | None

    @cached_property
    def equations(self) -> NormalEquations:
        return NormalEquations(self.matrix, self.row_times)

    def solve(self, roughly: bool = False) -> Floats | None:
        # The first row of each is for the lower bounds, and the second for the upper ones.
        room, duals = np.full((2, len(self.aim)), 0.5), np.full((2, len(self.aim)), 1 + 4 * self.weight.max())
        prices: Floats = np.zeros(len(self.total))
        best = None
        for _ in range(_MOST_STEPS):
            missed, slackness = np.abs(self.total - self.matrix @ room[0]).max(initial=0), (room * duals).mean()
            if roughly and slackness < _ROUGH * self.weight.mean():
                return np.asarray(room[0])
            if missed < _NOISE and slackness < _NOISE:
                best = room[0]
            if (missed < _NOISE / 100 and slackness < _SETTLED) or slackness < _SETTLED**2:
                break
            room, duals, prices = self._newton(room, duals, prices, slackness)
        return best

    def _newton(self, room: Floats, duals: Floats, prices: Floats, slackness: float) -> tuple[Floats, Floats, Floats]:
        matrix, missed = self.matrix, self.total - self.matrix @ room[0]
        # Where the rows leave a column no room, chasing their rounding errors would drive its duals to infinity.
        missed[np.abs(missed) < _ROUNDING] = 0
        give = 1 / (self.weight + (duals / room).sum(axis=0) + _LEAST_CURVATURE * self.width)
        solve = self.equations.factored(give)

        def towards(part: float, correction: Floats | float = 0.0) -> tuple[Floats, Floats, Floats]:
            """The changes that meet the optimality conditions, but for this part of what is now amiss."""
            barrier = (part * slackness - correction) / room
            slope = self.weight * (room[0] - self.aim) - matrix.T @ prices - barrier[0] + barrier[1]
            d_prices, d_share = np.zeros(len(prices)), -give * slope
            for _ in range(2):  # the second pass takes out the first one's rounding
                more = solve((1 - part) * missed - matrix @ d_share)
                d_prices, d_share = d_prices + more, d_share + give * (matrix.T @ more)
            d_room = np.outer([1, -1], d_share)
            return d_room, barrier - duals - duals / room * d_room, d_prices

        d_room, d_duals, _ = towards(0.0)
        length = 1 / max(1.0, (-d_room / room).max(), (-d_duals / duals).max())
        left = ((room + length * d_room) * (duals + length * d_duals)).mean() / slackness
        d_room, d_duals, d_prices = towards(min(left, 0.8) ** 3, d_room * d_duals * length)
        if (length := _step_length(room, duals, d_room, d_duals)) < 0.1:
            d_room, d_duals, d_prices = towards(0.5)
            length = _step_length(room, duals, d_room, d_duals)
        return room + length * d_room, duals + length * d_duals, prices + length * d_prices


def _step_length(room: Floats, duals: Floats, d_room: Floats, d_duals: Floats) -> float:
    """As far as keeps both positive, and no product of the two far below the others, which would stall the method."""
    length = 1 / max(1.0, 1.005 * (-d_room / room).max(), 1.005 * (-d_duals / duals).max())
    while length > _SETTLED:
        products = (room + length * d_room) * (duals + length * d_duals)
        if products.min() >= _CENTRAL * products.mean():
            break
        length *= 0.9
    return float(length)
