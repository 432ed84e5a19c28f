"""Offer curves, and the market as the operator sees it once they are submitted."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from pricemaker.solver.arrays import Bools, Floats, Ints, before_in_group
from pricemaker.solver.market import Blocks, Market


@dataclass(frozen=True)
class Offers:
    """Rising steps of the marked units, in order of period and unit. Every scenario sees the same ones.

    Must-run output is not offered: it comes first whatever the price.
    """

    units: Bools
    period: Ints
    unit: Ints
    quantity: Floats
    price: Floats

    @classmethod
    def of(cls, units: Bools, period: Ints, unit: Ints, quantity: Floats, price: Floats) -> "Offers":
        """From steps in any order."""
        order = np.lexsort((price, unit, period))
        return cls(units, period[order], unit[order], quantity[order], price[order])

    @classmethod
    def from_frame(cls, market: Market, units: Bools, steps: pl.DataFrame) -> "Offers":
        """From rows like those of the `offers` view."""
        unit = np.searchsorted(market.units.names, steps["unit"].to_numpy())
        period = steps["period"].to_numpy().astype(np.int64) - 1
        return cls.of(units, period, unit, steps["quantity_mw"].to_numpy(), steps["price"].to_numpy())

    @property
    def curve(self) -> Ints:
        return self.period * len(self.units) + self.unit

    @property
    def step(self) -> Ints:
        return before_in_group(self.curve, np.ones(len(self.unit))).astype(np.int64) + 1

    def true_cost(self, market: Market) -> Floats:
        """The marginal cost at the middle of each step."""
        costs = cost_curves(market, self.units)
        if not len(costs.price):
            return self.price
        first, last = (np.searchsorted(costs.curve, self.curve, side) for side in ("left", "right"))
        edges = np.concatenate([[0.0], np.cumsum(costs.quantity)])
        middle = edges[first] + before_in_group(self.curve, self.quantity) + self.quantity / 2
        return costs.price.take(np.minimum(np.searchsorted(edges, middle, side="right"), np.maximum(last, 1)) - 1)

    def frame(self, market: Market) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "unit": pl.Series(market.units.names[self.unit], dtype=pl.String),
                "period": self.period + 1,
                "step": self.step,
                "quantity_mw": self.quantity,
                "price": self.price,
                "cost": self.true_cost(market),
            }
        ).with_columns(product=pl.lit("energy"))

    def submitted(self, market: Market) -> Market:
        """The market with these offers in place of the units' costs. Availability trims the dearest MW."""
        count = len(market.scenarios)
        slot = (np.arange(count)[:, None] * market.periods + self.period).ravel()
        names = self.step.astype(str).astype(object)
        steps = Blocks(
            slot,
            np.tile(self.unit, count),
            np.tile(names, count),
            np.tile(self.quantity, count),
            np.tile(self.price, count),
            np.zeros(len(slot), bool),
        )
        steps = replace(steps, quantity=steps.filled(market.most_output - market.least_output))
        kept = market.supply[market.supply.fixed | ~self.units[market.supply.holder]]
        return replace(market, supply=kept.merged(steps))


def cost_curves(market: Market, units: Bools) -> Offers:
    """Offers at cost. Where scenarios differ, the one with the most capacity stands for all."""
    room = (market.most_output - market.least_output).reshape(len(market.scenarios), market.periods, -1)
    blocks = market.supply[units[market.supply.holder] & ~market.supply.fixed & (market.supply.quantity > 0)]
    scenario, period = np.divmod(blocks.slot, market.periods)
    fullest = scenario == room.argmax(axis=0)[period, blocks.holder]
    blocks = blocks[fullest]
    return Offers.of(units, period[fullest], blocks.holder, blocks.quantity, blocks.price)
