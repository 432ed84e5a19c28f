"""A case in memory, as arrays.

A slot is one scenario in one period, numbered scenario * periods + period from 0.
"""

from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import polars as pl
from pricemaker.solver.domain.network import Network
from pricemaker.solver.domain.orders import Orders
from pricemaker.solver.domain.purchases import OwnBids, Purchases
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, Names, before_in_group, spans, sum_by
from pricemaker.solver.programs.bundles import LONG_CURVE
from pricemaker.solver.programs.tolerances import ROUNDING

if TYPE_CHECKING:
    from pricemaker.solver.domain.offers import Offers

# An empty range, which stands for that of the market's own costs and bids.
_OWN_RANGE = (np.inf, -np.inf)


@dataclass(frozen=True)
class Blocks:
    """Supply or demand blocks, in order of slot, holder (a unit or load), and then of use."""

    slot: Ints
    holder: Ints
    name: Names
    quantity: Floats
    # A cost or offer for supply; for demand, the bid or what must-serve demand is worth.
    price: Floats
    fixed: Bools

    def __len__(self) -> int:
        return len(self.slot)

    def __getitem__(self, which: Bools | Ints | slice) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[which] for field in fields(self)})

    @property
    def lower(self) -> Floats:
        return np.where(self.fixed, self.quantity, 0.0)

    def in_slot(self, slot: int) -> Self:
        first, last = np.searchsorted(self.slot, [slot, slot + 1])
        return self[first:last]

    def in_slots(self, slots: Ints) -> Self:
        """The blocks of these slots, which are numbered anew from 0."""
        first = np.searchsorted(self.slot, slots)
        counts = np.searchsorted(self.slot, slots + 1) - first
        return replace(self[spans(first, counts)], slot=np.repeat(np.arange(len(slots)), counts))

    def merged(self, other: "Blocks") -> "Blocks":
        """Both sets of supply blocks, with each unit's fixed and then cheapest blocks first."""
        both = Blocks(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))
        return both[np.lexsort((both.price, ~both.fixed, both.holder, both.slot))]

    def total(self, values: Floats, shape: tuple[int, int]) -> Floats:
        """Sum a value per block to [slot, holder]."""
        return sum_by(self.slot * shape[1] + self.holder, values, shape[0] * shape[1]).reshape(shape)

    def filled(self, amount: Floats) -> Floats:
        """MW per block when each holder uses its blocks in order to reach an amount [slot, holder]."""
        before = before_in_group(self.slot * amount.shape[1] + self.holder, self.quantity)
        poured = np.clip(amount[self.slot, self.holder] - before, 0, np.maximum(self.quantity, 0))
        return np.where(self.fixed, self.quantity, poured)


@dataclass(frozen=True)
class Units:
    names: Names
    owner: Names
    bus: Ints
    fixed_cost: Floats
    ramp_up: Floats
    ramp_down: Floats
    initial_output: Floats
    variable: Bools
    reserve_up: Floats
    reserve_down: Floats
    reserve_up_cost: Floats
    reserve_down_cost: Floats


@dataclass(frozen=True)
class Loads:
    names: Names
    bus: Ints
    voll: Floats
    # Blank for a load that has none, and None if no load has one.
    owner: Names | None = None


@dataclass(frozen=True)
class Stores:
    """Units that store energy. Their supply curve starts below zero, at full charging."""

    unit: Ints
    cyclic: Bools
    charge: Floats
    energy: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    standing_loss: Floats
    initial: Floats
    final: Floats
    cost: Floats
    spill_cost: Floats | None = None
    # [store, period]. None for no inflow, and for periods that are as long for storage as for the rest.
    inflow: Floats | None = None
    hours: Floats | None = None

    @classmethod
    def none(cls) -> "Stores":
        return cls(np.empty(0, np.int64), np.empty(0, bool), *np.empty((8, 0)))

    def __getitem__(self, which: Bools) -> "Stores":
        return Stores(**{name: None if values is None else values[which] for name, values in vars(self).items()})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Stages:
    """What the two-stage market's participants submit. Its blocks' slots are periods; arrays are [period, unit]."""

    schedule: Blocks
    bids: Blocks
    up_mw: Floats
    down_mw: Floats
    up_price: Floats
    down_price: Floats
    # What a variable unit asks for each MWh that it delivers beyond its schedule.
    real_time_price: Floats


@dataclass(frozen=True)
class Rebates:
    """A start after `since` to below `until` periods off saves this share of the cold start's cost."""

    unit: Ints
    since: Floats
    until: Floats
    share: Floats


@dataclass(frozen=True)
class Commitment:
    """Per unit, except that the costs which can be marked up are [period, unit]."""

    committed: Bools
    min_output: Floats
    # NaN where the ramp applies.
    startup_limit: Floats
    shutdown_limit: Floats
    min_up: Floats
    min_down: Floats
    must_run: Bools
    initial_on: Bools
    initial_periods: Floats
    no_load: Floats
    startup: Floats
    shutdown_cost: Floats
    rebates: Rebates
    # Spinning reserve needed in each period.
    reserve: Floats
    uplift: str
    # [slot, unit], where a minimum output varies.
    min_outputs: Floats | None = None


