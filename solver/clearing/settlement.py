"""From a cleared market to each participant's MW and money. `uplift` adds the commitment market's payments."""

from dataclasses import replace

import numpy as np
import polars as pl
from pricemaker.solver.clearing.auction import Cleared
from pricemaker.solver.clearing.orders import selection
from pricemaker.solver.clearing.outcome import Outcome, with_network
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.orders import Orders, Selection
from pricemaker.solver.markets import stores
from pricemaker.solver.markets.two_stage import stages_of
from pricemaker.solver.programs.arrays import NOBODY, Floats, Ints, sum_by


def settle_energy(market: Market, cleared: Cleared) -> Outcome:
    """`market` holds the true costs, whatever was offered."""
    offered, served = cleared.clearing.market, cleared.values("demand")
    output = offered.supply.total(cleared.values("supply"), market.by_unit)
    cost, tables = market.production_cost(output), {}
    if len(unit := market.stores.unit):
        wear, tables["storage"] = settle_stores(cleared)
        cost[:, unit] = wear + market.units.fixed_cost[unit]
    outcome = with_network(
        market,
        cleared,
        output=output,
        offered=offered.most_output,
        cost=cost,
        consumption=offered.demand.total(served, market.by_load),
        value=offered.demand.total(served * offered.demand.price, market.by_load),
    )
    outcome = replace(outcome, tables=tables)
    return _with_orders(outcome, market.orders) if market.orders else outcome


def _with_orders(outcome: Outcome, orders: Orders) -> Outcome:
    """Add what the accepted orders trade. Their prices and fixed terms are their costs, or their value."""
    market, steps = outcome.market, orders.steps
    chosen = selection(outcome.cleared.clearing, outcome.cleared.x)
    fixed_term = chosen.accepted[:, steps.order] * steps.fixed_per_hour

    def total(values: Floats, holder: Ints, shape: tuple[int, int]) -> Floats:
        slot = np.arange(len(market.scenarios))[:, None] * market.periods + steps.period
        cell = (slot * shape[1] + holder)[:, holder != NOBODY]
        return sum_by(cell.ravel(), values[:, holder != NOBODY].ravel(), shape[0] * shape[1]).reshape(shape)

    return replace(
        outcome,
        output=(outcome.output + total(chosen.mw, steps.unit, market.by_unit)).round(9),
        offered=outcome.offered + np.tile(orders.capacity, (len(market.scenarios), 1)),
        cost=outcome.cost + total(chosen.mw * steps.price + fixed_term, steps.unit, market.by_unit),
        consumption=(outcome.consumption + total(chosen.mw, steps.load, market.by_load)).round(9),
        value=outcome.value + total(chosen.mw * steps.price - fixed_term, steps.load, market.by_load),
        tables={**outcome.tables, **_order_tables(market, orders, chosen)},
    )


def _order_tables(market: Market, orders: Orders, chosen: Selection) -> dict[str, pl.DataFrame]:
    """Every order has a row, but only the steps of accepted ones do."""
    scenarios, names = (pl.Series(names, dtype=pl.String) for names in (market.scenarios, orders.names))
    scenario, order = np.indices(chosen.accepted.shape).reshape(2, -1)
    decisions = {"scenario": scenarios[scenario], "order_name": names[order], "accepted": chosen.accepted.ravel()}
    ratio = pl.Series(np.where(orders.is_block, chosen.ratio.round(9), np.nan).ravel(), nan_to_null=True)
    scenario, step = np.nonzero(chosen.accepted[:, orders.steps.order])
    steps = {
        "scenario": scenarios[scenario],
        "period": orders.steps.period[step] + market.first_period,
        "order_name": names[orders.steps.order[step]],
        "step": pl.Series(orders.steps.name[step], dtype=pl.String),
        "mw": chosen.mw[scenario, step].round(9) + 0.0,
    }
    return {"orders": pl.DataFrame(decisions | {"ratio": ratio}), "order_steps": pl.DataFrame(steps)}


def settle_stores(cleared: Cleared) -> tuple[Floats, pl.DataFrame]:
    """The cost [slot, store] of discharge, which net output can hide, and spill; and the rows of `storage_levels`."""
    offered, level = cleared.clearing.market, cleared.values(stores.LEVEL)
    charge, discharge = (matrix @ cleared.values("supply") for matrix in stores.operation(offered))
    slot, store = np.divmod(np.arange(len(level)), len(offered.stores.unit))
    cost, figures = (
        discharge * offered.stores.cost[store],
        {"charge_mw": charge, "discharge_mw": discharge, "level_mwh": level},
    )
    if offered.stores.inflow is not None and offered.stores.spill_cost is not None:
        figures |= {
            "inflow_mw": offered.stores.inflow[store, slot % offered.periods],
            "spill_mw": cleared.values(stores.SPILL),
        }
        cost += figures["spill_mw"] * offered.stores.spill_cost[store]
    rows = pl.DataFrame(
        {
            "scenario": pl.Series(offered.scenarios[slot // offered.periods], dtype=pl.String),
            "period": slot % offered.periods + 1,
            "unit": pl.Series(offered.units.names[offered.stores.unit[store]], dtype=pl.String),
        }
        | {name: values.round(9) + 0.0 for name, values in figures.items()}
    )
    return cost.reshape(offered.slots, -1), rows


def settle_two_stage(market: Market, cleared: Cleared) -> Outcome:
    """Real-time quantities and costs are changes from the schedule. `market` holds the true costs."""
    clearing, true, offered = cleared.clearing, stages_of(market), stages_of(cleared.clearing.market)
    by_unit, by_load = true.up_mw.shape, (market.periods, len(market.loads.names))
    period, served = clearing.slots.period[: market.slots], cleared.values("demand")

    def real_time(family: str, shape: tuple[int, int]) -> Floats:
        columns = clearing.columns[clearing.of_family(clearing.columns, family)]
        holders = clearing.families[family].holders
        cell = columns.slot * shape[1] + (columns.unit if holders is None else holders)
        return sum_by(cell, cleared.values(family), shape[0] * shape[1]).reshape(shape)

    schedule = offered.schedule.total(cleared.values("supply"), by_unit)
    up, down, delivered = (real_time(family, market.by_unit) for family in ("up", "down", "delivered"))
    surplus, shed = (delivered - schedule[period]) * market.units.variable, real_time("shed", market.by_load)
    regulation_cost = (
        up * true.up_price[period] - down * true.down_price[period] + surplus * true.real_time_price[period]
    )
    schedule_cost = true.schedule.total(true.schedule.filled(schedule) * true.schedule.price, by_unit)
    return with_network(
        market,
        cleared,
        output=np.vstack([up - down + surplus, schedule]),
        offered=np.vstack([np.zeros(market.by_unit), offered.schedule.total(offered.schedule.quantity, by_unit)]),
        cost=np.vstack([regulation_cost, schedule_cost + market.units.fixed_cost]),
        consumption=np.vstack([-shed, true.bids.total(served, by_load)]),
        value=np.vstack([-shed * np.nan_to_num(market.loads.voll), true.bids.total(served * true.bids.price, by_load)]),
    )
