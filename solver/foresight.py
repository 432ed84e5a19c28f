"""What a firm would earn with more, or less, knowledge of the scenario."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.arrays import Floats, sum_by
from pricemaker.solver.control import Control, relative_gap
from pricemaker.solver.market import Blocks, Market
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price import auto
from pricemaker.solver.strategies.price.plan import scenario_profit
from pricemaker.solver.strategies.quantity.strategy import best_caps


def perfect_information(market: Market, firm: Firm, strategy: str, control: Control) -> tuple[float, bool]:
    """Expected profit when each scenario gets offers of its own, and whether that is proven."""

    def known(scenario: int, share: Control) -> tuple[float, float]:
        alone = market.in_scenario(scenario)
        if strategy == "quantity":
            choice = best_caps(alone, firm, False, share)
            return choice.value, choice.bound
        plan = auto.best_plan(alone, firm, share)
        profit = scenario_profit(alone, firm, plan)
        return -np.inf if profit is None else float(profit[0]), plan.bound

    value, bound = market.probability @ np.array(control.share(known, range(len(market.scenarios)), "scenarios"))
    return float(value) + firm.constant_profit(market), relative_gap(value, bound) <= max(control.gap, 1e-8)


def mean_scenario(market: Market) -> Market:
    """One scenario in which each block has its expected size, and its mean price per MW."""

    def mean(blocks: Blocks) -> Blocks:
        name = np.unique(blocks.name, return_inverse=True)[1]
        keys = np.column_stack([blocks.slot % market.periods, blocks.holder, name, blocks.fixed])
        keys, first, block = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        weight: Floats = market.slot_probability[blocks.slot] * blocks.quantity
        size, money = sum_by(block, weight, len(first)), sum_by(block, weight * blocks.price, len(first))
        price = np.divide(money, size, out=blocks.price[first].copy(), where=size != 0)
        return replace(blocks[first], slot=keys[:, 0], quantity=size, price=np.round(price, 10))

    supply = mean(market.supply)
    return replace(market.in_scenario(0), supply=supply.merged(supply[:0]), demand=mean(market.demand))
