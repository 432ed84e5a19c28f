"""Block orders, exclusive groups and scalable complex orders, as in EUPHEMIA's public description.

These are the limits on what may be accepted. That no order is accepted at a loss is a condition on the prices, which
`clearing.selection` adds.
"""

from typing import Any

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.orders import Orders
from pricemaker.solver.markets.model import SLOT, Expression, MarketModel
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints
from pricemaker.warehouse.errors import PricemakerError, listing

ACCEPTED, RATIO, MW = "order_accepted", "order_ratio", "order_mw"
LIMITS = ("ratio_min", "ratio_max", "exclusive_group", "block_profile", "step_min", "step_max")


def refuse_orders(market: Market, where: str) -> None:
    if market.orders:
        raise PricemakerError(
            f"{where} cannot handle block and scalable orders ({listing(market.orders.names)}). "
            "Use the energy market with --method auto, or load OMIE's files with --simple-orders."
        )


def add_orders(model: MarketModel) -> None:
    orders = model.market.orders
    if not orders:
        return
    layout = _Layout(model, orders)
    accepted = _add_acceptance(model, orders)
    mw = model.add_variables(0, layout.of(orders.steps.quantity), name=MW, mask=layout.exists)
    injected = mw.fillna(0) * layout.of(orders.steps.sign)
    model.add_cost(injected * layout.of(orders.steps.price))
    model.inject(injected, "order_step", layout.bus)
    if orders.is_block.any():
        _add_blocks(model, orders, layout, accepted, mw)
    if not orders.is_block.all():
        _add_scalable_orders(model, orders, layout, accepted, mw)


def first_periods(orders: Orders) -> Ints:
    """An order's own variables stand in its first period, so that different days stay apart."""
    return orders.steps.period[np.unique(orders.steps.order, return_index=True)[1]]


class _Layout:
    """The steps along the dimension `order_step`, which has each order's step once for all periods."""

    def __init__(self, model: MarketModel, orders: Orders) -> None:
        steps, self._model = orders.steps, model
        number = np.unique(steps.name, return_inverse=True)[1]
        _, first, place = np.unique(steps.order * len(steps) + number, return_index=True, return_inverse=True)
        model.add_dimension("order", orders.names)
        model.add_dimension("order_step", orders.names[steps.order[first]] + "/" + steps.name[first])
        self._cells, self._order, self.bus = (steps.period, place), steps.order[first], steps.bus[first]
        self.exists = self.of(np.ones(len(steps), bool))

    def of(self, values: Floats | Bools) -> Any:
        """A value per step, with labels."""
        grid = np.zeros([len(self._model.index[name]) for name in (*SLOT, "order_step")], values.dtype)
        grid[:, *self._cells] = values
        return self._model.per(grid, *SLOT, "order_step")

    def for_each_step(self, of_order: Expression) -> Expression:
        return of_order.isel(order=self._model.per(self._order, "order_step")).drop_vars("order")


def _once(model: MarketModel, period: Ints, dimension: str, among: Bools | bool = True) -> Any:
    """A mask that holds for each entry of a dimension in one period."""
    here = (np.arange(model.market.periods)[:, None] == period) & among
    return model.per(np.tile(here, (len(model.index["scenario"]), 1)), *SLOT, dimension)


def _add_acceptance(model: MarketModel, orders: Orders) -> Expression:
    """accepted is 0 or 1. The fixed term of an accepted order counts against welfare."""
    once = _once(model, first_periods(orders), "order")
    accepted = model.add_variables(0, 1, model.each("order"), name=ACCEPTED, mask=once, integer=True)
    model.add_cost(accepted.fillna(0) * (model.per(orders.fixed_term, "order") / model.hours))
    return accepted


def _add_blocks(model: MarketModel, orders: Orders, layout: _Layout, accepted: Expression, mw: Expression) -> None:
    """min ratio * accepted <= ratio <= accepted, and MW = ratio * size in every step of a block."""
    once = _once(model, first_periods(orders), "order", orders.is_block)
    ratio = model.add_variables(0, 1, model.each("order"), name=RATIO, mask=once)
    model.add_constraints(ratio - accepted * model.per(orders.min_ratio, "order") >= 0, name="ratio_min", mask=once)
    model.add_constraints(ratio - accepted <= 0, name="ratio_max", mask=once)
    whole = ratio.fillna(0).sum("period")
    profile = layout.for_each_step(whole) * layout.of(orders.steps.quantity)
    model.add_constraints(mw - profile == 0, name="block_profile", mask=layout.of(orders.is_block[orders.steps.order]))
    if len(orders.groups):
        _add_exclusive_groups(model, orders, whole)


def _add_exclusive_groups(model: MarketModel, orders: Orders, ratio: Expression) -> None:
    """The ratios of a group's blocks sum to at most 1."""
    model.add_dimension("group", orders.groups)
    grouped = np.flatnonzero(orders.group != NOBODY)
    first = first_periods(orders)[grouped[np.unique(orders.group[grouped], return_index=True)[1]]]
    once = _once(model, first, "group")
    total = model.total(ratio.isel(order=grouped), "order", "group", orders.group.clip(0))
    model.add_constraints(total * once <= 1, name="exclusive_group", mask=once)


def _add_scalable_orders(
    model: MarketModel, orders: Orders, layout: _Layout, accepted: Expression, mw: Expression
) -> None:
    """minimum volume * accepted <= MW <= size * accepted in every step of a scalable order."""
    steps, on = orders.steps, layout.for_each_step(accepted.fillna(0).sum("period"))
    scalable = ~orders.is_block[steps.order]
    model.add_constraints(mw - on * layout.of(steps.quantity) <= 0, name="step_max", mask=layout.of(scalable))
    if steps.least.any():
        model.add_constraints(mw - on * layout.of(steps.least) >= 0, name="step_min", mask=layout.of(steps.least > 0))
