"""Storage: what a unit holds is what it held, plus what it charged, less what it discharged."""

from dataclasses import replace
from typing import Any

import numpy as np
from pricemaker.solver.domain.market import Blocks, Market
from pricemaker.solver.markets import skeleton
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.markets.model import SLOT, MarketModel
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, before_in_group, sum_by
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from pricemaker.warehouse.errors import PricemakerError, listing
from scipy import sparse

LEVEL, SPILL = "storage_level", "storage_spill"
# A store's columns that trade nothing.
INNER = (LEVEL, SPILL)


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


def cycled(clearing: MarketLP, x: Floats) -> Floats:
    """[present slot, unit]: MW that a store charges and discharges at once, which turns energy into losses."""
    market, supply = clearing.market, clearing.of_family(clearing.columns, "supply")
    both = np.zeros(market.by_unit)
    if len(market.stores.unit):
        accepted = sum_by(clearing.columns.item[supply], x[supply], len(market.supply))
        charge, discharge = (matrix @ accepted for matrix in operation(market))
        both[:, market.stores.unit] = np.minimum(charge, discharge).reshape(market.slots, -1)
    return np.where(both > MW_TOLERANCE, both, 0.0)[clearing.present]


def placeholders(market: Market) -> tuple[Blocks, Ints]:
    """A skeleton's offers, in which a store also has one that charges, and the position there of each real block's."""
    selling, count = skeleton.placeholders(*market.by_unit), market.by_unit[1]
    buying = selling[market.is_store[selling.holder]]
    both = selling.merged(replace(buying, name=buying.name + "c", quantity=buying.price, fixed=~buying.fixed))
    last = np.searchsorted(both.slot * count + both.holder, market.supply.slot * count + market.supply.holder, "right")
    return both, last - 1 - charging(market)


def add_stores(model: MarketModel) -> None:
    """level - level before = charged - discharged + inflow - spill, after losses, within 0 and the store's size.

    It is written per hour, so that its duals are values per MWh like all others.
    """
    market, stores = model.market, model.market.stores
    if not len(stores.unit):
        return

    def per_store(values: Floats | Bools) -> Any:
        return model.per(sum_by(stores.unit, values * 1.0, market.by_unit[1]), "unit").isel(unit=stores.unit)

    def over_time(values: Floats) -> Any:
        by_unit = np.zeros((market.by_unit[1], market.periods))
        by_unit[stores.unit] = values
        return model.per(by_unit, "unit", "period").isel(unit=stores.unit)

    hours = model.hours if stores.hours is None else over_time(stores.hours)
    is_last = model.is_first.roll(period=-1)
    coords = [*model.each(), model.index["unit"][stores.unit]]
    level = model.add_variables(per_store(stores.final) * is_last, per_store(stores.energy), coords, name=LEVEL)
    carried = ~model.is_first | (per_store(stores.cyclic) > 0)
    kept = carried * (1 - per_store(stores.standing_loss)) ** hours
    before = level.roll(period=1) * kept + per_store(stores.initial) * ~carried

    offers, accepted = model.blocks["offer"], model.variables["supply"]
    buys = model.per(charging(market)[offers.position], *SLOT, "offer")
    charge, discharge = (
        model.by_holder(mw, "offer").isel(unit=stores.unit) for mw in (-accepted.where(buys), accepted.where(~buys))
    )
    stored = charge * per_store(stores.charge_efficiency) - discharge / per_store(stores.discharge_efficiency)
    inflow = 0 if stores.inflow is None else over_time(stores.inflow)
    if stores.inflow is not None and stores.spill_cost is not None:
        spill = model.add_variables(0, over_time(stores.inflow.clip(0)), coords, name=SPILL)
        model.add_cost(spill * per_store(stores.spill_cost))
        stored = stored - spill
    share = hours / model.hours
    model.add_constraints((level - before) / model.hours - stored * share == inflow * share, name="storage_balance")
