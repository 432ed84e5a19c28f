"""Offer curves, and the market as the operator sees it once they are submitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from pricemaker.solver.domain.market import Blocks, Market, Stages
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, before_in_group, spans, sum_by
from pricemaker.solver.programs.tolerances import ROUNDING

PRODUCTS = ("energy", "up", "down", "real_time", "no_load", "startup")
ENERGY, UP, DOWN, REAL_TIME, NO_LOAD, STARTUP = range(len(PRODUCTS))
_PER_STEP = ("period", "unit", "quantity", "price", "product")
# This part of a block away from its end is surely inside it.
_INSIDE = 1e-6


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
    # Per unit. If set, the true blocks are submitted at these multiples of their cost, up to the MW of the steps.
    times_cost: Floats | None = None
    # Per step, where no one price can say it: each scenario prices these MW at this multiple of its own true costs.
    # `price` is then that of the scenario with the most capacity. NaN for the others, and None if all are NaN.
    cost_multiple: Floats | None = None

    @classmethod
    def of(
        cls,
        units: Bools,
        period: Ints,
        unit: Ints,
        quantity: Floats,
        price: Floats,
        product: Ints | int = ENERGY,
        cost_multiple: Floats | None = None,
    ) -> "Offers":
        """From steps in any order."""
        products = np.broadcast_to(product, len(period))
        steps = cls(units, period, unit, quantity, price, products, cost_multiple=cost_multiple)
        return steps[np.lexsort((price, unit, period, products))]

    @classmethod
    def joined(cls, parts: Sequence["Offers"]) -> "Offers":
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_STEP}
        multiple = np.concatenate([part.multiple for part in parts])
        return cls.of(np.any([part.units for part in parts], axis=0), **arrays, cost_multiple=multiple)

    @classmethod
    def from_frame(cls, market: Market, units: Bools, steps: pl.DataFrame) -> "Offers":
        """From rows like those of the `offers` view."""
        steps = steps.sort("step", maintain_order=True) if "step" in steps else steps
        return cls.of(
            units,
            period=steps["period"].to_numpy().astype(np.int64) - 1,
            unit=steps["unit"].cast(pl.Enum(list(market.units.names))).to_physical().to_numpy().astype(np.int64),
            quantity=steps["quantity_mw"].to_numpy(),
            price=steps["price"].to_numpy(),
            product=steps["product"].cast(pl.Enum(PRODUCTS)).to_physical().to_numpy().astype(np.int64),
            cost_multiple=steps["times_cost"].cast(pl.Float64).to_numpy() if "times_cost" in steps else None,
        )

    def __getitem__(self, which: Bools | Ints) -> "Offers":
        arrays = {name: getattr(self, name)[which] for name in _PER_STEP}
        return replace(self, **arrays, cost_multiple=self.multiple[which])

    @property
    def multiple(self) -> Floats:
        return np.full(len(self.price), np.nan) if self.cost_multiple is None else self.cost_multiple

    @property
    def curve(self) -> Ints:
        """A number for each product, period and unit that rises in their order."""
        return (self.product << 48) + self.period * len(self.units) + self.unit

    @property
    def step(self) -> Ints:
        return before_in_group(self.curve, np.ones(len(self.unit))).astype(np.int64) + 1

    @property
    def end_mw(self) -> Floats:
        """How far along its curve each step ends."""
        return before_in_group(self.curve, self.quantity) + self.quantity

    def total_mw(self, curve: Ints) -> Floats:
        """The size of each of these curves."""
        first, last = (np.searchsorted(self.curve, curve, side) for side in ("left", "right"))
        edges = np.concatenate([[0.0], np.cumsum(self.quantity)])
        return np.asarray(edges[last] - edges[first])

    def capped(self, most: Floats) -> "Offers":
        """With each curve of energy cut off at `most` [period, unit]."""
        left = most[self.period, self.unit] - before_in_group(self.curve, self.quantity)
        quantity = np.where(self.product == ENERGY, np.clip(left, 0, self.quantity), self.quantity)
        # A curve keeps its first step, so that offering nothing is on record.
        return replace(self, quantity=quantity)[(quantity > 0) | (self.step == 1)]

    def filled_up(self, whole: "Offers") -> "Offers":
        """With the MW that the curves of `whole` have beyond these. A product with one step just grows."""
        first, last = (np.searchsorted(self.curve, whole.curve, side) for side in ("left", "right"))
        beyond = whole.end_mw - self.total_mw(whole.curve)
        missing, grows = np.clip(beyond, 0, whole.quantity).round(9), (whole.product != ENERGY) & (last > first)
        grown = replace(self, quantity=self.quantity + sum_by(first[grows], missing[grows], len(self.quantity)))
        return Offers.joined([grown, replace(whole, quantity=missing)[~grows & (missing > 0)]])

    def true_cost(self, market: Market) -> Floats:
        """The marginal cost at the middle of each step."""
        costs = cost_curves(market, self.units)
        middle = before_in_group(self.curve, self.quantity) + self.quantity / 2 + ROUNDING
        return costs.price_at(self.curve, middle) if len(costs.price) else self.price

    def price_at(self, curve: Ints, mw: Floats) -> Floats:
        """The price that each of these curves asks so many MW along."""
        first, last = (np.searchsorted(self.curve, curve, side) for side in ("left", "right"))
        edges = np.concatenate([[0.0], np.cumsum(self.quantity)])
        step = np.searchsorted(edges, edges[first] + mw, side="right")
        return self.price.take(np.minimum(step, np.maximum(last, 1)) - 1)

    def frame(self, market: Market) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "unit": pl.Series(market.units.names[self.unit], dtype=pl.String),
                "product": pl.Series(PRODUCTS).gather(self.product),
                "period": self.period + market.first_period,
                "step": self.step,
                "quantity_mw": self.quantity,
                "price": self.price,
                "cost": self.true_cost(market),
                "times_cost": pl.Series(self.multiple, nan_to_null=True),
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
        steps, multiple = replace(steps, quantity=steps.filled(room)), np.tile(energy.multiple, scenarios)
        if not np.isnan(multiple).all():
            steps = _following_costs(steps, multiple, supply[~supply.fixed], len(self.units))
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


def _following_costs(steps: Blocks, multiple: Floats, costs: Blocks, units: int) -> Blocks:
    """Cut each step that has a multiple where its slot's true blocks end, and price the pieces by their costs."""
    step_cell, block_cell = (blocks.slot * units + blocks.holder for blocks in (steps, costs))
    step, block, overlap = overlaps(step_cell, steps.quantity, block_cell, costs.quantity, ~np.isnan(multiple))
    pieces = replace(steps[step], quantity=overlap, price=multiple[step] * costs.price[block])
    return steps[np.isnan(multiple)].merged(pieces[overlap > ROUNDING])


