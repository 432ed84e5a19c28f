"""What changes because the operator, and not the firm, enforces the firm's ramps and storage limits.

Their duals act on a unit like a change in its offers, of any size: they can keep it running below the floor, or idle
above the cap. So a search that leaves those duals out must let such a unit do anything at any price. Its bound then
holds, and its plan is attained if the prices stay between floor and cap. If they do not, the duals are needed.
"""

import numpy as np
from pricemaker.solver.clearing import auction, pricing
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import stores
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.tolerances import MW_TOLERANCE, PRICE_TOLERANCE
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.pivotal import clears_without
from pricemaker.solver.strategies.price.plan import Plan


def limited_units(market: Market, firm: Firm) -> Bools:
    return np.asarray(firm.units & (market.ramp_can_bind.any(axis=0) | market.is_store))


def can_pass_range(market: Market, firm: Firm, control: Control) -> bool:
    """Whether the market needs the firm, so that only the duals of its own limits keep its prices finite."""
    return bool(limited_units(market, firm).any()) and not clears_without(market, firm.units, control)


def passes_range(market: Market, firm: Firm, plan: Plan) -> bool:
    """Whether the plan runs a limited unit below the floor, or holds it back above the cap, as no offer alone can."""
    price, units = plan.price[:, market.units.bus[firm.units]], firm.units
    runs = (price < firm.floor - PRICE_TOLERANCE) & (plan.output > market.least_output[:, units] + MW_TOLERANCE)
    holds = (price > firm.cap + PRICE_TOLERANCE) & (plan.output < market.most_output[:, units] - MW_TOLERANCE)
    return bool((runs | holds)[:, limited_units(market, firm)[units]].any())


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
