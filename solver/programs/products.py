"""Products of two expressions in a MILP. They are estimated within boxes, which are split as need be."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.programs.arrays import Floats, Ints
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.tolerances import SOLVER_TOLERANCE


@dataclass(frozen=True)
class Products:
    left: Affine
    right: Affine
    # Per box: its product, and [box, left | right, low | high].
    product: Ints
    boxes: Floats

    @classmethod
    def of(cls, model: Builder, left: Affine, right: Affine) -> "Products":
        return cls(left, right, np.arange(len(left)), np.transpose([model.range(left), model.range(right)], (2, 0, 1)))

    def estimate(self, model: Builder) -> Affine:
        """Each is a mean of the corners of one of its boxes. That allows the true value, and no other on an edge."""
        chosen, weight = model.binaries(len(self.product)), model.variables(4 * len(self.product))
        box, left_end, right_end = np.indices((len(self.product), 2, 2)).reshape(3, -1)
        left, right, count = self.boxes[box, 0, left_end], self.boxes[box, 1, right_end], len(self.left)
        model.require(chosen.sum_by(self.product, count), 1.0, 1.0)
        model.require(weight.sum_by(box, len(self.product)) - chosen, 0.0, 0.0)
        model.require((weight * left).sum_by(self.product[box], count) - self.left, 0.0, 0.0)
        model.require((weight * right).sum_by(self.product[box], count) - self.right, 0.0, 0.0)
        value: Affine = weight * (left * right)
        return value.sum_by(self.product[box], count)

    def refined(self, solution: Floats) -> "Products | None":
        """With the boxes that hold this solution cut in four there. None if it is on their edges already."""
        at = np.column_stack([self.left.value(solution), self.right.value(solution)])[self.product]
        cut = ((at > self.boxes[..., 0] + SOLVER_TOLERANCE) & (at < self.boxes[..., 1] - SOLVER_TOLERANCE)).all(axis=1)
        quarters = np.repeat(self.boxes[cut, None], 4, axis=1)
        for quarter, ends in enumerate(np.ndindex(2, 2)):
            quarters[:, quarter, (0, 1), ends] = at[cut]
        product = np.r_[self.product[~cut], self.product[cut].repeat(4)]
        return replace(self, product=product, boxes=np.vstack([self.boxes[~cut], *quarters])) if cut.any() else None
