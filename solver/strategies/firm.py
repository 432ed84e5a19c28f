"""The strategic firm, and the answer that every strategy gives."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.arrays import Bools, Floats
from pricemaker.solver.market import Market
from pricemaker.solver.markets.outcome import Outcome
from pricemaker.solver.offers import Offers
from pricemaker.warehouse.errors import PricemakerError, unknown


@dataclass(frozen=True)
class Firm:
    name: str
    owners: tuple[str, ...]
    units: Bools
    cap: float
    floor: float

    @classmethod
    def named(cls, market: Market, name: str, cap: float | None = None, floor: float | None = None) -> "Firm":
        """`A+B` joins two owners, unless one owner has that very name."""
        known = set(market.units.owner)
        owners = [name] if name in known else [part.strip() for part in name.split("+")]
        for owner in owners:
            if owner not in known:
                holder = market.units.owner[market.units.names == owner]
                hint = f" Unit {owner} belongs to '{holder[0]}'." if len(holder) else ""
                raise PricemakerError(unknown("firm", owner, known) + hint)
            if owners.count(owner) > 1:
                raise PricemakerError(f"the firm {name} names '{owner}' twice. Name each owner once.")
        cap, floor = (
            market.default_cap if cap is None else cap,
            market.default_floor if floor is None else floor,
        )
        if floor > cap:
            raise PricemakerError(f"the price floor ({floor:g}) is above the price cap ({cap:g}). Change one.")
        return cls("+".join(owners), tuple(owners), np.isin(market.units.owner, owners), cap, floor)

    def offer_range(self, cost: Floats) -> tuple[Floats, Floats]:
        """Between floor and cap, except that a block may always be offered at its cost."""
        return np.minimum(self.floor, cost), np.maximum(self.cap, cost)

    def price_range(self, market: Market) -> tuple[float, float]:
        """The range of every offer and bid that the market can hold."""
        return min(self.floor, market.price_range[0]), max(self.cap, market.price_range[1])


@dataclass(frozen=True)
class Answer:
    outcome: Outcome
    objective: float
    # Infinite where nothing is proven.
    bound: float
    solve_seconds: float
    offers: Offers | None = None
    verified_profit: float | None = None
    # None where the bound rests on no bounds on duals.
    assumed: bool | None = None
    warnings: tuple[str, ...] = ()

    def completed(self, seconds: float, assumed: bool | None, *warnings: str) -> "Answer":
        return replace(self, solve_seconds=seconds, assumed=assumed, warnings=(*warnings, *self.warnings))
