"""From a market to a verified multiplier, by any of the four methods."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from pricemaker.solver.clearing import auction, designs, price_ranges
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.routes import ANY_FAMILY, Route, always
from pricemaker.solver.programs.solving import with_integers_fixed
from pricemaker.solver.programs.tolerances import EXACT_COMMITMENT, MONEY_TOLERANCE
from pricemaker.solver.strategies.agreement import reported
from pricemaker.solver.strategies.challenge import affordable, promising, spread_out
from pricemaker.solver.strategies.challengers import other_markups
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.markup import primal_dual
from pricemaker.solver.strategies.markup.line import MarkupLine
from pricemaker.solver.strategies.markup.search import Stretch, profit_curve
from pricemaker.solver.strategies.trials import Trials, clear_market
from pricemaker.solver.strategies.verification import shortfall_warning, unless_beaten

# How far inside its stretch the multiplier is put: far above the solver's tolerance.
SHADE = 1e-5
_MOST_CANDIDATES = 10
# With more, one LP of the exact search takes seconds.
_MOST_COLUMNS = 10_000
# A stretch is cleared if it promises this part more than has been earned. Less is lost to shading.
_WORTH_CLEARING = 5e-4
# A commitment is challenged once for so many stretches of its curve. One of so few binaries is, so many times at least.
_STRETCHES_PER_CHALLENGER, _FEW_BINARIES, _TINY_CHALLENGE = 12, 60, 3


def markup_line(market: Market, firm: Firm, settings: Settings) -> MarkupLine:
    most = min(settings.max_markup, _most_allowed(market, firm, settings))
    return MarkupLine(market, firm, settings.markup_on, most)


def _most_allowed(market: Market, firm: Firm, settings: Settings) -> float:
    """The largest multiplier that keeps the offers within a stated cap and floor."""
    if settings.markup_on != "energy":
        return np.inf
    blocks = market.stages.schedule if market.stages else market.supply
    costs, most = blocks.price[firm.active[blocks.holder] & ~blocks.fixed & (blocks.quantity > 0)], np.inf
    if firm.cap_stated and (costs > 0).any():
        most = firm.cap / costs.max()
    if settings.price_floor is not None and (costs < 0).any():
        most = min(most, firm.floor / costs.min())
    return max(float(most), 1.0)


@dataclass(frozen=True)
class _Task:
    line: MarkupLine
    settings: Settings
    began: float = field(default_factory=time.perf_counter)


def best_markup(market: Market, firm: Firm, settings: Settings, control: Control) -> Answer:
    task = _Task(markup_line(market, firm, settings), settings)
    return control.routes.take(MARKUP_ROUTES, task)(task, control)


def _keeps_the_time_limit(task: _Task) -> bool:
    limited = task.settings.time_limit is not None and task.line.market.network.is_large
    return not limited or len(task.line.clearing.columns) < _MOST_COLUMNS


def _given(task: _Task, control: Control) -> Answer:
    line, asked = task.line, task.settings.markup
    assert asked is not None
    markup = min(asked, _most_allowed(line.market, line.firm, task.settings))
    answer = _unproven(task, control, markup, {}, [])
    bound = np.inf if answer.outcome.cleared.unproven > EXACT_COMMITMENT else answer.objective
    lowered = f"--markup {asked:g} would take offers past the price cap or floor, so the multiplier is {markup:g}."
    warnings = (lowered,) if markup < asked else ()
    return replace(answer, bound=bound, solve_seconds=time.perf_counter() - task.began, warnings=warnings)


def _on_a_grid(task: _Task, control: Control) -> Answer:
    curve = _grid(task.line, task.settings.markup_step, control)
    answer = _unproven(task, control, max(curve, key=lambda point: round(point[1], 6))[0], {}, curve)
    too_large = "The exact search cannot keep a time limit on a network of this size, so a grid was searched."
    return replace(answer, warnings=(too_large,)) if task.settings.method == "auto" else answer


def _by_penalty(task: _Task, control: Control) -> Answer:
    line, penalty = task.line, task.settings.penalty
    found = primal_dual.estimate(line, penalty, coarse_to_fine(line, task.settings.markup_step), control)
    if not found:
        return _unproven(task, control, 1.0, {"penalty": penalty}, [])
    # At a corner the market could go either way, so keep to the side on which the dispatch was found.
    markup = found.markup + (found.markup < line.most) * float(np.clip(found.found_at - found.markup, -SHADE, SHADE))
    profit = found.profit + line.firm.constant_profit(line.market)
    facts = {"penalty": penalty, "estimated_profit": profit, "duality_gap": found.duality_gap}
    return _unproven(task, control, markup, facts, [])


def _unproven(
    task: _Task, control: Control, markup: float, facts: dict[str, float], curve: list[tuple[float, float]]
) -> Answer:
    line, seconds = task.line, time.perf_counter() - task.began
    outcome = clear_market(line.market, control, line.offers(markup))
    profit, pieces = line.firm.value(outcome), [(*point, piece) for piece, point in enumerate(curve, 1)]
    warning = f"--method {task.settings.method} proves nothing about other multipliers. --method auto is exact."
    answer = Answer(outcome, profit, np.inf, seconds, line.offers(markup), profit, warnings=(warning,))
    return replace(answer, tables=tables({"markup": markup, **facts}, pieces))


def _exact(task: _Task, control: Control) -> Answer:
    line, began = task.line, task.began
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


MARKUP_ROUTES: tuple[Route[_Task, Callable[[_Task, Control], Answer]], ...] = (
    Route("given multiplier", ANY_FAMILY, lambda task: task.settings.markup is not None, _given),
    Route("penalised model", ANY_FAMILY, lambda task: task.settings.method == "textbook", _by_penalty),
    Route("profit curve", ANY_FAMILY, lambda task: task.settings.method == "auto", _exact, _keeps_the_time_limit),
    Route("grid of multipliers", ANY_FAMILY, always, _on_a_grid),
)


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


def coarse_to_fine(line: MarkupLine, step: float) -> list[float]:
    """A grid from 1, in such an order that a search that is stopped has seen the whole range."""
    return spread_out(np.round(np.arange(1.0, line.most + step / 1000, step), 10))


def _grid(line: MarkupLine, step: float, control: Control) -> list[tuple[float, float]]:
    """Clear the market at every point, with one model for all of them."""
    market = line.market
    line.at(1.0)  # built once, before the threads start

    def earned(markup: float) -> tuple[float, float] | None:
        if control.stopped and markup > 1:
            return None
        control.report(lambda: f"multiplier {markup:g}")
        cleared = designs.clear(replace(line.clearing, program=line.at(markup)), replace(control, workers=1))
        return markup, line.firm.value(designs.settle(market, cleared, line.clearing, line.firm.units))

    return sorted(point for point in control.map(earned, coarse_to_fine(line, step)) if point)


def tables(facts: dict[str, float | None], curve: list[tuple[float, float, int]]) -> dict[str, pl.DataFrame]:
    return {
        "markups": pl.DataFrame([facts]).fill_nan(None),
        "profit_curve": pl.DataFrame(curve, ["markup", "profit", "piece"], orient="row"),
    }
