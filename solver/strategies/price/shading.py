"""Turn a plan into offers that earn it whichever way the operator breaks ties.

Each unit's last accepted MW goes just below its price, which both sells it and holds the price up.
What it withholds goes just above. The loss is at most the margin per MWh sold.
"""

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.markets import stores
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, before_in_group, sum_by
from pricemaker.solver.programs.tolerances import PRICE_TOLERANCE
from pricemaker.solver.strategies.firm import Firm

_SLIVER = 1e-7  # MW


def tie_safe(
    market: Market, firm: Firm, output: Floats, price: Floats, margin: float, sell_ties: bool = True
) -> Offers:
    """`output` and `price` are [slot, unit]; a unit and period with NaN in them is offered at cost.

    Scenarios with one price and different outputs cannot all be met. The MW between them is offered
    just below that price if `sell_ties`, else just above.
    """
    return _shaded(
        market, firm, cost_curves(market, firm.units), output - market.least_output, price, margin, sell_ties
    )


def tie_safe_blocks(
    market: Market,
    firm: Firm,
    accepted: Floats,
    worth: Floats,
    margin: float,
    sell_ties: bool = True,
    thin: bool = True,
    holds_down: bool = False,
) -> Offers:
    """Like `tie_safe`, from the MW accepted of each supply block and the price that it competes with.

    Charging and discharging compete with different prices, so the two parts of a store's curve are shaded apart.
    `thin` steps hold up each price at which one quantity sells. They can lift another, which a net buyer does not want.
    If it `holds_down` the price, the MW that do not sell at a price go just above it, even where they cost more.
    """
    supply, costs = market.supply, cost_curves(market, firm.units)
    charge = sum_by(market.stores.unit, market.stores.charge, len(firm.units))
    parts = []
    for blocks, steps in (
        (buys := stores.charging(market), bids := (costs.step == 1) & (charge[costs.unit] > 0)),
        (~buys, ~bids),
    ):
        chosen, level = blocks & ~supply.fixed, np.zeros(market.by_unit)
        level[supply.slot[chosen], supply.holder[chosen]] = worth[chosen]
        sold = supply.total(np.where(chosen, accepted, 0.0), market.by_unit)
        parts.append(_shaded(market, firm, costs[steps], sold, level, margin, sell_ties, thin, holds_down))
    return Offers.joined(parts)


def _shaded(
    market: Market,
    firm: Firm,
    costs: Offers,
    sold: Floats,
    price: Floats,
    margin: float,
    sell_ties: bool,
    thin: bool = True,
    holds_down: bool = False,
) -> Offers:
    curves, curve = np.unique(costs.curve, return_inverse=True)
    if not len(curves):
        return costs
    scenarios = len(market.scenarios)
    sold, level = (values.reshape(scenarios, -1)[:, curves].T for values in (sold, price))
    planned = np.isnan(sold + level).sum(axis=1) == 0
    reach, level, below, tied = _segments(np.nan_to_num(sold), np.nan_to_num(level), margin * thin, holds_down)

    block_end = before_in_group(curve, costs.quantity) + costs.quantity
    capacity = np.maximum.reduceat(block_end, np.searchsorted(curve, np.arange(len(curves))))
    reach = np.column_stack([np.minimum(reach, capacity[:, None]) * planned[:, None], capacity])
    piece_curve, end, block, segment = _overlay(curve, block_end, reach)
    size = np.diff(end, prepend=0.0)
    size[np.diff(piece_curve, prepend=-1) != 0] = end[np.diff(piece_curve, prepend=-1) != 0]

    cost, at = costs.price[block], (piece_curve, np.minimum(segment, scenarios - 1))
    shade = np.minimum(margin, (level[at] - below[at]) / 3)
    holds_price = end >= reach[at] - _SLIVER
    accepted = np.where(holds_price, level[at] - shade, np.clip(cost, below[at] + shade, level[at] - shade))
    if holds_down:
        accepted = np.where(np.isfinite(below[at]), below[at] + shade, accepted)
    # Among tied MW the cheapest goes first.
    dearness = np.searchsorted(np.unique(costs.price), cost) / len(np.unique(costs.price))
    accepted = np.where(tied[at], level[at] + shade * (0.4 * dearness + (-0.5 if sell_ties else 0.1)), accepted)
    withheld = level[at] + margin if holds_down else np.maximum(cost, level[at] + margin)
    offer = np.where(segment == scenarios, withheld, accepted)
    offer = np.clip(np.round(offer, 9), *firm.offer_range(cost, costs.unit[block]))
    at_cost = ~planned[curve] | ~firm.active[costs.unit]
    kept = (size > _SLIVER) & ~at_cost[block]
    return Offers.joined([_joined(costs, block[kept], size[kept], offer[kept]), costs[at_cost]])


def _segments(
    sold: Floats, price: Floats, thin: float, holds_down: bool = False
) -> tuple[Floats, Floats, Floats, Bools]:
    """Per curve, its scenarios by rising price: MW reached, price, the next lower price, and whether it repeats one."""
    order = np.argsort(price, axis=1)
    sold, price = np.take_along_axis(sold, order, 1), np.take_along_axis(price, order, 1)
    new = np.diff(price, axis=1, prepend=-np.inf) > PRICE_TOLERANCE
    rank = np.cumsum(new, axis=1)
    sold = np.take_along_axis(sold, np.lexsort((sold, rank), axis=1), 1)
    level = np.maximum.accumulate(np.where(new, price, -np.inf), axis=1)
    previous = np.column_stack([np.full(len(price), -np.inf), level[:, :-1]])
    below = np.maximum.accumulate(np.where(new, previous, -np.inf), axis=1)
    # Where one quantity sells at several prices, each price gets a thin step of its own.
    # Short of that quantity the step holds its price up, and beyond it down.
    apart = np.maximum.accumulate(sold, axis=1) - thin * rank
    reach = np.maximum.accumulate(apart, axis=1) if holds_down else np.minimum.accumulate(apart[:, ::-1], 1)[:, ::-1]
    reach = reach + thin * rank
    return np.maximum(reach, 0), level, below, ~new


def _overlay(curve: Ints, block_end: Floats, reach: Floats) -> tuple[Ints, Floats, Ints, Ints]:
    """Cut each curve at the ends of its blocks and segments: each piece's curve, end, block and segment."""
    count = reach.shape[1]
    owner = np.concatenate([curve, np.repeat(np.arange(len(reach)), count)])
    end = np.concatenate([block_end, reach.ravel()])
    order = np.lexsort((end, owner))
    owner, end, is_block = owner[order], end[order], order < len(curve)
    last_block = np.searchsorted(curve, owner, side="right") - 1
    block = np.minimum(np.cumsum(is_block) - is_block, last_block)
    segment = np.minimum(np.cumsum(~is_block) - ~is_block - owner * count, count - 1)
    return owner, end, block, segment


def _joined(costs: Offers, block: Ints, size: Floats, offer: Floats) -> Offers:
    """One step for neighbouring pieces of a curve that have one price and one cost."""
    keys = np.column_stack([costs.period[block], costs.unit[block], offer, costs.price[block]])
    _, first, step = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    quantity = np.round(sum_by(step, size, len(first)), 10)
    return Offers.of(costs.units, costs.period[block[first]], costs.unit[block[first]], quantity, offer[first])
