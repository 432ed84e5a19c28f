"""The energy market with on/off decisions (Ye et al. 2019, equations 1c to 1u), in a tight form.

Each scenario is committed on its own. Prices come from the LP with the commitments fixed.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pricemaker.solver.domain.market import Commitment, Market
from pricemaker.solver.markets import skeleton
from pricemaker.solver.markets.energy import add_demand, add_ramps, add_supply, energy_slots
from pricemaker.solver.markets.grid import add_network
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.markets.model import SLOT, Expression, MarketModel
from pricemaker.solver.markets.side_constraints import add_side_constraints
from pricemaker.solver.programs.arrays import before_in_group


def formulate(market: Market) -> MarketModel:
    model, data = MarketModel(market, energy_slots(market)), commitment_of(market)
    output = add_supply(model, market.supply)
    add_demand(model, market.demand)
    add_ramps(model, output, ~data.committed)
    if data.committed.any() or data.reserve.any():
        fleet = _Fleet(model, output)
        fleet.add_transitions()
        fleet.add_minimum_times()
        if len(data.rebates.unit):
            fleet.add_warm_starts()
        fleet.add_output_limits()
        fleet.add_block_limits()
        fleet.add_ramps()
    add_network(model)
    add_side_constraints(model, output)
    return model.minimise_expected_cost()


class _Fleet:
    """The committed units. The others have no `on`, and so none of these constraints."""

    def __init__(self, model: MarketModel, output: Expression) -> None:
        self.model, self.market, self.data, self.output = model, model.market, commitment_of(model.market), output
        units, data, self.elapsed = self.market.units, self.data, model.per(np.arange(self.market.periods), "period")
        least = np.broadcast_to(data.min_output if data.min_outputs is None else data.min_outputs, self.market.by_unit)
        self.capacity, self.minimum = (model.per(mw, *SLOT, "unit") for mw in (self.market.most_output, least))
        self.committed, self.was_on = self._per_unit(data.committed), self._per_unit(data.initial_on)
        self.on, self.start, self.stop = self._add_status()
        self.reserve = self._add_reserve() if data.reserve.any() else 0
        self.stops_next = self.stop.shift(period=-1).fillna(0)
        # A unit without a minimum up time may start and stop around one period.
        self.brief = self._per_unit(data.min_up < 2)

        # Unless stated, the ordinary ramp also limits the periods in which a unit starts and stops.
        self.known = ~model.is_first | self._per_unit(units.initial_output).notnull()
        self.up, self.down = (self._per_unit(rate) * model.hours for rate in (units.ramp_up, units.ramp_down))
        self.at_start = (
            self._per_unit(data.startup_limit).fillna(self.up.where(self.known, np.inf)).clip(max=self.capacity)
        )
        self.at_stop = self._per_unit(data.shutdown_limit).fillna(self.down)
        self.before_stop = self.at_stop.shift(period=-1, fill_value=np.inf).clip(max=self.capacity)

    def _per_unit(self, values: Any) -> Any:
        return self.model.per(values, "unit")

    def _add_status(self) -> tuple[Expression, Expression, Expression]:
        """A unit is held in its initial state until it has served its minimum time there."""
        model, data, was_on = self.model, self.data, self.was_on
        to_serve = np.where(data.initial_on, data.min_up, data.min_down) - data.initial_periods
        held = self.elapsed < self._per_unit(to_serve)
        must_run = model.per(self.market.least_output != 0, *SLOT, "unit") | self._per_unit(data.must_run)
        on, start, stop = (
            model.add_variables(lower, upper, model.each("unit"), name=name, mask=self.committed, integer=True)
            for name, lower, upper in (
                ("on", (must_run | (held & was_on)) * 1, ~(held & ~was_on) * 1),
                ("start", 0, 1),
                ("stop", 0, 1),
            )
        )
        model.add_cost(on * model.per(data.no_load, "period", "unit"))
        model.add_cost(start * (model.per(data.startup, "period", "unit") / model.hours))
        model.add_cost(stop * (self._per_unit(data.shutdown_cost) / model.hours))
        return on, start, stop

    def _add_reserve(self) -> Expression:
        """Spinning reserve from dispatchable units >= the requirement."""
        model, needed = self.model, self.model.per(self.data.reserve, "period")
        able = self.committed & self._per_unit(~self.market.units.variable) & (needed > 0)
        reserve = model.add_variables(0, self.capacity, name="reserve", mask=able).fillna(0)
        held = model.with_terms(reserve.sum("unit").where(needed > 0), "spinning_reserve")
        model.add_constraints(held >= needed, name="spinning_reserve")
        return reserve

    def _lately(self, events: Expression, since: Any, until: Any) -> Expression:
        """How many of the events happened from `since` to fewer than `until` periods ago."""
        self.model.add_dimension("ago", np.arange(min(int(until.max()), self.market.periods)))
        ago = self.model.per(np.arange(len(self.model.index["ago"])), "ago")
        earlier = (1 * events).rename(period="then").isel(then=(self.elapsed - ago).clip(0)).drop_vars("then")
        return earlier.where((ago >= since) & (ago < until) & (ago <= self.elapsed)).sum("ago")

    def add_transitions(self) -> None:
        """on - on before = start - stop."""
        change = self.on - self.model.before(self.on, self.was_on * 1)
        self.model.add_constraints(change == self.start - self.stop, name="transition")

    def add_minimum_times(self) -> None:
        """A unit that started within its minimum up time is on, and one that stopped within its down time is off."""
        up, down = (self._per_unit(periods).clip(1) for periods in (self.data.min_up, self.data.min_down))
        self.model.add_constraints(self._lately(self.start, 0, up) - self.on <= 0, name="min_up")
        self.model.add_constraints(self._lately(self.stop, 0, down) + self.on <= 1, name="min_down")

    def add_warm_starts(self) -> None:
        """A start is charged cold. It gets one rebate, if the unit stopped within that rebate's window."""
        model, data, rebates = self.model, self.data, self.data.rebates
        model.add_dimension("rebate", [f"{self.market.units.names[u]}/{n + 1}" for n, u in enumerate(rebates.unit)])
        model.holders["rebate"] = "unit", rebates.unit
        since, until, share = (model.per(values, "rebate") for values in (rebates.since, rebates.until, rebates.share))
        warm = model.add_variables(0, 1, model.each("rebate"), name="warm_start", integer=True)
        model.add_cost(warm * -(share * model.per(data.startup[:, rebates.unit], "period", "rebate") / model.hours))

        rested = self._of(self._per_unit(data.initial_periods) + self.elapsed, "rebate")
        stopped_before = self._of(~self.was_on, "rebate") & (rested >= since) & (rested < until)
        stopped = self._lately(self._of(self.stop, "rebate"), since, until)
        model.add_constraints(warm - stopped <= stopped_before * 1, name="warm_window")
        has_rebate = self._per_unit(np.isin(np.arange(len(data.committed)), rebates.unit))
        model.add_constraints(model.by_holder(warm, "rebate") - self.start <= 0, name="one_rebate", mask=has_rebate)

    def _of(self, by_unit: Any, dimension: str) -> Any:
        """For each offer or rebate, the value of its unit."""
        return (
            (1 * by_unit if hasattr(by_unit, "labels") else by_unit)
            .isel(unit=self.model.per(self.model.holders[dimension][1], dimension))
            .drop_vars("unit")
        )

    def add_output_limits(self) -> None:
        """Minimum * on <= output, and output + reserve <= capacity * on, less what starting or stopping takes."""
        model, capacity = self.model, self.capacity
        model.add_constraints(self.output - self.on * self.minimum >= 0, name="min_output", mask=self.minimum > 0)
        excess = self.output + self.reserve - self.on * capacity
        starting, stopping = self.start * (capacity - self.at_start), self.stops_next * (capacity - self.before_stop)
        model.add_constraints(excess + starting + stopping * ~self.brief <= 0, name="max_output")
        limited = self.brief & (self.before_stop < capacity)
        model.add_constraints(excess + stopping <= 0, name="max_before_stop", mask=limited)

    def add_block_limits(self) -> None:
        """The same for each block, which tightens the relaxation of the cost curve."""
        model, supply, offers = self.model, self.market.supply, self.model.blocks["offer"]
        earlier = before_in_group(supply.slot * self.market.by_unit[1] + supply.holder, supply.quantity)
        size, below = offers.quantity, model.per(earlier[offers.position], *SLOT, "offer")
        lost_starting, lost_stopping = (
            size - (self._of(limit, "offer") - below).clip(0, size) for limit in (self.at_start, self.before_stop)
        )
        on, start, stops_next, brief = (
            self._of(values, "offer") for values in (self.on, self.start, self.stops_next, self.brief)
        )
        room = on * size - start * lost_starting - stops_next * (lost_stopping * ~brief)
        flexible = size > offers.lower
        model.add_constraints(model.variables["supply"] - room <= 0, name="block_on", mask=flexible)

    def add_ramps(self) -> None:
        """Between two periods on, -ramp down <= change, and change + reserve <= ramp up."""
        model, on, start, stop = self.model, self.on, self.start, self.stop
        # Whenever it is on, a unit makes at least this.
        minimum = self.minimum.min(SLOT).clip(max=self._per_unit(self.data.min_output))
        initial = self._per_unit(self.market.units.initial_output).fillna(0)
        most = self.capacity.max(SLOT).clip(min=initial)
        up, down, at_stop = (limit.clip(max=most) for limit in (self.up, self.down, self.at_stop))
        change = self.output - model.before(self.output, initial)
        may_rise = on * up + start * (self.at_start - up) - stop * minimum
        may_fall = model.before(on, self.was_on * 1) * down + stop * (at_stop - down) - start * minimum
        slow_up, slow_down = up < most - minimum, (down < most - minimum) | model.is_first
        model.add_constraints(
            change + self.reserve - may_rise <= 0, name="committed_ramp_up", mask=self.known & slow_up
        )
        model.add_constraints(-change - may_fall <= 0, name="committed_ramp_down", mask=self.known & slow_down)


def commitment_of(market: Market) -> Commitment:
    assert market.commitment is not None
    return market.commitment


def build(market: Market) -> MarketLP:
    """The blocks' sizes shape the constraints, so here only their prices are placeholders."""
    supply, bids = market.supply, skeleton.placeholders(*market.by_load)
    unpriced, certain = replace(supply, price=np.zeros(len(supply))), np.ones(len(market.scenarios))
    bare = skeleton.built(formulate, replace(market, supply=unpriced, demand=bids, probability=certain))
    clearing = replace(bare, market=market, slots=energy_slots(market))
    clearing = skeleton.with_blocks(clearing, "supply", supply, market.units.names, np.arange(len(supply)))
    return skeleton.with_bids(clearing, market.demand)
