"""Two price zones and a free link in one slot: either they share a price, or the link is full one way."""

from collections.abc import Sequence

import numpy as np
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets.families import LINKS, RAMPS
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.strategies.price.residual import EDGE, Residual, first_best

# Profit per hour, and each zone's price and MW sold.
_Choice = tuple[float, Floats, Floats]


def applies(market: Market) -> bool:
    network, links = market.network, market.network.links
    two = len(network.references) == 2 and len(links.names) == 1 and not len(network.limited)
    alone = structure_of(market).within(LINKS | RAMPS)
    free = two and links.efficiency[0] == 1 and links.cost[0] == 0
    return bool(free and alone and network.island[links.start[0]] != network.island[links.end[0]])


def best(zones: Sequence[Residual], period: int) -> tuple[Floats, Floats]:
    """Each zone's price and MW sold. Of equal answers, one with a single price."""
    market = zones[0].market
    links = market.network.links
    least, most = (float(limit[period, 0]) for limit in links.limits(market.periods))
    if market.network.island[links.start[0]] != zones[0].island:
        least, most = -most, -least
    prices = np.unique(np.concatenate([part for zone in zones for part in (zone.rest.price, zone.turning_prices)]))
    choices = [_at_one_price(zones, prices, least, most), _apart(zones, prices, most)]
    profit, price, sold = _apart(zones[::-1], prices, -least)
    choices.append((profit, price[::-1], sold[::-1]))
    return choices[first_best(np.array([choice[0] for choice in choices]))][1:]


def _sales(zone: Residual, prices: Floats, least_export: float, most_export: float) -> tuple[Floats, Floats, Floats]:
    """At each price, the least and most that the firm can sell in a zone, and what it would like to within that."""
    (low, high), (least, most) = zone.demanded(prices), zone.offerable(prices)
    low, high = np.maximum(low + least_export, least), np.minimum(high + most_export, most)
    return low, high, np.maximum(np.minimum(np.maximum(zone.own.up_to(prices), low), high), 0)


def _at_one_price(zones: Sequence[Residual], prices: Floats, least: float, most: float) -> _Choice:
    """The flow from the first zone may be anything from `least` to `most`."""
    (low, high, wish), (other_low, other_high, other_wish) = (
        _sales(zone, prices, *exports) for zone, exports in zip(zones, ((least, most), (-most, -least)), strict=True)
    )
    total = np.clip(wish + other_wish, *np.sum([zone.demanded(prices) for zone in zones], axis=0))
    low, high = np.maximum(low, total - other_high), np.minimum(high, total - other_low)
    first = np.clip(_in_first_zone(zones, total), low, np.maximum(high, low))
    sold = np.maximum([first, total - first], 0)
    profit = np.where(low <= high + EDGE, zones[0].profit(prices, sold[0]) + zones[1].profit(prices, sold[1]), -np.inf)
    at = first_best(profit)
    return float(profit[at]), prices[[at, at]], sold[:, at]


def _in_first_zone(zones: Sequence[Residual], total: Floats) -> Floats:
    """How much of a total the firm's cheapest blocks make in the first zone."""
    first, second = zones[0].own, zones[1].own
    order = np.argsort(np.r_[first.price, second.price], kind="stable")
    size = np.r_[first.size, second.size][order]
    return np.asarray(np.interp(total, np.r_[0, size.cumsum()], np.r_[0, (size * (order < len(first.size))).cumsum()]))


def _apart(zones: Sequence[Residual], prices: Floats, flow: float) -> _Choice:
    """The first zone exports all that the link allows, and its price is no higher than the other's."""
    profits, sales = [], []
    for zone, export in zip(zones, (flow, -flow), strict=True):
        low, high, sold = _sales(zone, prices, export, export)
        profits.append(np.where(low <= high + EDGE, zone.profit(prices, sold), -np.inf))
        sales.append(sold)
    total = np.maximum.accumulate(profits[0]) + profits[1]
    dear = first_best(total)
    cheap = first_best(profits[0][: dear + 1])
    return float(total[dear]), prices[[cheap, dear]], np.array([sales[0][cheap], sales[1][dear]])
