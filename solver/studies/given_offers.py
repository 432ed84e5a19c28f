"""Offers that a run is given, and does not search for, still keep to the limits that were stated."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offer_limits import Pieces, held_within
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.strategies.firm import Answer
from pricemaker.solver.studies import engine
from pricemaker.warehouse.errors import listing


@dataclass(frozen=True)
class GivenOffers:
    offers: Offers
    # The settings, with a floor and cap that the offers keep to.
    limits: Settings
    # What was cut to a stated limit, and which default limits gave way.
    cuts: tuple[str, ...]
    widenings: tuple[str, ...]

    @classmethod
    def of(cls, market: Market, settings: Settings, offers: Offers) -> "GivenOffers":
        """A limit that the user or the case stated cuts the offers. A default one only guides a search, and widens."""
        firm, pieces = engine.firms_of(market, settings)[0], Pieces.of(market, offers)
        cap = firm.cap if firm.cap_stated else np.inf
        floor = -np.inf if settings.price_floor is None else firm.floor
        cuts = [
            *_cut(market, offers, pieces, pieces.above(cap), f"cut to the price cap of {cap:g}"),
            *_cut(market, offers, pieces, pieces.below(floor), f"raised to the price floor of {floor:g}"),
        ]
        offers = held_within(market, offers, floor, cap)

        pieces, widenings = Pieces.of(market, offers), []
        if not firm.cap_stated and (above := pieces.above(firm.cap)).any():
            settings = replace(settings, price_cap=float(pieces.price[above].max()))
            widenings.append(f"The offers pass the default cap of {firm.cap:g}, so it is {settings.price_cap:g}.")
        if settings.price_floor is None and (below := pieces.below(firm.floor)).any():
            settings = replace(settings, price_floor=float(pieces.price[below].min()))
            widenings.append(f"The offers pass the default floor of {firm.floor:g}, so it is {settings.price_floor:g}.")
        return cls(offers, settings, tuple(cuts), tuple(widenings))

    def noted_in(self, answer: Answer) -> Answer:
        return replace(answer, warnings=(*self.cuts, *answer.warnings))


def _cut(market: Market, offers: Offers, pieces: Pieces, passing: Bools, how: str) -> list[str]:
    if not passing.any():
        return []
    steps = offers[np.unique(pieces.step[passing])]
    units, periods = np.unique(market.units.names[steps.unit]), np.unique(steps.period) + market.first_period
    by_scenario = " Where costs differ by scenario, the multiple of cost is one that keeps to it in every scenario."
    return [
        f"The offers of {listing(units)} in period {listing(map(str, periods))} asked {_span(pieces.price[passing])}, "
        f"and were {how}, or to their cost where that is beyond it."
        + ("" if np.isnan(steps.multiple).all() else by_scenario)
    ]


def _span(prices: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{price:g}" for price in (prices.min(), prices.max())))
