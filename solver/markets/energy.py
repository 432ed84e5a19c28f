"""The energy market: each scenario clears alone for the greatest welfare.

Equation numbers are those of Ruiz and Conejo (2009).
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.market import Blocks, Market
from pricemaker.solver.markets import skeleton, stores
from pricemaker.solver.markets.grid import add_network
from pricemaker.solver.markets.matrix import MarketLP, Slots
from pricemaker.solver.markets.model import Expression, MarketModel
from pricemaker.solver.markets.orders import add_orders
from pricemaker.solver.markets.side_constraints import add_side_constraints
from pricemaker.solver.programs.arrays import NOBODY, Bools, Ints
from pricemaker.warehouse.process import cache


def formulate(market: Market) -> MarketModel:
    """Minimise the cost of accepted offers less the value of accepted bids (5)."""
    model = MarketModel(market, energy_slots(market))
    output = add_supply(model, market.supply)
    add_demand(model, market.demand)
    add_orders(model)
    add_ramps(model, output)
    stores.add_stores(model)
    add_network(model)
    add_side_constraints(model, output)
    return model.minimise_expected_cost()


def add_supply(model: MarketModel, blocks: Blocks) -> Expression:
    """0 <= accepted <= size for each offer (7), (8). Returns each unit's output."""
    offers = model.labelled(blocks, "offer", holder="unit")
    accepted = model.add_variables(offers.lower, offers.quantity, name="supply", mask=offers.exists)
    output = model.by_holder(accepted, "offer")
    model.add_cost(accepted * offers.price)
    model.inject(output, "unit", model.market.units.bus)
    return output


def add_demand(model: MarketModel, blocks: Blocks) -> Expression:
    """0 <= served <= size for each bid (9). Returns each load's consumption."""
    bids = model.labelled(blocks, "bid", holder="load")
    served = model.add_variables(bids.lower, bids.quantity, name="demand", mask=bids.exists)
    consumption = model.by_holder(served, "bid")
    model.add_cost(served * -bids.price)
    model.inject(-consumption, "load", model.market.loads.bus)
    return consumption


def add_ramps(model: MarketModel, output: Expression, among: Bools | bool = True) -> None:
    """-ramp down <= change in output <= ramp up (2), (3). Period 1 starts from the initial output, if any."""
    units = model.market.units
    if not (np.isfinite([units.ramp_up, units.ramp_down]) & among).any():
        return
    up, down = (model.per(np.where(among, rate, np.inf), "unit") for rate in (units.ramp_up, units.ramp_down))
    initial = model.per(units.initial_output, "unit")
    change = output - model.before(output, initial.fillna(0))
    known = ~model.is_first | initial.notnull()
    model.add_constraints(change <= up * model.hours, name="ramp_up", mask=known & (up < np.inf))
    model.add_constraints(-change <= down * model.hours, name="ramp_down", mask=known & (down < np.inf))


def energy_slots(market: Market) -> Slots:
    scenario, period = np.divmod(np.arange(market.slots), market.periods)
    return Slots(scenario, period, np.full(market.slots, NOBODY), market.slot_hours, market.slot_probability)


def is_cached(market: Market) -> bool:
    return cache.is_on() and skeleton.is_cached(formulate, _skeleton(market)[0])


def _skeleton(market: Market) -> tuple[Market, Ints]:
    """And the placeholder of each offer."""
    offers, placeholder = stores.placeholders(market)
    bids, certain = skeleton.placeholders(*market.by_load), np.ones(len(market.scenarios))
    return replace(market, supply=offers, demand=bids, probability=certain), placeholder


def build(market: Market) -> MarketLP:
    placeholders, placeholder = _skeleton(market)
    bare = skeleton.built(formulate, placeholders)
    clearing = replace(bare, market=market, slots=energy_slots(market))
    clearing = skeleton.with_blocks(clearing, "supply", market.supply, market.units.names, placeholder)
    return skeleton.with_bids(clearing, market.demand)
