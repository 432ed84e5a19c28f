"""From a plan to a verified answer."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from pricemaker.solver.clearing import auction, designs, settlement
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.markets import energy
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.tolerances import DEFAULT_GAP, MW_TOLERANCE
from pricemaker.solver.strategies.challengers import other_prices
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.pivotal import pivotal_warning
from pricemaker.solver.strategies.price import auto, own_limits, risk_averse, textbook
from pricemaker.solver.strategies.price.plan import Plan, accepted, broken_curves, is_complete, widened
from pricemaker.solver.strategies.price.program import offer_costs, ramps_are_priced
from pricemaker.solver.strategies.price.shading import tie_safe, tie_safe_blocks
from pricemaker.solver.strategies.trials import Trials
from pricemaker.solver.strategies.unshading import unshaded
from pricemaker.solver.strategies.verification import Conduct, Optimum, verified

_FINEST = 5e-5


def best_energy_prices(
    market: Market, firm: Firm, method: str, control: Control, value_at_cost: float, retry: bool = True
) -> Answer:
    began = time.perf_counter()
    firm, plan = _planned(market, firm, method, control)
    bound = _bound(market, firm, method, plan, control)
    seconds = time.perf_counter() - began

    outcome, constant = _carried_out(market, firm, plan, control), firm.constant_profit(market)
    optimum = Optimum(outcome, bound + constant, _candidates(market, firm, plan, outcome))
    again = partial(best_energy_prices, firm=firm, method=method, control=control, value_at_cost=-np.inf, retry=False)
    challengers = partial(other_prices, market, firm) if retry else None
    conduct = Conduct(again if retry else None, lambda _, actual: unshaded(firm, actual), None, challengers)
    answer = verified(optimum, conduct, Trials(market, firm, control), value_at_cost)
    warnings = pivotal_warning(market, firm, answer.outcome, control)
    with_curves = max(plan.bound + constant, answer.objective)
    if bound > plan.bound and relative_gap(with_curves, bound + constant) > max(control.gap, DEFAULT_GAP):
        warnings.append(
            f"No plan in which each unit sells more at a higher price earns over {plan.bound + constant:,.2f}. The "
            "bound is higher, because ramps, storage or costs that differ by scenario let offers break that rule."
        )
    return answer.completed(seconds, plan.assumed, *warnings)


def _planned(market: Market, firm: Firm, method: str, control: Control) -> tuple[Firm, Plan]:
    """First without duals on the firm's own limits, which is far quicker. The firm says whether it got them."""
    firm = replace(firm, can_pass_range=own_limits.can_pass_range(market, firm, control))
    plan = _route(firm, method)(market, firm, control)
    if ramps_are_priced(market, firm) or not own_limits.limited_units(market, firm).any() or control.stopped:
        return firm, plan
    if not plan.assumed and not own_limits.passes_range(market, firm, plan):
        return firm, plan
    control.routes.note("own limits priced")
    priced_firm = replace(firm, can_pass_range=True)
    priced = _route(firm, method)(market, priced_firm, control)
    if not plan.assumed and not priced.assumed:
        priced = replace(priced, bound=min(plan.bound, priced.bound))
    return (firm, plan) if np.isnan(priced.output).any() else (priced_firm, priced)


def _route(firm: Firm, method: str) -> Callable[[Market, Firm, Control], Plan]:
    if method == "textbook":
        return textbook.best_plan
    return risk_averse.best_plan if firm.risk.weight else auto.best_plan


def _bound(market: Market, firm: Firm, method: str, plan: Plan, control: Control) -> float:
    """The plan keeps each unit's output rising with its price across scenarios, and its bound may rest on that.

    Real offers need not, where the operator holds a unit to its limits, or where it offers at each scenario's cost.
    """
    if len(market.scenarios) == 1:
        return plan.bound
    follows_costs = not np.isnan(cost_curves(market, firm.active).multiple).all()
    if not follows_costs and not own_limits.limited_units(market, firm).any():
        return plan.bound
    if method != "textbook" and not firm.risk.weight:
        return max(plan.bound, plan.bound_without_curves or -np.inf)
    neutral = replace(firm, risk=Risk())
    alone = control.share(
        lambda scenario, share: _route(neutral, method)(scenario, neutral, share).bound,
        designs.each_scenario(market),
        "scenarios bounded",
    )
    return firm.risk.value(np.array(alone), market.probability) if np.isfinite(alone).all() else np.inf


