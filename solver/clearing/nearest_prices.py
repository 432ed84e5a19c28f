"""The valid prices nearest to some aims by squared distance, which shares a needed move among equal hours."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing import pricing
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.builder import Builder
from pricemaker.solver.programs.least_squares import nearest_point
from pricemaker.solver.programs.tolerances import PRICE_TOLERANCE

# How far any other dual may move, as a multiple of the most that a price may.
_OTHER_DUALS = 20.0
# An interior point method stops this part of the furthest move short of a price that it should reach.
_SHORT = 1e-5


def nearest_prices(
    clearing: MarketLP, valid: pricing.Face, recovery: pricing.Recovery | None, y: Floats, aim: Floats, held: Bools
) -> Floats | None:
    """Per node, from the valid duals y, with the `held` prices staying. None if y cannot be bettered."""
    price, hours = clearing.price_map @ y, clearing.slots.scale[clearing.node_slot]
    miss = np.where(held, 0.0, aim - price)
    if np.abs(miss).max() <= PRICE_TOLERANCE:
        return None
    model = Builder()
    duals = pricing.add_duals(model, clearing.program, valid)
    if recovery:
        recovery.require(model, duals.mapped(clearing.price_map))
    program = model.minimising(duals * 0.0)

    # No price ends further from its aim than all of them together are now.
    furthest = np.abs(miss) + np.sqrt(hours @ miss**2 / hours)
    balance, activity = clearing.price_map.indices, program.matrix @ y
    reach = _OTHER_DUALS * furthest.max() * clearing.slots.scale[clearing.rows.slot]
    reach[balance] = furthest * hours * ~held
    moves = replace(
        program,
        lower=np.clip(program.lower - y, -reach, 0),
        upper=np.clip(program.upper - y, 0, reach),
        row_lower=np.minimum(program.row_lower - activity, 0),
        row_upper=np.maximum(program.row_upper - activity, 0),
    )
    wanted, weight = np.zeros((2, len(y)))
    wanted[balance], weight[balance] = miss * hours, (moves.upper - moves.lower)[balance] / hours
    if (move := nearest_point(moves, wanted, weight)) is None:
        return None
    nearest = clearing.price_map @ (y + move)
    for exact in (price, aim):
        nearest = np.where(np.abs(nearest - exact) < _SHORT * furthest, exact, nearest)
    return None if (nearest == price).all() else nearest.round(6)
