"""A firm's best offer prices in whichever market it is in."""

from pricemaker.solver.domain.market import Market
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.price.stages.strategy import best_two_stage_prices
from pricemaker.solver.strategies.price.strategy import best_energy_prices


def best_prices(market: Market, firm: Firm, method: str, control: Control, value_at_cost: float) -> Answer:
    if market.stages:
        return best_two_stage_prices(market, firm, method, control, value_at_cost)
    return best_energy_prices(market, firm, method, control, value_at_cost)
