"""Best prices in the two-stage market, from the market to a verified answer."""

import time
from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.parts import Twins, distinct_parts, solve_all
from pricemaker.solver.bilevel.widening import Found
from pricemaker.solver.clearing import auction, settlement
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.markets import two_stage
from pricemaker.solver.markets.matrix import Clearing
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.price.stages.program import StageProgram
from pricemaker.solver.strategies.price.stages.shading import tie_safe
from pricemaker.solver.strategies.unshading import unshaded
from pricemaker.solver.strategies.verification import pivotal_warning, verified_answer

Solved = list[tuple[Twins, StageProgram, Found]]
# The part of the time that the search gets. The rest is for making the offers tie-safe.
_SEARCHING = 0.9
_LEAST_SECONDS = 0.05


def best_prices(
    market: Market, firm: Firm, method: str, control: Control, value_at_cost: float, retry: bool = True
) -> Answer:
    began = time.perf_counter()
    clearing = two_stage.build(market)
    solved = solve_parts(clearing, firm, method, control.within(control.seconds_left * _SEARCHING))
    seconds = time.perf_counter() - began

    bound = sum(len(twins.parts) * (found.bound if found.bound > -np.inf else np.inf) for twins, _, found in solved)
    planned, offers = _carried_out(clearing, firm, solved, control), _offers(market, firm, solved, control)
    again = (lambda other: best_prices(other, firm, method, control, -np.inf, retry=False)) if retry else None
    answer = verified_answer(
        market,
        firm,
        planned,
        [offers],
        bound + firm.constant_profit(market),
        value_at_cost,
        control,
        solve_again=again,
        unshade=lambda _, actual: unshaded(firm, actual),
    )
    assumed = any(found.bounds.assumed for _, _, found in solved)
    return answer.completed(seconds, assumed, *pivotal_warning(market, firm, answer.outcome))


def solve_parts(clearing: Clearing, firm: Firm, method: str, control: Control) -> Solved:
    parts = distinct_parts(clearing, clearing.linked_slots())
    programs = [StageProgram.of(twins.first, firm, method == "textbook") for twins in parts]
    return list(zip(parts, programs, solve_all(programs, control), strict=True))


def _carried_out(clearing: Clearing, firm: Firm, solved: Solved, control: Control) -> Outcome | None:
    """The whole market on the firm's exact offers, with ties going its way."""
    chosen, cost = np.full(len(clearing.columns), np.nan), clearing.program.cost.copy()
    for twins, program, found in solved:
        if found.point is None or found.point.offers is None:
            continue
        own = program.follower.own
        for part in twins.parts:
            columns = clearing.owned(clearing.columns, firm.units) & clearing.among(clearing.columns, part.present)
            chosen[columns], cost[columns] = found.point.x[own], program.space.cost(found.point.offers)[own]
    offered = replace(clearing, program=replace(clearing.program, cost=cost))
    steering = auction.Steering.holding(clearing, chosen, cost)
    try:
        return settlement.settle_two_stage(
            clearing.market, auction.clear(offered, control, steering, firm.favour(clearing.market))
        )
    except auction.InfeasibleMarketError:
        return None


def _offers(market: Market, firm: Firm, solved: Solved, control: Control) -> Offers:
    """Units that are not strategic, and periods without an answer, are offered at cost."""
    at_cost, answered = cost_curves(market, firm.units), [job for job in solved if job[2].point]
    shaded, done = [], np.zeros(market.periods, bool)
    for position, (twins, program, found) in enumerate(answered):
        assert found.point is not None
        # Without these trials much of the profit is lost to ties, so they always get a moment.
        share = Control().within(max(control.seconds_left / (len(answered) - position), _LEAST_SECONDS))
        offers = tie_safe(program.follower, program.space, found.point, firm.margin, share)
        period = twins.first.slots.period
        control.report(lambda: "making the offers tie-safe")
        for part in twins.parts:
            shaded.append(
                replace(offers, period=offers.period + period[part.present[0]] - period[twins.first.present[0]])
            )
            done[period[part.present]] = True
    return Offers.joined([*shaded, at_cost[~(done[at_cost.period] & firm.active[at_cost.unit])]])
