"""Clear one bus by the alternating direction method of multipliers, all slots at once.

Each block answers the price and the current imbalance on its own, and the price then moves against
the imbalance. The penalty of each slot adapts so that its two residuals fall together.
"""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.clearing import auction, shortfall, ties
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import energy
from pricemaker.solver.markets.families import POOL
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.markets.orders import refuse_orders
from pricemaker.solver.programs.arrays import Floats, sum_by
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from pricemaker.warehouse.errors import PricemakerError

TOLERANCE = 1e-7
MOST_ITERATIONS = 20_000
_ADAPT_EVERY = 20


@dataclass(frozen=True)
class Iterated:
    cleared: auction.Cleared
    # [iteration, primal | dual]
    residuals: Floats
    # By how much welfare could exceed that of this dispatch, given these prices.
    duality_gap: float

    @property
    def converged(self) -> bool:
        return bool(self.residuals[-1].max() <= TOLERANCE)


def clear(market: Market, control: Control) -> Iterated:
    refuse_orders(market, "--method admm")
    clearing, slots = energy.build(market), market.slots
    if len(market.network.buses) > 1 or not clearing.structure.within(POOL):
        raise PricemakerError(
            "--method admm clears one bus without ramps, storage or side constraints, and this case has more. "
            "Use --method auto."
        )
    control.routes.note("ADMM")
    program, slot = clearing.program, clearing.columns.slot
    least, most = (end[clearing.of_family(clearing.rows, "balance")] for end in program.activity_range())
    if (least > MW_TOLERANCE).any() or (most < -MW_TOLERANCE).any():
        raise auction.InfeasibleMarketError(shortfall.explain(clearing))
    sign, cost = clearing.injection.sum(axis=0), program.cost / market.slot_hours[slot]
    count = np.maximum(sum_by(slot, (program.lower < program.upper) * 1.0, slots), 1)
    x, price = program.lower.copy(), np.zeros(slots)
    penalty = np.full(slots, max(np.ptp(cost), 1.0) / max(np.abs(program.upper).mean(), 1.0))
    imbalance, residuals, active = sum_by(slot, sign * x, slots), [], np.arange(len(x))
    for iteration in range(1, MOST_ITERATIONS + 1):
        at, way = slot[active], sign[active]
        moved = x[active] + (way * price[at] - cost[active]) / penalty[at] - way * (imbalance / count)[at]
        moved = np.clip(moved, program.lower[active], program.upper[active])
        dual = np.zeros(slots)
        np.maximum.at(dual, at, np.abs(moved - x[active]) * penalty[at])
        x[active] = moved
        imbalance = sum_by(at, way * moved, slots)
        price -= penalty * imbalance / count
        residuals.append((np.abs(imbalance).max(), dual.max()))
        active = active[(np.maximum(np.abs(imbalance), dual) > TOLERANCE)[at]]
        if not len(active) or control.stopped:
            break
        if iteration % _ADAPT_EVERY == 0 and iteration < MOST_ITERATIONS / 4:
            scaled = np.abs(imbalance) * 0.1
            penalty *= np.where(scaled > 10 * dual, 2.0, np.where(dual > 10 * scaled, 0.5, 1.0))
        control.report(lambda: f"ADMM: imbalance {residuals[-1][0]:.3g} MW")
    y = clearing.price_map.T @ (price * market.slot_hours**2)
    margin = sign * price[slot] - cost
    forgone = np.maximum(margin * (program.upper - x), margin * (program.lower - x))
    gap = market.slot_weight @ (sum_by(slot, forgone, slots) + price * sum_by(slot, sign * x, slots))
    return Iterated(auction.Cleared(clearing, _shared(clearing, x, y), y), np.array(residuals), float(gap))


def _shared(clearing: MarketLP, x: Floats, y: Floats) -> Floats:
    """The prices are only near the offers that set them, so those within a few tolerances count as tied."""
    program = clearing.program
    worth = program.matrix.T @ y
    tied = np.abs(worth - program.cost) <= 100 * TOLERANCE * clearing.slots.scale[clearing.columns.slot]
    shared = ties.pro_rata(replace(clearing, program=replace(program, cost=np.where(tied, worth, program.cost))), x, y)
    return x if shared is None else shared
