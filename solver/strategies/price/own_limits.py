"""What changes because the operator, and not the firm, enforces the firm's ramps and storage limits."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing import auction, pricing
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import energy, stores
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.strategies.firm import Firm


def limited_units(market: Market, firm: Firm) -> Bools:
    return np.asarray(firm.units & (market.ramp_can_bind.any(axis=0) | market.is_store))


def can_pass_range(market: Market, firm: Firm, control: Control) -> bool:
    """Whether it can pay the firm to make one of its own limits set a price past the cap or floor.

    To have a unit ready for demand that must be served, the operator buys from it beforehand, and that cost comes
    on top of the later offer. In the same way a unit that floods the market and cannot turn down sinks the price.
    """
    if not limited_units(market, firm).any():
        return False
    demand = market.demand.total(market.demand.quantity, market.by_load).sum(axis=1)
    floods = np.where(firm.units, market.most_output, market.least_output).sum(axis=1) > demand
    if floods.any() and (market.contracted(firm.units)[0] > 0).any():
        return True
    return bool((market.demand.lower > 0).any()) and not _clears_without(market, firm.units, control)


def _clears_without(market: Market, units: Bools, control: Control) -> bool:
    supply, rivals = market.supply, ~units[market.stores.unit]
    kept = ~units[supply.holder] | (supply.fixed & ~market.is_store[supply.holder])
    up, down = (np.where(units, np.inf, rate) for rate in (market.units.ramp_up, market.units.ramp_down))
    rest = replace(
        market,
        supply=supply[kept],
        units=replace(market.units, ramp_up=up, ramp_down=down),
        stores=market.stores[rivals],
    )
    return auction.is_feasible(energy.build(rest), control)


def duals_for_cycling(cleared: auction.Cleared, units: Bools, spread: float) -> Floats:
    """The nearest duals under which a rising curve makes these stores charge and discharge at once, as they do here.

    The operator does so only where stored energy has a negative value, since the store will be full. That value has
    to put the offer to discharge `spread` above the bid to charge.
    """
    clearing, market = cleared.clearing, cleared.clearing.market
    columns, program = clearing.columns, clearing.program
    cycles = clearing.owned(columns, units) & clearing.of_family(columns, "supply") & (program.lower < program.upper)
    cycles &= stores.cycled(clearing, cleared.x)[columns.slot, columns.unit] > 0
    if not cycles.any():
        return cleared.y
    rows = np.flatnonzero(clearing.owned(clearing.rows, units) & clearing.of_family(clearing.rows, "storage_balance"))
    model, valid = Builder(), pricing.face(program, cleared.x)
    up, down = model.variables(len(rows)), model.variables(len(rows))
    y = (up - down).sum_by(rows, len(clearing.rows)) + cleared.y
    worth, levels = y.mapped(program.matrix.T), clearing.of_family(columns, *stores.INNER)
    model.require(worth[levels], valid.worth_lower[levels], valid.worth_upper[levels])
    # Each store that cycles has one block of either kind in the slot.
    cycling = np.flatnonzero(cycles)
    buys = stores.charging(market)[columns.item[cycling]]
    model.require(
        worth[cycling[~buys]] - worth[cycling[buys]], lower=spread * market.slot_hours[columns.slot[cycling[buys]]]
    )
    found = Highs(model.minimising(Affine.stack([up, down]))).solve().x
    return cleared.y if found is None else y.value(found)
