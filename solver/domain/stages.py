"""Set a case up for the two-stage market, or say why it cannot be."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.domain.market import Blocks, Market, Stages
from pricemaker.solver.programs.arrays import Bools, Floats, Names
from pricemaker.solver.programs.tolerances import SAME_SUM
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs.case import ONLY_SCENARIO


def with_stages(market: Market, installed: Floats, has_availability: Bools) -> Market:
    """A variable unit may schedule all that it has installed; its availability is its real-time output."""
    units = market.units
    _check_scenarios(market, has_availability)
    if (
        inverted := (units.reserve_down_cost > units.reserve_up_cost)
        & (units.reserve_up > 0)
        & (units.reserve_down > 0)
    ).any():
        raise PricemakerError(
            f"unit {listing(units.names[inverted])} has a reserve_down_cost above its reserve_up_cost, so the market "
            "would turn it up and down at once. Lower the first or raise the second."
        )
    supply = replace(
        market.supply, quantity=np.where(units.variable[market.supply.holder], installed, market.supply.quantity)
    )
    schedule = _shared(market, supply, units.names, "unit", " If its output is uncertain, give it the kind variable.")
    cheapest = np.full((market.periods, len(units.names)), np.inf)
    np.minimum.at(cheapest, (schedule.slot, schedule.holder), schedule.price)
    up_mw, down_mw, up_price, down_price = (
        np.tile(values * ~units.variable, (market.periods, 1))
        for values in (units.reserve_up, units.reserve_down, units.reserve_up_cost, units.reserve_down_cost)
    )
    stages = Stages(
        *(schedule, _shared(market, market.demand, market.loads.names, "load", "")),
        *(up_mw, down_mw, up_price, down_price),
        real_time_price=np.where(units.variable & np.isfinite(cheapest), cheapest, 0.0),
    )
    return replace(market, stages=stages).as_whole_case()


def _check_scenarios(market: Market, has_availability: Bools) -> None:
    units = market.units
    if list(market.scenarios) == [ONLY_SCENARIO]:
        whose = f"unit {listing(units.names[units.variable])}" if units.variable.any() else "each variable unit"
        raise PricemakerError(
            f"the two-stage market needs scenarios. Add a scenarios table, and the availability of {whose} in each."
        )
    offers = market.supply.total(np.ones(len(market.supply)), market.by_unit) > 0
    if (missing := offers & units.variable & ~has_availability).any():
        slot, unit = np.argwhere(missing)[0]
        scenario, period = divmod(slot, market.periods)
        raise PricemakerError(
            f"variable unit {units.names[unit]} has no availability in period {period + 1} of scenario "
            f"{market.scenarios[scenario]}. The two-stage market needs its real-time output in the availability table."
        )


def _shared(market: Market, blocks: Blocks, names: Names, kind: str, remedy: str) -> Blocks:
    """The first scenario's blocks, which must be every scenario's."""
    shape = (len(market.scenarios), market.periods, len(names))
    for moment in (blocks.quantity, blocks.quantity * blocks.price, blocks.quantity * blocks.price**2, blocks.lower):
        totals = blocks.total(moment, (market.slots, len(names))).reshape(shape)
        if (differs := ~np.isclose(totals, totals[0], rtol=SAME_SUM).all(axis=(0, 1))).any():
            raise PricemakerError(
                f"{kind} {listing(names[differs])} differs between scenarios, but the day-ahead market clears "
                f"before the scenario is known. Give it the same blocks in all of them.{remedy}"
            )
    return blocks[blocks.slot < market.periods]
