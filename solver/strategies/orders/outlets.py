"""Offers that hold a firm to a chosen sale, whichever orders the auction weighs against it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, fill
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from pricemaker.solver.strategies.firm import Firm

# So far from a step's edge, that step sets the price.
SLIVER_MW = 1e-3


class Sale(NamedTuple):
    mw: float
    # What a sliver around the last MW asks, so that the firm sets the price. Infinite for no sliver.
    price: float = np.inf
    # If more than a sliver asks that price: the MW at which it starts.
    start: float = np.inf


@dataclass(frozen=True)
class Outlet:
    """Some of the units whose offers the firm chooses, in one period. They sell in their order of cost."""

    market: Market
    firm: Firm
    # Their steps at cost in that period.
    costs: Offers
    # Whether the firm chooses prices. If not, it offers at cost and chooses how much.
    by_price: bool

    @property
    def period(self) -> int:
        return int(self.costs.period[0])

    @cached_property
    def units(self) -> Bools:
        return np.isin(np.arange(len(self.firm.units)), self.costs.unit)

    @property
    def bus(self) -> int:
        """That of the largest step."""
        return int(self.market.units.bus[self.costs.unit[self.costs.quantity.argmax()]])

    @property
    def capacity(self) -> float:
        return float(self.costs.quantity.sum())

    @cached_property
    def _in_merit(self) -> Ints:
        return np.argsort(self.costs.price, kind="stable")

    def cost(self, mw: Floats) -> Floats:
        steps = self.costs[self._in_merit]
        edges, totals = (np.append(0.0, np.cumsum(each)) for each in (steps.quantity, steps.quantity * steps.price))
        return np.asarray(np.interp(mw, edges, totals))

    def at_each_bus(self) -> list["Outlet"]:
        bus = self.market.units.bus[self.costs.unit]
        return [replace(self, costs=self.costs[bus == one]) for one in np.unique(bus)]

    def offers(self, sale: Sale) -> Offers:
        """By price, what is to sell goes at the floor and the rest at the cap.

        No other offers make it less worth while to accept an order that would displace the firm, or to reject one.
        """
        costs = self.costs
        if not self.by_price:
            most = np.zeros((self.market.periods, len(costs.units)))
            np.add.at(most, (costs.period, costs.unit), self._filled(np.array(sale.mw)))
            return costs.capped(most.round(9))
        sliver = SLIVER_MW if np.isfinite(sale.price) else 0.0
        cheap, with_sliver = self._filled(np.array([min(sale.mw - sliver, sale.start), sale.mw + sliver]))
        pieces = (
            (cheap, self.firm.floor),
            (with_sliver - cheap, sale.price - self.firm.margin),
            (costs.quantity - with_sliver, self.firm.cap),
        )
        return Offers.joined([self._priced(mw, price) for mw, price in pieces])

    def flat(self, price: float, below_cost: bool = False) -> Offers:
        wanted = price if below_cost else np.maximum(price, self.costs.price)
        return self._priced(self.costs.quantity, wanted)

    def put_in(self, offers: Offers, own: Offers) -> Offers:
        """The `offers`, with this outlet's curves replaced by its `own`."""
        return Offers.joined([offers[(offers.period != self.period) | ~self.units[offers.unit]], own])

    def _filled(self, mw: Floats) -> Floats:
        """MW per step, along a last axis."""
        return fill(self.costs.quantity[self._in_merit], mw)[..., np.argsort(self._in_merit)]

    def _priced(self, mw: Floats, price: Floats | float) -> Offers:
        allowed = np.clip(np.round(price, 9), *self.firm.offer_range(self.costs.price, self.costs.unit))
        return replace(self.costs, quantity=mw.round(9), price=allowed, cost_multiple=None)[mw > MW_TOLERANCE / 10]


def outlets_of(market: Market, firm: Firm, costs: Offers, by_price: bool) -> list[Outlet]:
    """One for each period in which the firm has anything to offer."""
    chosen = costs[firm.active[costs.unit]]
    return [Outlet(market, firm, chosen[chosen.period == period], by_price) for period in np.unique(chosen.period)]
