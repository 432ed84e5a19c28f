"""What released versions had and the solver no longer uses, in terms of what replaced it. See `moved`."""

from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.price_groups import PriceGroups
from pricemaker.solver.bilevel.support import OfferSpace, most_revenue, price_lp
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.clearing.pricing import CostRange
from pricemaker.solver.markets.families import (
    COMMITMENT,
    MERIT_ORDER,
    ORDERS,
    REAL_TIME,
    WITHIN_A_PERIOD,
)
from pricemaker.solver.markets.structure import Structure
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse
from pricemaker.solver.programs.builder import Affine, Builder


class Zones(PriceGroups):
    def __init__(self, zone: Ints, factor: Floats, pattern: Sparse) -> None:
        super().__init__(zone, factor, pattern)


zone = property(lambda groups: groups.group)


has_limits = property(lambda clearing: not Structure.of(clearing).within(REAL_TIME))
is_coupled = property(lambda market: not structure_of(market).within(MERIT_ORDER | REAL_TIME | ORDERS | COMMITMENT))
periods_are_linked = property(lambda market: market.has_integers or not structure_of(market).within(WITHIN_A_PERIOD))
has_budgets = property(lambda market: bool(market.is_store.any() or market.sides.over_horizon.any()))
SIDES = ("side_period", "side_horizon")


def add_support(model: Builder, follower: Follower, space: OfferSpace, x: Floats, bounded: bool) -> tuple[Affine, ...]:
    lp = price_lp(follower, space, x, bounded, model)
    return lp.y, lp.offers


def best_revenue(follower: Follower, x: Floats, costs: CostRange) -> float:
    return most_revenue(follower, costs, x)
