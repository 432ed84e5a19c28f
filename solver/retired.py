"""What released versions had and the solver no longer uses, in terms of what replaced it. See `moved`."""

from pricemaker.solver.bilevel.price_groups import PriceGroups
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.markets.families import (
    COMMITMENT,
    MERIT_ORDER,
    ORDERS,
    REAL_TIME,
    WITHIN_A_PERIOD,
)
from pricemaker.solver.markets.structure import Structure
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse


class Zones(PriceGroups):
    def __init__(self, zone: Ints, factor: Floats, pattern: Sparse) -> None:
        super().__init__(zone, factor, pattern)


zone = property(lambda groups: groups.group)


has_limits = property(lambda clearing: not Structure.of(clearing).within(REAL_TIME))
is_coupled = property(lambda market: not structure_of(market).within(MERIT_ORDER | REAL_TIME | ORDERS | COMMITMENT))
periods_are_linked = property(lambda market: market.has_integers or not structure_of(market).within(WITHIN_A_PERIOD))
has_budgets = property(lambda market: bool(market.is_store.any() or market.sides.over_horizon.any()))
SIDES = ("side_period", "side_horizon")
