"""What released versions had and the solver no longer uses, in terms of what replaced it. See `moved`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pricemaker.solver.bilevel import tree
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.price_groups import PriceGroups
from pricemaker.solver.bilevel.support import OfferSpace, most_revenue, price_lp
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.clearing.pricing import CostRange
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.markets.families import COMMITMENT, LINES, MERIT_ORDER, ORDERS, REAL_TIME, WITHIN_A_PERIOD
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.orders.auction_trials import AuctionTrials
from pricemaker.solver.strategies.price import curve_path, routes
from pricemaker.solver.strategies.price.engines import Search, climbing
from pricemaker.solver.strategies.price.program import PriceProgram
from pricemaker.solver.strategies.price.residual import Residual
from pricemaker.solver.strategies.price.stages.program import is_one_period
from pricemaker.solver.strategies.trials import Trials, best_in_each_part
from pricemaker.solver.strategies.verification import Conduct, Optimum, verified


class Zones(PriceGroups):
    def __init__(self, zone: Ints, factor: Floats, pattern: Sparse) -> None:
        super().__init__(zone, factor, pattern)


zone = property(lambda groups: groups.group)


has_limits = property(lambda clearing: not clearing.structure.within(REAL_TIME))
is_coupled = property(lambda market: not structure_of(market).within(MERIT_ORDER | REAL_TIME | ORDERS | COMMITMENT))
periods_are_linked = property(lambda market: market.has_integers or not structure_of(market).within(WITHIN_A_PERIOD))
has_budgets = property(lambda market: bool(market.is_store.any() or market.sides.over_horizon.any()))
SIDES = ("side_period", "side_horizon")


def add_support(model: Builder, follower: Follower, space: OfferSpace, x: Floats, bounded: bool) -> tuple[Affine, ...]:
    lp = price_lp(follower, space, x, bounded, model)
    return lp.y, lp.offers


def best_revenue(follower: Follower, x: Floats, costs: CostRange) -> float:
    return most_revenue(follower, costs, x)


class OrdersTrials(AuctionTrials):
    outcome = property(lambda trials: trials.best.outcome)
    offers = property(lambda trials: trials.best.offers)


def verified_answer(
    market: Market,
    firm: Firm,
    planned: Outcome | None,
    candidates: Iterable[Offers],
    bound: float,
    value_at_cost: float,
    control: Control,
    at_cost: Offers | None = None,
    solve_again: Any = None,
    unshade: Any = None,
) -> Answer:
    optimum, conduct = Optimum(planned, bound, candidates), Conduct(solve_again, unshade, at_cost)
    return verified(optimum, conduct, Trials(market, firm, control), value_at_cost)


def engine_for(follower: Follower, fits_milp: bool) -> str:
    if not tree.suits(follower):
        return "milp" if fits_milp else "climb"
    return "milp" if fits_milp and not routes.suits_the_tree(follower) else "tree"


class Part(Search):
    def __init__(self, program: PriceProgram, suggestion: Floats, alone: bool) -> None:
        reduced = not program.clearing.of_network(program.clearing.columns).any()
        super().__init__(replace(climbing(program), mpec=reduced), suggestion, alone)


def best_curve(residuals: Sequence[Residual], weights: Floats) -> tuple[Floats, Floats] | None:
    return curve_path.longest_path(residuals, weights) if curve_path.applies(residuals) else None


def has_merit_orders(clearing: MarketLP) -> bool:
    return is_one_period(clearing) and clearing.structure.within(LINES | REAL_TIME)


def withholds_as_prices(market: Market) -> bool:
    large = market.network.is_large or market.has_long_curves
    return large and len(market.network.limited) > 0 and len(market.scenarios) == 1 and not market.stages


def best_in_each_period(firm: Firm, tried: Sequence[tuple[Offers, Outcome]]) -> Offers:
    earnings = [(offers, outcome.period_profit(firm.units)) for offers, outcome in tried]
    return best_in_each_part(earnings, np.arange(tried[0][1].market.periods))
