"""What released versions had and the solver no longer uses, in terms of what replaced it. See `moved`."""

from pricemaker.solver.bilevel.price_groups import PriceGroups
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse


class Zones(PriceGroups):
    def __init__(self, zone: Ints, factor: Floats, pattern: Sparse) -> None:
        super().__init__(zone, factor, pattern)


zone = property(lambda groups: groups.group)
