"""Clear a market: find a cheapest dispatch, price it, and share it among equal offers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.clearing import lazy, pricing, shortfall, ties
from pricemaker.solver.clearing.pricing import OptimisticTieBreak
from pricemaker.solver.markets.families import COMMITMENT, ENERGY_MARKET, ORDERS, QUANTITY_CAPS
from pricemaker.solver.markets.matrix import MarketLP, members
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.program import Program
from pricemaker.solver.programs.routes import ANY_FAMILY, Route, always
from pricemaker.solver.programs.solving import solve_lp
from pricemaker.warehouse.errors import PricemakerError

# Simplex time grows faster than size, and setting up a solve has a fixed cost.
_COLUMNS_PER_PIECE = 3000
_COLUMNS_PER_LAZY_PIECE = 25_000
# With fewer, the whole LP is solved before limits could be added one by one.
_FEWEST_LAZY_LINES = 30


class InfeasibleMarketError(PricemakerError):
    """No dispatch meets the market's limits."""


@dataclass(frozen=True)
class Cleared:
    """A dispatch x with duals y that make it optimal at the costs in `clearing`."""

    clearing: MarketLP
    x: Floats
    y: Floats
    # By how much a better commitment could still lower the expected cost.
    unproven: float = 0.0
    # False where equal offers could not be shared pro rata, and keep the solver's dispatch.
    pro_rata: bool = True
    # What the accepted orders ask of the prices, if there are any.
    recovery: pricing.Recovery | None = None

    def values(self, family: str) -> Floats:
        return self.x[self.clearing.of_family(self.clearing.columns, family)]


@dataclass(frozen=True)
class FixedDispatch:
    """A firm's hold on a clearing: columns whose values it has chosen, and the prices that it expects."""

    chosen: Floats  # per column; NaN where the market decides
    costs: pricing.CostRange
    prices: Floats  # per node; NaN where the usual rule decides
    # Per column. If given, chosen columns that earn the firm the same are shared pro rata like any others.
    true_cost: Floats | None = None

    @classmethod
    def holding(cls, clearing: MarketLP, chosen: Floats, cost: Floats) -> "FixedDispatch":
        """Only the dispatch is held, at known offers."""
        return cls(chosen, pricing.CostRange(cost, cost), np.full(len(clearing.node_slot), np.nan))

    def part(self, columns: Ints, nodes: Ints) -> "FixedDispatch":
        costs = pricing.CostRange(self.costs.lowest[columns], self.costs.highest[columns])
        return FixedDispatch(self.chosen[columns], costs, self.prices[nodes])

    def offered(self, clearing: MarketLP, y: Floats) -> MarketLP:
        """The firm offers each column at what it is worth, as far as it may."""
        offers = np.clip(clearing.program.matrix.T @ y, self.costs.lowest, self.costs.highest)
        return replace(clearing, program=replace(clearing.program, cost=offers))

    def pools(self, clearing: MarketLP, y: Floats) -> Ints:
        """A number for each set of columns whose total the firm's profit depends on, and NOBODY for the rest."""
        held, slot = ~np.isnan(self.chosen), clearing.columns.slot
        if self.true_cost is None:
            return np.where(held, np.arange(len(held)), NOBODY)
        margin = ((clearing.paid.T @ y - self.true_cost) / clearing.slots.scale[slot]).round(7)
        pools, paid = np.full(len(held), NOBODY), held & (margin != 0)
        pools[paid] = np.unique(np.column_stack([slot, margin])[paid], axis=0, return_inverse=True)[1]
        return pools


def clear(
    clearing: MarketLP,
    control: Control,
    steering: FixedDispatch | None = None,
    favour: OptimisticTieBreak | None = None,
) -> Cleared:
    """Solve the independent parts apart, on every core."""
    x, y = np.zeros(len(clearing.columns)), np.zeros(len(clearing.rows))
    pieces = pieces_of(clearing)
    done: list[None] = []

    def clear_piece(piece: tuple[Ints, Ints, Ints]) -> bool:
        slots, columns, rows = piece
        part = clearing.part(slots, columns, rows)
        held = steering and steering.part(columns, clearing.nodes(slots))
        found = clear_whole(part, control, held, favour)
        if found:
            x[columns], y[rows] = found
        done.append(None)
        control.report(lambda: f"cleared {len(done)} of {len(pieces)} parts")
        return found is not None

    cleared = control.map(clear_piece, pieces)
    if not all(cleared):
        failed = np.concatenate([piece[0] for piece, ok in zip(pieces, cleared, strict=True) if not ok])
        raise InfeasibleMarketError(shortfall.explain(clearing.restricted(np.sort(failed))))
    offered = steering.offered(clearing, y) if steering else clearing
    shared = ties.pro_rata(offered, x, y, steering.pools(clearing, y) if steering else None)
    return Cleared(offered, x if shared is None else shared, y, pro_rata=shared is not None)


