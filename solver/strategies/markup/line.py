"""A market whose offered costs are a straight line in the firm's multiplier."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pricemaker.solver.bilevel.follower import DualBounds, Follower
from pricemaker.solver.bilevel.support import OfferSpace
from pricemaker.solver.clearing import designs
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import ENERGY, NO_LOAD, STARTUP, Offers, cost_curves
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.corners import Tangent
from pricemaker.solver.programs.program import Program
from pricemaker.solver.strategies.firm import Firm
from scipy import sparse

TARGETS = {"energy": ENERGY, "no-load": NO_LOAD, "startup": STARTUP}


@dataclass(frozen=True)
class MarkupLine:
    market: Market
    firm: Firm
    target: str
    most: float

    def offers(self, markup: float) -> Offers:
        costs = self._at_cost
        marked = (costs.product == TARGETS[self.target]) & self.firm.active[costs.unit]
        factors = np.where(self.firm.active & (self.target == "energy"), markup, 1.0)
        by_step = np.where(marked, markup, 1.0)
        return replace(costs, price=costs.price * by_step, times_cost=factors, cost_multiple=costs.multiple * by_step)

    @cached_property
    def _at_cost(self) -> Offers:
        return cost_curves(self.market, self.firm.units)

    @cached_property
    def clearing(self) -> MarketLP:
        """At true costs."""
        return designs.build(self.offers(1.0).submitted(self.market))

    @cached_property
    def slope(self) -> Floats:
        return designs.build(self.offers(2.0).submitted(self.market)).program.cost - self.clearing.program.cost

    def at(self, markup: float) -> Program:
        return replace(self.clearing.program, cost=self.clearing.program.cost + (markup - 1) * self.slope)

    def tangent(self, x: Floats) -> Tangent[Floats]:
        """What this dispatch costs the market at every multiplier."""
        return Tangent(float((self.clearing.program.cost - self.slope) @ x), float(self.slope @ x), x)

    def space(self, lowest: float, highest: float) -> OfferSpace:
        none = np.zeros(1, np.int64)
        ends = np.array([lowest]), np.array([highest]), np.ones(1)
        return OfferSpace(
            self.clearing.program.cost - self.slope,
            sparse.csr_array(self.slope[:, None]),
            *ends,
            none,
            none,
            none,
            none,
        )

    def follower(self, program: Program) -> Follower:
        lowest, highest = self.firm.price_range(self.market)
        dearest = self._at_cost.price[self._at_cost.product == ENERGY].max(initial=0) * self.most
        bounds = DualBounds.around(lowest, max(highest, dearest), 0.0)
        return Follower(
            replace(self.clearing, program=program), self.firm.units, bounds, np.zeros(len(program.row_lower), bool)
        )
