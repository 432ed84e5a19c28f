"""The outcome that tie-safe offers come to as their margins shrink to nothing.

The offers give up a hair of each price and a sliver of some MW. Two LPs take both back, and move nothing else.
"""

import numpy as np
from pricemaker.solver.bilevel.follower import DualBounds, Follower
from pricemaker.solver.bilevel.support import dispatch_at_prices
from pricemaker.solver.clearing import auction, designs, pricing
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.markets import stores
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import NOBODY, Floats, Ints, before_in_group, sum_by
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.strategies.agreement import REACH, same_prices
from pricemaker.solver.strategies.firm import Firm

# What a move costs in the LPs, so that none is made for nothing.
_INERTIA = 1e-5
_UNOWNED = ("demand", "shed", "link", "line", "angle")


def unshaded(firm: Firm, actual: Outcome, planned: Outcome | None = None) -> Outcome | None:
    """None where the margins cannot be taken back.

    If the offers bring about the `planned` prices, those stand, and only the ties in MW may go another way.
    """
    clearing = designs.build(actual.market)
    follower = Follower(clearing, firm.units, DualBounds.around(0.0, 0.0, 0.0), clearing.idle_rows)
    x, costs = _in_true_blocks(clearing, actual.cleared), _offer_range(follower, firm)
    plan = planned.cleared if planned and same_prices(actual, planned) else None
    y = plan.y if plan else _best_prices_near(follower, costs, x, actual.price.ravel())
    if y is None or (best := _best_dispatch_near(follower, costs, y, x, plan.x if plan else None)) is None:
        return None
    offered = auction.FixedDispatch(best, costs, actual.price.ravel()).offered(clearing, y)
    return designs.settle(actual.market, auction.Cleared(offered, best, y))


def _in_true_blocks(true: MarketLP, cleared: auction.Cleared) -> Floats:
    """The same dispatch in the columns of the market at cost, where each unit fills its blocks in order."""
    x, offered = np.zeros(len(true.columns)), cleared.clearing
    x[true.of_family(true.columns, *_UNOWNED)] = cleared.x[offered.of_family(offered.columns, *_UNOWNED)]
    theirs, ours = (np.flatnonzero(clearing.columns.unit != NOBODY) for clearing in (offered, true))
    keys = np.concatenate([_product(offered)[theirs], _product(true)[ours]])
    kinds, kind = np.unique(keys, axis=0, return_inverse=True)
    total = sum_by(kind[: len(theirs)], (cleared.x - offered.program.lower)[theirs], len(kinds))
    kind, size = kind[len(theirs) :], (true.program.upper - true.program.lower)[ours]
    x[ours] = true.program.lower[ours] + np.clip(total[kind] - before_in_group(kind, size), 0, size)
    return x


def _product(clearing: MarketLP) -> Ints:
    """Per column: its family, slot and unit, and whether it charges a store."""
    columns, buys = clearing.columns, np.zeros(len(clearing.columns), np.int64)
    if len(clearing.market.stores.unit):
        buys[clearing.of_family(columns, "supply")] = stores.charging(clearing.market)
    family = np.unique(list(clearing.families), return_inverse=True)[1][columns.family]
    return np.column_stack([family, columns.slot, columns.unit, buys])


def _offer_range(follower: Follower, firm: Firm) -> pricing.CostRange:
    """In the two-stage market a column's cost can be minus an offer, or the difference of two."""
    clearing, scale = follower.clearing, follower.column_scale
    cost, columns = clearing.program.cost, clearing.columns
    lowest, highest = firm.offer_range(cost / scale, columns.unit)
    if clearing.market.stages:
        netted = clearing.of_family(columns, "supply") & clearing.market.units.variable[columns.unit]
        signed = netted | clearing.of_family(columns, "down")
        lowest, highest = np.where(signed, -np.inf, lowest), np.where(signed, np.inf, highest)
    chosen = clearing.owned(columns, firm.active) & ~clearing.of_family(columns, *stores.INNER)
    return pricing.CostRange(*(np.where(chosen, end * scale, cost) for end in (lowest, highest)))


def _best_prices_near(follower: Follower, costs: pricing.CostRange, x: Floats, price: Floats) -> Floats | None:
    lp = pricing.PriceLP(follower.clearing, pricing.face(follower.clearing.program, x, costs))
    up, down = (lp.model.variables(len(price), 0.0, REACH) for _ in range(2))
    lp.model.require(lp.price - up + down, price, price)
    best = lp.paying_most(lp.y * follower.revenue_rates(x), (up + down) * -_INERTIA, lp.idle_duals).x
    return None if best is None else lp.y.value(best)


def _best_dispatch_near(
    follower: Follower, costs: pricing.CostRange, y: Floats, x: Floats, plan: Floats | None
) -> Floats | None:
    """With a `plan`, the nearest that earns as much in every period, since no offers can earn more."""
    model, program = Builder(), dispatch_at_prices(follower, y, costs)
    reach = np.where(follower.clearing.of_network(follower.clearing.columns), np.inf, REACH)
    up, down = (model.variables(len(x), 0.0, reach) for _ in range(2))
    moved = model.named(up - down + x, program.lower, program.upper)
    model.require(moved.mapped(program.matrix), program.row_lower, program.row_upper)
    objective = [moved * program.cost, (up + down) * _INERTIA]
    if plan is not None:
        clearing = follower.clearing
        period, count = clearing.slots.period[clearing.columns.slot], clearing.market.periods
        model.require(((moved - plan) * program.cost).sum_by(period, count), upper=0.0)
        objective = [up + down]
    found = Highs(model.minimising(Affine.stack(objective))).solve().x
    return None if found is None else moved.value(found)
