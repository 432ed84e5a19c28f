"""Build, clear and settle a market under whichever design it is set up for."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing import auction, settlement, shortfall, uplift
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.clearing.pricing import Favour
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import commitment, energy, two_stage
from pricemaker.solver.markets.matrix import Clearing, members
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.program import Program, Solution
from pricemaker.solver.programs.solving import EXACT, solve_milp, with_integers_fixed
from pricemaker.warehouse import PricemakerError

# Up to this many binaries a commitment is solved to no gap at all. Commitments of almost
# equal cost can pay a firm very differently.
_SMALL = 2000


def build(market: Market) -> Clearing:
    if market.commitment:
        return commitment.build(market)
    return two_stage.build(market) if market.stages else energy.build(market)


def settle(
    market: Market, cleared: auction.Cleared, true: Clearing | None = None, among: Bools | None = None
) -> Outcome:
    if market.commitment:
        return uplift.settle(market, cleared, true, among)
    return settlement.settle_two_stage(market, cleared) if market.stages else settlement.settle_energy(market, cleared)


def clear(clearing: Clearing, control: Control, favour: Favour | None = None) -> auction.Cleared:
    """Commit first, if there is anything to commit, and then price."""
    if not clearing.program.integer.any():
        return auction.clear(clearing, control, favour=favour)
    x, unproven = np.zeros(len(clearing.columns)), 0.0
    parts = [clearing.restricted(clearing.present[group]) for group in members(clearing.linked_slots())]
    for part, found in zip(
        parts, control.renewed().share(lambda p, share: commit(p.program, share), parts, "committed"), strict=True
    ):
        if found.status == "infeasible":
            raise auction.InfeasibleMarketError(shortfall.explain(part))
        if found.x is None:
            raise PricemakerError("no commitment was found in the time allowed. Raise --time-limit.")
        x[clearing.among(clearing.columns, part.present)] = found.x
        unproven += clearing.slots.weight[part.present[0]] * max(found.objective - found.bound, 0.0)
    fixed = replace(clearing, program=with_integers_fixed(clearing.program, x))
    return replace(auction.clear(fixed, control, favour=favour), unproven=unproven)


def is_small(market: Market) -> bool:
    """Whether a scenario's commitment is small enough to be solved to no gap at all."""
    data = commitment.commitment_of(market)
    return bool((3 * data.committed.sum() + len(data.rebates.unit)) * market.periods <= _SMALL)


def commit(program: Program, control: Control, start: Floats | None = None) -> Solution:
    """The cheapest commitment. The gap is relative to the costs that can change."""
    constant = float(program.cost @ np.where(program.lower == program.upper, program.lower, 0.0))
    exact, whole = program.integer.sum() <= _SMALL and control.gap <= 1e-6, np.flatnonzero(program.integer)
    hint = None if start is None else (whole, start[whole].round())
    found = solve_milp(replace(program, offset=-constant), control, "commitment", hint, EXACT if exact else None)
    return replace(found, objective=found.objective + constant, bound=found.bound + constant)
