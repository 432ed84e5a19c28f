"""What is known of each slot before any is solved: its residual demand, and the line limits that can matter."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pricemaker.solver.bilevel.screening import reachable_in
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.clearing.reduction import without_angles
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import energy
from pricemaker.solver.markets.families import MERIT_ORDER, RAMPS
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.markets.structure import Structure
from pricemaker.solver.programs.arrays import Bools, Floats, Ints, sum_by
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price import two_zones
from pricemaker.solver.strategies.price.program import PriceProgram, ramps_are_priced
from pricemaker.solver.strategies.price.residual import Residual


class ScreenedSlots:
    """Slots of one `kind` are the same problem. `residuals` and `limits` have an entry for each kind."""

    def __init__(self, market: Market, firm: Firm, rivals_ramp: bool = True) -> None:
        self.structure, self.own_ramps_priced = structure_of(market), ramps_are_priced(market, firm)
        if not rivals_ramp:
            up, down = (np.where(firm.units, rate, np.inf) for rate in (market.units.ramp_up, market.units.ramp_down))
            market = replace(market, units=replace(market.units, ramp_up=up, ramp_down=down))
        self.market, self.firm = market, firm
        # Per slot, whether a limit with a dual ties it to the period before. That moves prices, so it cannot wait.
        self.tied: Bools = market.ramp_can_bind[:, ~firm.units | self.own_ramps_priced].sum(axis=1) > 0
        self.tied |= np.tile(self.structure.tied_periods(besides=RAMPS), len(market.scenarios))
        self.kind = np.arange(market.slots)
        self.residuals: list[list[Residual]] = []
        self.limits: list[Bools] = []
        if market.network.is_large and len(market.network.limited):
            self.limits = [np.ones((len(market.network.limited), 2), bool)] * market.slots
        elif self.structure.within(MERIT_ORDER):
            self._screen_merit_orders()
        elif two_zones.applies(market):
            self.limits = [np.zeros((0, 2), bool)] * market.slots
        else:
            self.limits = list(reachable_in(self.clearing))

    def _screen_merit_orders(self) -> None:
        market = self.market
        followed = np.roll(self.tied & (np.arange(market.slots) % market.periods > 0), -1)
        surplus = market.baseline_surplus(self.firm.units)[:, None]
        by_period = np.hstack([self._sold_forward, surplus, *market.network.links.limits(market.periods)])
        kinds: dict[Hashable, int] = {}
        for slot in range(market.slots):
            supply, demand = market.supply.in_slot(slot), market.demand.in_slot(slot)
            uniform = not (self.tied[slot] or followed[slot])
            data = [array.tobytes() for b in (supply, demand) for array in (b.holder, b.quantity, b.price, b.fixed)]
            self.kind[slot] = kinds.setdefault((uniform, by_period[slot % market.periods].tobytes(), *data), len(kinds))
            if len(kinds) > len(self.residuals):
                self.residuals.append([r for r in self.islands_in(slot) if r.island in self._islands])
                none = np.zeros((len(market.network.limited), 2), bool)
                reached = [r.limits_within_reach(uniform) for r in self.residuals[-1]] if len(none) else [none]
                self.limits.append(np.any(reached, axis=0))

    def islands_in(self, slot: int) -> list[Residual]:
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
        buys = market.loads.bus[market.stakes(self.firm.units) > 0]
        buses = np.r_[market.units.bus[self.firm.units], buys, np.flatnonzero(self._sold_forward.any(axis=0))]
        return set(market.network.island[buses].tolist())

    @cached_property
    def clearing(self) -> MarketLP:
        return energy.build(self.market)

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
        programs = {kind: Group(self, examples[[kind]], False).reduced for kind in congested}
        return all(control.map(lambda kind: programs[kind].keeps_within(least[kind], most[kind], control), congested))


@dataclass(frozen=True)
class Group:
    """Slots that are solved together. They are `ramped` if a limit ties any of them to the period before."""

    screened: ScreenedSlots
    slots: Ints
    ramped: bool

    @property
    def market(self) -> Market:
        return self.screened.market

    @property
    def structure(self) -> Structure:
        return self.screened.structure

    @cached_property
    def limits(self) -> Bools:
        """[slot, limited line, direction]: those that can be reached."""
        return np.array([self.screened.limits[kind] for kind in self.screened.kind[self.slots]])

    @cached_property
    def islands(self) -> list[tuple[Residual, ...]]:
        """For each island in which the firm has a stake, its residual demand in each slot."""
        return list(zip(*(self.screened.residuals[kind] for kind in self.screened.kind[self.slots]), strict=True))

    @cached_property
    def with_angles(self) -> PriceProgram:
        clearing = self.screened.clearing.restricted(self.slots)
        return PriceProgram(clearing, self.screened.firm, "kkt", self.screened.own_ramps_priced)

    @cached_property
    def reduced(self) -> PriceProgram:
        """In PTDFs, with only the limits that can be reached."""
        clearing = without_angles(self.with_angles.clearing, self.limits)
        return replace(self.with_angles, clearing=clearing, route="staircase")

    @property
    def signature(self) -> Hashable:
        """Equal for groups that are the same problem."""
        market, first = self.market, self.slots[0]
        if len(self.slots) > 1 or self.ramped:
            return tuple(self.slots)
        starts = first % market.periods == 0 and not np.isnan(market.units.initial_output).all()
        return (self.screened.kind[first], market.slot_weight[first], starts, None)
