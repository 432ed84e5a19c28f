"""Orders that an exchange accepts or rejects as a whole, over several periods."""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints, Names


@dataclass(frozen=True)
class OrderSteps:
    """One entry per order, step and period, in order of period, order and step. Every scenario has the same."""

    order: Ints
    period: Ints
    name: Names
    # Who sells, or else who buys. The other is NOBODY.
    unit: Ints
    load: Ints
    bus: Ints
    quantity: Floats
    # The MW that a scalable order must get of this step, if it is accepted.
    least: Floats
    price: Floats
    # The step's part of its order's fixed term, for the settlement.
    fixed_per_hour: Floats

    def __len__(self) -> int:
        return len(self.order)

    @property
    def sign(self) -> Floats:
        """1 for a sale and -1 for a purchase."""
        return np.where(self.unit == NOBODY, -1.0, 1.0)


@dataclass(frozen=True)
class Orders:
    """A block gets one ratio of all its steps. A scalable order's steps clear like any others once it is accepted."""

    names: Names
    is_block: Bools
    min_ratio: Floats
    fixed_term: Floats
    # The exclusive group's position in `groups`, or NOBODY.
    group: Ints
    groups: Names
    steps: OrderSteps
    # [period, unit]: the most that a unit's orders can sell, with one alternative from each group.
    capacity: Floats


@dataclass(frozen=True)
class Selection:
    """What became of the orders."""

    # [scenario, order]. A scalable order has no ratio, and gets 0.
    accepted: Bools
    ratio: Floats
    # [scenario, step]
    mw: Floats
