"""From the exact profit curve to a multiplier that is cleared and challenged."""

import time
from dataclasses import replace

import numpy as np
import polars as pl
from pricemaker.solver.clearing import auction, designs, price_ranges
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.solving import with_integers_fixed
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE
from pricemaker.solver.strategies.agreement import reported
from pricemaker.solver.strategies.challenge import affordable, promising
from pricemaker.solver.strategies.challengers import other_markups
from pricemaker.solver.strategies.firm import Answer
from pricemaker.solver.strategies.markup.line import MarkupLine
from pricemaker.solver.strategies.markup.search import Stretch, profit_curve
from pricemaker.solver.strategies.trials import Trials, clear_market
from pricemaker.solver.strategies.verification import shortfall_warning, unless_beaten

# How far inside its stretch the multiplier is put: far above the solver's tolerance.
SHADE = 1e-5
_MOST_CANDIDATES = 10
# A stretch is cleared if it promises this part more than has been earned. Less is lost to shading.
_WORTH_CLEARING = 5e-4
# A commitment is challenged once for so many stretches of its curve. One of so few binaries is, so many times at least.
_STRETCHES_PER_CHALLENGER, _FEW_BINARIES, _TINY_CHALLENGE = 12, 60, 3


def best_on_the_curve(line: MarkupLine, began: float, control: Control) -> Answer:
    """The search's seconds count from when it `began`."""
    market, firm, constant = line.market, line.firm, line.firm.constant_profit(line.market)
    stretches, proven = profit_curve(line, control)
    seconds, ranked = time.perf_counter() - began, _ranked(stretches)
    # With lost opportunity paid, profit is no longer linear in the prices, and the curve only ranks the stretches.
    proven &= not (market.commitment and market.commitment.uplift == "lost-opportunity")

    trials = _cleared(line, [*ranked[:_MOST_CANDIDATES], _at_cost(stretches)], proven, control)
    if proven or not control.overdue:
        _challenge(line, stretches, trials)
    best = trials.best
    (stretch, markup), actual = best.source, best.outcome
    planned = _at_best(line, stretch.best, actual, control) if proven and markup != 1 else None
    outcome, verified = reported(firm, actual, planned), firm.value(actual)

    facts: dict[str, float | None] = {"markup": markup}
    position = next(n for n, other in enumerate(stretches) if other.start == stretch.start)
    edges = [(stretch.end, position + 1, 0), (stretch.start, position - 1, 1)]
    for edge, beyond, side in sorted(edges, key=lambda edge: -abs(edge[0] - markup)):
        if 0 <= beyond < len(stretches) and stretches[beyond].ends[side] < stretch.profit:
            facts |= {"cliff_markup": edge, "profit_past_cliff": stretches[beyond].ends[side] + constant}
    if market.commitment and line.target == "energy" and not control.stopped:
        facts |= _ignoring_commitment(line, control)
    curve = [
        (k, profit + constant, piece)
        for piece, s in enumerate(stretches, 1)
        for k, profit in {s.start: s.ends[0], s.end: s.ends[1], s.best: s.profit}.items()
        if np.isfinite(profit)
    ]
    objective = firm.value(outcome)
    bound, warnings = unless_beaten(_bound(line, stretches, trials) if proven else np.inf, objective)
    warnings += shortfall_warning(bound, objective) if bound < np.inf else []
    assumed = True if bound < np.inf and any(stretch.assumed for stretch in stretches) else None
    answer = Answer(outcome, objective, bound, seconds, best.offers, verified, assumed, tuple(warnings))
    return replace(answer, tables=tables(facts, curve))


def _bound(line: MarkupLine, stretches: list[Stretch], trials: Trials) -> float:
    """At either end of the range, the market may take an equally cheap commitment that no stretch has."""
    at_ends = [trial.value for trial in trials.tried if line.market.has_integers and trial.source[1] in (1, line.most)]
    return max(max(stretch.bound for stretch in stretches) + line.firm.constant_profit(line.market), *at_ends, -np.inf)


def _at_cost(stretches: list[Stretch]) -> Stretch:
    return replace(stretches[0], best=1.0, profit=stretches[0].ends[0])


