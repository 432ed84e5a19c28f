"""A proven optimum for one slot, with no big-M: branch and bound on the prices at the firm's nodes.

The market is only a warm LP that supplies cuts, so the size of the network hardly matters. The firm's number of nodes
does. The bound is valid whenever the search stops.
"""

import heapq
from dataclasses import dataclass, field

import numpy as np
from pricemaker.solver.bilevel.climb import ENDLESS_MW, Climber
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.rivals import Injected, Reply, Rivals
from pricemaker.solver.bilevel.side_rents import shared_rows
from pricemaker.solver.bilevel.tree_lp import EDGE, EXACT, Relaxation, Seller
from pricemaker.solver.domain.purchases import OwnBids
from pricemaker.solver.programs.arrays import Floats, Ints, sum_by
from pricemaker.solver.programs.program import Solution
from pricemaker.solver.programs.tolerances import LEAST_GAP, SOLVER_TOLERANCE

_ROOT_ROUNDS = 6
_MOST_STALLS = 6
# The part of a seller's size by which the market is also asked beyond it. Such cuts bound the prices.
_BEYOND = 0.2
# What rounding leaves in a clearing's cost and prices, as a part of them.
_CLEARING_NOISE = 1e-13
# A clearing that comes this near to the best answer is worth climbing from. Money is scaled to near 1.
_WORTH_CLIMBING = 0.003
# A cut joins a box's LP once it is broken by this part of the box's gap.
_CUT_SLACK = 0.003
# A bound that falls by less has stalled.
_PROGRESS = 1e-10
# A box is empty, or a price out of range, only if it is so by more than the LPs can be out.
_BOX_SLACK = 1e-6
# Where no product errs, the widest box is split.
_LEAST_ERROR = 1e-15
# The market is asked for prices this far outside a box, so that its cuts hold on the box's edges too.
_PAST_THE_BOX = 0.01


def suits(follower: Follower) -> bool:
    """Whether nothing but the prices at its nodes decides what the firm sells."""
    limited = (follower.own_rows & ~follower.clearing.idle_rows).any() or len(shared_rows(follower)[0])
    return len(follower.clearing.present) == 1 and not limited


@dataclass(order=True)
class _Node:
    # Minus its bound, as the heap gives the least first.
    priority: float
    # [low | high, each seller's MW and then each one's price]
    box: Floats = field(compare=False)
    cuts: Ints = field(compare=False)
    # How many of its ancestors in a row have brought no progress.
    stalls: int = field(default=0, compare=False)


