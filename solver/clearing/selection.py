"""Choose the orders to accept: the most welfare at which some valid prices leave none of them at a loss.

A MILP proposes the best selection, and an LP looks for such prices. If there are none, a cut rules the selection out.
An order may be rejected although it is in the money, as the exchanges allow.
"""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing import auction, price_ranges, pricing, shortfall
from pricemaker.solver.clearing.orders import decided, order_of, orders_of, recovery
from pricemaker.solver.markets.matrix import MarketLP, members
from pricemaker.solver.markets.orders import ACCEPTED
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.program import Program, Solution
from pricemaker.solver.programs.solving import FEW_CUTS, PLAIN_BRANCHING, solve_lp, solve_milp, with_integers_fixed
from pricemaker.solver.programs.tangents import Tangents
from pricemaker.warehouse.errors import PricemakerError
from scipy import sparse

# In money. A relative gap would be thousands on a day's welfare.
GAP = 0.01
_OPTIONS = FEW_CUTS | PLAIN_BRANCHING | {"mip_rel_gap": 0.0, "mip_abs_gap": GAP / 10, "presolve": "off"}
# Exact cuts end after so many, or in a small auction after so many times its columns. Counting them, and not
# seconds, gives the same offers the same outcome on any machine.
_FEWEST_CUTS, _CUTS_TIMES_COLUMNS = 12, 100_000
# An order that the relaxation accepts by exactly half is rejected.
_OVER_HALF = 1e-6
# So small that the gap in money decides.
_RELATIVE_GAP = 1e-10


def clear(clearing: MarketLP, control: Control) -> auction.Cleared:
    """Select the orders of each day and scenario apart, then dispatch and price what is left."""
    parts = [clearing.restricted(clearing.present[group]) for group in _with_orders(clearing)]
    x, unproven = np.zeros(len(clearing.columns)), 0.0
    control.routes.note("order selection", len(parts))
    found = control.share(lambda part, share: _Search(part, share).best(), parts, "auctions cleared")
    for part, best in zip(parts, found, strict=True):
        x[clearing.among(clearing.columns, part.present)] = best.point
        if (short := best.objective - best.bound) > GAP:
            unproven += clearing.slots.weight[part.present[0]] * short
    return priced(clearing, x, control, unproven)


def priced(clearing: MarketLP, x: Floats, control: Control, unproven: float = 0.0) -> auction.Cleared:
    """Dispatch and price the auction with the orders accepted as in x."""
    cleared = auction.clear(decided(clearing, x), control)
    cleared = replace(cleared, unproven=unproven, recovery=recovery(cleared.clearing, cleared.x)[0])
    return price_ranges.by_rule(cleared)


def as_good_as(x: Floats, clearing: MarketLP, tilt: Floats, control: Control) -> Floats:
    """x, but for the parts where a `tilt` on the cost of accepting each order finds other orders of equal welfare."""
    other = x.copy()
    for group in _with_orders(clearing):
        part = clearing.restricted(clearing.present[group])
        columns = clearing.among(clearing.columns, part.present)
        found = _Search(part, control, tilt[order_of(part, ACCEPTED)]).best()
        if abs(found.objective - part.program.cost @ x[columns]) <= GAP:
            other[columns] = found.point
    return other


def _with_orders(clearing: MarketLP) -> list[Ints]:
    group = clearing.linked_slots()
    wanted = np.unique(group[np.searchsorted(clearing.present, clearing.columns.slot[clearing.program.integer])])
    return [slots for slots in members(group) if group[slots[0]] in wanted]