def overlaps(
    step_curve: Ints, step_mw: Floats, block_curve: Ints, block_mw: Floats, among: Bools
) -> tuple[Ints, Ints, Floats]:
    """Each pair of one of these steps and a block of its curve, with the MW that they share: 0 or less if none."""
    chosen = np.flatnonzero(among)
    first, last = (np.searchsorted(block_curve, step_curve[chosen], side) for side in ("left", "right"))
    step, block = np.repeat(chosen, last - first), spans(first, last - first)
    starts = before_in_group(step_curve, step_mw)[step], before_in_group(block_curve, block_mw)[block]
    return step, block, np.minimum(starts[0] + step_mw[step], starts[1] + block_mw[block]) - np.maximum(*starts)


def cost_curves(market: Market, units: Bools) -> Offers:
    """Offers at cost. The scenario with the most capacity gives the steps, which follow the others' costs."""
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
    energy = Offers.of(units, period[fullest], blocks.holder[fullest], blocks.quantity[fullest], blocks.price[fullest])
    # A block that the steps price wrongly at either end shows that the scenarios' costs differ.
    curve, start = (
        period * len(units) + blocks.holder,
        before_in_group(blocks.slot * len(units) + blocks.holder, blocks.quantity),
    )
    ends = [start + blocks.quantity * part for part in (_INSIDE, 1 - _INSIDE)]
    differs = np.any([energy.price_at(curve, mw) != blocks.price for mw in ends], axis=0) & ~fullest
    parts = [replace(energy, cost_multiple=np.where(np.isin(energy.curve, curve[differs]), 1.0, np.nan))]
    if data := market.commitment:
        for product, cost in ((NO_LOAD, data.no_load), (STARTUP, data.startup)):
            period, unit = np.nonzero(cost * units)
            parts.append(Offers.of(units, period, unit, np.zeros(len(unit)), cost[period, unit], product))
    return Offers.joined(parts)


def completed_at_cost(market: Market, offers: Offers) -> Offers:
    """With the curves that the offers leave out put in at cost."""
    at_cost = cost_curves(market, offers.units)
    return Offers.joined([offers, at_cost[~np.isin(at_cost.curve, offers.curve)]])
