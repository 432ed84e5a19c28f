"""Build and settle a market under whichever design it is set up for."""

from pricemaker.solver.market import Market
from pricemaker.solver.markets import energy, two_stage
from pricemaker.solver.markets.auction import Cleared
from pricemaker.solver.markets.clearing import Clearing
from pricemaker.solver.markets.outcome import Outcome


def build(market: Market) -> Clearing:
    return two_stage.build(market) if market.stages else energy.build(market)


def settle(market: Market, cleared: Cleared) -> Outcome:
    return two_stage.settle(market, cleared) if market.stages else energy.settle(market, cleared)
