"""The textbook route: the KKT conditions of any clearing LP, with one binary per inequality."""

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, Follower, add_row_duals
from pricemaker.solver.programs.builder import Affine, Builder


def add_kkt(model: Builder, follower: Follower, cost: Affine, withheld: Affine | None = None) -> Conditions:
    """Primal feasibility, stationarity and complementary slackness.

    `cost` holds the firm's offers, and the program's own values elsewhere. `withheld` tightens the firm's rows.

    Money balances in every row, so the firm's revenue is y * b less the worth of all other columns.
    By their own optimality, that worth is c x - (at lower) * lower + (at upper) * upper: linear.
    """
    program = follower.clearing.program
    size, fixed = len(program.cost), program.lower == program.upper
    x = model.variables(size, program.lower, program.upper)
    y, row_value, _ = add_row_duals(model, follower, x.mapped(program.matrix), withheld)
    worth = y.mapped(program.matrix.T)
    reduced = cost - worth
    least, most = model.range(reduced)
    paid = x * (program.cost * ~fixed) + worth * np.where(fixed, program.lower, 0.0)
    for sign, bound, dual_most in ((1.0, program.lower, most), (-1.0, program.upper, -least)):
        at = np.flatnonzero(np.isfinite(bound) & ~fixed)
        dual = model.variables(len(at), 0.0, np.maximum(dual_most[at], 0))
        slack = (x[at] - bound[at]) * sign
        model.complementary(dual, slack)
        reduced -= (dual * sign).sum_by(at, size)
        paid -= (dual * (sign * bound[at])).sum_by(at, size)
    model.require(reduced[~fixed], 0.0, 0.0)
    revenue = row_value - follower.by_slot(paid * (1 - follower.stake), follower.clearing.columns.slot)
    return Conditions(x, y, worth, revenue)
