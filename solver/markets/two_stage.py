"""Day-ahead and real-time markets cleared together as one stochastic LP (Tsimopoulos 2020, chapters 2 to 4).

The market's own slots are the real-time ones. One day-ahead slot per period follows them.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.market import Market, Stages
from pricemaker.solver.markets.energy import add_demand, add_ramps, add_supply
from pricemaker.solver.markets.grid import add_network
from pricemaker.solver.markets.matrix import Clearing, Family, Slots
from pricemaker.solver.markets.model import About, MarketModel
from pricemaker.solver.programs.arrays import NOBODY
from pricemaker.solver.programs.builder import Affine


def stages_of(market: Market) -> Stages:
    assert market.stages is not None
    return market.stages


def build(market: Market) -> Clearing:
    """Minimise the day-ahead cost plus the expected cost of regulation, wind and shedding, less the bids served."""
    stages, model = stages_of(market), MarketModel(market, _slots(market))
    schedule, units = stages.schedule, market.units
    # A variable unit's schedule is settled against its real-time price, which covers all that it delivers.
    net_price = schedule.price - stages.real_time_price[schedule.slot, schedule.holder]
    scheduled = add_supply(model, replace(schedule, slot=schedule.slot + market.slots, price=net_price))
    served = add_demand(model, replace(stages.bids, slot=stages.bids.slot + market.slots))
    planned = _in_real_time(model, scheduled, len(units.names))
    change = _add_regulation(model, planned) + _add_delivery(model, planned)
    _add_shedding(model, _in_real_time(model, served, len(market.loads.names)))
    add_ramps(model, scheduled + (planned + change).sum_by(np.arange(len(planned)), len(scheduled)))
    add_network(model)
    return model.finish()


def _slots(market: Market) -> Slots:
    scenario, period = np.divmod(np.arange(market.slots), market.periods)
    ahead = np.full(market.periods, NOBODY)
    return Slots(
        scenario=np.concatenate([scenario, ahead]),
        period=np.concatenate([period, np.arange(market.periods)]),
        parent=np.concatenate([market.slots + period, ahead]),
        scale=np.concatenate([market.slot_weight, market.hours]),
        weight=np.ones(market.slots + market.periods),
    )


def _in_real_time(model: MarketModel, scheduled: Affine, count: int) -> Affine:
    """Each holder's day-ahead quantity, repeated in every real-time slot."""
    parent = model.slots.parent[: model.market.slots]
    return scheduled[(parent[:, None] * count + np.arange(count)).ravel()]


def _add_regulation(model: MarketModel, planned: Affine) -> Affine:
    """0 <= up, down <= reserve; schedule + up <= capacity; schedule - down >= must-run output."""
    market, stages = model.market, stages_of(model.market)
    blocks, period, change = stages.schedule, model.slots.period[: market.slots], Affine.of(np.zeros(len(planned)))
    for name, room, sign, reserve, price, bound in (
        ("up", "headroom", 1.0, stages.up_mw, stages.up_price, blocks.quantity),
        ("down", "footroom", -1.0, stages.down_mw, stages.down_price, blocks.lower),
    ):
        slot, unit = np.nonzero(reserve[period])
        at, cell = (period[slot], unit), slot * len(market.units.names) + unit
        about = About(slot, Family(market.units.names[unit]), unit)
        moved = model.variables(name, about, 0.0, reserve[at], sign * price[at])
        model.constraints(
            room, about, planned[cell] * sign + moved, "<=", sign * blocks.total(bound, reserve.shape)[at]
        )
        model.inject(moved * sign, slot, market.units.bus[unit])
        change += (moved * sign).sum_by(cell, len(planned))
    return change


def _add_delivery(model: MarketModel, planned: Affine) -> Affine:
    """0 <= delivered <= available for a variable unit. The rest is spilled, free of cost."""
    market = model.market
    slot, unit = np.nonzero(np.broadcast_to(market.units.variable, market.by_unit))
    price = stages_of(market).real_time_price[model.slots.period[slot], unit]
    about = About(slot, Family(market.units.names[unit]), unit)
    delivered = model.variables(
        "delivered", about, market.least_output[slot, unit], market.most_output[slot, unit], price
    )
    cell = slot * len(market.units.names) + unit
    model.inject(delivered - planned[cell], slot, market.units.bus[unit])
    return (delivered - planned[cell]).sum_by(cell, len(planned))


def _add_shedding(model: MarketModel, served: Affine) -> None:
    """0 <= shed <= scheduled demand, at the value of lost load. A load without one is never shed."""
    market, demand = model.market, model.market.demand
    total = demand.total(demand.quantity, market.by_load)
    consumes = demand.total((demand.quantity < 0) * 1.0, market.by_load) == 0
    slot, load = np.nonzero(consumes & (total > 0) & ~np.isnan(market.loads.voll))
    about = About(slot, Family(market.loads.names[load], holders=load))
    shed = model.variables("shed", about, 0.0, total[slot, load], market.loads.voll[load])
    model.constraints("shed_limit", about, shed - served[slot * len(market.loads.names) + load], "<=", 0.0)
    model.inject(shed, slot, market.loads.bus[load])
