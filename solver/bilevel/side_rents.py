"""What a firm earns from side constraints that it shares with others.

Duality makes the worth of the firm's output linear, and that worth is the price less what such a constraint charges.
But the firm is paid the whole price, so it keeps the rent: the constraint's shadow price times the firm's use of it.
That product is overestimated within boxes, which are split until the estimate is close enough.
"""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, Follower
from pricemaker.solver.markets.matrix import SIDES
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse, without_noise
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.program import product_range


def shared_rows(follower: Follower) -> tuple[Ints, Sparse]:
    """The side constraints that hold both the firm's units and something else, and those units' factors in them."""
    clearing = follower.clearing
    rows = np.flatnonzero(clearing.of_family(clearing.rows, *SIDES) & ~follower.own_rows & ~follower.unpriced)
    if not len(rows):
        return rows, None
    unpaid = without_noise((clearing.program.matrix - clearing.paid)[rows].multiply(follower.own), 1e-9)
    shared = np.flatnonzero(np.diff(unpaid.indptr))
    return rows[shared], unpaid[shared]


def most_use(follower: Follower) -> Floats:
    """Per row, the most rent that the firm can have per unit of its shadow price."""
    (rows, unpaid), program = shared_rows(follower), follower.clearing.program
    most = np.zeros(len(program.row_upper))
    if len(rows):
        most[rows] = product_range(unpaid, program.lower, program.upper)[1]
    return most


@dataclass(frozen=True)
class SideRents:
    rows: Ints
    shadow_price: Affine
    use: Affine
    # Per box: its position in `rows`, and [box, shadow price | use, low | high].
    row: Ints
    boxes: Floats

    @classmethod
    def of(cls, model: Builder, follower: Follower, conditions: Conditions) -> "SideRents | None":
        rows, unpaid = shared_rows(follower)
        if not len(rows):
            return None
        shadow_price, use = -conditions.y[rows], conditions.x.mapped(unpaid)
        boxes = np.transpose([model.range(shadow_price), model.range(use)], (2, 0, 1))
        return cls(rows, shadow_price, use, np.arange(len(rows)), boxes)

    def estimate(self, model: Builder) -> Affine:
        """Per row, a rent that is exact on the edges of the boxes: a mean of the corners of one of them."""
        chosen, weight = model.binaries(len(self.row)), model.variables(4 * len(self.row))
        box, price_end, use_end = np.indices((len(self.row), 2, 2)).reshape(3, -1)
        price, use, count = self.boxes[box, 0, price_end], self.boxes[box, 1, use_end], len(self.rows)
        model.require(chosen.sum_by(self.row, count), 1.0, 1.0)
        model.require(weight.sum_by(box, len(self.row)) - chosen, 0.0, 0.0)
        model.require((weight * price).sum_by(self.row[box], count) - self.shadow_price, 0.0, 0.0)
        model.require((weight * use).sum_by(self.row[box], count) - self.use, 0.0, 0.0)
        rent: Affine = weight * (price * use)
        return rent.sum_by(self.row[box], count)

    def refined(self, solution: Floats) -> "SideRents | None":
        """With the boxes that hold this solution cut in four there. None if it is on their edges already."""
        at = np.column_stack([self.shadow_price.value(solution), self.use.value(solution)])[self.row]
        cut = ((at > self.boxes[..., 0] + 1e-7) & (at < self.boxes[..., 1] - 1e-7)).all(axis=1)
        quarters = np.repeat(self.boxes[cut, None], 4, axis=1)
        for quarter, ends in enumerate(np.ndindex(2, 2)):
            quarters[:, quarter, (0, 1), ends] = at[cut]
        row, boxes = np.r_[self.row[~cut], self.row[cut].repeat(4)], np.vstack([self.boxes[~cut], *quarters])
        return replace(self, row=row, boxes=boxes) if cut.any() else None
