"""The two halves of a firm's problem. With the dispatch fixed, the best prices and offers that support it are an LP.
With the prices fixed, so is the best dispatch that they clear.
"""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.result import Incumbent
from pricemaker.solver.clearing import pricing
from pricemaker.solver.clearing.pricing import CostRange
from pricemaker.solver.domain.risk import NEUTRAL, Risk
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Program, product_range
from pricemaker.solver.programs.tolerances import MW_TOLERANCE, ROUNDING, SOLVER_TOLERANCE


@dataclass(frozen=True)
class OfferSpace:
    """Offers that columns share, as scenarios do a regulation price. The columns cost base + weights @ offers."""

    base: Floats
    weights: Sparse
    # Per offer.
    lowest: Floats
    highest: Floats
    at_cost: Floats
    product: Ints
    period: Ints
    unit: Ints
    # The block's place among its unit's, from 0.
    rank: Ints

    def cost(self, offers: Floats) -> Floats:
        cost: Floats = self.base + self.weights @ offers
        return cost

    @property
    def cost_range(self) -> CostRange:
        return CostRange(*(self.base + end for end in product_range(self.weights, self.lowest, self.highest)))

    def variables(self, model: Builder) -> tuple[Affine, Affine]:
        """The offers as variables, and the columns' costs."""
        offers = model.variables(len(self.lowest), self.lowest, self.highest)
        return offers, offers.mapped(self.weights) + self.base


def price_lp(
    follower: Follower, offers: OfferSpace | CostRange, x: Floats, bounded: bool = False, model: Builder | None = None
) -> pricing.PriceLP:
    """The prices at which some of these offers bring dispatch x about. If `bounded`, within the follower's range."""
    clearing, none = follower.clearing, np.zeros(len(x))
    if isinstance(offers, OfferSpace):
        lp = pricing.PriceLP(
            clearing, pricing.face(clearing.program, x, CostRange(none, none)), offers.variables, model
        )
    else:
        lp = pricing.PriceLP(clearing, pricing.face(clearing.program, x, offers, follower.unpriced))
    if bounded:
        lp.model.require(lp.price, follower.bounds.lowest, follower.bounds.highest)
    return lp


def most_revenue(follower: Follower, space: OfferSpace | CostRange, x: Floats) -> float:
    """The most that any valid prices pay the firm for dispatch x. Infinite if the market has no slack at all."""
    lp = price_lp(follower, space, x)
    best = lp.paying_most(lp.y * follower.revenue_rates(x), presolve=False)
    return np.inf if best.status == "unbounded" else -best.objective


def best_prices_for(follower: Follower, costs: CostRange, x: Floats) -> Incumbent | None:
    """The dispatch with the valid prices that pay the firm most. None if there are none, or no best."""
    lp = price_lp(follower, costs, x)
    best = lp.paying_most(lp.y * follower.revenue_rates(x), lp.idle_duals, presolve=False).x
    return None if best is None else Incumbent(x, lp.y.value(best), follower.profit(x, lp.y.value(best)))


def supported(follower: Follower, space: OfferSpace, x: Floats, risk: Risk = NEUTRAL) -> Incumbent | None:
    """Dispatch x with the offers and prices, within the bounds, that pay most. None if no offers bring it about."""
    program = follower.clearing.program
    activity = program.matrix @ x
    if (activity > program.row_upper + MW_TOLERANCE).any() or (activity < program.row_lower - MW_TOLERANCE).any():
        return None
    lp = price_lp(follower, space, x, bounded=True)
    if (best := lp.paying_most(follower.objective_at(lp.model, x, lp.y, risk)).x) is None:
        return None
    y = lp.y.value(best)
    return Incumbent(x, y, follower.value(x, y, risk), lp.offers.value(best))


def dispatch_at_prices(follower: Follower, y: Floats, costs: CostRange) -> Program:
    """The LP that picks, of the dispatches that these duals clear, the one that pays the firm most."""
    program = follower.clearing.program
    worth = program.matrix.T @ y
    return replace(
        program,
        cost=-follower.margins(y) * follower.column_weight,
        lower=np.where(worth > costs.highest + SOLVER_TOLERANCE, program.upper, program.lower),
        upper=np.where(worth < costs.lowest - SOLVER_TOLERANCE, program.lower, program.upper),
        row_lower=np.where(y < -ROUNDING, program.row_upper, program.row_lower),
        row_upper=np.where(y > ROUNDING, program.row_lower, program.row_upper),
    )


def climbed(follower: Follower, space: OfferSpace, x: Floats | None, risk: Risk = NEUTRAL) -> Incumbent | None:
    """Alternate the best offers for a dispatch and the best dispatch for those offers."""
    best = None
    while x is not None and (point := supported(follower, space, x, risk)) and point.offers is not None:
        if best and point.profit <= best.profit + SOLVER_TOLERANCE:
            break
        best, cost = point, space.cost(point.offers)
        x = Highs(dispatch_at_prices(follower, point.y, CostRange(cost, cost))).solve().x
    return best
