"""Solve a firm's problem, and where bounds on the duals had to be assumed, widen them when they hold it back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.follower import DualBounds, Follower
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.markets.families import LINES, LINKS, QUANTITY_CAPS, REAL_TIME
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import MW_TOLERANCE, PRICE_TOLERANCE

_MOST_WIDENINGS = 5


def with_widening(
    follower: Follower,
    offers_and_bids: DualBounds,
    most_revenue: Callable[[Floats], float],
    attempt: Callable[[Follower, Incumbent | None], Result],
    control: Control,
    start: Incumbent | None = None,
) -> Result:
    """`attempt` solves from a start, within derived bounds, or the follower's where there are none.

    `most_revenue` is what a dispatch could fetch with no bounds on prices.
    """
    for _ in range(_MOST_WIDENINGS):
        if start and follower.at_bounds(start.y, beyond=True):
            follower = follower.with_bounds(follower.bounds.widened(2.0))
    earned = -1e30
    for _ in range(_MOST_WIDENINGS):
        found = attempt(follower, start)
        out_of_time = found.cut_short or (found.point is None and found.bound > -np.inf)
        if not found.bounds.assumed or out_of_time:
            return found
        if found.point and found.bound == np.inf and follower.at_bounds(found.point.y, beyond=True):  # disproved
            start = found.point
        elif point := found.point:
            if not follower.at_bounds(point.y):
                return found
            held_back = most_revenue(point.x) - float(follower.revenue_rates(point.x) @ point.y)
            if held_back <= control.gap * max(1.0, abs(point.profit)) / 2:
                return found
            if held_back == np.inf:  # demand needs every last MW, so any price clears it
                capped = _at_the_cap(follower, point, offers_and_bids)
                scarce = found if capped == follower.bounds else attempt(follower.with_bounds(capped), None)
                if not scarce.point:
                    return found
                holds = _stops_at_the_cap(follower.clearing) and not _may_buy_lower(follower, scarce.point, capped)
                return scarce if holds else replace(scarce, bound=np.inf)
            # Rules outside the market's LP, such as the rising curve, may be what holds the price.
            if point.profit <= earned + control.gap * max(1.0, abs(earned)) / 2:
                return found
            start, earned = point, point.profit
        if control.stopped:
            break
        follower = follower.with_bounds(follower.bounds.widened())
    return replace(found, bound=np.inf)


def _stops_at_the_cap(clearing: MarketLP) -> bool:
    """Whether every price is an offer, a bid or the cap. Loops, losses, ramps and the like can carry one further."""
    network, harmless = clearing.market.network, REAL_TIME | QUANTITY_CAPS
    if len(network.lines) == len(network.buses) - len(network.references):  # there is no loop
        links_are_free = (network.links.efficiency == 1).all() and not network.links.cost.any()
        harmless |= LINES | LINKS if links_are_free else LINES
    return clearing.structure.within(harmless)


def _may_buy_lower(follower: Follower, point: Incumbent, ends: DualBounds) -> bool:
    """The price rule may take one stage below the floor, if that lowers the other. A firm that buys there gains."""
    clearing = follower.clearing
    at_the_floor = clearing.price_map @ point.y < ends.lowest + 10 * PRICE_TOLERANCE
    buys = clearing.position(point.x, follower.units) < -MW_TOLERANCE
    return bool(clearing.market.stages and (at_the_floor & buys).any())


def _at_the_cap(follower: Follower, point: Incumbent, offers_and_bids: DualBounds) -> DualBounds:
    """Bounds that end the prices where offers and bids do, on the side on which they ran away."""
    ran_up = (follower.clearing.price_map @ point.y).max() > offers_and_bids.highest + PRICE_TOLERANCE
    lowest = follower.bounds.lowest if ran_up else offers_and_bids.lowest
    return replace(follower.bounds, lowest=lowest, highest=offers_and_bids.highest)
