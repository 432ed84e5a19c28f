"""Commitments that cost the market the same, but pay owners differently. On or off cannot be shared pro rata."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from pricemaker.solver.arrays import Bools, Floats
from pricemaker.solver.control import Control
from pricemaker.solver.markets import auction, commitment, designs
from pricemaker.solver.markets.outcome import Outcome
from pricemaker.solver.programs.solving import with_integers_fixed

# Per unit and period on: above the solver's tolerance, and far below any real difference in cost.
_TILT = 1e-3


def other_outcomes(outcome: Outcome, control: Control, first: Bools) -> list[Outcome]:
    """Those of other cheapest commitments, found by tilting costs for and against each owner, most of all `first`."""
    clearing, x = commitment.build(outcome.cleared.clearing.market), outcome.cleared.x
    program, columns, on = clearing.program, clearing.columns, clearing.of_family(clearing.columns, "on")
    owner = np.unique(clearing.market.units.owner, return_inverse=True)[1]
    # No two owners or periods weigh the same, so no trade of places between them cancels out.
    weight = 1 + (owner[columns.unit] * 0.618034 + columns.slot * 0.414214) % 1 + 2 * first[columns.unit]
    others = []
    for sign in (1, -1):
        found = designs.commit(replace(program, cost=program.cost + sign * _TILT * weight * on), control, x).x
        if found is not None and (found[on].round() != x[on].round()).any() and program.cost @ (found - x) <= _TILT:
            cleared = auction.clear(replace(clearing, program=with_integers_fixed(program, found)), control)
            others.append(designs.settle(outcome.market, cleared))
    return others


def owners_affected(outcome: Outcome, others: list[Outcome]) -> list[str]:
    """Those whose profit or output differs in any of the other outcomes."""
    owners, owner = np.unique(outcome.market.units.owner, return_inverse=True)

    def totals(of: Outcome) -> Floats:
        mwh = of.market.slot_weight @ of.output
        return np.array([np.bincount(owner, values) for values in (of.unit_profit.sum(axis=0), mwh)])

    differs = [~np.isclose(totals(other), totals(outcome), rtol=1e-6, atol=0.01).all(axis=0) for other in others]
    return list(owners[np.any(differs, axis=0)]) if others else []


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
