"""The ways to find a firm's best caps, in the order in which they are tried."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from pricemaker.solver.bilevel.parts import distinct_parts
from pricemaker.solver.clearing import designs
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import cost_curves
from pricemaker.solver.markets.families import ENERGY_MARKET, LINES
from pricemaker.solver.markets.structure import Structure
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import ANY_FAMILY, Route, always
from pricemaker.solver.programs.tolerances import ROUNDING
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.periods import solve_periods
from pricemaker.solver.strategies.price.residual import is_one_zone
from pricemaker.solver.strategies.quantity import large, risk_averse
from pricemaker.solver.strategies.quantity.caps import Choice
from pricemaker.solver.strategies.quantity.profile import profiles
from pricemaker.solver.strategies.quantity.program import CapProgram


@dataclass(frozen=True)
class _Task:
    market: Market
    firm: Firm
    textbook: bool
    step: float

    @property
    def structure(self) -> Structure:
        return designs.structure_of(self.market)

    @cached_property
    def one_zone(self) -> bool:
        return not self.textbook and not self.market.stages and is_one_zone(self.market, self.firm)


def best_caps(market: Market, firm: Firm, textbook: bool, control: Control, step: float = 0.0) -> Choice:
    task = _Task(market, firm, textbook, step)
    return control.routes.take(QUANTITY_ROUTES, task)(task, control)


def _one_unit_in_one_zone(task: _Task) -> bool:
    return task.one_zone and task.firm.active.sum() == 1


def _one_scenario_on_a_network(task: _Task) -> bool:
    market = task.market
    return not task.textbook and not market.stages and len(market.scenarios) == 1 and len(market.network.limited) > 0


def _too_large(task: _Task) -> bool:
    return (task.market.network.is_large or task.market.has_long_curves) and not task.one_zone


def _as_prices(task: _Task, control: Control) -> Choice:
    return large.best_caps(task.market, task.firm, control)


def _part_by_part(task: _Task, control: Control) -> Choice:
    """Each set of linked periods takes one of `CAP_ROUTES`."""
    market, firm = task.market, task.firm
    guess = _unit_by_unit(task, control).caps if task.one_zone else None
    clearing = designs.build(market)
    apart = market.stages or not firm.risk.weight
    parts = distinct_parts(clearing, clearing.linked_periods() if apart else np.zeros(len(clearing.present), np.int64))
    program_of = partial(CapProgram, textbook=task.textbook, step=task.step, guess=guess)
    solved = solve_periods(clearing, parts, firm, program_of, control)
    caps = np.full((market.periods, len(firm.units)), np.inf)
    for twins, program, found in solved.parts:
        if found.point and found.point.offers is not None:
            capped, periods = program.capped, clearing.slots.period
            for part in twins.parts:
                shift = periods[part.present[0]] - periods[twins.first.present[0]]
                whole = found.point.offers >= capped.size - ROUNDING
                caps[capped.period + shift, capped.unit] = np.where(whole, np.inf, np.maximum(found.point.offers, 0))
    return Choice(caps, solved.value, solved.bound, solved.assumed)


def _unit_by_unit(task: _Task, control: Control) -> Choice:
    """Exact for one unit. For several, each in turn answers the others' caps, which gives a good start."""
    market, firm = task.market, task.firm
    caps, units = np.full((market.periods, len(firm.units)), np.inf), np.flatnonzero(firm.active)
    at_cost, bound = replace(cost_curves(market, firm.active), times_cost=np.ones(len(firm.units))), np.inf
    for unit in units if len(units) == 1 else np.tile(units[np.argsort(-market.most_output[:, units].sum(0))], 2):
        caps[:, unit] = np.inf
        others = market if np.isinf(caps).all() else at_cost.capped(caps).submitted(market)
        periods = profiles(others, firm, int(unit))
        share = control if len(units) == 1 else control.within(time_shares.STARTING_CAPS_SECONDS)
        picks, bound = risk_averse.best_offers(periods, market.probability, firm.risk, share)
        caps[:, unit] = [profile.offers[pick] if pick else np.inf for profile, pick in zip(periods, picks, strict=True)]
    profit = np.sum(
        [profile.by_scenario(np.array([pick]))[0] for profile, pick in zip(periods, picks, strict=True)], axis=0
    )
    return Choice(caps, firm.risk.value(profit, market.probability), bound)


QUANTITY_ROUTES: tuple[Route[_Task, Callable[[_Task, Control], Choice]], ...] = (
    Route("profit profile", LINES, _one_unit_in_one_zone, _unit_by_unit),
    Route("withholding as a price", ENERGY_MARKET, _one_scenario_on_a_network, _as_prices, _too_large),
    Route("part by part", ANY_FAMILY, always, _part_by_part),
)