def cheapest_dispatch(clearing: MarketLP, control: Control) -> Floats | None:
    """Any one of them, without prices. None if the market cannot clear."""
    x = np.zeros(len(clearing.columns))

    def dispatch(piece: tuple[Ints, Ints, Ints]) -> bool:
        part = clearing.part(*piece)
        if clears_lazily(part):
            relaxed = lazy.dispatch(part, part.program.lower, part.program.upper)
            found = relaxed.expanded(relaxed.y)[0] if relaxed else None
        else:
            found = solve_lp(part.program, control).x
        if found is not None:
            x[piece[1]] = found
        return found is not None

    return x if all(control.map(dispatch, pieces_of(clearing))) else None


def is_feasible(clearing: MarketLP, control: Control) -> bool:
    return cheapest_dispatch(clearing, control) is not None


def clear_whole(
    clearing: MarketLP,
    control: Control,
    steering: FixedDispatch | None = None,
    favour: OptimisticTieBreak | None = None,
) -> tuple[Floats, Floats] | None:
    """The dispatch and duals, or None if there are none."""
    program = clearing.program
    if steering:
        free: Bools = np.isnan(steering.chosen)
        lower, upper = (np.where(free, bound, steering.chosen) for bound in (program.lower, program.upper))
        program = replace(program, lower=lower, upper=upper)
    table = LP_ROUTES if control.solver == "highs" else LP_ROUTES[-1:]
    return control.routes.take(table, clearing)(clearing, program, control, steering, favour)


def _clear_at_once(
    clearing: MarketLP,
    program: Program,
    control: Control,
    steering: FixedDispatch | None,
    favour: OptimisticTieBreak | None,
) -> tuple[Floats, Floats] | None:
    solution = solve_lp(program, control, {"presolve": "off"})
    if solution.status == "infeasible":
        return None
    y = _prices(clearing, solution.point, steering, favour)
    if y is None and steering:
        return None
    if y is None and solution.y is None:
        raise PricemakerError(f"no prices support the dispatch that {control.solver} found. Try --solver highs.")
    return solution.point, solution.y if y is None else y  # type: ignore[return-value]


def _clear_lazily(
    clearing: MarketLP, held: Program, _: Control, steering: FixedDispatch | None, favour: OptimisticTieBreak | None
) -> tuple[Floats, Floats] | None:
    if (found := lazy.dispatch(clearing, held.lower, held.upper)) is None:
        return None
    if steering:
        traded = ~clearing.of_network(clearing.columns)
        steering = replace(
            steering, costs=pricing.CostRange(steering.costs.lowest[traded], steering.costs.highest[traded])
        )
    if steering or favour:
        y = _prices(found.reduced, found.x, steering, favour)
    else:
        y = pricing.lowest_prices_from(found.reduced, found.x, found.y)
    return None if y is None and steering else found.expanded(found.y if y is None else y)


def _one_stage_with_angles(clearing: MarketLP) -> bool:
    reduced = len(clearing.market.network.lines) and not clearing.of_network(clearing.columns).any()
    return not reduced and not clearing.market.stages


def _is_large(clearing: MarketLP) -> bool:
    return len(clearing.market.network.lines) >= _FEWEST_LAZY_LINES or clearing.market.has_long_curves


LP_ROUTES: tuple[Route[MarketLP, Callable[..., tuple[Floats, Floats] | None]], ...] = (
    Route(
        "lazy limits",
        ENERGY_MARKET | QUANTITY_CAPS | ORDERS | COMMITMENT,
        _one_stage_with_angles,
        _clear_lazily,
        _is_large,
    ),
    Route("whole LP", ANY_FAMILY, always, _clear_at_once),
)


def clears_lazily(clearing: MarketLP) -> bool:
    return _is_large(clearing) and LP_ROUTES[0].holds_for(clearing)


def _prices(
    clearing: MarketLP, x: Floats, steering: FixedDispatch | None, favour: OptimisticTieBreak | None
) -> Floats | None:
    valid = pricing.face(clearing.program, x, steering.costs if steering else None)
    pinned = steering.prices if steering else None
    if favour:
        pinned = pricing.favourite_prices(clearing, valid, x, favour)
    return pricing.lowest_prices(clearing, valid, pinned)


def pieces_of(clearing: MarketLP) -> list[tuple[Ints, Ints, Ints]]:
    """The slots, columns and rows of parts that share no constraint."""
    group = clearing.linked_slots()
    column_at, row_at = (np.searchsorted(clearing.present, of.slot) for of in (clearing.columns, clearing.rows))
    sizes = np.bincount(group[column_at], minlength=group.max() + 1)
    size = _COLUMNS_PER_LAZY_PIECE if clears_lazily(clearing) else _COLUMNS_PER_PIECE
    piece = np.unique((np.cumsum(sizes) - sizes) // size, return_inverse=True)[1][group]
    count, live = int(piece.max()) + 1, np.flatnonzero(~clearing.idle_rows)
    return [
        (clearing.present[slots], columns, live[rows])
        for slots, columns, rows in zip(
            members(piece), members(piece[column_at], count), members(piece[row_at[live]], count), strict=True
        )
    ]
