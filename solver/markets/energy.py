"""The energy market: each scenario clears alone for the greatest welfare.

Equation numbers are those of Ruiz and Conejo (2009).
"""

import numpy as np
from pricemaker.solver.domain.market import Blocks, Market
from pricemaker.solver.markets import stores
from pricemaker.solver.markets.grid import add_network
from pricemaker.solver.markets.matrix import Clearing, Family, Slots
from pricemaker.solver.markets.model import About, MarketModel
from pricemaker.solver.programs.arrays import NOBODY, Bools
from pricemaker.solver.programs.builder import Affine


def energy_slots(market: Market) -> Slots:
    scenario, period = np.divmod(np.arange(market.slots), market.periods)
    return Slots(scenario, period, np.full(market.slots, NOBODY), market.slot_hours, market.slot_probability)


def build(market: Market) -> Clearing:
    """Minimise the cost of accepted offers less the value of accepted bids (5)."""
    model = MarketModel(market, energy_slots(market))
    output = add_supply(model, market.supply)
    add_demand(model, market.demand)
    add_ramps(model, output)
    stores.add_stores(model)
    add_network(model)
    return model.finish()


def add_supply(model: MarketModel, blocks: Blocks) -> Affine:
    """0 <= accepted <= size for each offer (7), (8). Returns each unit's output, slot by slot."""
    units = model.market.units
    about = About(blocks.slot, Family(units.names[blocks.holder], blocks.name), blocks.holder)
    accepted = model.variables("supply", about, blocks.lower, blocks.quantity, blocks.price)
    model.inject(accepted, blocks.slot, units.bus[blocks.holder])
    return accepted.sum_by(blocks.slot * len(units.names) + blocks.holder, len(model.slots) * len(units.names))


def add_demand(model: MarketModel, blocks: Blocks) -> Affine:
    """0 <= served <= size for each bid (9). Returns each load's consumption, slot by slot."""
    loads = model.market.loads
    about = About(blocks.slot, Family(loads.names[blocks.holder], blocks.name))
    served = model.variables("demand", about, blocks.lower, blocks.quantity, -blocks.price)
    model.inject(-served, blocks.slot, loads.bus[blocks.holder])
    return served.sum_by(blocks.slot * len(loads.names) + blocks.holder, len(model.slots) * len(loads.names))


def add_ramps(model: MarketModel, output: Affine, among: Bools | bool = True) -> None:
    """-ramp down <= output - output before <= ramp up (2), (3), per hour of the period.

    The slot before is the one numbered one less; period 1 starts from the initial output, if any.
    """
    units, count = model.market.units, len(model.market.units.names)
    first = model.slots.period == 0
    for name, sign, rate in (("ramp_up", 1.0, units.ramp_up), ("ramp_down", -1.0, units.ramp_down)):
        slot, unit = np.nonzero(among & np.isfinite(rate) & ~(first[:, None] & np.isnan(units.initial_output)))
        starts = first[slot]
        before = output[np.where(starts, slot, slot - 1) * count + unit] * ~starts
        before += np.where(starts, units.initial_output[unit], 0.0)
        limit = rate[unit] * model.market.hours[model.slots.period[slot]]
        change = output[slot * count + unit] - before
        model.constraints(name, About(slot, Family(units.names[unit]), unit), change * sign, "<=", limit)
