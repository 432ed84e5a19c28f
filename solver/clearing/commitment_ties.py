"""Commitments that cost the market the same, but pay owners differently. On or off cannot be shared pro rata."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing import auction, designs
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import commitment
from pricemaker.solver.programs.arrays import Bools
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.solving import with_integers_fixed

# Per unit and period on: above the solver's tolerance, and far below any real difference in cost.
_TILT = 1e-3


def equal_outcomes(outcome: Outcome, offered: Market, control: Control, first: Bools) -> list[Outcome]:
    """Those of this commitment and of others that are as cheap in the market as `offered`, or none if it is alone.

    They are found by tilting costs for and against each owner, and most of all the `first` units.
    """
    clearing, x = commitment.build(offered), outcome.cleared.x
    program, columns, on = clearing.program, clearing.columns, clearing.of_family(clearing.columns, "on")
    owner = np.unique(clearing.market.units.owner, return_inverse=True)[1]
    # No two owners or periods weigh the same, so no trade of places between them cancels out.
    weight = 1 + (owner[columns.unit] * 0.618034 + columns.slot * 0.414214) % 1 + 2 * first[columns.unit]
    others = []
    for sign in (1, -1):
        found = designs.commit(replace(program, cost=program.cost + sign * _TILT * weight * on), control, x).x
        if found is not None and (found[on].round() != x[on].round()).any() and program.cost @ (found - x) <= _TILT:
            others.append(found)
    fixed = [replace(clearing, program=with_integers_fixed(program, point)) for point in (x, *others) if others]
    return [designs.settle(outcome.market, auction.clear(one, control)) for one in fixed]


def owners_affected(outcomes: list[Outcome]) -> list[str]:
    """Those whose profit or output is not the same in all of them."""
    if not outcomes:
        return []
    market = outcomes[0].market
    owners, owner = np.unique(market.units.owner, return_inverse=True)
    totals = [
        [np.bincount(owner, values) for values in (one.unit_profit.sum(axis=0), market.slot_weight @ one.output)]
        for one in outcomes
    ]
    return list(owners[(np.ptp(totals, axis=0) > 0.01).any(axis=0)])


def owners_of_twins(outcome: Outcome) -> list[str]:
    """Those of identical units at one bus that run differently. This needs no solve, but finds no other tie."""
    market = outcome.cleared.clearing.market
    units, data, supply = market.units, commitment.commitment_of(market), market.supply
    described = [units.bus, units.ramp_up, units.ramp_down, units.initial_output]
    described += [
        values for values in vars(data).values() if isinstance(values, np.ndarray) and values is not data.reserve
    ]
    described += [supply.total(supply.quantity * supply.price**power, market.by_unit) for power in range(3)]
    twins = defaultdict(list)
    for unit in np.flatnonzero(data.committed):
        twins[b"".join(values[..., unit].tobytes() for values in described)].append(unit)
    uneven = [same for same in twins.values() if np.ptp(outcome.output[:, same], axis=1).max() > 0.01]
    return sorted({owner for same in uneven if len(set(units.owner[same])) > 1 for owner in units.owner[same]})
