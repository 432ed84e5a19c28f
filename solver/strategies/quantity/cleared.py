"""Caps for a firm that weighs CVaR in two stages, found by clearing the market on them.

The market is often indifferent to how much wind it schedules, since the day-ahead price is the mean real-time one.
That leaves expected profit alone, but moves profit between scenarios. The firm's MILP settles such ties as it likes,
and so gives a bound. What a cap really brings about follows from the market's own rule for ties.
"""

from contextlib import suppress

import numpy as np
from pricemaker.solver.clearing.auction import InfeasibleMarketError
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.domain.risk import best_choice
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.quantity.caps import SHADE_MW
from pricemaker.solver.strategies.verification import clear_market

# Each grid covers the gap between two points of the one before.
_GRIDS, _POINTS = 4, 9


def by_clearing(
    market: Market, firm: Firm, at_cost: Offers, size: Floats, start: Floats, control: Control
) -> tuple[Offers, Outcome]:
    """The best of `start` [period, unit], and of ever finer grids for one unit at a time."""

    def cleared(caps: Floats) -> tuple[Floats, Outcome] | None:
        with suppress(InfeasibleMarketError):
            return caps, clear_market(market, control, at_cost.capped(caps))
        return None

    def best_of(tried: list[tuple[Floats, Outcome] | None]) -> tuple[Floats, Outcome]:
        """Of these, and of the best mix of their periods."""
        known = list(filter(None, tried))
        tables = np.stack([outcome.profit_by_period_and_scenario(firm.units) for _, outcome in known], axis=1)
        picks = best_choice(list(tables), market.probability, firm.risk)
        mixed = (
            cleared(np.array([known[pick][0][period] for period, pick in enumerate(picks)])) if np.ptp(picks) else None
        )
        return max(filter(None, [*known, mixed]), key=lambda entry: round(firm.value(entry[1]), 9))

    near = (np.clip(np.minimum(start, size) + way * SHADE_MW * firm.active, 0, size) for way in (-1, 1))
    best = best_of(control.map(cleared, [size, *near]))
    for unit in np.flatnonzero(firm.active):
        low, high = np.zeros(market.periods), size[:, unit]
        for _ in range(_GRIDS):
            trials = np.repeat(best[0][None], _POINTS, axis=0)
            trials[:, :, unit], step = np.linspace(low, high, _POINTS), (high - low) / (_POINTS - 1)
            best = best_of([best, *control.map(lambda caps: None if control.overdue else cleared(caps), list(trials))])
            low, high = (np.clip(best[0][:, unit] + way * step, 0, size[:, unit]) for way in (-1, 1))
    return at_cost.capped(best[0]), best[1]
