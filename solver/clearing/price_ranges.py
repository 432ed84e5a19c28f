"""How far each price could move and still clear the market, and the exchanges' rule that takes the middle."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.clearing import pricing
from pricemaker.solver.clearing.auction import Cleared
from pricemaker.solver.clearing.nearest_prices import nearest_prices
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.builder import Builder
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.tolerances import PRICE_TOLERANCE

# A range takes two LPs. These limits on their rows, in each and in all, keep that to a fraction of a second.
_MOST_ROWS, _MOST_ROWS_IN_ALL = 5000, 500_000
# A target outweighs the middles of all the buses that share its price.
_TARGETS_FIRST = 1000.0


@dataclass(frozen=True)
class PriceRanges:
    """Per node. Infinite where nothing limits the price, and NaN where that was not worked out."""

    lowest: Floats
    highest: Floats


def valid_ranges(cleared: Cleared) -> PriceRanges:
    """Each price's range over all prices that support the dispatch, and at which no accepted order loses money."""
    return _ranges(cleared, whatever_it_takes=cleared.clearing.market.takes_the_middle or bool(cleared.recovery))


def by_rule(cleared: Cleared, kept: Bools | None = None) -> Cleared:
    """From the lowest prices that support a dispatch to those that the case's rule and its accepted orders ask for.

    The prices at the `kept` nodes stay as they are.
    """
    clearing, recovery = cleared.clearing, cleared.recovery
    if not clearing.market.takes_the_middle and not recovery:
        return cleared
    valid = pricing.face(clearing.program, cleared.x)
    if not clearing.market.takes_the_middle:
        y = pricing.lowest_prices(clearing, valid, None, recovery)
        return cleared if y is None else replace(cleared, y=y)

    target = _targets(clearing) if kept is None else np.where(kept, clearing.price_map @ cleared.y, _targets(clearing))
    has_target = ~np.isnan(target)
    aim = np.where(has_target, target, _middles(cleared))
    priority = np.where(has_target, _TARGETS_FIRST, pricing.tie_weights(clearing))
    if (y := pricing.lowest_prices(clearing, valid, aim, recovery, priority)) is None:
        return cleared
    # That LP meets the aims if they can be met. If not, it moves as few prices as it can, and the rule moves all.
    if (shared := nearest_prices(clearing, valid, recovery, y, aim, has_target)) is not None:
        exact = pricing.lowest_prices(clearing, valid, np.where(has_target, aim, shared), recovery, priority)
        y = y if exact is None else exact
    return replace(cleared, y=y)


def _targets(clearing: MarketLP) -> Floats:
    """Per node, and NaN where the case has none."""
    if (targets := clearing.market.price_targets) is None:
        return np.full(len(clearing.node_slot), np.nan)
    return np.asarray(targets[clearing.slots.period[clearing.present]].ravel())


def _middles(cleared: Cleared) -> Floats:
    """Of what the divisible offers and bids allow. A range without an end stops where they do."""
    market, ranges = cleared.clearing.market, _ranges(replace(cleared, recovery=None), whatever_it_takes=True)
    lowest = np.where(np.isinf(ranges.lowest), np.minimum(market.default_floor, ranges.highest), ranges.lowest)
    highest = np.where(np.isinf(ranges.highest), np.maximum(market.middle_ceiling, lowest), ranges.highest)
    return (lowest + highest) / 2


def _ranges(cleared: Cleared, whatever_it_takes: bool) -> PriceRanges:
    clearing, model = cleared.clearing, Builder()
    lowest, highest = np.full((2, len(clearing.node_slot)), np.nan)
    only_balances = clearing.of_family(clearing.rows, "balance").all() and not clearing.market.network.branches.size
    if len(clearing.rows) > _MOST_ROWS and not (only_balances or whatever_it_takes):
        return PriceRanges(lowest, highest)
    valid = pricing.face(clearing.program, cleared.x)
    price = pricing.add_duals(model, clearing.program, valid).mapped(clearing.price_map)
    if cleared.recovery:
        cleared.recovery.require(model, price)
    elif only_balances:
        return PriceRanges(*model.range(price))
    program = model.minimising(price * 0.0)
    solver, by_dual = Highs(program, {"presolve": "off"}), price.matrix(len(program.cost))

    def least(weights: Floats) -> Floats | None:
        """The valid prices whose weighted sum is least, or None if there is no end to it."""
        solver.set_cost(by_dual.T @ weights)
        found = solver.solve().x
        return None if found is None else by_dual @ found

    if least(np.zeros(len(price))) is None:
        return PriceRanges(lowest, highest)
    down, up = (least(way * pricing.tie_weights(clearing)) for way in (1, -1))
    unsettled = np.ones(len(price), bool)
    if down is not None and up is not None:
        unsettled = _in_groups_that_differ(cleared, np.abs(up - down) > PRICE_TOLERANCE / 10)
        lowest[~unsettled] = highest[~unsettled] = down[~unsettled]
    if whatever_it_takes or unsettled.sum() * len(clearing.rows) <= _MOST_ROWS_IN_ALL:
        for ends, way in ((lowest, 1.0), (highest, -1.0)):
            for node in np.flatnonzero(unsettled):
                prices = least(way * (np.arange(len(price)) == node))
                ends[node] = -way * np.inf if prices is None else prices[node]
    return PriceRanges(lowest, highest)


def _in_groups_that_differ(cleared: Cleared, differs: Bools) -> Bools:
    """Slots that clear together have unique prices if the lowest and the highest are the same throughout."""
    clearing = cleared.clearing
    group = np.repeat(clearing.linked_slots(), len(clearing.market.network.buses))
    # An order's need to cover its costs can tie any unsettled price to another, but moves none that is settled.
    if cleared.recovery:
        alone = _ranges(replace(cleared, recovery=None), whatever_it_takes=True)
        return alone.highest - alone.lowest > PRICE_TOLERANCE / 10
    return np.isin(group, group[differs])
