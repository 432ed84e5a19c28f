"""Selections of orders that give the same welfare, but pay owners differently. A block cannot be shared pro rata."""

from collections import defaultdict
from contextlib import suppress

import numpy as np
from pricemaker.solver.clearing import commitment_ties, designs, selection
from pricemaker.solver.clearing import orders as decisions
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Names
from pricemaker.solver.programs.control import Control
from pricemaker.warehouse.errors import PricemakerError

# In columns. The search for ties selects the orders twice more.
_SMALL = 5000
# In money per accepted order: enough that holders differ by more than the selection's gap.
_TILT = 5 * selection.GAP
# Its multiples spread evenly between whole numbers.
_GOLDEN = 0.618034
# An order's own part of its weight, beside its holder's.
_OWN_WEIGHT = 0.1
_NOTICEABLE_MWH = 0.01


def is_small(outcome: Outcome) -> bool:
    return len(outcome.cleared.x) <= _SMALL


def equal_outcomes(outcome: Outcome, control: Control, first: Bools) -> list[Outcome]:
    """This outcome and those of other selections with its welfare, or none if it is alone.

    They are found by tilting costs for and against each holder, and most of all the `first` units.
    """
    clearing, x = designs.build(outcome.cleared.clearing.market), outcome.cleared.x
    weight, switches = _weights(outcome.market, first), clearing.program.integer
    found = []
    with suppress(PricemakerError):  # a search that is cut short may end without any selection
        for sign in (1, -1):
            found.append(selection.as_good_as(x, clearing, sign * _TILT * weight, control))
    others = [other for other in found if (other[switches].round() != x[switches].round()).any()]
    outcomes = [designs.settle(outcome.market, selection.priced(clearing, other, control)) for other in others]
    return [outcome, *outcomes] if outcomes else []


def holders_affected(outcomes: list[Outcome]) -> list[str]:
    """The owners, and the loads with orders, that do not fare the same in all of them."""
    if not outcomes:
        return []
    market = outcomes[0].market
    bought = np.ptp([market.slot_weight @ one.consumption for one in outcomes], axis=0) > _NOTICEABLE_MWH
    has_orders = np.isin(np.arange(len(bought)), decisions.orders_of(market).steps.load)
    return [*commitment_ties.owners_affected(outcomes), *market.loads.names[bought & has_orders]]


def holders_of_twins(outcome: Outcome) -> list[str]:
    """Those of identical orders that are not all accepted alike. This needs no solve, but finds no other tie."""
    market, orders = outcome.market, decisions.orders_of(outcome.market)
    accepted = decisions.selection(outcome.cleared.clearing, outcome.cleared.x).accepted
    steps, holders, twins = orders.steps, _holders(market), defaultdict(list)
    step_terms = np.column_stack([steps.period, steps.bus, steps.sign, steps.price, steps.quantity, steps.least])
    terms = np.column_stack([orders.is_block, orders.min_ratio, orders.fixed_term, orders.group])
    for order in range(len(orders.names)):
        own = sorted(map(tuple, step_terms[steps.order == order].tolist()))
        twins[(*terms[order], *own)].append(order)
    found = set()
    for same in twins.values():
        theirs = set(holders[np.isin(steps.order, same)]) if len(same) > 1 else set()
        if len(theirs) > 1 and (accepted[:, same].any(axis=1) != accepted[:, same].all(axis=1)).any():
            found |= theirs
    return sorted(found)


def _holders(market: Market) -> Names:
    """Per step, the owner who sells or the load that buys."""
    steps = decisions.orders_of(market).steps
    position = np.where(steps.unit != NOBODY, steps.unit, len(market.units.names) + steps.load)
    return np.asarray(np.concatenate([market.units.owner, market.loads.names])[position])


def _weights(market: Market, first: Bools) -> Floats:
    """Per order. No two holders weigh the same, so no trade of places between them cancels out."""
    steps = decisions.orders_of(market).steps
    order, step = np.unique(steps.order, return_index=True)
    holder = np.unique(_holders(market)[step], return_inverse=True)[1]
    is_first = (steps.unit[step] != NOBODY) & first[steps.unit[step]]
    return np.asarray(1 + (holder * _GOLDEN) % 1 + _OWN_WEIGHT * ((order * _GOLDEN) % 1) + 2 * is_first)
