"""Offer curves, and the market as the operator sees it once they are submitted."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl
from pricemaker.solver.arrays import Bools, Floats, Ints, before_in_group, sum_by
from pricemaker.solver.market import Blocks, Market, Stages

PRODUCTS = ("energy", "up", "down", "real_time", "no_load", "startup")
ENERGY, UP, DOWN, REAL_TIME, NO_LOAD, STARTUP = range(len(PRODUCTS))


@dataclass(frozen=True)
class Offers:
    """Rising steps of the marked units, in order of product, period and unit. Every scenario sees the same ones.

    Must-run output is not offered: it comes first whatever the price. Regulation and a variable
    unit's real-time output have one step each.
    """

    units: Bools
    period: Ints
    unit: Ints
    quantity: Floats
    price: Floats
    product: Ints
    # If set, each scenario prices a unit's MW at this multiple of its own true costs.
    times_cost: Floats | None = None

    @classmethod
    def of(
        cls, units: Bools, period: Ints, unit: Ints, quantity: Floats, price: Floats, product: Ints | int = ENERGY
    ) -> "Offers":
        """From steps in any order."""
        products = np.broadcast_to(product, len(period))
        order = np.lexsort((price, unit, period, products))
        return cls(units, period[order], unit[order], quantity[order], price[order], products[order])

    @classmethod
    def joined(cls, parts: Sequence["Offers"]) -> "Offers":
        arrays = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)[1:-1])
        return cls.of(np.any([part.units for part in parts], axis=0), *arrays)

    @classmethod
    def from_frame(cls, market: Market, units: Bools, steps: pl.DataFrame) -> "Offers":
        """From rows like those of the `offers` view."""
        unit = steps["unit"].cast(pl.Enum(list(market.units.names))).to_physical().to_numpy().astype(np.int64)
        period = steps["period"].to_numpy().astype(np.int64) - 1
        product = steps["product"].cast(pl.Enum(PRODUCTS)).to_physical().to_numpy().astype(np.int64)
        return cls.of(units, period, unit, steps["quantity_mw"].to_numpy(), steps["price"].to_numpy(), product)

    def __getitem__(self, which: Bools | Ints) -> "Offers":
        return replace(self, **{field.name: getattr(self, field.name)[which] for field in fields(self)[1:-1]})

    @property
    def curve(self) -> Ints:
        """A number for each product, period and unit that rises in their order."""
        return (self.product << 48) + self.period * len(self.units) + self.unit

    @property
    def step(self) -> Ints:
        return before_in_group(self.curve, np.ones(len(self.unit))).astype(np.int64) + 1

    def capped(self, most: Floats) -> "Offers":
        """With each curve of energy cut off at `most` [period, unit]."""
        left = most[self.period, self.unit] - before_in_group(self.curve, self.quantity)
        quantity = np.where(self.product == ENERGY, np.clip(left, 0, self.quantity), self.quantity)
        # A curve keeps its first step, so that offering nothing is on record.
        return replace(self, quantity=quantity)[(quantity > 0) | (self.step == 1)]

    def true_cost(self, market: Market) -> Floats:
        """The marginal cost at the middle of each step."""
        costs = cost_curves(market, self.units)
        if not len(costs.price):
            return self.price
        first, last = (np.searchsorted(costs.curve, self.curve, side) for side in ("left", "right"))
        edges = np.concatenate([[0.0], np.cumsum(costs.quantity)])
        middle = edges[first] + before_in_group(self.curve, self.quantity) + self.quantity / 2 + 1e-9
        return costs.price.take(np.minimum(np.searchsorted(edges, middle, side="right"), np.maximum(last, 1)) - 1)

    def frame(self, market: Market) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "unit": pl.Series(market.units.names[self.unit], dtype=pl.String),
                "product": pl.Series(PRODUCTS).gather(self.product),
                "period": self.period + 1,
                "step": self.step,
                "quantity_mw": self.quantity,
                "price": self.price,
                "cost": self.true_cost(market),
            }
        )

    def submitted(self, market: Market) -> Market:
        """The market with these offers in place of the units' costs. Availability trims the dearest MW."""
        if market.stages:
            return replace(market, stages=self._in_stages(market.stages))
        room = market.most_output - market.least_output
        if data := market.commitment:
            no_load, startup = (
                self._placed(product, values, self.price, values)
                for product, values in ((NO_LOAD, data.no_load), (STARTUP, data.startup))
            )
            market = replace(market, commitment=replace(data, no_load=no_load, startup=startup))
        if self.times_cost is not None:
            energy, supply = self[self.product == ENERGY], market.supply
            total = sum_by(energy.curve, energy.quantity, market.periods * len(self.units)).reshape(market.periods, -1)
            most = np.where(self.units, np.tile(total, (len(market.scenarios), 1)), np.inf) + market.least_output
            price = supply.price * np.where(supply.fixed, 1.0, self.times_cost[supply.holder])
            return replace(market, supply=replace(supply, quantity=supply.filled(most), price=price))
        return replace(market, supply=self._cut_at_idle(market)._replacing(market.supply, room, len(market.scenarios)))

    def _cut_at_idle(self, market: Market) -> "Offers":
        """So that each step of a store either charges or discharges."""
        if not market.is_store[self.unit].any():
            return self
        idle = sum_by(market.stores.unit, market.stores.charge, len(self.units))[self.unit]
        below = np.clip(idle - before_in_group(self.curve, self.quantity), 0, self.quantity)
        parts = np.column_stack([below, self.quantity - below]).ravel()
        return replace(self[np.repeat(np.arange(len(below)), 2)], quantity=parts)[parts > 0]

    def _replacing(self, supply: Blocks, room: Floats, scenarios: int) -> Blocks:
        energy = self[self.product == ENERGY]
        slot = (np.arange(scenarios)[:, None] * (len(room) // scenarios) + energy.period).ravel()
        arrays = (energy.unit, energy.step.astype(str).astype(object), energy.quantity, energy.price)
        unit, name, quantity, price = (np.tile(array, scenarios) for array in arrays)
        steps = Blocks(slot, unit, name, quantity, price, np.zeros(len(slot), bool))
        steps = replace(steps, quantity=steps.filled(room))
        return supply[supply.fixed | ~self.units[supply.holder]].merged(steps)

    def _placed(self, product: int, values: Floats, own: Floats, unoffered: Floats | float) -> Floats:
        """`values` [period, unit] with those of this product's steps put in."""
        result, steps = np.where(self.units, unoffered, values), self.product == product
        result[self.period[steps], self.unit[steps]] = own[steps]
        return result

    def _in_stages(self, stages: Stages) -> Stages:
        blocks, offered = stages.schedule, self._placed
        return replace(
            stages,
            schedule=self._replacing(blocks, blocks.total(blocks.quantity - blocks.lower, stages.up_mw.shape), 1),
            up_mw=np.minimum(offered(UP, stages.up_mw, self.quantity, 0.0), stages.up_mw),
            down_mw=np.minimum(offered(DOWN, stages.down_mw, self.quantity, 0.0), stages.down_mw),
            up_price=offered(UP, stages.up_price, self.price, stages.up_price),
            down_price=offered(DOWN, stages.down_price, self.price, stages.down_price),
            real_time_price=offered(REAL_TIME, stages.real_time_price, self.price, stages.real_time_price),
        )


def cost_curves(market: Market, units: Bools) -> Offers:
    """Offers at cost. Where scenarios differ, the one with the most capacity stands for all."""
    blocks = market.stages.schedule if market.stages else market.supply
    blocks = blocks[units[blocks.holder] & ~blocks.fixed & (blocks.quantity > 0)]
    if stages := market.stages:
        parts = [Offers.of(units, blocks.slot, blocks.holder, blocks.quantity, blocks.price)]
        for product, mw, price in (
            (UP, stages.up_mw, stages.up_price),
            (DOWN, stages.down_mw, stages.down_price),
            (
                REAL_TIME,
                blocks.total(blocks.quantity, stages.up_mw.shape) * market.units.variable,
                stages.real_time_price,
            ),
        ):
            period, unit = np.nonzero(mw * units)
            parts.append(Offers.of(units, period, unit, mw[period, unit], price[period, unit], product))
        return Offers.joined(parts)
    room = (market.most_output - market.least_output).reshape(len(market.scenarios), market.periods, -1)
    scenario, period = np.divmod(blocks.slot, market.periods)
    fullest = scenario == room.argmax(axis=0)[period, blocks.holder]
    blocks = blocks[fullest]
    parts = [Offers.of(units, period[fullest], blocks.holder, blocks.quantity, blocks.price)]
    if data := market.commitment:
        for product, cost in ((NO_LOAD, data.no_load), (STARTUP, data.startup)):
            period, unit = np.nonzero(cost * units)
            parts.append(Offers.of(units, period, unit, np.zeros(len(unit)), cost[period, unit], product))
    return Offers.joined(parts)


def completed_at_cost(market: Market, offers: Offers) -> Offers:
    """With the curves that the offers leave out put in at cost."""
    at_cost = cost_curves(market, offers.units)
    return Offers.joined([offers, at_cost[~np.isin(at_cost.curve, offers.curve)]])
