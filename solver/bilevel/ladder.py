"""A price measured against a merit order, by one chain of ordered binaries."""

from collections.abc import Callable

import numpy as np
from pricemaker.solver.bilevel.follower import Hint
from pricemaker.solver.programs.arrays import Bools, Floats, Ints
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.tolerances import SOLVER_TOLERANCE


class Ladder:
    """For each rung: `on` lets an offer there run, `full` makes it run in full, and `above` is max(price - rung, 0).

    `known` gives the price from known duals, so that a solver can start from them.
    """

    def __init__(
        self, model: Builder, price: Affine, ends: tuple[float, float], rungs: Floats, known: Callable[[Floats], float]
    ) -> None:
        self.price, self.known, self.rungs = price, known, np.unique(rungs)
        (low, high), count = ends, len(self.rungs)
        self.on = model.variables(count, self.rungs <= low, self.rungs <= high, integer=True)
        self.full = model.variables(count, self.rungs < low, self.rungs < high, integer=True)
        model.require(self.on - self.full, lower=0.0)
        model.require(self.full[np.arange(count - 1)] - self.on[np.arange(1, count)], lower=0.0)
        gaps = np.diff(np.concatenate([[low], np.clip(self.rungs, low, high), [high]]))
        climbed = model.variables(count + 1, 0.0, gaps)
        model.require(climbed[np.arange(count)] - self.on * gaps[:-1], lower=0.0)
        model.require(climbed[np.arange(1, count + 1)] - self.full * gaps[1:], upper=0.0)
        model.require(price - climbed.sum(), low, low)
        rung, gap = np.nonzero(np.arange(count)[:, None] < np.arange(count + 1))
        self.above = climbed[gap].sum_by(rung, count) + np.maximum(low - self.rungs, 0)

    def at(self, prices: Floats | float) -> Ints:
        return np.searchsorted(self.rungs, np.atleast_1d(prices))

    def keep_below(self, model: Builder, higher: "Ladder") -> None:
        """Tell the binaries that this price is no greater than the other."""
        if not len(higher.rungs):
            return
        under = np.searchsorted(higher.rungs, self.rungs, side="right") - 1
        same = (under >= 0) & (higher.rungs[under] == self.rungs)
        for own, other in ((self.on, higher.on), (self.full, higher.full), (self.above, higher.above)):
            model.require(own[same] - other[under[same]], upper=0.0)
        between = (under >= 0) & ~same
        model.require(self.on[between] - higher.full[under[between]], upper=0.0)

    def hint(self) -> Hint:
        def values(_: Floats, y: Floats) -> Bools:
            price = self.known(y)
            return np.concatenate([price > self.rungs - SOLVER_TOLERANCE, price > self.rungs + SOLVER_TOLERANCE])

        return Affine.stack([self.on, self.full]), values
