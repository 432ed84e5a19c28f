"""Best prices in the two-stage market, from the market to a verified answer."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
from pricemaker.solver.bilevel.parts import Twins, distinct_parts
from pricemaker.solver.bilevel.result import Result
from pricemaker.solver.clearing import auction, settlement
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.markets import two_stage
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies import periods
from pricemaker.solver.strategies.challengers import other_prices
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.pivotal import pivotal_warning
from pricemaker.solver.strategies.price.stages.program import StageProgram
from pricemaker.solver.strategies.price.stages.shading import tie_safe
from pricemaker.solver.strategies.trials import Trials
from pricemaker.solver.strategies.unshading import unshaded
from pricemaker.solver.strategies.verification import Conduct, Optimum, verified
from pricemaker.warehouse.variants.scenario_reduction import forward_selection

PartResults = list[tuple[Twins, StageProgram, Result]]
_LEAST_SECONDS = 0.05
# Under a time limit, markets of so few scenarios give starts, if the whole has many times more.
_FEW, _MANY_TIMES = (3, 6), 7


def best_two_stage_prices(
    market: Market, firm: Firm, method: str, control: Control, value_at_cost: float, retry: bool = True
) -> Answer:
    began = time.perf_counter()
    clearing, early = two_stage.build(market), []
    if method == "auto" and retry and control.seconds_left < np.inf:
        early = _from_few_scenarios(market, firm, control.for_share(time_shares.FEW_SCENARIOS))
        control = control.for_share(1 - time_shares.CLEARING_A_START * len(early))
    solved = solve_parts(clearing, firm, method, control.for_share(time_shares.TWO_STAGE_SEARCH))
    seconds = time.perf_counter() - began

    planned, offers = _carried_out(clearing, firm, solved.parts, control), _offers(market, firm, solved.parts, control)
    if early:
        offers = _best_of(Trials(market, firm, control), [offers, *early])
    optimum = Optimum(planned, solved.bound + firm.constant_profit(market), [offers])
    again = partial(best_two_stage_prices, firm=firm, method=method, control=control, value_at_cost=-np.inf)
    challengers = partial(other_prices, market, firm) if retry else None
    conduct = Conduct(
        partial(again, retry=False) if retry else None,
        lambda _, actual: unshaded(firm, actual, planned),
        None,
        challengers,
    )
    answer = verified(optimum, conduct, Trials(market, firm, control), value_at_cost)
    return answer.completed(seconds, solved.assumed, *pivotal_warning(market, firm, answer.outcome, control))


def _from_few_scenarios(market: Market, firm: Firm, control: Control) -> list[Offers]:
    """Offers that are best in a few typical scenarios do well in all, where the whole search may have got nowhere."""
    wind, found = market.most_output.reshape(len(market.scenarios), -1), []
    for keep in (keep for keep in _FEW if len(market.scenarios) >= _MANY_TIMES * keep):
        kept, probability, _ = forward_selection(wind, market.probability, keep)
        few = market.in_scenarios(np.array(kept), probability)
        if not control.stopped and (
            offers := best_two_stage_prices(few, firm, "auto", control, -np.inf, retry=False).offers
        ):
            control.routes.note("start from few scenarios")
            found.append(offers)
    return found


def _best_of(trials: Trials, candidates: list[Offers]) -> Offers:
    """In each unlinked part, unless CVaR ties them all together."""
    trials.keep(*trials.control.map(trials.of, candidates))
    if not trials.tried:
        return candidates[0]
    return trials.best.offers if trials.firm.risk.weight else trials.best_mix()


def solve_parts(clearing: MarketLP, firm: Firm, method: str, control: Control) -> periods.SolvedParts[StageProgram]:
    parts = distinct_parts(clearing, clearing.linked_slots())
    program_of = partial(StageProgram.of, textbook=method == "textbook")
    return periods.solve_periods(clearing, parts, firm, program_of, control)


def _carried_out(clearing: MarketLP, firm: Firm, solved: PartResults, control: Control) -> Outcome | None:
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
    steering = auction.FixedDispatch.holding(clearing, chosen, cost)
    try:
        return settlement.settle_two_stage(
            clearing.market, auction.clear(offered, control, steering, firm.favour(clearing.market))
        )
    except auction.InfeasibleMarketError:
        return None


def _offers(market: Market, firm: Firm, solved: PartResults, control: Control) -> Offers:
    """Units that are not strategic, and periods without an answer, are offered at cost."""
    at_cost, answered = cost_curves(market, firm.units), [job for job in solved if job[2].point]
    shaded, done = [], np.zeros(market.periods, bool)
    for position, (twins, program, found) in enumerate(answered):
        assert found.point is not None
        # Without these trials much of the profit is lost to ties, so they always get a moment.
        seconds = max(control.seconds_left / (len(answered) - position), _LEAST_SECONDS)
        share = (Control() if control.stopped else Control(interrupted=control.interrupted)).within(seconds)
        offers = tie_safe(program.follower, program.space, found.point, firm.margin, share, program.firm.risk)
        period = twins.first.slots.period
        control.report(lambda: "making the offers tie-safe")
        for part in twins.parts:
            shaded.append(
                replace(offers, period=offers.period + period[part.present[0]] - period[twins.first.present[0]])
            )
            done[period[part.present]] = True
    return Offers.joined([*shaded, at_cost[~(done[at_cost.period] & firm.active[at_cost.unit])]])
