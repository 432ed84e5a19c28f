"""What a firm earns from side constraints that it shares with others.

Duality makes the worth of the firm's output linear, and that worth is the price less what such a constraint charges.
But the firm is paid the whole price, so it keeps the rent: the constraint's shadow price times the firm's use of it.
"""

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, Follower
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse, without_noise
from pricemaker.solver.programs.builder import Affine
from pricemaker.solver.programs.program import product_range
from pricemaker.solver.programs.tolerances import ROUNDING


def shared_rows(follower: Follower) -> tuple[Ints, Sparse]:
    """The side constraints that hold both the firm's units and something else, and those units' factors in them."""
    clearing = follower.clearing
    rows = np.flatnonzero(clearing.shared_rows & ~follower.own_rows & ~follower.unpriced)
    if not len(rows):
        return rows, None
    unpaid = without_noise((clearing.program.matrix - clearing.paid)[rows].multiply(follower.own), ROUNDING)
    shared = np.flatnonzero(np.diff(unpaid.indptr))
    return rows[shared], unpaid[shared]


def most_use(follower: Follower) -> Floats:
    """Per row, the use of it that gives the firm most rent: the least, where the row sets a minimum."""
    (rows, unpaid), program = shared_rows(follower), follower.clearing.program
    most = np.zeros(len(program.row_upper))
    if len(rows):
        lowest, highest = product_range(unpaid, program.lower, program.upper)
        most[rows] = np.where(np.isfinite(program.row_upper[rows]), highest, lowest)
    return most


def shares_an_equation(follower: Follower) -> bool:
    """Its shadow price can have either sign, so no one use of it gives the most rent."""
    rows, program = shared_rows(follower)[0], follower.clearing.program
    return bool((program.row_lower[rows] == program.row_upper[rows]).any())


def side_rents(follower: Follower, conditions: Conditions) -> tuple[Affine, Affine, Ints]:
    """Each shared constraint's shadow price, the firm's use of it, and its slot."""
    rows, unpaid = shared_rows(follower)
    use = conditions.x.mapped(unpaid) if len(rows) else Affine.of(np.empty(0))
    return -conditions.y[rows], use, follower.clearing.rows.slot[rows]
