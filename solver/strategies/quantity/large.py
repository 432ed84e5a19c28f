"""The best caps in a market that is too large for the MILP, by the engines for price offers.

To withhold a block is to offer it at a price that the market will not pay, and a cap never offers below cost.
"""

from functools import cached_property

import numpy as np
from pricemaker.solver.bilevel.parts import solve_all
from pricemaker.solver.clearing.pricing import CostRange
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import energy
from pricemaker.solver.markets.matrix import members
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import ROUNDING
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.engines import Search, climbing
from pricemaker.solver.strategies.price.program import PriceProgram
from pricemaker.solver.strategies.quantity.caps import Choice


class _Withholding(PriceProgram):
    @cached_property
    def costs(self) -> CostRange:
        """The price that the market will not pay is assumed."""
        clearing, follower = self.clearing, self.follower()
        cost, active = clearing.program.cost, clearing.owned(clearing.columns, self.firm.active)
        return CostRange(cost, np.where(active, follower.bounds.highest * follower.column_scale, cost))


def best_caps(market: Market, firm: Firm, control: Control) -> Choice:
    clearing, none = energy.build(market), np.full(len(market.supply), np.nan)
    groups = members(clearing.linked_slots())
    programs = [_Withholding(clearing.restricted(slots), firm, "staircase", True) for slots in groups]
    engines = [climbing(program) for program in programs]
    found = solve_all([Search(each, none, alone=len(groups) <= control.workers) for each in engines], control)
    caps = np.full(market.by_unit, np.inf)
    for slots, program, answer in zip(groups, programs, found, strict=True):
        if answer.point:
            output, cells = program.plan(answer.point, answer.bound, True).output, np.ix_(slots, firm.units)
            withheld = firm.active[firm.units] & (output < market.most_output[cells] - ROUNDING)
            caps[cells] = np.where(withheld, (output - market.least_output[cells]).clip(0), np.inf)
    value = sum(answer.point.profit if answer.point else -np.inf for answer in found)
    return Choice(caps, value, sum(answer.bound for answer in found), assumed=True)
