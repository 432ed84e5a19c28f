"""What a firm would earn with more, or less, knowledge of the scenario."""

from dataclasses import fields, replace

import numpy as np
from pricemaker.solver.clearing import auction, designs, settlement
from pricemaker.solver.domain.market import Blocks, Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.markets import energy
from pricemaker.solver.programs.arrays import Floats, sum_by
from pricemaker.solver.programs.control import Control, relative_gap
from pricemaker.solver.programs.tolerances import LEAST_GAP
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.orders import proposals
from pricemaker.solver.strategies.price import auto
from pricemaker.solver.strategies.price.own_limits import can_pass_range
from pricemaker.solver.strategies.price.plan import scenario_profit, widened
from pricemaker.solver.strategies.price.shading import tie_safe
from pricemaker.solver.strategies.price.strategy import best_energy_prices
from pricemaker.solver.strategies.quantity.caps import SHADE_MW
from pricemaker.solver.strategies.quantity.routes import best_caps
from pricemaker.solver.strategies.quantity.strategy import best_quantities
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.solver.strategies.verification import WARNING_SHORTFALL


def perfect_information(market: Market, firm: Firm, strategy: str, control: Control) -> tuple[float, bool]:
    """Expected profit when each scenario gets offers of its own, and whether that is proven to be the most."""
    alone = designs.each_scenario(market)
    if market.orders:
        best = (
            proposals.best_quantities_against_orders if strategy == "quantity" else proposals.best_prices_against_orders
        )
        each = control.share(lambda known, share: best(known, firm, "auto", share).objective, alone, "scenarios")
        return float(market.probability @ np.array(each)), False
    found = control.share(lambda known, share: _planned(known, firm, strategy, share), alone, "scenarios")
    value, bound = (np.array([plan[k] for plan in found]) + firm.constant_profit(market) for k in (0, 1))

    # One clearing tries every scenario's offers. Only those that fall short get the whole verification.
    earned = _earned(
        market, firm, [offers.submitted(known) for known, (*_, offers) in zip(alone, found, strict=True)], control
    )
    for scenario in np.flatnonzero(~(np.abs(value - earned) <= WARNING_SHORTFALL * np.maximum(np.abs(value), 1))):
        known = alone[scenario]
        at_cost = clear_market(known, control).profit(firm.units)
        if strategy == "quantity":
            value[scenario] = best_quantities(known, firm, "auto", control, at_cost, 0.0).objective
        else:
            value[scenario] = best_energy_prices(known, firm, "auto", control, at_cost).objective
    expected = float(market.probability @ value)
    return expected, relative_gap(expected, float(market.probability @ bound)) <= max(control.gap, LEAST_GAP)


def _planned(market: Market, firm: Firm, strategy: str, control: Control) -> tuple[float, float, Offers]:
    """The best profit before fixed costs with ties going the firm's way, its bound, and offers that should earn it."""
    if strategy == "quantity":
        choice = best_caps(market, firm, False, control)
        return choice.value, choice.bound, cost_curves(market, firm.units).capped(np.maximum(choice.caps - SHADE_MW, 0))
    plan = auto.best_plan(market, replace(firm, can_pass_range=can_pass_range(market, firm, control)), control)
    profit = scenario_profit(market, firm, plan)
    offers = tie_safe(market, firm, widened(plan.output, firm.units), widened(plan.worth, firm.units), firm.margin)
    return -np.inf if profit is None else float(profit[0]), plan.bound, offers


def _earned(market: Market, firm: Firm, submitted: list[Market], control: Control) -> Floats:
    """Profit per scenario, each on its own offers. Minus infinity throughout if any cannot clear."""
    parts = [replace(one.supply, slot=one.supply.slot + k * market.periods) for k, one in enumerate(submitted)]
    supply = Blocks(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Blocks)))
    try:
        cleared = auction.clear(energy.build(replace(market, supply=supply)), control)
    except auction.InfeasibleMarketError:
        return np.full(len(submitted), -np.inf)
    return settlement.settle_energy(market, cleared).scenario_profit(firm.units)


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
