"""Price offers for a firm that weighs CVaR.

The objective is at most the expected profit under any admissible scenario weights. So the
risk-neutral method, run under the worst weights, gives both good plans and a bound. One MILP
over everything closes whatever gap is left, unless the network is too large for it.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.screening import reachable_in
from pricemaker.solver.clearing.reduction import without_angles
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.risk import Risk, worst_weights
from pricemaker.solver.markets import energy
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.tolerances import ROUNDING
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price import auto
from pricemaker.solver.strategies.price.plan import Plan, scenario_profit
from pricemaker.solver.strategies.price.program import PriceProgram, ramps_are_priced

_MOST_ROUNDS = 12
# A scenario of no weight would get no sensible offers.
_LEAST_WEIGHT = 1e-7


def best_plan(market: Market, firm: Firm, control: Control) -> Plan:
    neutral, probability = replace(firm, risk=Risk()), market.probability
    weights, bound = probability, np.inf
    profits: list[Floats] = []
    best, value, assumed = Plan.unknown(market, market.slots, firm.units), -np.inf, False

    def consider(plan: Plan) -> Floats | None:
        nonlocal best, value, assumed
        assumed |= plan.assumed
        profit = scenario_profit(market, firm, plan)
        if profit is not None and firm.risk.value(profit, probability) > value + ROUNDING:
            best, value = plan, firm.risk.value(profit, probability)
        return profit

    for _ in range(_MOST_ROUNDS):
        share = control.for_share(time_shares.RISK_NEUTRAL)
        control.routes.note("CVaR reweighting")
        plan = auto.best_plan(replace(market, probability=weights), neutral, share)
        if (profit := consider(plan)) is None:
            break
        bound = min(bound, plan.bound)
        if plan.bound_without_curves is None:
            # Each scenario has its own optimum, up to the shortfall that the solve left open.
            slack = max(plan.bound - weights @ profit, 0.0)
            bound = min(bound, value + slack * min(1 / (1 - firm.risk.alpha), 1 / weights.min()))
        if relative_gap(value, bound) <= control.gap or any(np.allclose(profit, known) for known in profits):
            break
        profits.append(profit)
        weights = np.maximum(worst_weights([np.array(profits)], probability, firm.risk), _LEAST_WEIGHT * probability)
    if (relative_gap(value, bound) > control.gap or value == -np.inf) and not market.network.is_large:
        control.routes.note("MPEC in merit orders")
        clearing = energy.build(market)
        reduced = without_angles(clearing, reachable_in(clearing))
        whole = PriceProgram(reduced, firm, "staircase", ramps_are_priced(market, firm)).solve(control)
        consider(whole)
        bound = min(bound, whole.bound)
    return replace(best, bound=bound, assumed=assumed)
