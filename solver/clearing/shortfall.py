"""Explain why a market cannot clear."""

import numpy as np
from pricemaker.solver.markets.families import SIDES
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.tolerances import MW_TOLERANCE

_MOST_LISTED = 12
# What it costs to break a limit, where a MW missing at a bus costs 1. The cheapest is blamed first.
_BLAME = {1e-3: SIDES, 0.1: ("spinning_reserve",), 1e7: ("transition", "min_up", "min_down")}


def explain(clearing: MarketLP) -> str:
    """Name the least shortfalls and surpluses that would have to go for the market to clear."""
    program, rows = clearing.program, clearing.rows
    model = Builder()
    x = model.variables(len(program.cost), program.lower, program.upper, program.integer)
    short, over = model.variables(len(rows)), model.variables(len(rows))
    model.require(x.mapped(program.matrix) + short - over, program.row_lower, program.row_upper)
    balance = clearing.of_family(rows, "balance")
    # Blame a bus that has such demand or output before any other, and a limit only as a last resort.
    fixed = clearing.injection @ np.where(program.lower == program.upper, program.lower, 0.0)
    at_row = np.sign(clearing.price_map.T @ fixed)
    limit = np.full(len(rows), 1e4)
    for penalty, names in _BLAME.items():
        limit[clearing.of_family(rows, *names)] = penalty
    penalties = [np.where(balance, np.where(at_row == sign, 1.0, 10.0), limit) for sign in (-1, 1)]
    solution = Highs(model.minimising(Affine.stack([short * penalties[0], over * penalties[1]]))).solve().point
    missing = (short - over).value(solution)
    broken = np.flatnonzero(np.abs(missing) > MW_TOLERANCE / 10)
    broken = broken[np.argsort(rows.slot[broken], kind="stable")]
    lines = [f"  {_describe(clearing, int(row), missing[row])}" for row in broken[:_MOST_LISTED]]
    if len(broken) > _MOST_LISTED:
        lines.append(f"  and {len(broken) - _MOST_LISTED} more, {np.abs(missing).sum():,.6g} MW in all")
    remedy = "Add supply, ease the limits, or give that demand a price so that it can go unserved."
    return "\n".join(["the market cannot clear:", *lines, remedy])


def _describe(clearing: MarketLP, row: int, missing: float) -> str:
    name = list(clearing.families)[clearing.rows.family[row]]
    subject = clearing.families[name].subjects[clearing.rows.item[row]]
    slot = clearing.rows.slot[row]
    scenario, when = (
        clearing.slots.scenario[slot],
        f"period {clearing.slots.period[slot] + clearing.market.first_period}",
    )
    when = "the horizon" if clearing.families[name].over_horizon else when
    if scenario >= 0 and len(clearing.market.scenarios) > 1:
        when += f" of scenario {clearing.market.scenarios[scenario]}"
    amount = f"{abs(missing):,.6g} MW"
    if (sizes := clearing.families[name].sizes) is not None:
        return f"side constraint {subject} is exceeded in {when} by {-missing * sizes[clearing.rows.item[row]]:,.6g}"
    if name != "balance":
        return f"{subject} breaks its {name} limit in {when} by {amount}"
    if missing > 0:
        return f"bus {subject} falls short in {when} by {amount}"
    return f"bus {subject} has {amount} too much output in {when} that cannot be turned down"
