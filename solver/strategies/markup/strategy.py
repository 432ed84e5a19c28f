"""From a market to a verified multiplier, by any of the four methods."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from pricemaker.solver.clearing import designs
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import ANY_FAMILY, Route, always
from pricemaker.solver.programs.tolerances import EXACT_COMMITMENT
from pricemaker.solver.strategies.challenge import spread_out
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.markup import primal_dual
from pricemaker.solver.strategies.markup.exact import SHADE as SHADE
from pricemaker.solver.strategies.markup.exact import best_on_the_curve
from pricemaker.solver.strategies.markup.exact import tables as tables
from pricemaker.solver.strategies.markup.line import MarkupLine
from pricemaker.solver.strategies.trials import clear_market

# With more, one LP of the exact search takes seconds.
_MOST_COLUMNS = 10_000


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
    return best_on_the_curve(task.line, task.began, control)


MARKUP_ROUTES: tuple[Route[_Task, Callable[[_Task, Control], Answer]], ...] = (
    Route("given multiplier", ANY_FAMILY, lambda task: task.settings.markup is not None, _given),
    Route("penalised model", ANY_FAMILY, lambda task: task.settings.method == "textbook", _by_penalty),
    Route("profit curve", ANY_FAMILY, lambda task: task.settings.method == "auto", _exact, _keeps_the_time_limit),
    Route("grid of multipliers", ANY_FAMILY, always, _on_a_grid),
)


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
