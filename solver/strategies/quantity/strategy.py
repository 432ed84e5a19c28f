"""Best quantities in either market, from the market to a verified answer."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from pricemaker.solver.bilevel.parts import distinct_parts
from pricemaker.solver.clearing import designs
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import ENERGY, Offers, cost_curves
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.agreement import same_profit
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.periods import solve_periods
from pricemaker.solver.strategies.price.residual import is_one_zone
from pricemaker.solver.strategies.quantity import large, risk_averse
from pricemaker.solver.strategies.quantity.caps import SHADE_MW as SHADE_MW
from pricemaker.solver.strategies.quantity.caps import Choice
from pricemaker.solver.strategies.quantity.cleared import by_clearing
from pricemaker.solver.strategies.quantity.profile import profiles
from pricemaker.solver.strategies.quantity.program import CapProgram
from pricemaker.solver.strategies.trials import Trials, clear_market
from pricemaker.solver.strategies.verification import Conduct, Optimum, pivotal_warning, verified
from pricemaker.warehouse import PricemakerError


def best_quantities(
    market: Market, firm: Firm, method: str, control: Control, value_at_cost: float, step: float, retry: bool = True
) -> Answer:
    if market.stages:
        firm = replace(firm, active=firm.active & market.units.variable)
        if not firm.active.any():
            raise PricemakerError(
                f"{firm.name} has no variable unit, and in the two-stage market --strategy quantity chooses a "
                "variable unit's day-ahead quantity. Use --strategy price."
            )
    began, step = time.perf_counter(), step if market.stages and method == "textbook" else 0.0
    choice = best_caps(market, firm, method == "textbook", control, step)
    seconds, notes = time.perf_counter() - began, []
    if step:
        # A grid's optimum bounds nothing between its points, so the bound comes from the exact method.
        choice = replace(choice, bound=best_caps(market, firm, False, control).bound)
        notes.append(f"The textbook method offers in steps of {step:g} MW. Its gap is to the best offer of any size.")

    at_cost = replace(cost_curves(market, firm.units), times_cost=np.ones(len(firm.units)))

    def on_the_edge(caps: Floats) -> Outcome:
        return clear_market(market, control, at_cost.capped(caps), firm.favour(market))

    def unshade(offers: Offers, _: Outcome) -> Outcome:
        offered = _totals(offers, market.periods)
        return on_the_edge(np.where(offered > 0, offered + SHADE_MW, 0.0))

    def again(other: Market) -> Answer:
        return best_quantities(other, firm, method, control, -np.inf, step, retry=False)

    planned, bound = on_the_edge(choice.caps), choice.bound + firm.constant_profit(market)
    candidates: Iterable[Offers] = _shaded(at_cost, choice.caps, firm, planned)
    if market.stages and firm.risk.weight:
        offers, actual = by_clearing(market, firm, at_cost, _totals(at_cost, market.periods), choice.caps, control)
        candidates = [offers]
        planned = planned if same_profit(firm, actual, planned) else actual
    conduct = Conduct(again if retry else None, unshade, at_cost)
    answer = verified(Optimum(planned, bound, candidates), conduct, Trials(market, firm, control), value_at_cost)
    return answer.completed(seconds, choice.assumed, *notes, *pivotal_warning(market, firm, answer.outcome))


def best_caps(market: Market, firm: Firm, textbook: bool, control: Control, step: float = 0.0) -> Choice:
    guess = None
    if not textbook and not market.stages and is_one_zone(market, firm):
        guess = _unit_by_unit(market, firm, control)
        if firm.active.sum() == 1:
            return guess
    elif not textbook and large.applies(market):
        return large.best_caps(market, firm, control)
    clearing = designs.build(market)
    apart = market.stages or not firm.risk.weight
    parts = distinct_parts(clearing, clearing.linked_periods() if apart else np.zeros(len(clearing.present), np.int64))
    program_of = partial(CapProgram, textbook=textbook, step=step, guess=guess.caps if guess else None)
    solved = solve_periods(clearing, parts, firm, program_of, control)
    caps = np.full((market.periods, len(firm.units)), np.inf)
    for twins, program, found in solved.parts:
        if found.point and found.point.offers is not None:
            capped, periods = program.capped, clearing.slots.period
            for part in twins.parts:
                shift = periods[part.present[0]] - periods[twins.first.present[0]]
                whole = found.point.offers >= capped.size - 1e-9
                caps[capped.period + shift, capped.unit] = np.where(whole, np.inf, np.maximum(found.point.offers, 0))
    return Choice(caps, solved.value, solved.bound, solved.assumed)


def _unit_by_unit(market: Market, firm: Firm, control: Control) -> Choice:
    """Exact for one unit. For several, each in turn answers the others' caps, which gives a good start."""
    caps, units = np.full((market.periods, len(firm.units)), np.inf), np.flatnonzero(firm.active)
    at_cost, bound = replace(cost_curves(market, firm.active), times_cost=np.ones(len(firm.units))), np.inf
    for unit in units if len(units) == 1 else np.tile(units[np.argsort(-market.most_output[:, units].sum(0))], 2):
        caps[:, unit] = np.inf
        others = market if np.isinf(caps).all() else at_cost.capped(caps).submitted(market)
        periods = profiles(others, firm, int(unit))
        picks, bound = risk_averse.best_offers(
            periods, market.probability, firm.risk, control if len(units) == 1 else control.within(1.0)
        )
        caps[:, unit] = [profile.offers[pick] if pick else np.inf for profile, pick in zip(periods, picks, strict=True)]
    profit = np.sum(
        [profile.by_scenario(np.array([pick]))[0] for profile, pick in zip(periods, picks, strict=True)], axis=0
    )
    return Choice(caps, firm.risk.value(profit, market.probability), bound)


def _totals(offers: Offers, periods: int) -> Floats:
    """MW of energy [period, unit]."""
    total = np.zeros((periods, len(offers.units)))
    np.add.at(total, (offers.period, offers.unit), offers.quantity * (offers.product == ENERGY))
    return total


def _shaded(at_cost: Offers, caps: Floats, firm: Firm, planned: Outcome) -> Iterator[Offers]:
    """The best cap lies on a step's edge, where the price is not unique. A sliver less makes it so."""
    whole = np.minimum(caps, _totals(at_cost, len(caps)))
    for shaded in (np.isfinite(caps), np.broadcast_to(firm.active, caps.shape)):
        yield at_cost.capped(np.maximum(whole - SHADE_MW * shaded, 0))
    if not planned.market.stages:
        # Where the edge is that of one of the unit's own blocks, the dearer ones must go too.
        sold = (planned.output - planned.market.least_output).reshape(-1, *caps.shape).max(axis=0)
        yield at_cost.capped(np.where(firm.active, np.maximum(np.minimum(whole, sold) - SHADE_MW, 0), whole))
    yield at_cost.capped(whole + SHADE_MW)  # a firm that has sold more than it makes wants the lower price
    # Where demand needs every MW offered, the sliver must stay, and asks the cap.
    period, unit = np.nonzero(firm.active & (whole > SHADE_MW))
    slivers = Offers.of(at_cost.units, period, unit, np.full(len(unit), SHADE_MW), np.full(len(unit), firm.cap))
    yield Offers.joined([at_cost.capped(whole - SHADE_MW * (firm.active & (whole > SHADE_MW))), slivers])