def _carried_out(market: Market, firm: Firm, plan: Plan, control: Control) -> Outcome | None:
    """The whole market's dispatch and duals under the plan, or None if the plan is unfinished."""
    # On a large network this takes up to two clearings, and only a store's offers need it.
    dispensable = market.network.is_large and not (market.is_store & firm.units).any()
    if not is_complete(market, firm, plan) or (dispensable and not control.has_time_for(clearings=2)):
        return None
    clearing = energy.build(market)
    supply, own = clearing.of_family(clearing.columns, "supply"), clearing.owned(clearing.columns, firm.units)
    chosen = np.full(len(clearing.columns), np.nan)
    chosen[supply] = np.where(own[supply], accepted(market, firm.units, plan), np.nan)
    # A price is the firm's concern only where it sells, buys or has a contract. Elsewhere the usual rule applies.
    slot, unit = np.nonzero(_selling(market, plan))
    matters = (clearing.contracted(firm.units) != 0) | (clearing.injection @ clearing.bought(firm.units) != 0)
    matters[clearing.node(slot, market.units.bus[firm.units][unit])] = True
    steering = auction.FixedDispatch(chosen, offer_costs(clearing, firm), np.where(matters, plan.price.ravel(), np.nan))
    try:
        shared = settlement.settle_energy(
            market, auction.clear(clearing, control, replace(steering, true_cost=clearing.program.cost))
        )
        if not broken_curves(market, firm, replace(plan, output=shared.output[:, firm.units])).any():
            return shared
        return settlement.settle_energy(market, auction.clear(clearing, control, steering))
    except auction.InfeasibleMarketError:
        return None


def _candidates(market: Market, firm: Firm, plan: Plan, outcome: Outcome | None) -> Iterator[Offers]:
    """Offers that should earn the plan, with ever finer margins."""
    if outcome is None:
        output, worth = widened(plan.output, firm.units), widened(plan.worth, firm.units)
        yield tie_safe(market, firm, output, worth, firm.margin)
        return
    sold, shadings = outcome.cleared.values("supply"), [(firm.margin, True, True), (_FINEST, True, True)]
    if market.has_long_curves:  # their steps can be as fine as the usual margin
        shadings.reverse()
    if len(market.scenarios) > 1:
        shadings += [(_FINEST, False, True), (_FINEST, True, False)]
    for margin, sell_ties, thin in shadings:
        for worth in _worths(market, firm, plan, outcome, margin):
            yield tie_safe_blocks(market, firm, sold, worth, margin, sell_ties, thin)
    if (outcome.cleared.clearing.position(outcome.cleared.x, firm.units) < -MW_TOLERANCE).any():  # it is a net buyer
        for worth in _worths(market, firm, plan, outcome, _FINEST):
            yield tie_safe_blocks(market, firm, sold, worth, _FINEST, holds_down=True)


def _worths(market: Market, firm: Firm, plan: Plan, outcome: Outcome, margin: float) -> list[Floats]:
    """Per supply block, the price that it competes with, which includes the duals of its unit's own limits."""
    cleared, clearing, blocks = outcome.cleared, outcome.cleared.clearing, market.supply

    def under(y: Floats) -> Floats:
        y = own_limits.duals_for_cycling(replace(cleared, y=y), firm.active, 3 * margin)
        worth = (clearing.program.matrix.T @ y)[clearing.of_family(clearing.columns, "supply")]
        return np.asarray(worth / market.slot_hours[blocks.slot])

    def per_block(values: Floats) -> Floats:
        return np.asarray(widened(values, firm.units)[blocks.slot, blocks.holder])

    in_outcome, unaided = under(cleared.y), under(cleared.y * ~clearing.owned(clearing.rows, firm.units))
    is_store = market.is_store[blocks.holder]
    in_plan = np.where(is_store, unaided, per_block(plan.worth))
    if ramps_are_priced(market, firm):
        # The outcome leans on the ramps' duals no more than it must, so its offers hold prices up best.
        return [in_outcome, in_plan]
    worths = [np.where(is_store | (per_block(_selling(market, plan) * 1.0) == 1), in_plan, in_outcome)]
    # Where a store's energy has no value, nothing may keep that value from drifting, and a price with it.
    return [*worths, in_outcome] if (market.is_store & firm.units).any() else worths


def _selling(market: Market, plan: Plan) -> Bools:
    """[slot, firm's unit]: whether the unit sells in any scenario of the period."""
    sells = (np.abs(plan.output) > MW_TOLERANCE).reshape(len(market.scenarios), -1).any(axis=0)
    return np.tile(sells, len(market.scenarios)).reshape(plan.output.shape)
