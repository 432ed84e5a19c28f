"""The market designs: how each is set up, built and settled, and the clearing that they share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.clearing import auction, price_ranges, selection, settlement, shortfall, uplift
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.clearing.pricing import OptimisticTieBreak
from pricemaker.solver.domain.fleet import with_commitment
from pricemaker.solver.domain.market import Market, StoredCase
from pricemaker.solver.domain.stages import with_stages
from pricemaker.solver.markets import commitment, energy, stores, two_stage
from pricemaker.solver.markets.families import LINES, LINKS
from pricemaker.solver.markets.matrix import MarketLP, members
from pricemaker.solver.markets.model import MarketModel
from pricemaker.solver.markets.orders import refuse_orders
from pricemaker.solver.markets.structure import Structure
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.program import Program, Solution
from pricemaker.solver.programs.solving import EXACT, solve_milp, with_integers_fixed
from pricemaker.solver.programs.tolerances import DEFAULT_GAP, ROUNDING
from pricemaker.warehouse.errors import PricemakerError

# Up to this many binaries a commitment is solved to no gap at all. Commitments of almost
# equal cost can pay a firm very differently.
_SMALL = 2000


@dataclass(frozen=True)
class Design:
    # From a case and the rule for uplift. It refuses what the design cannot handle.
    set_up: Callable[[StoredCase, str], Market]
    formulate: Callable[[Market], MarketModel]
    # The same as a labelled matrix, without building the model again for other offers.
    build: Callable[[Market], MarketLP]
    # At the true costs of the market that it is given.
    settle: Callable[[Market, auction.Cleared], Outcome]


def _in_two_stages(case: StoredCase, _: str) -> Market:
    stores.refuse_stores(case.market, "the two-stage market")
    refuse_orders(case.market, "the two-stage market")
    if len(case.market.network.links.names):
        raise PricemakerError("the two-stage market cannot handle links. Use the energy or commitment market.")
    return with_stages(case.market, case.installed, case.has_availability)


def _committed(case: StoredCase, rule: str) -> Market:
    stores.refuse_stores(case.market, "the commitment market")
    market = with_commitment(case, rule)
    if market.orders and not commitment.commitment_of(market).committed.any():
        return case.market  # nothing is left to commit but the orders
    refuse_orders(market, "a market that commits units")
    return market


DESIGNS = {
    "energy": Design(lambda case, _: case.market, energy.formulate, energy.build, settlement.settle_energy),
    "two-stage": Design(_in_two_stages, two_stage.formulate, two_stage.build, settlement.settle_two_stage),
    "commitment": Design(_committed, commitment.formulate, commitment.build, uplift.settle),
}


def build(market: Market) -> MarketLP:
    return DESIGNS[market.design].build(market)


def structure_of(market: Market, built: MarketLP | None = None) -> Structure:
    """Read once and kept with the market. `built` is its LP, if that is at hand."""
    if "structure" not in market.memo:
        market.memo["structure"] = (built or build(market)).structure
    structure: Structure = market.memo["structure"]
    return structure


def each_scenario(market: Market) -> list[Market]:
    """Each as a market of its own. Where only the network can bind, none needs its matrix built to show that."""
    alone = [market.in_scenario(scenario) for scenario in range(len(market.scenarios))]
    if structure_of(market).within(LINES | LINKS):
        for scenario in alone:
            scenario.memo["structure"] = structure_of(market)
    return alone


def settle(
    market: Market, cleared: auction.Cleared, true: MarketLP | None = None, among: Bools | None = None
) -> Outcome:
    """`true` and `among` only save time, and only where there is uplift to work out."""
    if market.commitment and (true is not None or among is not None):
        return uplift.settle(market, cleared, true, among)
    return DESIGNS[market.design].settle(market, cleared)


def clear(clearing: MarketLP, control: Control, favour: OptimisticTieBreak | None = None) -> auction.Cleared:
    """Select orders or commit units first, if there are any, and then price."""
    if clearing.market.orders:
        return selection.clear(clearing, control)
    if not clearing.program.integer.any():
        cleared = auction.clear(clearing, control, favour=favour)
        favoured = np.abs(clearing.position(cleared.x, favour.units)) > ROUNDING if favour else None
        return price_ranges.by_rule(cleared, favoured)
    x, unproven = np.zeros(len(clearing.columns)), 0.0
    parts = [clearing.restricted(clearing.present[group]) for group in members(clearing.linked_slots())]
    control.routes.note("commitment MILP", len(parts))
    committed = control.renewed().share(lambda part, share: commit(part.program, share), parts, "committed")
    for part, found in zip(parts, committed, strict=True):
        if found.status == "infeasible":
            raise auction.InfeasibleMarketError(shortfall.explain(part))
        if found.x is None:
            raise PricemakerError("no commitment was found in the time allowed. Raise --time-limit.")
        x[clearing.among(clearing.columns, part.present)] = found.x
        unproven += clearing.slots.weight[part.present[0]] * max(found.objective - found.bound, 0.0)
    fixed = replace(clearing, program=with_integers_fixed(clearing.program, x))
    return replace(auction.clear(fixed, control, favour=favour), unproven=unproven)


def is_small(market: Market) -> bool:
    """Whether a scenario's commitment is small enough to be solved to no gap at all."""
    data = commitment.commitment_of(market)
    return bool((3 * data.committed.sum() + len(data.rebates.unit)) * market.periods <= _SMALL)


def commit(program: Program, control: Control, start: Floats | None = None) -> Solution:
    """The cheapest commitment. The gap is relative to the costs that can change.

    After Ctrl-C, one that the run cannot do without is the best so far, or else the first that is found.
    """
    constant = float(program.cost @ np.where(program.lower == program.upper, program.lower, 0.0))
    exact, whole = program.integer.sum() <= _SMALL and control.gap <= DEFAULT_GAP, np.flatnonzero(program.integer)
    hint = None if start is None else (whole, start[whole].round())
    changeable, found = replace(program, offset=-constant), Solution("stopped")
    # The few seconds that Ctrl-C leaves are enough for a small one. A large one would only have to start again.
    if exact or not control.interrupted.is_set():
        found = solve_milp(changeable, control, "commitment", hint, EXACT if exact else None)
    if found.x is None and found.status == "stopped" and control.needs_answer and control.interrupted.is_set():
        found = solve_milp(changeable, control.for_any_answer(), "stopping at the first commitment", hint)
    return replace(found, objective=found.objective + constant, bound=found.bound + constant)
