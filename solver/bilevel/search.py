"""The two halves of a firm's problem. With the dispatch fixed, the best valid prices are an LP.
With the prices fixed, so is the best dispatch that they clear.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.result import Incumbent
from pricemaker.solver.clearing import pricing
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Program

_TIE = 1e-7


def best_prices_for(follower: Follower, costs: pricing.CostRange, x: Floats) -> Incumbent | None:
    """The dispatch with the valid prices that pay the firm most. None if there are none, or no best."""
    model, program = Builder(), follower.clearing.program
    valid = pricing.face(program, x, costs, follower.unpriced)
    y = pricing.add_duals(model, program, valid)
    revenue = Affine.stack([y * follower.revenue_rates(x), pricing.needless_duals(y, valid) * -1e-2])
    found = Highs(model.maximising(revenue), {"presolve": "off"}).solve().x
    return None if found is None else Incumbent(x, y.value(found), follower.profit(x, y.value(found)))


def dispatch_at_prices(follower: Follower, y: Floats, costs: pricing.CostRange) -> Program:
    """The LP that picks, of the dispatches that these duals clear, the one that pays the firm most."""
    program = follower.clearing.program
    worth = program.matrix.T @ y
    return replace(
        program,
        cost=-follower.margins(y) * follower.column_weight,
        lower=np.where(worth > costs.highest + _TIE, program.upper, program.lower),
        upper=np.where(worth < costs.lowest - _TIE, program.lower, program.upper),
        row_lower=np.where(y < -1e-9, program.row_upper, program.row_lower),
        row_upper=np.where(y > 1e-9, program.row_lower, program.row_upper),
    )
