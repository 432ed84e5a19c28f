"""Set plain offers against a search's best. They share none of its reasoning, so they show where it went wrong.

All are estimated in a warm LP. Only those that promise more than is in hand get a true clearing.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import TypeVar

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.programs.arrays import Floats, sum_by
from pricemaker.solver.programs.tolerances import BOUND_BEATEN
from pricemaker.solver.strategies.estimates import estimated
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.trials import Trials, best_in_each_part

Item = TypeVar("Item")
# From the best offers so far to others that the firm's conduct allows, the most telling first.
Challengers = Callable[[Offers], Iterable[Offers]]

# A market gets as many challengers as have this many columns together, which adds about a tenth to a whole run.
_COLUMNS = 20_000
_FEWEST, _MOST = 2, 30
_MOST_CLEARED = 6


def challenge(trials: Trials, standard: Outcome, challengers: Iterable[Offers]) -> None:
    """Add those to the trials that do better than the `standard`, and the best of each unlinked part."""
    count, mixes = affordable(standard), not trials.firm.risk.weight  # CVaR is no sum over periods
    candidates = list(islice(challengers, count))
    if not (found := promising(trials, standard, candidates, mixes)):
        return
    likeliest = [candidates[position] for position, _ in found[: min(_MOST_CLEARED, count // _FEWEST)]]
    if mixes and trials.parts.any():
        earnings = [(trials.best.offers, standard.period_profit(trials.firm.units))]
        earnings += [(candidates[position], profit) for position, profit in found]
        likeliest.insert(0, best_in_each_part(earnings, trials.parts, _noise(trials.firm, standard)))
    for position, offers in enumerate(likeliest):
        if not position or not trials.control.overdue:
            trials.add(offers)
    if mixes and not trials.control.overdue:
        trials.add_best_mix()


def affordable(outcome: Outcome) -> int:
    """How many challengers its market gets."""
    return int(np.clip(_COLUMNS // len(outcome.cleared.x), _FEWEST, _MOST))


def promising(trials: Trials, standard: Outcome, candidates: Sequence[Offers], mixes: bool) -> list[tuple[int, Floats]]:
    """The positions of those that may beat the standard, the likeliest first, each with its profit by period.

    If it `mixes` offers, to beat the standard in one unlinked part is enough.
    """
    market, firm = trials.market, trials.firm
    if not candidates or not firm.active[candidates[0].unit].any():
        return []
    parts = trials.parts if mixes else np.zeros(market.periods, np.int64)

    def by_period(outcome: Outcome) -> Floats:
        return outcome.period_profit(firm.units) if mixes else np.full(len(parts), firm.value(outcome) / len(parts))

    in_hand, noise, found = by_period(standard), _noise(firm, standard), []
    for position, estimate in enumerate(estimated(market, firm, candidates)):
        if estimate:
            outcome, cannot_clear = estimate
            profit = np.where(cannot_clear, -np.inf, by_period(outcome))
            gains = sum_by(parts, profit - in_hand, parts.max() + 1)
            if gains.max() > noise:
                found.append((gains.clip(0).sum(), position, profit))
        if trials.control.interrupted.is_set():
            break
    return [(position, profit) for _, position, profit in sorted(found, key=lambda entry: -entry[0])]


def _noise(firm: Firm, standard: Outcome) -> float:
    return BOUND_BEATEN * max(abs(firm.value(standard)), 1.0)


def in_turn(*kinds: Iterable[Item]) -> Iterator[Item]:
    """One of each kind before a second of any, so that a short challenge has some of each."""
    return (item for items in zip_longest(*kinds) for item in items if item is not None)


def spread_out(values: Floats) -> list[float]:
    """In such an order that the first few span the whole range."""
    return [float(values[position]) for position in sorted(range(len(values)), key=lambda k: f"{k:032b}"[::-1])]
