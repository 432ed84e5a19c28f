"""Offers that several columns share, such as one regulation price for all scenarios.

Such offers do not follow from the prices, so finding those that support a dispatch is an LP.
"""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.result import Incumbent
from pricemaker.solver.bilevel.search import dispatch_at_prices
from pricemaker.solver.clearing import pricing
from pricemaker.solver.domain.risk import NEUTRAL, Risk
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import product_range


@dataclass(frozen=True)
class OfferSpace:
    """The columns cost base + weights @ offers. The other arrays have one entry per offer."""

    base: Floats
    weights: Sparse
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
    def cost_range(self) -> pricing.CostRange:
        return pricing.CostRange(*(self.base + end for end in product_range(self.weights, self.lowest, self.highest)))

    def variables(self, model: Builder) -> tuple[Affine, Affine]:
        """The offers as variables, and the columns' costs."""
        offers = model.variables(len(self.lowest), self.lowest, self.highest)
        return offers, offers.mapped(self.weights) + self.base


def add_support(
    model: Builder, follower: Follower, space: OfferSpace, x: Floats, bounded: bool
) -> tuple[Affine, Affine]:
    """Duals and offers under which dispatch x clears the market."""
    clearing, program = follower.clearing, follower.clearing.program
    none = np.zeros(len(x))
    valid = pricing.face(program, x, pricing.CostRange(none, none))
    y = model.variables(len(clearing.rows), valid.dual_lower, valid.dual_upper)
    offers, cost = space.variables(model)
    model.require(y.mapped(program.matrix.T) - cost, valid.worth_lower, valid.worth_upper)
    if bounded:
        model.require(y.mapped(clearing.price_map), follower.bounds.lowest, follower.bounds.highest)
    return y, offers


def most_revenue(follower: Follower, space: OfferSpace, x: Floats) -> float:
    model = Builder()
    y, _ = add_support(model, follower, space, x, bounded=False)
    solution = Highs(model.maximising(y * follower.revenue_rates(x)), {"presolve": "off"}).solve()
    return np.inf if solution.status == "unbounded" else -solution.objective


def supported(follower: Follower, space: OfferSpace, x: Floats, risk: Risk = NEUTRAL) -> Incumbent | None:
    """Dispatch x with the offers and prices, within the bounds, that pay most. None if no offers bring it about."""
    program, model = follower.clearing.program, Builder()
    activity = program.matrix @ x
    if (activity > program.row_upper + 1e-6).any() or (activity < program.row_lower - 1e-6).any():
        return None
    y, offers = add_support(model, follower, space, x, bounded=True)
    solution = Highs(model.maximising(follower.objective_at(model, x, y, risk))).solve().x
    if solution is None:
        return None
    return Incumbent(x, y.value(solution), follower.value(x, y.value(solution), risk), offers.value(solution))


def climbed(follower: Follower, space: OfferSpace, x: Floats | None, risk: Risk = NEUTRAL) -> Incumbent | None:
    """Alternate the best offers for a dispatch and the best dispatch for those offers."""
    best = None
    while x is not None and (point := supported(follower, space, x, risk)) and point.offers is not None:
        if best and point.profit <= best.profit + 1e-7:
            break
        best, cost = point, space.cost(point.offers)
        x = Highs(dispatch_at_prices(follower, point.y, pricing.CostRange(cost, cost))).solve().x
    return best
