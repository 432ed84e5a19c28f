"""From a market and settings to an answer. Nothing here touches the warehouse."""

import time

from pricemaker.solver.control import Control
from pricemaker.solver.market import Market
from pricemaker.solver.offers import Offers
from pricemaker.solver.settings import Settings
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.price.strategy import best_prices
from pricemaker.solver.verification import clear_market


def firms_of(market: Market, settings: Settings) -> list[Firm]:
    return [Firm.named(market, name, settings.price_cap, settings.price_floor) for name in settings.firms]


def competitive(market: Market, control: Control) -> Answer:
    began = time.perf_counter()
    outcome = clear_market(market, control)
    return Answer(outcome, outcome.welfare, outcome.welfare, time.perf_counter() - began)


def strategic(market: Market, settings: Settings, control: Control, profit_at_cost: float) -> Answer:
    (firm,) = firms_of(market, settings)
    return best_prices(market, firm, settings.method, control, profit_at_cost)


def replayed(market: Market, offers: Offers, control: Control) -> Answer:
    """The plain market on given offers. Its objective is what they earn."""
    began = time.perf_counter()
    outcome = clear_market(market, control, offers)
    profit = outcome.profit(offers.units)
    return Answer(outcome, profit, profit, time.perf_counter() - began, offers, profit)
