"""Prices: choose among the duals that make a dispatch optimal.

Where supply and demand meet on a step's edge, many prices clear the market, and which of them a
solver returns is an accident. Choosing by rule gives the same prices every time, on any solver.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Bools, Floats, Sparse, starts_of_runs, sum_by
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Program, Solution
from pricemaker.solver.programs.tolerances import MW_TOLERANCE, PRICE_TOLERANCE, ROUNDING
from scipy import sparse

_PINNED_WEIGHT = 1e4
# Beside revenue, a dual must cost less still.
_FAR_LESS = 1e-2
_CLOSE, _FAR = 1e-7, 1e6
# For a second try: a dispatch that is optimal only within the solver's tolerance has no exact duals.
_LOOSE_FEASIBILITY = 1e-5
# What a limit's dual costs beside a price, which costs 1.
_DUAL_COST = 1e-5


@dataclass(frozen=True)
class CostRange:
    """What each column may cost: one value for most, a range for offers that a firm has yet to set."""

    lowest: Floats
    highest: Floats


@dataclass(frozen=True)
class Face:
    """Bounds on the duals y, and on each column's worth A'y, within which x is optimal."""

    dual_lower: Floats
    dual_upper: Floats
    worth_lower: Floats
    worth_upper: Floats


def face(program: Program, x: Floats, costs: CostRange | None = None, unpriced: Bools | None = None) -> Face:
    """Complementary slackness at x. Rows marked `unpriced` keep a dual of zero."""
    costs = costs or CostRange(program.cost, program.cost)
    activity = program.matrix @ x
    priced = True if unpriced is None else ~unpriced
    return Face(
        np.where(priced & (activity > program.row_upper - MW_TOLERANCE), -np.inf, 0.0),
        np.where(priced & (activity < program.row_lower + MW_TOLERANCE), np.inf, 0.0),
        np.where(x > program.lower + MW_TOLERANCE, costs.lowest, -np.inf),
        np.where(x < program.upper - MW_TOLERANCE, costs.highest, np.inf),
    )


def add_duals(model: Builder, program: Program, valid: Face) -> Affine:
    """The duals of a face as variables. A column in one row only, as most are, just bounds that row's."""
    # The blocks of one curve share their worth, so each curve needs one condition.
    first = np.flatnonzero(starts_of_runs(program.matrix))
    least, most = np.maximum.reduceat(valid.worth_lower, first), np.minimum.reduceat(valid.worth_upper, first)
    worth = sparse.csr_array(program.matrix[:, first].T)
    counts = np.diff(worth.indptr)
    single = np.flatnonzero(counts == 1)
    row, factor = worth.indices[worth.indptr[single]], worth.data[worth.indptr[single]]
    ends = least[single] / factor, most[single] / factor
    lower, upper = valid.dual_lower.copy(), valid.dual_upper.copy()
    np.maximum.at(lower, row, np.where(factor > 0, *ends))
    np.minimum.at(upper, row, np.where(factor < 0, *ends))
    y = model.variables(len(lower), *_in_order(lower, upper))
    rest = np.flatnonzero((counts > 1) & (np.isfinite(least) | np.isfinite(most)))
    model.require(y.mapped(worth[rest]), *_in_order(least[rest], most[rest]))
    return y


