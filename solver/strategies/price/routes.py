"""The ways to find a firm's best prices in a group of slots, in the order in which they are tried."""

from collections.abc import Callable

import numpy as np
from pricemaker.solver.bilevel import tree
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.markets.families import ENERGY_MARKET, LINKS, MERIT_ORDER, RAMPS
from pricemaker.solver.programs.routes import ANY_FAMILY, Route, always
from pricemaker.solver.strategies.price import curve_path, two_zones
from pricemaker.solver.strategies.price.engines import Engines, can_climb, climbing
from pricemaker.solver.strategies.price.plan import Plan
from pricemaker.solver.strategies.price.slots import Group

# In the rows of the line limits. With more, a MILP would not get past its root.
_MOST_ENTRIES = 3_000_000
# The tree's work grows with the firm's nodes, and the MPEC's with the network's price groups and the blocks in them.
_MOST_NODES_FOR_TREE = 6
_MOST_GROUPS_FOR_MPEC = 30
# With so few price groups, the MPEC is done before a climb would be.
_FEW_GROUPS = 12


def _needs_no_solver(group: Group) -> bool:
    return not group.limits.any() and not group.ramped and group.screened.firm.all_active


def _one_slot_at_one_price(group: Group) -> bool:
    return len(group.slots) == 1 and _needs_no_solver(group)


def _one_curve_at_one_price(group: Group) -> bool:
    return len(group.slots) > 1 and _needs_no_solver(group) and all(map(curve_path.applies, group.islands))


def _two_zones_and_a_free_link(group: Group) -> bool:
    return _one_slot_at_one_price(group) and two_zones.applies(group.market)


def _one_scenario(group: Group) -> bool:
    return can_climb(group.with_angles)


def _prices_alone_decide(group: Group) -> bool:
    return _one_scenario(group) and tree.suits(group.with_angles.follower())


def _prices_decide_in_ptdfs(group: Group) -> bool:
    return can_climb(group.reduced) and tree.suits(group.reduced.follower())


def _too_large(group: Group) -> bool:
    entries = group.limits.sum() * len(group.with_angles.clearing.columns) / len(group.slots)
    return bool(group.market.network.is_large and group.limits.any()) or entries > _MOST_ENTRIES


def _fits_mpec(group: Group) -> bool:
    return not _too_large(group)


def _has_many_prices(group: Group) -> bool:
    return _fits_mpec(group) and len(group.reduced.follower().price_groups) > _FEW_GROUPS


def suits_the_tree(follower: Follower) -> bool:
    few_nodes = len(follower.nodes) <= _MOST_NODES_FOR_TREE and len(follower.price_groups) > _MOST_GROUPS_FOR_MPEC
    return few_nodes or follower.clearing.market.has_long_curves


def _tree_is_quicker(group: Group) -> bool:
    return _fits_mpec(group) and suits_the_tree(group.reduced.follower())


def _baseline_surplus(group: Group) -> float:
    market = group.market
    by_period = market.baseline_surplus(group.screened.firm.units)
    return float(market.slot_weight[group.slots] @ by_period[group.slots % market.periods])


def _on_residual_demand(group: Group) -> Plan:
    """The best step of each island's staircase, or across scenarios the best rising curve."""
    market, units = group.market, group.screened.firm.units
    output, price = market.least_output[group.slots], np.zeros((len(group.slots), len(market.network.buses)))
    weights, profit = market.slot_weight[group.slots], -_baseline_surplus(group)
    for island in group.islands:
        if len(island) == 1:
            prices, sold = (np.array([value]) for value in island[0].best()[:2])
        else:
            prices, sold = curve_path.longest_path(island, weights)
        price[:, market.network.island == island[0].island] = prices[:, None]
        for at, residual in enumerate(island):
            output[at] += residual.unit_output(sold[at])
            profit += float(weights[at] * residual.profit(prices[at], sold[at]))
    return Plan(output[:, units], price, price[:, market.units.bus[units]], profit)


def _in_two_zones(group: Group) -> Plan:
    market, units, (slot,) = group.market, group.screened.firm.units, group.slots
    zones = group.screened.islands_in(slot)
    prices, sold = two_zones.best(zones, slot % market.periods)
    output = market.least_output[[slot]] + zones[0].unit_output(sold[0]) + zones[1].unit_output(sold[1])
    profit = market.slot_weight[slot] * sum(zone.profit(prices[k], sold[k]) for k, zone in enumerate(zones))
    price = prices[None, market.network.island]
    return Plan(output[:, units], price, price[:, market.units.bus[units]], float(profit) - _baseline_surplus(group))


def _no_plan(group: Group) -> Plan:
    """Only an MPEC can keep one curve rising across scenarios, so what was found for each alone stands."""
    return Plan.unknown(group.market, len(group.slots), group.screened.firm.units)


def _tree_and_mpec(group: Group) -> Engines:
    return Engines(group.reduced, climb=True, tree=True, mpec=True)


def _climb_and_mpec(group: Group) -> Engines:
    return Engines(group.reduced, climb=True, mpec=True)


# Each gives a plan at once, or the engines that will search for one as time allows.
PRICE_ROUTES: tuple[Route[Group, Callable[[Group], Plan | Engines]], ...] = (
    Route("residual demand", MERIT_ORDER, _one_slot_at_one_price, _on_residual_demand),
    Route("longest path", MERIT_ORDER, _one_curve_at_one_price, _on_residual_demand),
    Route("two zones", LINKS | RAMPS, _two_zones_and_a_free_link, _in_two_zones),
    Route("price tree", ENERGY_MARKET, _prices_alone_decide, lambda group: climbing(group.with_angles), _too_large),
    Route(
        "local search", ENERGY_MARKET, _one_scenario, lambda group: Engines(group.with_angles, climb=True), _too_large
    ),
    Route("scenarios apart", ENERGY_MARKET, always, _no_plan, _too_large),
    Route("price tree, then MPEC", ENERGY_MARKET, _prices_decide_in_ptdfs, _tree_and_mpec, _tree_is_quicker),
    Route("local search, then MPEC", ENERGY_MARKET, _one_scenario, _climb_and_mpec, _has_many_prices),
    Route("MPEC in merit orders", ANY_FAMILY, always, lambda group: Engines(group.reduced, mpec=True), _fits_mpec),
    Route("textbook MPEC", ANY_FAMILY, always, lambda group: Engines(group.with_angles, mpec=True)),
)