def _cleared(line: MarkupLine, stretches: list[Stretch], proven: bool, control: Control) -> Trials:
    """Clear the market in each stretch that promises more than has been earned so far. Offers at cost win a tie."""
    trials, constant = Trials(line.market, line.firm, control, MONEY_TOLERANCE), line.firm.constant_profit(line.market)
    for stretch in stretches:
        # The largest multiplier may itself be a corner.
        inside = _inside(line, stretch)
        for markup in (inside, min(inside, max(line.most - SHADE, (stretch.start + stretch.end) / 2))):
            at_cost, is_new = markup == 1, all(markup != trial.source[1] for trial in trials.tried)
            may_gain = at_cost or relative_gap(trials.value, stretch.profit + constant) > _WORTH_CLEARING
            in_time = at_cost or not trials.tried or not control.overdue
            if is_new and in_time and (may_gain or not proven):
                trials.keep(trials.of(line.offers(markup), (stretch, markup)), wins_ties=at_cost)
    return trials


def _challenge(line: MarkupLine, stretches: list[Stretch], trials: Trials) -> None:
    """Try multipliers that owe nothing to the profit curve."""
    tried = {trial.source[1] for trial in trials.tried}
    markups = [markup for markup in other_markups(line.market, line.firm, line.most, SHADE) if markup not in tried]
    if line.market.has_integers:  # no LP can stand in for these clearings, of which the search took two per stretch
        is_tiny = line.clearing.program.integer.sum() <= _FEW_BINARIES
        markups = markups[: max(len(stretches) // _STRETCHES_PER_CHALLENGER, _TINY_CHALLENGE * is_tiny, 1)]
    else:
        markups = markups[: affordable(trials.best.outcome)]
        found = promising(trials, trials.best.outcome, [line.offers(markup) for markup in markups], mixes=False)
        markups = [markups[position] for position, _ in found[:_MOST_CANDIDATES]]
    for markup in markups:
        stretch = next(stretch for stretch in stretches if stretch.end >= markup)
        trials.add(line.offers(markup), (replace(stretch, best=markup), markup))


def _ranked(stretches: list[Stretch]) -> list[Stretch]:
    """By falling profit, and of equal ones the lowest multiplier first."""
    return sorted(stretches, key=lambda stretch: -round(stretch.profit, 5))


def _inside(line: MarkupLine, stretch: Stretch) -> float:
    """The best multiplier, moved off any corner, where the market could go either way."""
    if stretch.start == 1 and stretch.ends[0] >= stretch.profit - MONEY_TOLERANCE:
        return 1.0
    shade = min(SHADE, (stretch.end - stretch.start) / 2)
    return float(np.clip(stretch.best, stretch.start + shade, stretch.end - shade * (stretch.end < line.most)))


def _at_best(line: MarkupLine, markup: float, inside: Outcome, control: Control) -> Outcome | None:
    """The dispatch from just inside a stretch, at the prices of its best multiplier, which may be a corner."""
    offered, x = replace(line.clearing, market=line.offers(markup).submitted(line.market)), inside.cleared.x
    offered = replace(offered, program=with_integers_fixed(line.at(markup), x))
    own = np.where(offered.owned(offered.columns, line.firm.units), x, np.nan)
    steering = auction.FixedDispatch.holding(offered, own, offered.program.cost)
    try:
        return designs.settle(line.market, price_ranges.by_rule(auction.clear(offered, control, steering)))
    except auction.InfeasibleMarketError:
        return None


def _ignoring_commitment(line: MarkupLine, control: Control) -> dict[str, float | None]:
    """The multiplier that is best in the energy market, and what it earns in this one."""
    blind = replace(line, market=replace(line.market, commitment=None))
    try:
        clear_market(blind.market, control)
    except auction.InfeasibleMarketError:  # start-up limits can allow what the ramps alone do not
        return {}
    best = _ranked(profit_curve(blind, control)[0])[0]
    earned = line.firm.value(clear_market(line.market, control, line.offers(_inside(blind, best))))
    return {"blind_markup": _inside(blind, best), "blind_profit": earned}


def tables(facts: dict[str, float | None], curve: list[tuple[float, float, int]]) -> dict[str, pl.DataFrame]:
    return {
        "markups": pl.DataFrame([facts]).fill_nan(None),
        "profit_curve": pl.DataFrame(curve, ["markup", "profit", "piece"], orient="row"),
    }