class PriceTree:
    """The climber holds the best answer. `constant` is the profit that no offer changes, which counts in the gap."""

    def __init__(self, climber: Climber, constant: float) -> None:
        self.climber, self.constant, self._market = climber, constant, Rivals(climber.follower, climber.watched)
        self._mw = max(float((climber.upper - climber.lower).sum()), 1.0)
        self._money = max(abs(climber.best) / climber.weight, 100.0)
        self._price = self._money / self._mw
        self.sellers = self._sellers()
        self._node, self._count = np.array([seller.node for seller in self.sellers]), len(self.sellers)
        self._leads = np.diff(self._node, prepend=-1) != 0
        self._lp = Relaxation(self.sellers, climber.contracted[self._node] * self._leads / self._mw, self._own_bids())
        # What the relaxation leaves out: the cost of must-run output, and the purchases' surplus in the baseline.
        self._left_out = float(climber.cost @ climber.lower + climber.follower.baseline_surplus.sum())
        self._origin, self._seen = climber.records[-1].reply.rivals_cost, set[bytes]()

        idle, full = (np.array([seller.edges[end] for seller in self.sellers]) for end in (0, -1))
        reach, self._sizes = _BEYOND * np.maximum(full - idle, 0.05), np.array([idle, full])
        self._wide = self._by_node(idle - reach), self._by_node(full + reach)
        endless = np.full(self._count, np.inf)
        self._heap = [_Node(-np.inf, np.array([np.r_[idle, -endless], np.r_[full, endless]]), np.empty(0, np.int64))]
        # The highest bound of any box that was closed with no better answer found in it.
        self._closed = -np.inf
        self._survey(reach)

    def search(self) -> float:
        """The most that profit can be. Infinite if the market has too little slack to bound the prices."""
        control = self.climber.control
        self._gap = 0.9 * max(control.gap, LEAST_GAP)
        while self._heap and -self._heap[0].priority > self._cutoff and not control.stopped:
            for child in self._branched(heapq.heappop(self._heap)):
                heapq.heappush(self._heap, child)
            control.report(lambda: self.climber.standing(self._bound))
        return self._bound

    @property
    def _bound(self) -> float:
        scaled = max(-self._heap[0].priority if self._heap else -np.inf, self._closed, self._cutoff)
        return float((scaled * self._money - self._left_out) * self.climber.weight)

    @property
    def _cutoff(self) -> float:
        best = self.climber.best
        enough = best + self._gap * min(abs(best), abs(best + self.constant)) + SOLVER_TOLERANCE
        return float((enough / self.climber.weight + self._left_out) / self._money)

    def _sellers(self) -> list[Seller]:
        """One for each node, and one more where some of its units may offer otherwise than at cost and some not."""
        climber, sellers = self.climber, []
        node, free = climber.rivals.sells.tocsc().indices[climber.rivals.curve], climber.lower < climber.upper
        for at in range(len(climber.rivals.nodes)):
            here, must_run = np.flatnonzero(free & (node == at)), climber.lower[node == at].sum()
            here = here[np.argsort(climber.cost[here], kind="stable")]
            chosen = (climber.lowest < climber.highest)[here]
            for blocks in [here] if chosen.all() or not chosen.any() else [here[chosen], here[~chosen]]:
                edges = np.cumsum(np.r_[must_run, (climber.upper - climber.lower)[blocks]]) / self._mw
                prices = (values[blocks] / self._price for values in (climber.cost, climber.lowest, climber.highest))
                cost, lowest, highest = prices
                endless = np.inf if climber.endless[blocks].any() else 0.0
                sellers.append(Seller(at, edges, cost, lowest - endless, highest + endless))
                must_run = 0.0
        return sellers

    def _own_bids(self) -> dict[int, OwnBids]:
        at_nodes = {int(k): self.climber.bids_at(self._node[k]) for k in np.flatnonzero(self._leads)}
        return {k: OwnBids(b.bid / self._price, b.mw / self._mw, b.fixed) for k, b in at_nodes.items() if len(b.mw)}

    def _by_node(self, sales: Floats) -> Floats:
        return sum_by(self._node, sales * self._mw, len(self.climber.rivals.nodes))

    def _survey(self, reach: Floats) -> None:
        """Clear all around the firm's range of sales, for cuts that bound the prices."""
        (idle, full), steep = self._sizes, np.full(self._count, self.climber.steep / self._price)
        for share in np.random.default_rng(0).random((12 * self._count, self._count)):
            if self.climber.control.stopped:
                return
            self._ask_prices(idle - reach + share * (full - idle + 2 * reach), -steep / 100, steep / 100, False)
        for way in np.vstack([np.eye(self._count), -np.eye(self._count)]):
            self._ask_sales(way * steep, False)

    def _ask_prices(self, q: Floats, low: Floats, high: Floats, follow: bool = True) -> None:
        """Clear with these sales, or as near to them as keeps the prices in this range."""
        steep = self.climber.steep
        low, high = (np.clip(end * self._price, -steep, steep)[self._leads] for end in (low, high))
        sales = Injected(self._by_node(q), ENDLESS_MW, high, ENDLESS_MW, low)
        self._learn(self._market.reply(Injected(), sales), follow)

    def _ask_sales(self, p: Floats, follow: bool = True) -> None:
        least, most = self._wide
        self._learn(self._market.reply(Injected(), Injected(least, most - least, p[self._leads] * self._price)), follow)

    def _learn(self, reply: Reply | None, follow: bool) -> None:
        if reply is None:
            return
        q, p = reply.injected[self._node] * self._leads / self._mw, reply.price[self._node] / self._price
        rounding = EXACT + _CLEARING_NOISE * (abs(reply.rivals_cost) / self._money + np.abs(p).max())
        self._lp.learn(q, p, (reply.rivals_cost - self._origin) / self._money, rounding)
        if follow and self._promise(q, p) > self._cutoff - self._near:
            self._follow(p)

    def _promise(self, q: Floats, p: Floats) -> float:
        """About what the firm would earn if it sold this much at these prices, as far as it can."""
        profit, left = -float(self.climber.contracted @ p[self._leads]) / self._mw, 0.0
        profit += sum(float(bids.surplus(p[k])) for k, bids in self._lp.bids.items())
        for seller, mw, price in zip(self.sellers, q, p, strict=True):
            sold = min(max(mw + left, seller.edges[0]), seller.edges[-1])
            profit += min(price, seller.prices(sold, sold)[1]) * sold - float(seller.total_cost(sold))
            left = (mw + left - sold) * (not self._leads.all())
        return profit

    def _follow(self, p: Floats) -> None:
        if (key := (p * self._price).round(6).tobytes()) not in self._seen:
            self._seen.add(key)
            self.climber.polished(self.climber.at_prices(p[self._leads] * self._price))

    def _branched(self, node: _Node) -> list[_Node]:
        """Tighten the node's box, bound it, and split it unless it holds nothing better."""
        bound, box, cuts = -node.priority, node.box, node.cuts
        is_root = not np.isfinite(box).all()
        rounds = _ROOT_ROUNDS if is_root else 1
        self._near = min(_WORTH_CLIMBING, (bound - self._cutoff) / 100)
        best_in_box = None
        for turn in range(rounds + 1):
            is_last = turn == rounds
            self._lp.enter(box, cuts, self._cutoff, slack=max(_CUT_SLACK * min(bound - self._cutoff, 1.0), EXACT))
            relaxed = self._lp.most_profit()
            if turn and self.climber.control.stopped:
                return [_Node(-bound, box, cuts)]
            if relaxed.x is not None and (is_root or is_last):
                relaxed = self._with_cuts_at(relaxed.x, box)
            if relaxed.status == "infeasible":
                return []
            if relaxed.x is not None:
                bound, best_in_box = min(bound, relaxed.objective), relaxed.x
            if not is_last:
                if not self._tighten(box):
                    return []
                cuts = self._lp.useful_cuts
        return self._children(node, bound, cuts, best_in_box)

    def _with_cuts_at(self, z: Floats, box: Floats) -> Solution:
        """Clear the market at the relaxation's sales and at its prices, and solve it again with what that teaches."""
        sales, prices = z[: self._count], z[self._count : 2 * self._count]
        low, high = box[:, self._count :]
        self._ask_prices(sales, low - _PAST_THE_BOX, high + _PAST_THE_BOX)
        self._ask_sales(prices)
        return self._lp.most_profit()

    def _children(self, node: _Node, bound: float, cuts: Ints, z: Floats | None) -> list[_Node]:
        """`z` is the relaxation's best point in the node's box, or None if the solver failed on it."""
        box, count = node.box, self._count
        if not np.isfinite(box).all() or (z is None and node.stalls >= _MOST_STALLS):
            return self._given_up(bound)
        if z is None:
            widest = count + int(np.ptp(box, axis=0)[count:].argmax())
            halves = _split(box, widest, box[:, widest].mean())
            return [_Node(-bound, half, cuts[:0], node.stalls + 1) for half in halves]
        if halves := self._halves(box, z):
            return [_Node(-bound, half, cuts) for half in halves]
        # Only cuts can be missing. If none is, this is a true outcome.
        self._follow(z[count : 2 * count])
        stalls = node.stalls + 1 if bound > -node.priority - _PROGRESS else 0
        return [_Node(-bound, box, cuts, stalls)] if stalls < _MOST_STALLS else self._given_up(bound)

    def _given_up(self, bound: float) -> list[_Node]:
        """The box is searched no further, so its bound stands."""
        self._closed = max(self._closed, bound)
        return []

    def _tighten(self, box: Floats) -> bool:
        """Shrink each range to what can still beat the best answer. False if nothing can."""
        width, count = np.nan_to_num(box[1] - box[0], posinf=0.0), self._count
        for end, way in zip(box, (-1.0, 1.0), strict=True):
            # An end that some solution has come near is not worth an LP.
            worthwhile = box[1] - box[0] > 10 * EDGE
            for variable in range(2 * count):
                if not worthwhile[variable] or self.climber.control.stopped:
                    continue
                if (found := self._lp.furthest(variable, way)).status == "infeasible":
                    return False
                if found.x is not None:
                    furthest = way * found.x[variable] + SOLVER_TOLERANCE * max(width[variable], 1.0)
                    end[variable] = way * min(way * end[variable], furthest)
                    worthwhile &= way * (end - found.x[: 2 * count]) >= 0.15 * width
        for k, seller in enumerate(self.sellers):
            _narrow(box[:, count + k], *seller.prices(*box[:, k]))
            _narrow(box[:, k], *seller.sales(*box[:, count + k]))
        return bool((box[0] <= box[1] + _BOX_SLACK).all())

    def _halves(self, box: Floats, z: Floats) -> list[Floats]:
        """Split where the solution breaks an offer rule, else where it errs most. No halves if it is exact."""
        count, width, (product, cost) = self._count, box[1] - box[0], self._lp.errors(z)
        for k, seller in enumerate(self.sellers):
            (low, high), price = seller.prices(z[k], z[k]), z[count + k]
            if not low - _BOX_SLACK <= price <= high + _BOX_SLACK and width[k] > _BOX_SLACK:
                # Past the highest offer of a block that is not full, it is full. Likewise below the lowest.
                below, above = _split(box, count + k, split := high if price > high else low)
                if price > high:
                    above[0, k] = max(above[0, k], seller.sales(split + 2 * EDGE, np.inf)[0])
                else:
                    below[1, k] = min(below[1, k], seller.sales(-np.inf, split - 2 * EDGE)[1])
                return [half for half in (below, above) if (half[0] <= half[1] + _BOX_SLACK).all()]
        if (surplus := self._lp.overstated_surplus(z)).max() > max(product.clip(0).sum() + cost.sum(), EXACT):
            k = int(surplus.argmax())
            if len(bids := self._lp.bids[k].between(*box[:, count + k])):  # between two bids the surplus is exact
                return _split(box, count + k, bids[np.abs(bids - z[count + k]).argmin()])
        if product.clip(0).sum() + cost.sum() < EXACT or (width[:count] * width[count:]).max() + cost.max() < EXACT:
            return []
        if cost.max() > product.clip(0).sum():
            variable = int(cost.argmax())
        else:
            variable = count + int((product.clip(_LEAST_ERROR) * width[:count] * width[count:]).argmax())
        return _split(box, variable, 0.9 * z[variable] + 0.1 * box[:, variable].mean())


def _split(box: Floats, variable: int, at: float) -> list[Floats]:
    below, above = box.copy(), box.copy()
    below[1, variable] = above[0, variable] = at
    return [below, above]


def _narrow(ends: Floats, low: float, high: float) -> None:
    ends[:] = max(ends[0], low), min(ends[1], high)
