"""A firm's best offer prices in whichever market it is in."""

from pricemaker.solver.domain.market import Market
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.price import strategy as energy
from pricemaker.solver.strategies.price.stages import strategy as stages


def best_prices(market: Market, firm: Firm, method: str, control: Control, value_at_cost: float) -> Answer:
    if market.stages:
        return stages.best_prices(market, firm, method, control, value_at_cost)
    return energy.best_prices(market, firm, method, control, value_at_cost)
