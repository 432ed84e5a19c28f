"""The published method: one KKT and big-M MILP for each set of slots that anything links."""

from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import energy
from pricemaker.solver.markets.matrix import members
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.plan import Plan
from pricemaker.solver.strategies.price.program import PriceProgram, ramps_are_priced


def best_plan(market: Market, firm: Firm, control: Control) -> Plan:
    clearing = energy.build(market)
    group = clearing.linked_periods()
    groups = members(group * 0 if firm.risk.weight else group)
    priced = ramps_are_priced(market, firm)
    control.routes.note("textbook MPEC", len(groups))
    plans = control.share(
        lambda slots, share: PriceProgram(clearing.restricted(slots), firm, "kkt", priced).solve(share),
        groups,
        "parts solved",
    )
    whole = Plan.unknown(market, market.slots, firm.units, sum(plan.bound for plan in plans))
    for slots, plan in zip(groups, plans, strict=True):
        whole = whole.with_part(slots, plan)
    return whole
