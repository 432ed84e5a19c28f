"""One offer per period, chosen for a blend of expected profit and CVaR.

Under any admissible scenario weights the objective is at most the weighted profit, which separates
by period. Column generation finds the tightest such bound. An offer that falls further short of its
period's best than the remaining gap cannot be in an optimum, and a small MILP picks among the rest.
"""

from collections.abc import Sequence

import numpy as np
from pricemaker.solver.domain.risk import Risk, worst_weights
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Floats, Ints
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.solving import solve_milp
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE, RELATIVE_ROUNDING, SOLVER_TOLERANCE
from pricemaker.solver.strategies.quantity.profile import Profile
from scipy import sparse

_MOST_CELLS = 30_000_000


def best_offers(profiles: Sequence[Profile], probability: Floats, risk: Risk, control: Control) -> tuple[Ints, float]:
    """The position of the chosen offer in each profile, and a bound on the objective."""
    generated, choice, tightest = _generate_columns(profiles, probability, risk, control)
    bound = sum(values.max() for values in tightest)
    if not risk.weight:
        return choice, bound
    # Per period: the positions of the offers in play, and their profits [offer, scenario].
    kept = [np.array(list(known)) for known in generated]
    tables = [np.array(list(known.values())) for known in generated]

    def picks_of(choice: Ints) -> list[int]:
        return [int(np.flatnonzero(options == at)[0]) for options, at in zip(kept, choice, strict=True)]

    def choice_of(picks: list[int]) -> Ints:
        return np.array([options[pick] for options, pick in zip(kept, picks, strict=True)])

    def is_open() -> bool:
        return relative_gap(best, bound) > control.gap / 10 and not control.stopped

    picks, best = _improved(tables, picks_of(choice), probability, risk)
    if is_open():
        briefly = control.within(time_shares.GENERATED_OFFERS_SECONDS)
        picks, best, _ = _searched(tables, picks, probability, risk, briefly)
    choice = choice_of(picks)
    if not is_open():
        return choice, bound
    in_play = (np.flatnonzero(values.max() - values <= bound - best + MONEY_TOLERANCE) for values in tightest)
    kept = [np.union1d(options, [at]) for options, at in zip(in_play, choice, strict=True)]
    if sum(map(len, kept)) * len(probability) > _MOST_CELLS:
        return choice, bound
    tables = [profile.by_scenario(options) for profile, options in zip(profiles, kept, strict=True)]
    picks, best, limit = _searched(tables, picks_of(choice), probability, risk, control)
    return choice_of(picks), min(bound, max(limit, best))


def _generate_columns(
    profiles: Sequence[Profile], probability: Floats, risk: Risk, control: Control
) -> tuple[list[dict[int, Floats]], Ints, list[Floats]]:
    """Per period: the offers met, with profits by scenario; the last; and all offers' worth in the tightest bound."""
    weights, generated = probability, [dict[int, Floats]() for _ in profiles]
    bound, tightest = np.inf, []
    while True:
        values = [profile.expected(weights) for profile in profiles]
        choice = np.array([np.argmax(value >= value.max() - RELATIVE_ROUNDING * abs(value.max())) for value in values])
        if (total := sum(value.max() for value in values)) < bound:
            bound, tightest = total, values
        new = [(period, at) for period, at in enumerate(choice) if risk.weight and at not in generated[period]]
        for period, at in new:
            generated[period][at] = profiles[period].by_scenario(np.array([at]))[0]
        if not new or control.stopped:
            return generated, choice, tightest
        weights = worst_weights([np.array(list(known.values())) for known in generated], probability, risk)


def _improved(tables: Sequence[Floats], picks: list[int], probability: Floats, risk: Risk) -> tuple[list[int], float]:
    """Change one period's offer at a time while that helps."""
    picks, total = list(picks), np.sum([table[pick] for table, pick in zip(tables, picks, strict=True)], axis=0)
    best, improving = risk.value(total, probability), True
    while improving:
        improving = False
        for period, table in enumerate(tables):
            trials = total - table[picks[period]] + table
            values = risk.values(trials, probability)
            if values.max() > best + SOLVER_TOLERANCE:
                picks[period], improving = int(values.argmax()), True
                total, best = trials[picks[period]], float(values.max())
    return picks, best


def _searched(
    tables: Sequence[Floats], picks: list[int], probability: Floats, risk: Risk, control: Control
) -> tuple[list[int], float, float]:
    """A MILP in which only bad scenarios may count in the tail. More join until the answer's tail is covered."""
    picks, best = _improved(tables, picks, probability, risk)
    profit, firsts = np.vstack(tables), np.cumsum([0, *map(len, tables)])
    period, tail = np.repeat(np.arange(len(tables)), np.diff(firsts)), np.zeros(len(probability), bool)

    def worst(chosen: list[int], times: float) -> Ints:
        order = np.argsort(profit[firsts[:-1] + chosen].sum(axis=0))
        return order[: np.searchsorted(np.cumsum(probability[order]), times * (1 - risk.alpha)) + 1]

    found, bound = picks, np.inf
    while not tail[worst(found, 1)].all() and not control.stopped:
        tail[worst(found, 2)] = True
        model = Builder()
        taken = model.binaries(len(profit))
        model.require(taken.sum_by(period, len(tables)), 1.0, 1.0)
        # Scenarios outside the tail enter through their mean alone.
        terms = [
            risk.add_objective(model, taken.mapped(sparse.coo_array(profit[:, tail].T)), probability[tail]),
            taken * ((1 - risk.weight) * profit[:, ~tail] @ probability[~tail]),
        ]
        start = (taken.column, np.isin(np.arange(len(profit)), firsts[:-1] + picks).astype(float))
        solution = solve_milp(model.maximising(Affine.stack(terms)), control, "risk", start)
        bound = min(bound, -solution.bound)
        if solution.x is None:
            break
        found = list(np.flatnonzero(taken.value(solution.x) > 0.5) - firsts[:-1])
        better, value = _improved(tables, found, probability, risk)
        picks, best = (better, value) if value > best else (picks, best)
    return picks, best, bound
