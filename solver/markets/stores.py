"""Storage: what a unit holds is what it held, plus what it charged, less what it discharged."""

import numpy as np
from pricemaker.solver.domain.market import Blocks, Market
from pricemaker.solver.markets.matrix import Clearing, Family
from pricemaker.solver.markets.model import About, MarketModel
from pricemaker.solver.programs.arrays import MW_TOLERANCE, Bools, Floats, before_in_group, sum_by
from pricemaker.warehouse.errors import PricemakerError, listing
from scipy import sparse

LEVEL = "storage_level"


def refuse_stores(market: Market, where: str, among: Bools | bool = True) -> None:
    if (chosen := market.is_store & among).any():
        raise PricemakerError(
            f"{where} cannot handle storage ({listing(market.units.names[chosen])}). "
            "Use the energy market, at cost or with --strategy price."
        )


def charging(market: Market) -> Bools:
    """Per supply block, whether it lies on the part of a store's curve below zero, where to sell is to charge less."""
    blocks = market.supply
    middle = before_in_group(blocks.slot * market.by_unit[1] + blocks.holder, blocks.quantity) + blocks.quantity / 2
    return np.asarray(market.is_store[blocks.holder] & (blocks.fixed | (middle < 0)))


def operation(market: Market) -> tuple[sparse.csr_array, sparse.csr_array]:
    """From MW per supply block to MW charged and discharged per slot and store."""
    blocks: Blocks = market.supply
    at = np.flatnonzero(market.is_store[blocks.holder])
    cell = blocks.slot[at] * len(market.stores.unit) + np.searchsorted(market.stores.unit, blocks.holder[at])
    buys, shape = charging(market)[at], (market.slots * len(market.stores.unit), len(blocks))
    return sparse.csr_array((-1.0 * buys, (cell, at)), shape), sparse.csr_array((1.0 * ~buys, (cell, at)), shape)


def cycled(clearing: Clearing, x: Floats) -> Floats:
    """[present slot, unit]: MW that a store charges and discharges at once, which turns energy into losses."""
    market, supply = clearing.market, clearing.of_family(clearing.columns, "supply")
    both = np.zeros(market.by_unit)
    if len(market.stores.unit):
        accepted = sum_by(clearing.columns.item[supply], x[supply], len(market.supply))
        charge, discharge = (matrix @ accepted for matrix in operation(market))
        both[:, market.stores.unit] = np.minimum(charge, discharge).reshape(market.slots, -1)
    return np.where(both > MW_TOLERANCE, both, 0.0)[clearing.present]


def add_stores(model: MarketModel) -> None:
    """Rows are divided by the period's hours, so that their duals are values per MWh like all others."""
    market, stores = model.market, model.market.stores
    if not len(stores.unit):
        return
    slot, store = np.divmod(np.arange(market.slots * len(stores.unit)), len(stores.unit))
    period, hours = slot % market.periods, market.slot_hours[slot]
    about = About(slot, Family(market.units.names[stores.unit[store]]), stores.unit[store])
    level = model.variables(LEVEL, about, stores.final[store] * (period == market.periods - 1), stores.energy[store])
    carried = (period > 0) | stores.cyclic[store]
    earlier = (slot - period + (period - 1) % market.periods) * len(stores.unit) + store
    before = level[earlier] * (carried * (1 - stores.standing_loss[store]) ** hours) + stores.initial[store] * ~carried
    charge, discharge = (model.family("supply").mapped(matrix) for matrix in operation(market))
    gained = (level - before) * (1 / hours)
    net = charge * stores.charge_efficiency[store] - discharge * (1 / stores.discharge_efficiency[store])
    model.constraints("storage_balance", about, gained - net, "=", 0.0)