def _in_order(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Costs that differ by less than the solver's tolerance can come out of it in the wrong order."""
    return np.where(lower - upper < PRICE_TOLERANCE, np.minimum(lower, upper), lower), upper


@dataclass(frozen=True)
class OptimisticTieBreak:
    """Let ties among prices go a firm's way. Where they could do so without end, they stop at the range."""

    units: Bools
    lowest: float
    highest: float


# Adds a firm's offers to a model as variables, and returns them with what each column then costs.
OfferVariables = Callable[[Builder], tuple[Affine, Affine]]


class PriceLP:
    """The duals `y` that make a dispatch optimal, from which to pick those that pay a firm most.

    Where the offers are unknowns too, `valid` is the face at costs of zero.
    """

    def __init__(
        self, clearing: MarketLP, valid: Face, offers: OfferVariables | None = None, model: Builder | None = None
    ) -> None:
        self.clearing, self.valid, self.model = clearing, valid, model or Builder()
        if offers is None:
            self.y = add_duals(self.model, clearing.program, valid)
        else:
            self.y = self.model.variables(len(clearing.rows), valid.dual_lower, valid.dual_upper)
            self.offers, cost = offers(self.model)
            self.model.require(self.y.mapped(clearing.program.matrix.T) - cost, valid.worth_lower, valid.worth_upper)

    @property
    def price(self) -> Affine:
        return self.y.mapped(self.clearing.price_map)

    @property
    def idle_duals(self) -> Affine:
        """Terms for the objective that leave a limit no more dual than the prices need, and cost no revenue."""
        return needless_duals(self.y, self.valid) * -_FAR_LESS

    def paying_most(self, *terms: Affine, presolve: bool = True) -> Solution:
        """Its objective is minus the sum of the terms."""
        program = self.model.maximising(Affine.stack(terms))
        self._solver = Highs(program, None if presolve else {"presolve": "off"})
        return self._solver.solve()

    def paying_least(self, term: Affine, last: Solution) -> Floats | None:
        """The other extreme of one term, from the basis of the `last` solution."""
        self._solver.set_cost(sum_by(term.column, term.coefficient, len(last.point)))
        return self._solver.solve().x


def favourite_prices(clearing: MarketLP, valid: Face, x: Floats, favour: OptimisticTieBreak) -> Floats:
    """The valid prices that pay the firm most at the nodes where it trades, and NaN at the others."""
    position = clearing.position(x, favour.units)
    for limits in ((-np.inf, np.inf), (favour.lowest, favour.highest)):
        lp = PriceLP(clearing, valid)
        lp.model.require(lp.price, *limits)
        if (best := lp.paying_most(lp.price * position).x) is not None:
            return np.where(np.abs(position) > ROUNDING, lp.price.value(best), np.nan)
    return np.full(len(position), np.nan)


@dataclass(frozen=True)
class Recovery:
    """Accepted orders must not lose money: sales @ prices >= cost. A purchase counts as a negative sale."""

    # [order, node], in MWh.
    sales: Sparse
    cost: Floats

    def require(self, model: Builder, price: Affine) -> None:
        model.require(price.mapped(self.sales), lower=self.cost)


def lowest_prices(
    clearing: MarketLP,
    valid: Face,
    pinned: Floats | None = None,
    recovery: Recovery | None = None,
    priority: Floats | float = 1.0,
) -> Floats | None:
    """The valid duals whose prices are lowest, going no lower than zero or the cheapest offer unless they must.

    Nodes with a `pinned` price (not NaN) get as near to it as they can, by `priority` where they conflict.
    None if no duals are valid.
    """
    model = Builder()
    y = add_duals(model, clearing.program, valid)
    price = y.mapped(clearing.price_map)
    if recovery:
        recovery.require(model, price)
    target, weight = np.full(len(price), clearing.market.default_floor), tie_weights(clearing)
    if pinned is not None:
        target = np.where(np.isnan(pinned), target, pinned)
        weight = np.where(np.isnan(pinned), weight, _PINNED_WEIGHT * priority)
    below = model.variables(len(price))
    model.require(price + below, lower=target)
    program = model.minimising(Affine.stack([(price + below * 2.0) * weight, needless_duals(y, valid)]))
    solution = Highs(program).solve()
    if solution.x is None:
        solution = Highs(program, {"primal_feasibility_tolerance": _LOOSE_FEASIBILITY, "presolve": "off"}).solve()
    return None if solution.x is None else y.value(solution.x)


def lowest_prices_from(clearing: MarketLP, x: Floats, known: Floats) -> Floats | None:
    """`lowest_prices`, given some valid duals.

    These are usually the answer or near it, so a column's condition or a price's floor enters only once it is crossed.
    """
    program, floor, weight = clearing.program, clearing.market.default_floor, tie_weights(clearing)
    valid, worth_of = face(program, x), sparse.csr_array(program.matrix.T)
    worth, side = worth_of @ known, np.where(clearing.price_map @ known < floor - _CLOSE, -1.0, 1.0)
    watched = (worth < valid.worth_lower + _CLOSE) | (worth > valid.worth_upper - _CLOSE)
    crossed = np.zeros(len(side), bool)
    while True:
        model = Builder()
        y = model.variables(
            len(known), np.maximum(valid.dual_lower, known - _FAR), np.minimum(valid.dual_upper, known + _FAR)
        )
        model.require(y.mapped(worth_of[watched]), valid.worth_lower[watched], valid.worth_upper[watched])
        beyond = model.variables(int(crossed.sum()))
        model.require((y.mapped(clearing.price_map[crossed]) - floor) * side[crossed] + beyond, lower=0.0)
        terms = [y * (clearing.price_map.T @ (side * weight)), beyond * (2 * weight[crossed]), needless_duals(y, valid)]
        if (solution := Highs(model.minimising(Affine.stack(terms))).solve()).x is None:
            return None
        duals = y.value(solution.x)
        worth = worth_of @ duals
        broken = ~watched & ((worth < valid.worth_lower - _CLOSE) | (worth > valid.worth_upper + _CLOSE))
        passed = ~crossed & ((clearing.price_map @ duals - floor) * side < -_CLOSE)
        if not broken.any() and not passed.any():
            return duals
        watched, crossed = watched | broken, crossed | passed


def needless_duals(y: Affine, valid: Face) -> Affine:
    """A limit gets no more dual than the prices need. Its dual's sign is that of the side it binds on."""
    return y * (_DUAL_COST * (np.isinf(valid.dual_upper).astype(float) - np.isinf(valid.dual_lower)))


def tie_weights(clearing: MarketLP) -> Floats:
    """Weights near 1 that differ by period and bus, so that no two price vectors tie in their sum."""
    period = clearing.slots.period[clearing.node_slot] + clearing.market.first_period - 1  # as in the whole case
    bus = np.arange(len(period)) % len(clearing.market.network.buses)
    real_time = clearing.slots.parent[clearing.node_slot] >= 0
    scenario = np.where(real_time, clearing.slots.scenario[clearing.node_slot] + 1, 0)
    return 1 + 0.01 * ((period * 0.618034 + bus * 0.414214 + scenario * 0.732051) % 1)
