"""One unit's profit against the MW that it offers, in one price zone, for every scenario at once.

Profit is the area between the price and the firm's cost curve, cut into horizontal strips at every
cost and bid. A strip is as wide as the firm's MW priced below its top, and is earned as long as the
offer leaves the price at or above that top. So profit rises with the offer until a strip drops out,
and the best offer lies on such an edge of some scenario.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets.matrix import members
from pricemaker.solver.programs.arrays import Floats, Ints, before_in_group, sum_by
from pricemaker.solver.strategies.firm import Firm

EDGE = 1e-8


@dataclass(frozen=True)
class Profile:
    """One period. A strip earns height * (min(offer, width) + others) while offer <= edge."""

    scenario: Ints
    height: Floats
    width: Floats
    others: Floats
    edge: Floats
    # Per scenario: the profit that no offer changes.
    base: Floats
    least: float
    most: float

    @cached_property
    def offers(self) -> Floats:
        """The offers worth trying, largest first."""
        edges = self.edge[(self.edge > self.least) & (self.edge < self.most)]
        return np.unique(np.concatenate([edges, [self.least, self.most]]))[::-1]

    @cached_property
    def _last(self) -> Floats:
        """On the edge both prices are valid, and the firm takes the one that it likes."""
        return self.edge + np.where(np.minimum(self.edge, self.width) + self.others >= 0, EDGE, -EDGE)

    def expected(self, weights: Floats) -> Floats:
        """The weighted profit of every offer, from one sweep over the strips' ends."""
        height, offers = self.height * weights[self.scenario], self.offers

        def beyond(ends: Floats, values: Floats) -> Floats:
            order = np.argsort(ends)
            tail = np.concatenate([np.cumsum(values[order][::-1])[::-1], [0.0]])
            return tail.take(np.searchsorted(ends[order], offers))

        rising = np.minimum(self._last, self.width)
        flat = beyond(self._last, height * (self.width + self.others)) - beyond(rising, height * self.width)
        return flat + offers * beyond(rising, height) + weights @ self.base

    def by_scenario(self, which: Ints) -> Floats:
        """Profit [chosen offer, scenario]."""
        strips = (
            self.height * (np.minimum(q, self.width) + self.others) * (q <= self._last) for q in self.offers[which]
        )
        return np.array([sum_by(self.scenario, earned, len(self.base)) + self.base for earned in strips])


def profiles(market: Market, firm: Firm, unit: int) -> list[Profile]:
    """The firm's other units offer all that they have in `market`."""
    supply, demand, slots = market.supply, market.demand, market.slots
    lowest, highest = firm.price_range(market)
    offered, bid = supply[~supply.fixed], demand[~demand.fixed]
    slot = np.concatenate([offered.slot, bid.slot, np.arange(slots)])
    price = np.concatenate([offered.price, bid.price, np.full(slots, highest)])
    size = np.concatenate([offered.quantity, bid.quantity, np.zeros(slots)])
    holder = np.concatenate([offered.holder, np.full(len(bid) + slots, -1)])
    # A bid of the firm's own that goes unserved is, to that extent, a sale to itself.
    stakes = market.stakes(firm.units)
    own = np.concatenate([firm.units[offered.holder], stakes[bid.holder], np.zeros(slots)])
    order = np.lexsort((price, slot))
    slot, price, size, chosen, own = slot[order], price[order], size[order], holder[order] == unit, own[order]

    wanted = sum_by(demand.slot, demand.quantity, slots) - market.least_output.sum(axis=1)
    must_run = market.least_output[:, firm.units].sum(axis=1)
    position = must_run - np.tile(market.contracted(firm.units)[0].sum(axis=1), len(market.scenarios))
    own_demand = demand.quantity * stakes[demand.holder]
    position -= sum_by(demand.slot, own_demand, slots)
    width = before_in_group(slot, size * chosen)
    others = before_in_group(slot, size * own * ~chosen) + position[slot]
    edge = wanted[slot] - before_in_group(slot, size * ~chosen)
    height = (price - np.where(np.diff(slot, prepend=-1) != 0, lowest, np.roll(price, 1))) * market.slot_hours[slot]
    forced_cost = sum_by(supply.slot, supply.lower * supply.price * firm.units[supply.holder], slots)
    value = sum_by(demand.slot, own_demand * demand.price, slots)
    value -= np.tile(market.baseline_surplus(firm.units), len(market.scenarios))
    base = (lowest * position - forced_cost + value) * market.slot_hours

    shape = (len(market.scenarios), market.periods)
    least = np.maximum((wanted - sum_by(slot, size * ~chosen, slots)).reshape(shape).max(axis=0), 0)
    most = sum_by(slot, size * chosen, slots).reshape(shape).max(axis=0)
    real = np.flatnonzero((height > 0) & (edge > -EDGE) & ((width > 0) | (others != 0)))
    # A strip that the whole unit cannot push out is safe. On a tie, a net buyer takes the lower price.
    edge = np.where(width <= edge + np.where(width + others >= 0, EDGE, -EDGE), np.inf, edge)
    found = []
    for period, positions in enumerate(members(slot[real] % market.periods, market.periods)):
        at = real[positions]
        strips = (slot[at] // market.periods, height[at], width[at], others[at], edge[at])
        found.append(Profile(*strips, base.reshape(shape)[:, period], min(least[period], most[period]), most[period]))
    return found