@dataclass(frozen=True)
class Contracts:
    """Forward sales, settled as MW * (strike - day-ahead price). One entry per contract and period."""

    owner: Names = field(default_factory=lambda: np.empty(0, object))
    bus: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    period: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    mw: Floats = field(default_factory=lambda: np.empty(0))
    strike: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class SideConstraints:
    """Limits on a sum of factor * MW in a period, or of factor * MWh over the horizon."""

    names: Names = field(default_factory=lambda: np.empty(0, object))
    over_horizon: Bools = field(default_factory=lambda: np.empty(0, bool))
    # [period, constraint], infinite where there is none. A horizon's stands in every period.
    maximum: Floats = field(default_factory=lambda: np.empty((0, 0)))
    # Per term: its constraint, and its unit or else its line or link, as a position among the units and then branches.
    constraint: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    subject: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    factor: Floats = field(default_factory=lambda: np.empty(0))
    # How long each period counts over the horizon, if not as long as it is.
    hours: Floats | None = None


@dataclass(frozen=True)
class Market:
    scenarios: Names
    probability: Floats
    hours: Floats
    network: Network
    units: Units
    loads: Loads
    supply: Blocks
    demand: Blocks
    stores: Stores = field(default_factory=Stores.none)
    contracts: Contracts = field(default_factory=Contracts)
    # The case's own cap on offers.
    price_cap: float | None = None
    # The case's number for the first period here, where this is a window of it.
    first_period: int = 1
    # Each is set in its own market only.
    stages: Stages | None = None
    commitment: Commitment | None = None
    sides: SideConstraints = field(default_factory=SideConstraints)
    orders: Orders | None = None
    # Which of several valid prices the energy market takes: the lowest or the middle one.
    price_rule: str = "lowest"
    # [period, bus]: what the middle rule aims at instead. NaN where there is nothing, and None if all are NaN.
    price_targets: Floats | None = None
    # The `price_range` of the whole case at cost. Windows, scenarios and markets with offers in them all keep it, so
    # that they clear by one rule. A market that is built without one takes its own.
    case_range: tuple[float, float] = _OWN_RANGE
    purchases: Purchases = field(default_factory=Purchases)
    # What was really offered, if the case says. `supply` stays at cost, and `observed.as_bid` submits these.
    observed: "Offers | None" = None

    def __post_init__(self) -> None:
        if self.case_range == _OWN_RANGE:
            object.__setattr__(self, "case_range", self.price_range)

    @cached_property
    def memo(self) -> dict[str, Any]:
        """What has been worked out from its offers and equations, for all runs on it to share."""
        return {}

    @property
    def design(self) -> str:
        return "commitment" if self.commitment else "two-stage" if self.stages else "energy"

    @property
    def has_integers(self) -> bool:
        return bool(self.commitment or self.orders)

    @property
    def takes_the_middle(self) -> bool:
        return self.price_rule == "middle" and self.design == "energy"

    @property
    def periods(self) -> int:
        return len(self.hours)

    @property
    def slots(self) -> int:
        return len(self.scenarios) * self.periods

    @property
    def by_unit(self) -> tuple[int, int]:
        return self.slots, len(self.units.names)

    @property
    def by_load(self) -> tuple[int, int]:
        return self.slots, len(self.loads.names)

    @cached_property
    def is_store(self) -> Bools:
        return np.isin(np.arange(len(self.units.names)), self.stores.unit)

    @property
    def has_long_curves(self) -> bool:
        """Whether its units have very many blocks, as where quadratic costs were cut into them."""
        return len(self.supply) > LONG_CURVE * self.slots * len(self.units.names)

    @cached_property
    def slot_hours(self) -> Floats:
        return np.tile(self.hours, len(self.scenarios))

    @cached_property
    def slot_probability(self) -> Floats:
        return np.repeat(self.probability, self.periods)

    @cached_property
    def slot_weight(self) -> Floats:
        return self.slot_probability * self.slot_hours

    @cached_property
    def most_output(self) -> Floats:
        return self.supply.total(self.supply.quantity, self.by_unit)

    @cached_property
    def least_output(self) -> Floats:
        return self.supply.total(self.supply.lower, self.by_unit)

    @cached_property
    def price_range(self) -> tuple[float, float]:
        """The lowest and highest offer or bid that can set a price here. It moves with the offers submitted."""
        prices = np.concatenate([blocks.price[~blocks.fixed] for blocks in (self.supply, self.demand)])
        if self.orders:
            prices = np.concatenate([prices, self.orders.steps.price])
        if stages := self.stages:
            regulation = stages.up_price[stages.up_mw > 0], stages.down_price[stages.down_mw > 0]
            prices = np.concatenate([prices, *regulation, self.loads.voll[~np.isnan(self.loads.voll)]])
        return (float(prices.min()), float(prices.max())) if len(prices) else (0.0, 0.0)

    @property
    def default_floor(self) -> float:
        """Where a price stops that could fall without end, and the lowest offer unless a run sets another."""
        return min(0.0, self.case_range[0])

    @property
    def middle_ceiling(self) -> float:
        """Where the middle rule ends a range of prices that could rise without end."""
        return self.case_range[1]

    @property
    def default_cap(self) -> float:
        if self.price_cap is not None:
            return self.price_cap
        stated = self.loads.voll[~np.isnan(self.loads.voll)]
        return float(stated.max()) if len(stated) else max(2 * self.case_range[1], 0.0)

    def as_whole_case(self) -> "Market":
        """With the floor, cap and ends of the middle rule that its own costs and bids give."""
        return replace(self, case_range=_OWN_RANGE)

    def contracted(self, units: Bools) -> tuple[Floats, float]:
        """What the owners of these units have sold forward: MW [period, bus], and its worth at the strikes."""
        contracts, buses = self.contracts, len(self.network.buses)
        if not len(contracts.mw):
            return np.zeros((self.periods, buses)), 0.0
        mw = contracts.mw * np.isin(contracts.owner, list(set(self.units.owner[units])))
        sold = sum_by(contracts.period * buses + contracts.bus, mw, self.periods * buses)
        return sold.reshape(self.periods, buses), float((mw * self.hours[contracts.period]) @ contracts.strike)

    def with_purchases(self, purchases: Purchases) -> "Market":
        """Who buys has no bearing on how the market clears, so the copy keeps all that has been worked out."""
        same = copy(self)
        vars(same).update(purchases=purchases, memo=self.memo)
        return same

    def stakes(self, units: Bools) -> Floats:
        """Per load, the part of its surplus that counts for the owners of these units."""
        stakes = np.zeros(len(self.loads.names))
        stakes[self.purchases.load] = self.purchases.borne * units[self.purchases.unit]
        return stakes

    def baseline_surplus(self, units: Bools) -> Floats:
        """Per period and hour, what counts of those loads' surplus in the baseline."""
        if not len(self.purchases.load):
            return np.zeros(self.periods)
        return np.asarray(self.purchases.borne * self.purchases.baseline[:, units].sum(axis=1))

    def own_bids(self, units: Bools, bids: Blocks, buses: Bools) -> OwnBids:
        """Those of these bids that the owners of these units make at these buses."""
        stake = (self.stakes(units) * buses[self.loads.bus])[bids.holder]
        return OwnBids(bids.price[stake > 0], (bids.quantity * stake)[stake > 0], bids.fixed[stake > 0])

    def demand_at(self, price: Floats) -> tuple[Floats, Floats]:
        """Each load's MW and their value per hour at these prices [slot, bus]. A bid at the price goes unserved."""
        bids = self.demand
        served = bids.quantity * (bids.fixed | (bids.price > price[bids.slot, self.loads.bus[bids.holder]]))
        return bids.total(served, self.by_load), bids.total(served * bids.price, self.by_load)

    def in_scenario(self, scenario: int) -> "Market":
        """The energy market in which this scenario is certain."""
        return self.in_scenarios(np.array([scenario]), np.ones(1))

    def in_scenarios(self, kept: Ints, probability: Floats) -> "Market":
        slots = (kept[:, None] * self.periods + np.arange(self.periods)).ravel()
        supply, demand = self.supply.in_slots(slots), self.demand.in_slots(slots)
        return replace(self, scenarios=self.scenarios[kept], probability=probability, supply=supply, demand=demand)

    def production_cost(self, output: Floats) -> Floats:
        """True cost per hour of an output [slot, unit], made with the cheapest blocks."""
        return self.supply.total(self.supply.filled(output) * self.supply.price, self.by_unit) + self.units.fixed_cost

    def ramp_excess(self, low: Floats, high: Floats) -> Floats:
        """By how much outputs between `low` and `high` [slot, unit] can break a ramp into each slot."""

        def earlier(output: Floats) -> Floats:
            shifted = np.roll(output, 1, axis=0)
            shifted[:: self.periods] = self.units.initial_output
            return shifted

        hours = self.slot_hours[:, None]
        rise, fall = high - earlier(low), earlier(high) - low
        with np.errstate(invalid="ignore"):
            excess = np.fmax(rise - self.units.ramp_up * hours, fall - self.units.ramp_down * hours)
        return np.where(np.isnan(excess), -np.inf, excess)

    @cached_property
    def ramp_can_bind(self) -> Bools:
        """[slot, unit]: whether the ramp from the period before restricts anything."""
        return self.ramp_excess(self.least_output, self.most_output) > ROUNDING


@dataclass(frozen=True)
class StoredCase:
    name: str
    case_id: int
    market: Market
    # The supply blocks' sizes before availability trims them.
    installed: Floats
    # [slot, unit]: whether the case states an availability.
    has_availability: Bools
    # The input views of these names, and the spinning reserve per period.
    units: pl.DataFrame
    startup_costs: pl.DataFrame
    reserve: Floats
    # [slot, unit], NaN where the unit's own applies. None if all are NaN.
    min_outputs: Floats | None = None
