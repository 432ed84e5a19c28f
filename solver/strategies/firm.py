"""The strategic firm, and the answer that every strategy gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.clearing.pricing import OptimisticTieBreak
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.programs.arrays import Bools, Floats, Ints
from pricemaker.solver.programs.routes import RouteLog
from pricemaker.warehouse.errors import PricemakerError, unknown

# Per MWh: far above the solver's tolerance, and far below a cent.
_MARGIN = 1e-3


@dataclass(frozen=True)
class Firm:
    name: str
    owners: tuple[str, ...]
    units: Bools
    cap: float
    floor: float
    # The units whose offers the firm chooses. Its others offer at cost.
    active: Bools
    # Whether the user or the case set the cap.
    cap_stated: bool = False
    # How far below or above a price its offers go, so that no tie decides.
    margin: float = _MARGIN
    risk: Risk = field(default_factory=Risk)
    # Whether the duals of its own ramps or stores can carry a price past the range of all offers and bids.
    can_pass_range: bool = False

    @classmethod
    def named(cls, market: Market, name: str, cap: float | None = None, floor: float | None = None) -> "Firm":
        """`A+B` joins two owners, unless one owner has that very name."""
        sellers = set(market.units.owner)
        known = sellers | set(() if market.loads.owner is None else market.loads.owner) - {""}
        owners = [name] if name in known else [part.strip() for part in name.split("+")]
        for owner in owners:
            if owner not in known:
                holder = market.units.owner[market.units.names == owner]
                hint = f" Unit {owner} belongs to '{holder[0]}'." if len(holder) else ""
                raise PricemakerError(unknown("firm", owner, known) + hint)
            if owners.count(owner) > 1:
                raise PricemakerError(f"the firm {name} names '{owner}' twice. Name each owner once.")
        if sellers.isdisjoint(owners):
            raise PricemakerError(f"{name} only buys, and bids stay as they are. Join it to a seller, as in A+{name}.")
        stated = cap is not None or market.price_cap is not None
        cap, floor = (
            market.default_cap if cap is None else cap,
            market.default_floor if floor is None else floor,
        )
        if floor > cap:
            raise PricemakerError(f"the price floor ({floor:g}) is above the price cap ({cap:g}). Change one.")
        units = np.isin(market.units.owner, owners)
        return cls("+".join(owners), tuple(owners), units, cap, floor, units, stated)

    @property
    def all_active(self) -> bool:
        return bool((self.active == self.units).all())

    def buys_in(self, market: Market) -> bool:
        return bool(self.units[market.purchases.unit].any())

    def offer_range(self, cost: Floats, unit: Ints) -> tuple[Floats, Floats]:
        """Between floor and cap, except that a block may always be offered at its cost."""
        active = self.active[unit]
        return np.where(active, np.minimum(self.floor, cost), cost), np.where(active, np.maximum(self.cap, cost), cost)

    def value(self, outcome: Outcome) -> float:
        """What the firm maximises."""
        return self.risk.value(outcome.scenario_profit(self.units), outcome.market.probability)

    def constant_profit(self, market: Market) -> float:
        """The part of its profit that no offer changes, and that the optimisation leaves out."""
        return market.contracted(self.units)[1] - float(market.units.fixed_cost[self.units].sum() * market.hours.sum())

    def limited_to(self, market: Market, names: Sequence[str]) -> "Firm":
        """With strategy for these units alone. `variable` and `dispatchable` stand for all of that kind."""
        units, active = market.units, np.zeros(len(self.units), bool)
        groups = {"variable": units.variable, "dispatchable": ~units.variable} | {
            name: units.names == name for name in units.names[self.units]
        }
        for name in names:
            if name not in groups:
                raise PricemakerError(f"--unit for {self.name}: {unknown('unit', name, groups)}")
            if not (groups[name] & self.units).any():
                raise PricemakerError(f"{self.name} has no {name} unit. Name one of its units with --unit.")
            active |= groups[name] & self.units
        return replace(self, active=active) if names else self

    def favour(self, market: Market) -> OptimisticTieBreak:
        return OptimisticTieBreak(self.units, *self.price_range(market))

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
    # A verdict that the gap alone does not give.
    status: str | None = None
    # Rows for further result tables, by their names without `run_`.
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)

    def with_routes(self, log: RouteLog) -> "Answer":
        counts = pl.DataFrame(list(log.counts.items()), {"route": pl.String, "parts": pl.Int64}, orient="row")
        return replace(self, tables={**self.tables, "route_counts": counts})

    def completed(self, seconds: float, assumed: bool | None, *warnings: str) -> "Answer":
        return replace(self, solve_seconds=seconds, assumed=assumed, warnings=(*warnings, *self.warnings))
