"""From a plan to a verified answer."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pricemaker.solver.arrays import MW_TOLERANCE, Bools, Floats
from pricemaker.solver.control import Control
from pricemaker.solver.market import Market
from pricemaker.solver.markets import auction, energy
from pricemaker.solver.markets.outcome import Outcome
from pricemaker.solver.offers import Offers
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.price import auto, cautious, textbook
from pricemaker.solver.strategies.price.plan import Plan, is_complete, widened
from pricemaker.solver.strategies.price.program import offer_costs, ramps_are_priced
from pricemaker.solver.strategies.price.shading import tie_safe
from pricemaker.solver.verification import pivotal_warning, verified_answer

_FINEST = 5e-5


def best_prices(market: Market, firm: Firm, method: str, control: Control, value_at_cost: float) -> Answer:
    began = time.perf_counter()
    plan = (textbook if method == "textbook" else cautious if firm.risk.weight else auto).best_plan(
        market, firm, control
    )
    seconds = time.perf_counter() - began

    outcome = _carried_out(market, firm, plan, control)
    output, worths = widened(plan.output, firm.units), [widened(plan.worth, firm.units)]
    if outcome and ramps_are_priced(market, firm):
        # The outcome leans on the ramps' duals no more than it must, so its offers hold prices up best.
        worths.insert(0, _worth(outcome))
    elif outcome:
        worths[0][:, firm.units] = np.where(_selling(market, plan), plan.worth, _worth(outcome)[:, firm.units])

    def candidates() -> Iterator[Offers]:
        for margin, sell_ties in ((firm.margin, True), (_FINEST, True), (_FINEST, False)):
            for worth in worths:
                yield tie_safe(market, firm, output, worth, margin, sell_ties)

    constant = firm.constant_profit(market)
    bound = plan.bound + constant
    answer = verified_answer(market, firm, outcome, candidates(), bound, value_at_cost, control)
    looser = None if plan.bound_without_curves is None else plan.bound_without_curves + constant
    answer = _with_ramp_caveat(market, firm, answer, looser)
    return answer.completed(seconds, plan.assumed, *pivotal_warning(market, firm, answer.outcome))


def _carried_out(market: Market, firm: Firm, plan: Plan, control: Control) -> Outcome | None:
    """The whole market's dispatch and duals under the plan, or None if the plan is unfinished."""
    if not is_complete(market, firm, plan):
        return None
    clearing = energy.build(market)
    chosen = np.full(len(clearing.columns), np.nan)
    chosen[clearing.of_family(clearing.columns, "supply")] = market.supply.filled(widened(plan.output, firm.units))
    chosen[~clearing.owned(clearing.columns, firm.units)] = np.nan
    # A price is the firm's concern only where it sells or has a contract. Elsewhere the usual rule applies.
    slot, unit = np.nonzero(_selling(market, plan))
    matters = clearing.contracted(firm.units) != 0
    matters[clearing.node(slot, market.units.bus[firm.units][unit])] = True
    pinned = np.where(matters, plan.price.ravel(), np.nan)
    try:
        cleared = auction.clear(clearing, control, auction.Steering(chosen, offer_costs(clearing, firm), pinned))
    except auction.InfeasibleMarketError:
        return None
    return energy.settle(market, cleared)


def _worth(outcome: Outcome) -> Floats:
    """[slot, unit]: the price that a unit's offers compete with, which includes the duals of its ramps."""
    clearing = outcome.cleared.clearing
    supply = clearing.of_family(clearing.columns, "supply")
    worth = (clearing.program.matrix.T @ outcome.cleared.y) / clearing.slots.scale[clearing.columns.slot]
    price = outcome.price[:, outcome.market.units.bus]
    price[clearing.columns.slot[supply], clearing.columns.unit[supply]] = worth[supply]
    return price


def _selling(market: Market, plan: Plan) -> Bools:
    """[slot, firm's unit]: whether the unit sells in any scenario of the period."""
    sells = (np.abs(plan.output) > MW_TOLERANCE).reshape(len(market.scenarios), -1).any(axis=0)
    return np.tile(sells, len(market.scenarios)).reshape(plan.output.shape)


def _with_ramp_caveat(market: Market, firm: Firm, answer: Answer, looser_bound: float | None) -> Answer:
    """The model keeps each unit's output rising with its price. A ramp that the operator enforces need not."""
    if looser_bound is None or ramps_are_priced(market, firm) or not market.ramp_can_bind[:, firm.units].any():
        return answer
    if answer.bound == np.inf:
        return replace(answer, bound=looser_bound if looser_bound >= answer.objective else np.inf)
    most = f", up to {looser_bound:,.2f}" if np.isfinite(looser_bound) else ""
    caveat = (
        "The bound holds for plans in which no unit sells less in a scenario with a higher price. "
        f"Offers that count on the operator's ramp limits to break that rule might earn more{most}."
    )
    return replace(answer, warnings=(*answer.warnings, caveat))
