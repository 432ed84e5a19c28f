"""Best quantities in either market, from the market to a verified answer."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import ENERGY, Offers, cost_curves
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.agreement import same_profit
from pricemaker.solver.strategies.challengers import other_caps
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.pivotal import pivotal_warning
from pricemaker.solver.strategies.quantity.caps import SHADE_MW
from pricemaker.solver.strategies.quantity.cleared import by_clearing
from pricemaker.solver.strategies.quantity.routes import best_caps
from pricemaker.solver.strategies.trials import Trials, clear_market
from pricemaker.solver.strategies.verification import Conduct, Optimum, verified
from pricemaker.warehouse.errors import PricemakerError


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
    challengers = partial(other_caps, firm, at_cost, _totals(at_cost, market.periods), step) if retry else None
    conduct = Conduct(again if retry else None, unshade, at_cost, challengers)
    answer = verified(Optimum(planned, bound, candidates), conduct, Trials(market, firm, control), value_at_cost)
    return answer.completed(seconds, choice.assumed, *notes, *pivotal_warning(market, firm, answer.outcome, control))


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
