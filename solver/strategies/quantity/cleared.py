"""Caps for a firm that weighs CVaR in two stages, found by clearing the market on them.

The market is often indifferent to how much wind it schedules, since the day-ahead price is the mean real-time one.
That leaves expected profit alone, but moves profit between scenarios. The firm's MILP settles such ties as it likes,
and so gives a bound. What a cap really brings about follows from the market's own rule for ties.
"""

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.domain.risk import best_choice
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import ROUNDING
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.quantity.caps import SHADE_MW
from pricemaker.solver.strategies.trials import Trial, Trials

# Each grid covers the gap between two points of the one before.
_GRIDS, _POINTS = 4, 9


def by_clearing(
    market: Market, firm: Firm, at_cost: Offers, size: Floats, start: Floats, control: Control
) -> tuple[Offers, Outcome]:
    """The best of `start` [period, unit], and of ever finer grids for one unit at a time."""
    control.routes.note("grid of clearings")
    trials = Trials(market, firm, control, least_gain=ROUNDING)

    def trial(caps: Floats) -> Trial | None:
        return trials.of(at_cost.capped(caps), caps)

    def add_the_best_mix_of_periods() -> None:
        tables = np.stack([known.outcome.profit_by_period_and_scenario(firm.units) for known in trials.tried], axis=1)
        picks = best_choice(list(tables), market.probability, firm.risk)
        if np.ptp(picks):
            trials.keep(trial(np.array([trials.tried[pick].source[period] for period, pick in enumerate(picks)])))
        trials.forget_the_rest()

    near = (np.clip(np.minimum(start, size) + way * SHADE_MW * firm.active, 0, size) for way in (-1, 1))
    trials.keep(*control.map(trial, [size, *near]))
    add_the_best_mix_of_periods()
    for unit in np.flatnonzero(firm.active):
        low, high = np.zeros(market.periods), size[:, unit]
        for _ in range(_GRIDS):
            grid = np.repeat(trials.best.source[None], _POINTS, axis=0)
            grid[:, :, unit], step = np.linspace(low, high, _POINTS), (high - low) / (_POINTS - 1)
            trials.keep(*control.map(lambda caps: None if control.overdue else trial(caps), list(grid)))
            add_the_best_mix_of_periods()
            low, high = (np.clip(trials.best.source[:, unit] + way * step, 0, size[:, unit]) for way in (-1, 1))
    return trials.best.offers, trials.best.outcome
