"""The convex market that is left when an auction's orders stay as they were decided."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing.orders import orders_of, selection
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Blocks, Loads, Market
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints


def frozen(market: Market, outcome: Outcome, units: Bools, ceiling: Floats | None = None) -> Market:
    """Accepted blocks and minimum volumes are fixed, and the rest of an accepted scalable order clears by price.

    What the orders of these `units` sell is their must-run output, so that no strategy alters it. What their
    owners' orders buy stays with its load. Everything else goes to one more load at each bus.
    A `ceiling` [slot, bus] adds endless supply at that price.
    """
    orders, buses = orders_of(market), market.network.buses
    steps, chosen = orders.steps, selection(outcome.cleared.clearing, outcome.cleared.x)
    scenario, step = np.nonzero(chosen.accepted[:, steps.order])
    slot, mw, unit = scenario * market.periods + steps.period[step], chosen.mw[scenario, step], steps.unit[step]
    own, is_block = (unit != NOBODY) & units[unit], orders.is_block[steps.order[step]]
    held = np.where(own | is_block, mw, steps.least[step])
    flexible = np.where(is_block, 0.0, steps.quantity[step] - held)

    def blocks(slot: Ints, holder: Ints, quantity: Floats, price: Floats, fixed: bool) -> Blocks:
        count = len(slot)
        return Blocks(slot, holder, np.full(count, "orders", object), quantity, price, np.full(count, fixed))[
            quantity != 0
        ]

    # To offer MW is to deliver them, and bid to buy them back.
    load, price, sells = len(market.loads.names) + steps.bus[step], steps.price[step], unit != NOBODY
    load = np.where(~sells & (np.append(market.stakes(units), 0.0)[steps.load[step]] > 0), steps.load[step], load)
    taken = np.where(sells, -held * ~own - flexible, held)
    demand = market.demand.merged(
        blocks(slot, load, taken, price, True).merged(blocks(slot, load, flexible, price, False))
    )
    if ceiling is not None:
        at, bus = np.indices(ceiling.shape).reshape(2, -1)
        endless, load = np.full(len(at), market.most_output[:, units].sum(axis=1).max()), len(market.loads.names) + bus
        for way in (-1, 1):
            demand = demand.merged(blocks(at, load, way * endless, ceiling.ravel(), way < 0))
    loads = market.loads
    names = np.r_[loads.names, max(loads.names, key=len, default="") + " and orders at " + buses]
    return replace(
        market,
        orders=None,
        supply=market.supply.merged(blocks(slot[own], unit[own], mw[own], price[own], True)),
        demand=demand,
        loads=Loads(names, np.r_[loads.bus, np.arange(len(buses))], np.r_[loads.voll, np.full(len(buses), np.nan)]),
    )
