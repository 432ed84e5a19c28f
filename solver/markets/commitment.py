"""The energy market with on/off decisions (Ye et al. 2019, equations 1c to 1u), in a tight form.

Each scenario is committed on its own. Prices come from the LP with the commitments fixed.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.market import Commitment, Market
from pricemaker.solver.markets.energy import add_demand, add_ramps, add_supply, energy_slots
from pricemaker.solver.markets.grid import add_network
from pricemaker.solver.markets.matrix import Clearing, Family
from pricemaker.solver.markets.model import About, MarketModel
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, before_in_group, spans
from pricemaker.solver.programs.builder import Affine


def commitment_of(market: Market) -> Commitment:
    assert market.commitment is not None
    return market.commitment


def build(market: Market) -> Clearing:
    model = MarketModel(market, energy_slots(market))
    output = add_supply(model, market.supply)
    add_demand(model, market.demand)
    add_ramps(model, output, ~commitment_of(market).committed)
    fleet = _Fleet(model, output)
    for add in (
        fleet.add_transitions,
        fleet.add_minimum_times,
        fleet.add_warm_starts,
        fleet.add_limits,
        fleet.add_ramps,
    ):
        add()
    add_network(model)
    return model.finish()


class _Fleet:
    """The committed units in every slot: one cell each, unit by unit within a slot."""

    def __init__(self, model: MarketModel, output: Affine) -> None:
        market = model.market
        self.model, self.market, self.data = model, market, commitment_of(market)
        data, self.count = self.data, int(self.data.committed.sum())
        self.slot, self.unit = np.nonzero(np.broadcast_to(data.committed, market.by_unit))
        self.period, self.hours = self.slot % market.periods, market.slot_hours[self.slot]
        self.cells, at = np.arange(len(self.slot)), (self.period, self.unit)
        self.output, self.capacity = (
            output[self.slot * len(data.committed) + self.unit],
            market.most_output[self.slot, self.unit],
        )
        self.was_on = data.initial_on[self.unit]
        held = (
            self.period
            < np.where(self.was_on, data.min_up[self.unit], data.min_down[self.unit]) - data.initial_periods[self.unit]
        )
        forced = data.must_run[self.unit] | (market.least_output[self.slot, self.unit] != 0) | (held & self.was_on)
        about = self._about(self.cells)
        self.on = model.variables("on", about, forced, ~(held & ~self.was_on), data.no_load[at], integer=True)
        self.start = model.variables("start", about, 0.0, 1.0, data.startup[at] / self.hours, integer=True)
        self.stop = model.variables("stop", about, 0.0, 1.0, data.shutdown_cost[self.unit] / self.hours, integer=True)
        self.reserve = self._add_reserve()
        # Unless stated, the ordinary ramp also limits the periods in which a unit starts and stops.
        self.known = (self.period > 0) | ~np.isnan(market.units.initial_output[self.unit])
        self.up, self.down = (rate[self.unit] * self.hours for rate in (market.units.ramp_up, market.units.ramp_down))
        limit = data.startup_limit[self.unit]
        self.at_start = np.minimum(
            np.where(np.isnan(limit), np.where(self.known, self.up, np.inf), limit), self.capacity
        )
        self.at_stop = np.where(np.isnan(data.shutdown_limit[self.unit]), self.down, data.shutdown_limit[self.unit])

    def _about(self, cells: Ints) -> About:
        return About(self.slot[cells], Family(self.market.units.names[self.unit[cells]]), self.unit[cells])

    def _require(
        self, name: str, expression: Affine, sign: str, limit: Floats | float, where: Bools | bool = True
    ) -> None:
        cells = self.cells[np.broadcast_to(where, len(self.cells))]
        self.model.constraints(name, self._about(cells), (expression - limit)[cells], sign, 0.0)

    def _before(self, values: Affine, initial: Floats) -> Affine:
        first = self.period == 0
        earlier: Affine = values[np.where(first, self.cells, self.cells - self.count)] * ~first
        return earlier + np.where(first, initial, 0.0)

    def _window(self, values: Affine, cells: Ints, nearest: Floats | int, length: Floats) -> Affine:
        """Per cell, the sum over `length` periods that ends `nearest` periods before it."""
        first = np.broadcast_to(nearest, len(cells)).astype(np.int64)
        counts = np.clip(np.minimum(length, self.period[cells] - first + 1), 0, None).astype(np.int64)
        owner = np.repeat(np.arange(len(cells)), counts)
        return values[cells[owner] - spans(first, counts) * self.count].sum_by(owner, len(cells))

    def _add_reserve(self) -> Affine:
        """Spinning reserve from dispatchable units >= the requirement."""
        needed, market = np.tile(self.data.reserve, len(self.market.scenarios)), self.market
        cells = self.cells[(needed[self.slot] > 0) & ~market.units.variable[self.unit]]
        reserve = self.model.variables("reserve", self._about(cells), 0.0, self.capacity[cells])
        slots = np.flatnonzero(needed > 0)
        about = About(slots, Family(np.full(len(slots), "the system", object)))
        self.model.constraints(
            "spinning_reserve", about, reserve.sum_by(self.slot[cells], market.slots)[slots], ">=", needed[slots]
        )
        return reserve.sum_by(cells, len(self.cells))

    def add_transitions(self) -> None:
        """on - on before = start - stop."""
        self._require(
            "transition", self.on - self._before(self.on, self.was_on * 1.0) - self.start + self.stop, "=", 0.0
        )

    def add_minimum_times(self) -> None:
        """A unit that started within its minimum up time is on, and one that stopped within its down time is off."""
        up, down = (np.maximum(periods[self.unit], 1) for periods in (self.data.min_up, self.data.min_down))
        self._require("min_up", self._window(self.start, self.cells, 0, up) - self.on, "<=", 0.0)
        self._require("min_down", self._window(self.stop, self.cells, 0, down) + self.on, "<=", 1.0)

    def add_warm_starts(self) -> None:
        """A start is charged cold. It gets one rebate, if the unit stopped within that rebate's window."""
        rebates = self.data.rebates
        cells, tier = np.nonzero(self.unit[:, None] == rebates.unit)
        since, until, at = rebates.since[tier], rebates.until[tier], (self.period[cells], self.unit[cells])
        saving = rebates.share[tier] * self.data.startup[at] / self.hours[cells]
        warm = self.model.variables("warm_start", self._about(cells), 0.0, 1.0, -saving, integer=True)
        rested = self.data.initial_periods[self.unit[cells]] + self.period[cells]
        recent = self._window(self.stop, cells, since, until - since) + (
            ~self.was_on[cells] & (rested >= since) & (rested < until)
        )
        self.model.constraints("warm_window", self._about(cells), warm - recent, "<=", 0.0)
        self._require(
            "one_rebate", warm.sum_by(cells, len(self.cells)) - self.start, "<=", 0.0, np.isin(self.cells, cells)
        )

    def add_limits(self) -> None:
        """Minimum * on <= output, and output + reserve <= capacity * on, less what starting or stopping takes."""
        market, least = self.market, self.data.min_output[self.unit]
        last, following = self.period == market.periods - 1, np.minimum(self.cells + self.count, len(self.cells) - 1)
        stopping, before_stop = self.stop[following] * ~last, np.minimum(self.at_stop[following], self.capacity)
        brief = self.data.min_up[self.unit] < 2  # it may start and stop around one period
        self._require("min_output", self.output - self.on * least, ">=", 0.0, least > 0)
        room = self.output + self.reserve - self.on * self.capacity
        starting, ending = self.start * (self.capacity - self.at_start), stopping * (self.capacity - before_stop)
        self._require("max_output", room + starting + ending * ~brief, "<=", 0.0)
        self._require("max_before_stop", room + ending, "<=", 0.0, brief & ~last & (before_stop < self.capacity))

        # The same for each block, which tightens the relaxation of the cost curve.
        supply = market.supply
        block = np.flatnonzero(self.data.committed[supply.holder] & ~supply.fixed & (supply.quantity > 0))
        cell = supply.slot[block] * self.count + (np.cumsum(self.data.committed) - 1)[supply.holder[block]]
        size, below = (
            supply.quantity[block],
            before_in_group(supply.slot * market.by_unit[1] + supply.holder, supply.quantity)[block],
        )
        lost = [size - np.clip(limit[cell] - below, 0, size) for limit in (self.at_start, before_stop)]
        room = self.model.family("supply")[block] - self.on[cell] * size + self.start[cell] * lost[0]
        about = replace(self._about(cell), family=Family(market.units.names[self.unit[cell]], supply.name[block]))
        self.model.constraints("block_on", about, room + stopping[cell] * (lost[1] * ~brief[cell]), "<=", 0.0)

    def add_ramps(self) -> None:
        """Between two periods on, -ramp down <= change, and change + reserve <= ramp up."""
        units, least = self.market.units, self.data.min_output[self.unit]
        initial = np.nan_to_num(units.initial_output[self.unit])
        change = self.output - self._before(self.output, initial)
        most = np.maximum(self.market.most_output.max(axis=0)[self.unit], initial)
        up, down, at_stop = (np.minimum(limit, most) for limit in (self.up, self.down, self.at_stop))
        rise = change + self.reserve - self.on * up - self.start * (self.at_start - up) + self.stop * least
        fall = (
            -change
            - self._before(self.on, self.was_on * 1.0) * down
            - self.stop * (at_stop - down)
            + self.start * least
        )
        self._require("committed_ramp_up", rise, "<=", 0.0, self.known & (up < most - least))
        self._require("committed_ramp_down", fall, "<=", 0.0, self.known & ((down < most - least) | (self.period == 0)))
