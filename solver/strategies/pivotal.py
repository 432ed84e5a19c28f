"""Whether the market needs a firm, found by clearing it without the firm."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing import auction, designs
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import stores
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Bools, Ints
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.solving import solve_lp
from pricemaker.solver.programs.tolerances import MW_TOLERANCE, ROUNDING
from pricemaker.solver.strategies.firm import Firm
from pricemaker.warehouse.errors import listing


def clears_without(market: Market, units: Bools, control: Control) -> bool:
    """Whether the others can balance the market with these units idle, and their owners' contracts delivered.

    The owners' purchases are left out. If they can, no price that runs away, up or down, pays those owners without end.
    """
    clearing = _without_own_limits(designs.build(market), units).less_purchases(units)
    program = clearing.program
    lower, upper = np.where(clearing.owned(clearing.columns, units), 0.0, (program.lower, program.upper))
    rest = replace(program, lower=lower, upper=upper)
    delivered = clearing.price_map.T @ (clearing.contracted(units) * clearing.slots.scale[clearing.node_slot])
    if delivered.any():
        rest = replace(rest, row_lower=rest.row_lower - delivered, row_upper=rest.row_upper - delivered)
        return solve_lp(rest, control).x is not None
    # Where nothing has to run or be served, to trade nothing will do.
    idle = rest.matrix @ np.clip(0.0, lower, upper)
    if ((rest.row_lower - ROUNDING <= idle) & (idle <= rest.row_upper + ROUNDING)).all():
        return True
    return auction.cheapest_dispatch(replace(clearing, program=rest), control) is not None


def pivotal_warning(market: Market, firm: Firm, outcome: Outcome, control: Control | None = None) -> list[str]:
    """Where the firm gets the cap because the market cannot clear without what it offers."""
    sells = outcome.output[:, firm.units] > MW_TOLERANCE
    # Offers keep a margin under the cap, and so may the price.
    gets_cap = outcome.price[:, market.units.bus[firm.units]] >= firm.cap - 2 * firm.margin
    at_cap = np.unique(outcome.slots.period[(sells & gets_cap).any(axis=1)])
    if not len(at_cap) or not len(periods := _needed_in(at_cap, market, firm, control or Control())):
        return []
    return [
        f"{firm.name} is pivotal: must-serve demand cannot do without it in period "
        f"{listing(map(str, periods + market.first_period))}. "
        f"It gets the price cap of {firm.cap:g} there, so its profit depends on --price-cap."
    ]


def _needed_in(periods: Ints, market: Market, firm: Firm, control: Control) -> Ints:
    """Those of these periods in which the market takes some of the firm's offers, when it takes the least it can."""
    clearing = _without_own_limits(designs.build(market), firm.active)
    program, columns, period = clearing.program, clearing.columns, clearing.slots.period[clearing.columns.slot]
    supply = clearing.of_family(columns, "supply")
    offered = supply & clearing.owned(columns, firm.active) & (program.lower < program.upper)
    if len(market.stores.unit):
        offered[supply] &= ~stores.charging(market)
    # Where ramps let one period stand in for another, the need falls on the one at the cap.
    cost = np.where(offered, np.where(np.isin(period, periods), 1.0, 2.0), 0.0)
    sparing = replace(program, cost=cost, integer=np.zeros_like(program.integer))
    x = auction.cheapest_dispatch(replace(clearing, program=sparing), control)
    return periods if x is None else np.intersect1d(periods, period[offered & (x > MW_TOLERANCE)])


def _without_own_limits(clearing: MarketLP, units: Bools) -> MarketLP:
    """A unit that its own ramp or store keeps running is not needed for that."""
    program, lifted = clearing.program, clearing.owned(clearing.rows, units)
    if not lifted.any():
        return clearing
    return clearing.part(clearing.present, np.arange(len(program.cost)), np.flatnonzero(~lifted))
