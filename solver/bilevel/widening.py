"""Solve a firm's problem, and where bounds on the duals had to be assumed, widen them when they hold it back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.follower import DualBounds, Follower
from pricemaker.solver.bilevel.result import Incumbent, Result
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import PRICE_TOLERANCE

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
    before = -1e30
    for _ in range(_MOST_WIDENINGS):
        found = attempt(follower, start)
        if not found.bounds.assumed:
            return found
        if found.cut_short or (found.point is None and found.bound > -np.inf):
            return found
        if found.point:
            if not follower.at_bounds(found.point.y):
                return found
            revenue = float(follower.revenue_rates(found.point.x) @ found.point.y)
            most = most_revenue(found.point.x)
            if most <= revenue + control.gap * max(1.0, abs(found.point.profit)) / 2:
                return found
            if most == np.inf:
                # Demand needs every last MW, so any price clears it. The cap is the one that we report.
                top = (follower.clearing.price_map @ found.point.y).max()
                lowest = (
                    follower.bounds.lowest
                    if top > offers_and_bids.highest + PRICE_TOLERANCE
                    else offers_and_bids.lowest
                )
                capped = replace(follower.bounds, lowest=lowest, highest=offers_and_bids.highest)
                scarce = found if capped == follower.bounds else attempt(follower.with_bounds(capped), None)
                return scarce if scarce.point else found
            # Rules outside the market's LP, such as the rising curve, may be what holds the price.
            if found.point.profit <= before + control.gap * max(1.0, abs(before)) / 2:
                return found
            start, before = found.point, found.point.profit
        if control.stopped:
            break
        follower = follower.with_bounds(follower.bounds.widened())
    return replace(found, bound=np.inf)
