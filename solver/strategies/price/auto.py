"""The structured method: solve each slot alone, and merge only those whose answers conflict.

Leaving out the firm's ramps and the rising-curve rule relaxes its problem. So the slots' bounds
always add up to a valid bound, and answers that break neither rule are optimal together.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
from pricemaker.solver.bilevel.parts import solve_all
from pricemaker.solver.bilevel.screening import reachable_in
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.clearing.reduction import without_angles
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import energy
from pricemaker.solver.markets.families import (
    ENERGY_MARKET,
    MERIT_ORDER,
    RAMPS,
)
from pricemaker.solver.markets.matrix import MarketLP, groups_of, members
from pricemaker.solver.programs.arrays import MW_TOLERANCE, Bools, Floats, Ints, sum_by
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price import two_zones
from pricemaker.solver.strategies.price.curve_path import best_curve
from pricemaker.solver.strategies.price.engines import Part
from pricemaker.solver.strategies.price.plan import Plan, block_offers, broken_curves, broken_ramps
from pricemaker.solver.strategies.price.program import PriceProgram, ramps_are_priced
from pricemaker.solver.strategies.price.residual import Residual

# In the rows of the line limits. With more, a MILP would not get past its root.
_MOST_ENTRIES = 3_000_000


def best_plan(market: Market, firm: Firm, control: Control) -> Plan:
    limited = market.ramp_can_bind.any(axis=0) & ~firm.units
    if (
        not limited.any()
        or ramps_are_priced(market, firm)
        or not structure_of(market).within(MERIT_ORDER)
        or market.network.is_large
    ):
        return _merging(_GroupSolver(market, firm), control)
    up, down = (np.where(firm.units, rate, np.inf) for rate in (market.units.ramp_up, market.units.ramp_down))
    unramped = _GroupSolver(replace(market, units=replace(market.units, ramp_up=up, ramp_down=down)), firm, market)
    if unramped.keeps_ramps(market, limited, control.within(control.seconds_left / 4)):
        return _merging(unramped, control)
    return _merging(_GroupSolver(market, firm), control)


def _merging(solver: "_GroupSolver", control: Control) -> Plan:
    market, firm, slots = solver.market, solver.firm, np.arange(solver.market.slots)
    plan = Plan.unknown(market, market.slots, firm.units)
    bounds = np.full(market.slots, np.inf)
    # Slots tied to the period before, and periods whose scenarios are tied together.
    ramped, curved = solver.priced_ramps.copy(), np.zeros(market.periods, bool)
    changed = np.ones(market.slots, bool)
    while changed.any():
        after, across = slots[ramped & (slots % market.periods > 0)], slots[curved[slots % market.periods]]
        group = groups_of(market.slots, np.r_[after, across], np.r_[after - 1, across % market.periods])
        touched = np.isin(group, group[changed])
        pending = [part for part in members(group) if touched[part[0]]]
        for part, found in zip(pending, solver.solve(pending, ramped, plan, control), strict=True):
            plan = plan.with_part(part, found)
            bounds[part] = min(found.bound, bounds[part].sum()) / len(part)
        new_ramps = broken_ramps(market, firm.units, plan) & ~ramped
        # Ramps first, so that the bound without curves is as tight as it can be.
        new_curves = broken_curves(market, firm, plan) & ~curved & (curved.any() or not new_ramps.any())
        if new_curves.any() and not curved.any():
            plan = replace(plan, bound_without_curves=float(bounds.sum()))
        ramped, curved = ramped | new_ramps, curved | new_curves
        changed = (new_ramps | new_curves[slots % market.periods]) & (not control.stopped)
    return replace(plan, bound=float(bounds.sum()))


class _GroupSolver:
    """Solves groups of slots by the cheapest exact method, and identical groups once."""

    def __init__(self, market: Market, firm: Firm, original: Market | None = None) -> None:
        self.market, self.firm = market, firm
        self.original = original or market
        self.structure, self.own_ramps_priced = structure_of(self.original), ramps_are_priced(self.original, firm)
        # Storage, budgets and ramps with duals move prices, so they cannot be left out and added later.
        self.priced_ramps: Bools = market.ramp_can_bind[:, ~firm.units | self.own_ramps_priced].sum(axis=1) > 0
        self.priced_ramps |= np.tile(self.structure.tied_periods(besides=RAMPS), len(market.scenarios))
        self.residuals: list[list[Residual]] = []
        self.limits: list[Bools] = []
        self.kind = np.arange(market.slots)
        if market.network.is_large and len(market.network.limited):
            self.limits = [np.ones((len(market.network.limited), 2), bool)] * market.slots
        elif two_zones.applies(self.original):
            self.limits = [np.zeros((0, 2), bool)] * market.slots
        elif not self.structure.within(MERIT_ORDER):
            self.limits = list(reachable_in(self._clearing))
        else:
            self._screen_slots()

    def _screen_slots(self) -> None:
        market = self.market
        followed = np.roll(self.priced_ramps & (np.arange(market.slots) % market.periods > 0), -1)
        by_period = np.hstack([self._sold_forward, *market.network.links.limits(market.periods)])
        kinds: dict[Hashable, int] = {}
        for slot in range(market.slots):
            supply, demand = market.supply.in_slot(slot), market.demand.in_slot(slot)
            uniform = not (self.priced_ramps[slot] or followed[slot])
            data = [array.tobytes() for b in (supply, demand) for array in (b.holder, b.quantity, b.price, b.fixed)]
            self.kind[slot] = kinds.setdefault((uniform, by_period[slot % market.periods].tobytes(), *data), len(kinds))
            if len(kinds) > len(self.residuals):
                self.residuals.append([r for r in self._islands_in(slot) if r.island in self._islands])
                none = np.zeros((len(market.network.limited), 2), bool)
                reached = [r.limits_within_reach(uniform) for r in self.residuals[-1]] if len(none) else [none]
                self.limits.append(np.any(reached, axis=0))

    def _islands_in(self, slot: int) -> list[Residual]:
        market, count = self.market, len(self.market.network.references)
        supply, demand = market.supply.in_slot(slot), market.demand.in_slot(slot)
        forward = sum_by(market.network.island, self._sold_forward[slot % market.periods], count)
        return [replace(Residual.of(market, self.firm, supply, demand, k), contracted=forward[k]) for k in range(count)]

    @cached_property
    def _sold_forward(self) -> Floats:
        return self.market.contracted(self.firm.units)[0]

    @cached_property
    def _islands(self) -> set[int]:
        market = self.market
        buses = np.r_[market.units.bus[self.firm.units], np.flatnonzero(self._sold_forward.any(axis=0))]
        return set(market.network.island[buses].tolist())

    @cached_property
    def _clearing(self) -> MarketLP:
        return energy.build(self.market)

    def solve(self, groups: list[Ints], ramped: Bools, guess: Plan, control: Control) -> list[Plan]:
        keys = [self._signature(slots, ramped) for slots in groups]
        distinct = dict(zip(keys, groups, strict=True))
        plans = {key: plan for key, slots in distinct.items() if (plan := self._without_solver(slots, ramped))}
        if hard := {key: slots for key, slots in distinct.items() if key not in plans}:
            suggestion = block_offers(self.market, self.firm.units, guess)
            parts = [Part(self._program(slots), suggestion, len(hard) <= control.workers) for slots in hard.values()]
            for key, part, found in zip(hard, parts, solve_all(parts, control), strict=True):
                plans[key] = part.program.plan(found.point, found.bound, found.bounds.assumed)
        return [plans[key] for key in keys]

    def keeps_ramps(self, ramped: Market, units: Bools, control: Control) -> bool:
        """Whether these rivals stay clear of their ramp limits in `ramped`, whatever the firm does."""
        market = self.market
        least, most = np.full((2, len(self.residuals), len(units)), np.nan)
        examples = np.unique(self.kind, return_index=True)[1]
        for kind, slot in enumerate(examples):
            for residual in self.residuals[kind]:
                here = units & (market.network.island[market.units.bus] == residual.island)
                for ends, sold in ((least, residual.own.edges[-1]), (most, 0.0)):
                    ends[kind, here] = (market.least_output[slot] + residual.rival_output(sold))[here]
        spare = -ramped.ramp_excess(least[self.kind], most[self.kind]).max(axis=0) - 10 * MW_TOLERANCE
        if (spare < 0).any():
            return False
        # Those ranges hold at uniform prices. Congestion may widen them by what the ramps have to spare.
        spare, full = np.minimum(spare, market.most_output.max()), ~(most < market.most_output[examples]).any(axis=0)
        least, most = least - spare * np.where(full, 1.0, 0.5), most + spare / 2
        congested = [kind for kind, limits in enumerate(self.limits) if limits.any()]
        programs = {kind: self._program(examples[[kind]]) for kind in congested}
        return all(control.map(lambda kind: programs[kind].keeps_within(least[kind], most[kind], control), congested))

    def _signature(self, slots: Ints, ramped: Bools) -> Hashable:
        market = self.market
        if len(slots) > 1 or ramped[slots[0]]:
            return tuple(slots)
        starts = slots[0] % market.periods == 0 and not np.isnan(market.units.initial_output).all()
        return (self.kind[slots[0]], market.slot_weight[slots[0]], starts, None)

    def _without_solver(self, slots: Ints, ramped: Bools) -> Plan | None:
        market, units = self.market, self.firm.units
        congested = any(self.limits[kind].any() for kind in self.kind[slots])
        if congested or not self.firm.all_active or ramped[slots].any():
            return None
        if not self.structure.within(MERIT_ORDER):
            return self._in_two_zones(slots[0]) if len(slots) == 1 and two_zones.applies(self.original) else None
        output, price = market.least_output[slots], np.zeros((len(slots), len(market.network.buses)))
        weights, profit = market.slot_weight[slots], 0.0
        for island in zip(*(self.residuals[kind] for kind in self.kind[slots]), strict=True):
            if len(slots) == 1:
                prices, sold = (np.array([value]) for value in island[0].best()[:2])
            elif all(_same_blocks(r, island[0]) for r in island) and (curve := best_curve(island, weights)):
                prices, sold = curve
            else:
                return None
            price[:, market.network.island == island[0].island] = prices[:, None]
            for at, residual in enumerate(island):
                output[at] += residual.unit_output(sold[at])
                profit += float(weights[at] * residual.profit(prices[at], sold[at]))
        return Plan(output[:, units], price, price[:, market.units.bus[units]], profit)

    def _in_two_zones(self, slot: int) -> Plan:
        market, units, zones = self.market, self.firm.units, self._islands_in(slot)
        prices, sold = two_zones.best(zones, slot % market.periods)
        output = market.least_output[[slot]] + zones[0].unit_output(sold[0]) + zones[1].unit_output(sold[1])
        profit = market.slot_weight[slot] * sum(zone.profit(prices[k], sold[k]) for k, zone in enumerate(zones))
        price = prices[None, market.network.island]
        return Plan(output[:, units], price, price[:, market.units.bus[units]], float(profit))

    def _program(self, slots: Ints) -> PriceProgram:
        kept = np.array([self.limits[kind] for kind in self.kind[slots]])
        clearing = self._clearing.restricted(slots)
        large = self.market.network.is_large and kept.any()
        if not self.structure.within(ENERGY_MARKET) or (
            not large and kept.sum() * len(clearing.columns) / len(slots) <= _MOST_ENTRIES
        ):
            clearing = without_angles(clearing, kept)
        return PriceProgram(clearing, self.firm, "staircase", self.own_ramps_priced)


def _same_blocks(one: Residual, other: Residual) -> bool:
    return all(np.array_equal(getattr(one.own, f), getattr(other.own, f)) for f in ("holder", "price", "size"))
