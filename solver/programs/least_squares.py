"""The feasible point nearest to an aim, by Mehrotra's interior point method.

HiGHS has only an active-set method for such programs, which takes seconds on a thousand columns where this takes
hundredths.
"""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.arrays import Bools, Floats, Sparse
from pricemaker.solver.programs.program import Program
from scipy import sparse
from scipy.sparse.linalg import splu

_MOST_STEPS = 80
_SETTLED = 1e-12
# The most by which a row may be missed, and the least change that is not rounding.
_NOISE = 1e-7
# These keep the equations solvable where columns have no weight, or rows repeat each other.
_LEAST_CURVATURE, _RIDGE = 1e-9, 1e-14


def nearest_point(program: Program, aim: Floats, weight: Floats) -> Floats | None:
    """Minimise the sum of weight * (x - aim)^2 / width, where a column's width is that of its finite bounds.

    Zero must be feasible. The program's cost is ignored. None if the method does not converge.
    """
    x, free = np.zeros(len(aim)), np.flatnonzero(_can_move(program))
    if not len(free):
        return x
    program = program.part(free, np.arange(len(program.row_lower)))
    matrix, lower, upper = _as_equations(program)
    width, slacks = upper - lower, np.zeros(len(lower) - len(free))
    box = _UnitBox(
        matrix=sparse.csr_array(matrix @ sparse.diags_array(width)),
        total=-(matrix @ lower),
        aim=(np.concatenate([aim[free], slacks]) - lower) / width,
        weight=np.concatenate([weight[free] / max(weight.max(), 1e-300), slacks]),
        width=width,
    )
    if (share := box.solve()) is None:
        return None
    x[free] = (lower + share * width)[: len(free)]
    return np.where(np.abs(x) < _NOISE, 0.0, x.round(9))


def _can_move(program: Program) -> Bools:
    """A column that is alone in an equation stays at zero, which may leave another alone. Most ties end here."""
    equations = abs(program.matrix[program.row_lower == program.row_upper]).sign()
    free = program.upper - program.lower > _NOISE
    while (pinned := free & (equations.T @ (equations @ free == 1) > 0)).any():
        free &= ~pinned
    return free


def _as_equations(program: Program) -> tuple[Sparse, Floats, Floats]:
    """matrix @ x = 0 and the bounds on x, with one more column for each row that has room."""
    least, most = program.activity_range()
    binds = (program.row_lower > least) | (program.row_upper < most)
    low, high = np.maximum(program.row_lower, least)[binds], np.minimum(program.row_upper, most)[binds]
    roomy = np.flatnonzero(high - low > _NOISE)
    matrix = sparse.hstack([program.matrix[binds], -sparse.eye_array(len(low), format="csc")[:, roomy]], format="csr")
    return matrix, np.concatenate([program.lower, low[roomy]]), np.concatenate([program.upper, high[roomy]])


@dataclass(frozen=True)
class _UnitBox:
    """Minimise the sum of width * weight * (share - aim)^2 / 2, with matrix @ share = total and shares from 0 to 1.

    The barrier is weighted by width too, so columns that differ only in width have equal shares at every step.
    """

    matrix: Sparse
    total: Floats
    aim: Floats
    weight: Floats
    width: Floats

    def solve(self) -> Floats | None:
        # The first row of each is for the lower bounds, and the second for the upper ones.
        room, duals = np.full((2, len(self.aim)), 0.5), np.ones((2, len(self.aim)))
        prices, best = np.zeros(len(self.total)), None
        for _ in range(_MOST_STEPS):
            missed, slackness = np.abs(self.total - self.matrix @ room[0]).max(initial=0), (room * duals).max()
            if missed < _NOISE and slackness < _NOISE:
                best = room[0]
            if (missed < _NOISE / 1000 and slackness < _SETTLED) or slackness < _SETTLED**2:
                break
            room, duals, prices = self._step(room, duals, prices)
        return best

    def _step(self, room: Floats, duals: Floats, prices: Floats) -> tuple[Floats, Floats, Floats]:
        matrix, width = self.matrix, self.width
        missed = self.total - matrix @ room[0]
        slope = self.weight * (room[0] - self.aim) - (matrix.T @ prices) / width - duals[0] + duals[1]
        give = 1 / (self.weight + (duals / room).sum(axis=0) + _LEAST_CURVATURE)
        normal = sparse.csc_array(matrix.multiply(give / width) @ matrix.T)
        normal.setdiag(normal.diagonal() * (1 + _RIDGE) + _RIDGE**2)
        factors = splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

        def newton(slackness: Floats) -> tuple[Floats, Floats, Floats, float]:
            """The changes that aim room * duals at this, and the longest part of them that keeps both positive."""
            pull = slackness / room - duals
            alone = give * (pull[0] - pull[1] - slope)
            new_prices = factors.solve(missed - matrix @ alone)
            new_room = np.outer([1, -1], alone + give * (matrix.T @ new_prices) / width)
            new_duals = pull - duals / room * new_room
            return new_room, new_duals, new_prices, 1 / max(1.0, (-new_room / room).max(), (-new_duals / duals).max())

        d_room, d_duals, _, reach = newton(np.zeros(room.shape))
        now, then = (room * duals).mean(), ((room + reach * d_room) * (duals + reach * d_duals)).mean()
        d_room, d_duals, d_prices, reach = newton(now * (then / now) ** 3 - d_room * d_duals * reach)
        reach *= 0.995
        return room + reach * d_room, duals + reach * d_duals, prices + reach * d_prices
