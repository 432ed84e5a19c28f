"""The structured method: solve each slot alone, and merge only those whose answers conflict.

Leaving out the firm's ramps and the rising-curve rule relaxes its problem. So the slots' bounds
always add up to a valid bound, and answers that break neither rule are optimal together.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.bilevel.parts import solve_all
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets.families import MERIT_ORDER
from pricemaker.solver.markets.matrix import groups_of, members
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Bools, Ints
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.engines import Engines, Search
from pricemaker.solver.strategies.price.plan import Plan, block_offers, broken_curves, broken_ramps
from pricemaker.solver.strategies.price.program import ramps_are_priced
from pricemaker.solver.strategies.price.routes import PRICE_ROUTES
from pricemaker.solver.strategies.price.slots import Group, ScreenedSlots


def best_plan(market: Market, firm: Firm, control: Control) -> Plan:
    """Rivals' ramps tie their periods from the start, so they are dropped if they are proven idle."""
    ramping = market.ramp_can_bind.any(axis=0) & ~firm.units
    provable = structure_of(market).within(MERIT_ORDER) and not market.network.is_large
    if ramping.any() and provable and not ramps_are_priced(market, firm):
        unramped = ScreenedSlots(market, firm, rivals_ramp=False)
        if unramped.keeps_ramps(market, ramping, control.for_share(time_shares.SCREENING_RAMPS)):
            control.routes.note("idle ramps dropped")
            return _relax_and_restore(unramped, control)
    return _relax_and_restore(ScreenedSlots(market, firm), control)


def _relax_and_restore(screened: ScreenedSlots, control: Control) -> Plan:
    """Leave out the firm's ramps and the rising-curve rule. Put back those that the answer breaks."""
    market, firm = screened.market, screened.firm
    plan = Plan.unknown(market, market.slots, firm.units)
    bounds = np.full(market.slots, np.inf)
    # The slots that are tied to the period before, and the periods whose scenarios share one curve.
    ramps, curves = screened.tied, np.zeros(market.periods, bool)
    pending = _tied_slots(market, ramps, curves)
    while pending:
        groups = [Group(screened, slots, bool(ramps[slots].any())) for slots in pending]
        for slots, found in zip(pending, _solve_groups(groups, plan, control), strict=True):
            plan = plan.with_part(slots, found)
            bounds[slots] = min(found.bound, bounds[slots].sum()) / len(slots)

        new_ramps = broken_ramps(market, firm.units, plan) & ~ramps
        new_curves = broken_curves(market, firm, plan) & ~curves
        if not curves.any() and new_ramps.any():  # ramps first, for the tightest bound without curves
            new_curves[:] = False
        elif not curves.any() and new_curves.any():
            plan = replace(plan, bound_without_curves=float(bounds.sum()))
        ramps, curves = ramps | new_ramps, curves | new_curves

        changed = new_ramps | np.tile(new_curves, len(market.scenarios))
        if control.stopped or not changed.any():
            break
        pending = [slots for slots in _tied_slots(market, ramps, curves) if changed[slots].any()]
    return replace(plan, bound=float(bounds.sum()))


def _tied_slots(market: Market, ramps: Bools, curves: Bools) -> list[Ints]:
    period = np.arange(market.slots) % market.periods
    after, across = np.flatnonzero(ramps & (period > 0)), np.flatnonzero(curves[period])
    return members(groups_of(market.slots, np.r_[after, across], np.r_[after - 1, period[across]]))


def _solve_groups(groups: list[Group], guess: Plan, control: Control) -> list[Plan]:
    """Each by its route, and identical ones once. Those that need a search share the time and the cores."""
    keys = [group.signature for group in groups]
    distinct = dict(zip(keys, groups, strict=True))
    routed = {key: control.routes.take(PRICE_ROUTES, group)(group) for key, group in distinct.items()}
    plans = {key: plan for key, plan in routed.items() if isinstance(plan, Plan)}
    if hard := {key: engines for key, engines in routed.items() if isinstance(engines, Engines)}:
        suggestion = block_offers(groups[0].market, groups[0].screened.firm.units, guess)
        searches = [Search(engines, suggestion, alone=len(hard) <= control.workers) for engines in hard.values()]
        for key, found in zip(hard, solve_all(searches, control), strict=True):
            plans[key] = hard[key].program.plan(found.point, found.bound, found.bounds.assumed)
    return [plans[key] for key in keys]
