"""Day-ahead and real-time markets cleared together as one stochastic LP (Tsimopoulos 2020, chapters 2 to 4).

The market's own slots are the real-time ones. The day-ahead schedule follows them, as if it were one more scenario.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pricemaker.solver.domain.market import Blocks, Market, Stages
from pricemaker.solver.markets import skeleton
from pricemaker.solver.markets.energy import add_demand, add_ramps, add_supply
from pricemaker.solver.markets.grid import add_network
from pricemaker.solver.markets.matrix import MarketLP, Slots
from pricemaker.solver.markets.model import SLOT, Expression, MarketModel
from pricemaker.solver.markets.side_constraints import add_side_constraints
from pricemaker.solver.programs.arrays import NOBODY, Floats


def formulate(market: Market) -> MarketModel:
    """Minimise the day-ahead cost plus the expected cost of regulation, wind and shedding, less the bids served."""
    stages, model = stages_of(market), MarketModel(market, _slots(market))
    scheduled = add_supply(model, _day_ahead(market, _net_offers(stages)))
    served = add_demand(model, _day_ahead(market, stages.bids))
    planned = model.as_scheduled(scheduled)
    change = _add_regulation(model, planned) + _add_delivery(model, planned)
    model.inject(change, "unit", market.units.bus)
    _add_shedding(model, model.as_scheduled(served))
    output = scheduled + planned + change
    add_ramps(model, output)
    add_network(model)
    add_side_constraints(model, output)
    return model.minimise_expected_cost()


def _add_regulation(model: MarketModel, planned: Expression) -> Expression:
    """0 <= up, down <= reserve; schedule + up <= capacity; schedule - down >= must-run output."""
    terms = {name: model.per(values, "period", "unit") for name, values in _terms(stages_of(model.market)).items()}
    up, down = (
        model.add_variables(0, mw, model.each("unit"), name=name, mask=model.is_real_time & (mw > 0))
        for name, mw in (("up", terms["up_mw"]), ("down", terms["down_mw"]))
    )
    model.add_constraints(planned + up <= terms["headroom"], name="headroom")
    model.add_constraints(down - planned <= terms["footroom"], name="footroom")
    model.add_cost(up * terms["up"])
    model.add_cost(down * terms["down"])
    return up.fillna(0) - down.fillna(0)


def _add_delivery(model: MarketModel, planned: Expression) -> Expression:
    """0 <= delivered <= available for a variable unit. The rest is spilled, free of cost."""
    market = model.market
    least, most = (_in_real_time(model, mw, "unit") for mw in (market.least_output, market.most_output))
    variable = model.is_real_time & model.per(market.units.variable, "unit")
    delivered = model.add_variables(least, most, name="delivered", mask=variable)
    model.add_cost(delivered * model.per(_terms(stages_of(market))["delivered"], "period", "unit"))
    return (delivered - planned).fillna(0)


def _add_shedding(model: MarketModel, served: Expression) -> None:
    """0 <= shed <= scheduled demand, at the value of lost load. A load without one is never shed."""
    market, demand = model.market, model.market.demand
    total = _in_real_time(model, demand.total(demand.quantity, market.by_load), "load")
    produces = _in_real_time(model, demand.total((demand.quantity < 0) * 1.0, market.by_load), "load") > 0
    voll = model.per(market.loads.voll, "load")
    shed = model.add_variables(0, total, name="shed", mask=(total > 0) & ~produces & voll.notnull())
    model.add_constraints(shed - served <= 0, name="shed_limit")
    model.add_cost(shed * voll.fillna(0))
    model.inject(shed, "load", market.loads.bus)


def _terms(stages: Stages) -> dict[str, Floats]:
    """[period, unit]: what follows from the units' offers. Costs and limits go by the name of their family."""
    schedule = stages.schedule
    return {
        "up_mw": stages.up_mw,
        "down_mw": stages.down_mw,
        "up": stages.up_price,
        "down": -stages.down_price,
        "delivered": stages.real_time_price,
        "headroom": schedule.total(schedule.quantity, stages.up_mw.shape),
        "footroom": -schedule.total(schedule.lower, stages.up_mw.shape),
    }


def _net_offers(stages: Stages) -> Blocks:
    """A variable unit's schedule is settled against its real-time price, which covers all that it delivers."""
    schedule = stages.schedule
    return replace(schedule, price=schedule.price - stages.real_time_price[schedule.slot, schedule.holder])


def _day_ahead(market: Market, blocks: Blocks) -> Blocks:
    return replace(blocks, slot=blocks.slot + market.slots)


def _in_real_time(model: MarketModel, values: Floats, dimension: str) -> Any:
    return model.per(np.pad(values, ((0, model.market.periods), (0, 0))), *SLOT, dimension)


def stages_of(market: Market) -> Stages:
    assert market.stages is not None
    return market.stages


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


def build(market: Market) -> MarketLP:
    stages, units = stages_of(market), market.units.names
    blank = Stages(
        schedule=skeleton.placeholders(market.periods, len(units)),
        bids=skeleton.placeholders(market.periods, len(market.loads.names)),
        up_mw=np.sign(stages.up_mw),
        down_mw=np.sign(stages.down_mw),
        **dict.fromkeys(("up_price", "down_price", "real_time_price"), np.zeros(stages.up_mw.shape)),
    )
    clearing, offers = (
        replace(skeleton.built(formulate, replace(market, stages=blank)), market=market),
        _net_offers(stages),
    )
    clearing = skeleton.with_blocks(clearing, "supply", offers, units, offers.slot * len(units) + offers.holder)
    return _with_real_time_offers(skeleton.with_bids(clearing, stages.bids))


def _with_real_time_offers(clearing: MarketLP) -> MarketLP:
    """In place: `with_blocks` has made the arrays anew."""
    terms, program, slots = _terms(stages_of(clearing.market)), clearing.program, clearing.slots
    for labels, values, family, term in (
        *((clearing.columns, program.cost, name, name) for name in ("up", "down", "delivered")),
        *((clearing.columns, program.upper, name, f"{name}_mw") for name in ("up", "down")),
        *((clearing.rows, program.row_upper, name, name) for name in ("headroom", "footroom")),
    ):
        members = labels[chosen := clearing.of_family(labels, family)]
        scale = slots.scale[members.slot] if values is program.cost else 1.0
        values[chosen] = terms[term][slots.period[members.slot], members.unit] * scale
    return clearing