class _Search:
    """One scenario's orders, in periods that they tie together. Selections are a flag per order."""

    def __init__(self, clearing: MarketLP, control: Control, tilt: Floats | float = 0.0) -> None:
        """The `tilt` sways the choice alone. Losses and the objective are at the true terms."""
        self.clearing, self.control, self.curves = clearing, control, Tangents(clearing.program)
        self.columns = np.flatnonzero(clearing.program.integer)
        self.switches = np.flatnonzero(self.curves.others.integer)
        cost = self.curves.others.cost.copy()
        cost[self.switches] += tilt
        self.master = replace(self.curves.others, cost=cost)

    def best(self) -> Solution:
        """Its bound is that of the last exact round."""
        last = self._solve(replace(self.master, integer=np.zeros_like(self.master.integer)))
        if last.x is None:
            raise auction.InfeasibleMarketError(shortfall.explain(self.clearing))
        self.curves.focus()
        bound, rounds = last.objective, 0
        exact_rounds = max(_FEWEST_CUTS, _CUTS_TIMES_COLUMNS // len(self.master.cost))
        if "order heuristic" in self.control.routes.asked:
            exact_rounds = 0
        while not self.control.stopped:
            found = self._solve(self.master)
            if found.status == "infeasible" and rounds <= exact_rounds:
                raise self._no_selection(rounds)
            bound = max(bound, found.bound) if rounds <= exact_rounds else bound
            if found.x is None:
                break
            last, loser = found, self._worst_loser(found.x)
            if loser is None:
                return replace(found, bound=bound)
            accepted, rounds = found.x[self.columns] > 0.5, rounds + 1
            if rounds == exact_rounds + 1:
                self.control.routes.note("order heuristic")
            self.master = self._cut_off(accepted) if rounds <= exact_rounds else self._without(loser)
            self.control.report(lambda rounds=rounds: f"{rounds} selections had orders at a loss")  # type: ignore[misc]
        return replace(self._dropping_losers(last.point[self.columns] > 0.5 + _OVER_HALF), bound=bound)

    def _solve(self, program: Program) -> Solution:
        def solver(joined: Program) -> Solution:
            if joined.integer.any():
                return solve_milp(joined, replace(self.control, gap=_RELATIVE_GAP), "orders", options=_OPTIONS)
            return solve_lp(joined, self.control)

        found = self.curves.solve(program, solver)
        if found.x is not None and found.status != "optimal":  # its margins were not refined
            return replace(self._dispatch(found.x[self.columns] > 0.5), status="stopped", bound=found.bound)
        return found

    def _dispatch(self, accepted: Bools) -> Solution:
        x = np.zeros(len(self.master.cost))
        x[self.switches] = accepted
        return self._solve(with_integers_fixed(self.curves.others, x))

    def _worst_loser(self, x: Floats) -> int | None:
        """None if some valid prices leave no accepted order at a loss."""
        clearing = decided(self.clearing, x)
        valid, (needs, columns) = pricing.face(clearing.program, x), recovery(clearing, x)
        if not len(columns) or pricing.lowest_prices(clearing, valid, recovery=needs) is not None:
            return None
        y = pricing.lowest_prices(clearing, valid)
        surplus = -needs.cost if y is None else needs.sales @ (clearing.price_map @ y) - needs.cost
        return int(np.searchsorted(self.columns, columns[np.argmin(surplus)]))

    def _cut_off(self, accepted: Bools) -> Program:
        """At least one of these orders must go (Madani and Van Vyve, 2015): adding more cannot mend the best selection.

        Their proof fails for blocks that share a group, as one can be held at its minimum ratio without a loss.
        To add such a block is then allowed, and to add any order if the selection already has two of one group.
        """
        orders, order = orders_of(self.clearing.market), order_of(self.clearing, ACCEPTED)
        group = orders.group[order]
        curtailable = (group != NOBODY) & np.isin(group, group[orders.min_ratio[order] < 1])
        shared = len(np.unique(group[curtailable & accepted])) < (curtailable & accepted).sum()
        row = np.zeros((1, len(self.master.cost)))
        row[0, self.switches] = np.where(accepted, 1.0, -1.0 * (curtailable | shared))
        return replace(
            self.master,
            matrix=sparse.vstack([self.master.matrix, sparse.csr_array(row)], format="csr"),
            row_lower=np.r_[self.master.row_lower, -np.inf],
            row_upper=np.r_[self.master.row_upper, accepted.sum() - 1],
        )

    def _without(self, order: int) -> Program:
        upper = self.master.upper.copy()
        upper[self.switches[order]] = 0
        return replace(self.master, upper=upper)

    def _dropping_losers(self, accepted: Bools) -> Solution:
        """The last resort, which needs no MILP. Rejecting every order always avoids a loss."""
        while (found := self._dispatch(accepted)).x is not None:
            if (loser := self._worst_loser(found.x)) is None:
                return found
            accepted[loser] = False
        if (found := self._dispatch(np.zeros_like(accepted))).x is None:
            raise PricemakerError(
                "no orders were found that serve the must-serve demand without a loss, though there may be some. "
                "Raise --time-limit, or give that demand a price."
            )
        return found

    def _no_selection(self, rounds: int) -> auction.InfeasibleMarketError:
        if not rounds:
            return auction.InfeasibleMarketError(shortfall.explain(self.clearing))
        return auction.InfeasibleMarketError(
            f"the market cannot clear in {self.clearing.describe()}: whichever orders balance it, one of them loses "
            "money. Give the must-serve demand a price, so that it can go unserved."
        )
