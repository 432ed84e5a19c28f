"""Good answers in moments, by climbing a smoothed profit. For one scenario, over any periods that are linked.

With V the rivals' least cost, revenue is at most (V((1 - e) q) - V(q)) / e. That has none of revenue's sawtooth,
and is a difference of convex functions. One step reads the prices at (1 - e) q, and clears the market with the firm
offering e * cost + (1 - e) * price. As e shrinks, this becomes the alternation of best prices and best dispatch.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pricemaker.solver.bilevel.follower import Follower
from pricemaker.solver.bilevel.result import Incumbent
from pricemaker.solver.bilevel.rivals import Injected, Reply, Rivals
from pricemaker.solver.bilevel.support import best_prices_for
from pricemaker.solver.clearing import lazy
from pricemaker.solver.clearing.pricing import CostRange
from pricemaker.solver.clearing.warm import WarmMarket
from pricemaker.solver.domain.purchases import OwnBids
from pricemaker.solver.programs.arrays import Floats, sum_by
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE, MW_TOLERANCE, RELATIVE_ROUNDING

# The firm's best prices for a dispatch are those this many MW short of it.
_SLIVER = 1e-4
_EXACT = 1e-5
ENDLESS_MW = 1e6
# Selling this part more than was cleared finds the lowest valid prices.
_HAIR_MORE = 1e-7
# In money, and as a part of its cost: the least saving for which the market would leave a dispatch.
_WORTH_LEAVING = 1e-3
_WORTH_LEAVING_PART = 1e-10
# A price within this part of the steep one was set by it.
_NEAR_STEEP = 1e-6
# A start that gains less than this part of the profit has gained nothing.
_PROGRESS = 1e-6
# Enough to break a random start's ties in the firm's favour.
_SLIGHT_SMOOTHING = 1e-3
# Below this, smoothing finds nothing that polishing does not.
_LEAST_SMOOTHING = 0.004
# In MW. It keeps a sliver in proportion when the firm sells next to nothing.
_LEAST_POSITION = 1e-3


@dataclass(frozen=True)
class Trial:
    """A dispatch, the prices that it fetches, and the firm's expected profit in each present slot."""

    x: Floats
    reply: Reply
    by_slot: Floats

    @property
    def profit(self) -> float:
        return float(self.by_slot.sum())


class Climber:
    """Keeps each trial that was the best so far. A follower with angles gets its line limits as they are broken."""

    def __init__(self, follower: Follower, costs: CostRange, control: Control, reach: CostRange | None = None) -> None:
        """Trials keep to `costs`. Bounds must hold for all costs within `reach`, which may be endless."""
        whole, network = follower.clearing, follower.clearing.market.network
        self.whole, self.whole_costs, traded = follower, costs, ~whole.of_network(whole.columns)
        self.watched, self.control = not traded.all(), control
        none = np.zeros((len(whole.present), len(network.limited), 2), bool)
        self.follower = follower.without_angles(none) if self.watched else follower
        clearing, self.program = self.follower.clearing, self.follower.clearing.program
        self.rivals, self._market = Rivals(self.follower, self.watched), WarmMarket(clearing, self.watched)

        own, nodes = self.rivals.own, self.rivals.nodes
        self.cost, self.lower, self.upper = self.program.cost[own], self.program.lower[own], self.program.upper[own]
        self.lowest, self.highest = costs.lowest[traded][own], costs.highest[traded][own]
        self.endless = np.isinf((reach or costs).lowest[traded][own])
        self.contracted = clearing.contracted(follower.units)[nodes]
        self.weight = float(clearing.slots.weight[whole.present[0]])
        self._slot = np.searchsorted(clearing.present, clearing.columns.slot[own])
        self._node_slot = np.searchsorted(clearing.present, clearing.node_slot[nodes])
        self._hours = clearing.slots.scale[clearing.node_slot[nodes]]
        # Stands in for an infinite price, so that every probe has an answer.
        self.steep = 1e3 * float(max(np.abs(self.program.cost).max(), np.abs(self.highest).max(), 1.0))
        self._rivals_cost = self.program.cost * ~self.follower.own
        self._paid = self.rivals.sells.T.tocsr()
        # The columns of the firm's purchases, and the MW that each takes from its nodes.
        self._bids = np.flatnonzero(self.follower.bought)
        self._taken = -clearing.injection[nodes][:, self._bids].multiply(self.follower.bought[self._bids]).tocsr()
        self._random = np.random.default_rng(0)

        competitive = self.cleared(self.cost)
        self.competitive_cost = float((self.program.cost * competitive).sum())
        self.records: list[Trial] = []
        # Whoever knows a bound on the profit may put it here, for the reports of progress.
        self.bound = np.inf
        self._start = self.tried(competitive)

    @property
    def best(self) -> float:
        return self.records[-1].profit if self.records else -np.inf

    @cached_property
    def _at_cost(self) -> float:
        """With ties among prices going against the firm, much as in the baseline."""
        return float(
            self._profits(self._start.x, self._probed(self._start.x, -_HAIR_MORE, (self.cost, self.cost))).sum()
        )

    def standing(self, bound: float) -> str:
        return self.whole.standing(self.best, min(bound, self.bound), self._at_cost)

    def cleared(self, offers: Floats) -> Floats:
        cost = self.program.cost.copy()
        cost[self.rivals.own] = np.clip(offers, self.lowest, self.highest)
        self._market.set_costs(cost)
        if (found := self._market.solve()).x is None:
            raise UndecidedError
        return self._market.dispatch(found)

    def at_prices(self, price: Floats, smoothing: float = _EXACT, worth: Floats | None = None) -> Floats:
        """The dispatch when the firm offers just under these prices at its nodes, the more so the more it earns."""
        paid = (self._paid @ price)[self.rivals.curve]
        return self.cleared((paid if worth is None else worth[self.rivals.curve]) - smoothing * (paid - self.cost))

    def tried(self, x: Floats) -> Trial:
        """The dispatch at its best valid prices. Its profit is minus infinity if no allowed offers bring it about."""
        reply = self._probed(x, None)
        # The market would sooner leave this dispatch, or needs the steep price to clear it.
        rivals_cost = float((self._rivals_cost * x).sum())
        saved = rivals_cost - reply.rivals_cost - reply.moves - float(reply.price @ reply.injected)
        invalid = saved > _WORTH_LEAVING + _WORTH_LEAVING_PART * abs(rivals_cost) or np.abs(
            reply.price
        ).max() > self.steep * (1 - _NEAR_STEEP)
        trial = Trial(x, reply, self._profits(x, reply) - (np.inf if invalid else 0.0))
        if trial.profit > self.best + RELATIVE_ROUNDING * abs(trial.profit):
            self.records.append(trial)
        return trial

    def polished(self, x: Floats) -> Trial:
        best = self.tried(x)
        for _ in range(8):
            if self.control.stopped:
                break
            trial = self.tried(self.at_prices(best.reply.price, _EXACT, best.reply.worth))
            if not trial.profit > best.profit + MONEY_TOLERANCE:
                break
            best = trial
        return best

    def climb(self, patience: int, offers: Floats | None = None) -> None:
        """From cost, from the given offers, from common price levels, and then at random while that still gains."""
        stale, before, control = -1, self.best, self.control
        for trial in self._trials(offers):
            if trial is None or stale >= 0:
                stale = 0 if self.best > before + _PROGRESS * abs(self.best) else stale + 1
            before = self.best
            control.report(lambda: self.standing(self.bound))
            if stale >= patience or control.stopped:
                return

    def point(self) -> Incumbent | None:
        """The best trial with its exact prices, in the follower that was given."""
        for trial in reversed(self.records):
            if not self.watched:
                found = best_prices_for(self.whole, self.whole_costs, trial.x)
            else:
                found = self._on_the_whole_network(trial.x)
            if found:
                return found
        return None

    def _on_the_whole_network(self, x: Floats) -> Incumbent | None:
        whole, costs = self.whole.clearing, self.whole_costs
        full = self._market.room(self.follower.clearing.injection @ x) < MW_TOLERANCE
        reduced, traded = self.whole.without_angles(full), ~whole.of_network(whole.columns)
        if (point := best_prices_for(reduced, CostRange(costs.lowest[traded], costs.highest[traded]), x)) is None:
            return None
        return Incumbent(*lazy.Relaxed(whole, reduced.clearing, full, x, point.y).expanded(point.y), point.profit)

    def _trials(self, offers: Floats | None) -> Iterator[Trial | None]:
        """None marks the start of the random ones."""
        if offers is not None:
            yield self.polished(self.cleared(offers))
        yield self._descended(self._start.x, 0.25, 3)
        floor, cap = (end * self._hours for end in self._offer_range())
        usual = np.clip(np.median(self._leader.reply.price / self._hours) * self._hours, floor, cap)
        for share in (1.0, 0.5, 0.25, 0.1, 0.04):  # smoothing cannot see a far-off peak at which the firm is pivotal
            yield self._merged(self._leader, self.polished(self.at_prices(usual + share * (cap - usual))))
        yield None
        random, count = self._random, len(self._hours)
        while True:
            leader = self._leader
            jittered = leader.reply.price * np.exp(random.normal(0, random.choice([0.05, 0.3]), count))
            target = np.choose(random.choice(3, count, p=[0.2, 0.1, 0.7]), [cap, floor, jittered])
            price = np.where(random.random(count) < random.choice([0.2, 0.5, 1.0]), target, leader.reply.price)
            smoothing = random.choice([0, 0, 0.01, 0.03, 0.1])
            yield self._merged(leader, self._descended(self.at_prices(price, _SLIGHT_SMOOTHING), smoothing, 1))

    @property
    def _leader(self) -> Trial:
        return self.records[-1] if self.records else self._start

    def _profits(self, x: Floats, reply: Reply) -> Floats:
        margin, count = (self._paid @ reply.price)[self.rivals.curve] - self.cost, len(self.whole.clearing.present)
        bought = sum_by(self._node_slot, reply.price * self._owed(x), count) - self._value_of_purchases(x)
        return (sum_by(self._slot, margin * x[self.rivals.own], count) - bought) * self.weight

    def _owed(self, x: Floats) -> Floats:
        """Per node, the MW for which the firm pays the price: those that it has sold forward, and its purchases."""
        return np.asarray(self.contracted + self._taken @ x[self._bids])

    def _value_of_purchases(self, x: Floats) -> Floats:
        """Per present slot, less their surplus in the baseline."""
        follower, clearing, bids = self.follower, self.follower.clearing, self._bids
        value = -self.program.cost[bids] * follower.bought[bids] * x[bids]
        by_slot = sum_by(clearing.columns.slot[bids], value, len(clearing.slots)) - follower.baseline_surplus
        return np.asarray(by_slot[clearing.present])

    def bids_at(self, node: int) -> OwnBids:
        """Those at one of the firm's nodes, in the money of the program."""
        columns = self._bids[self._taken[[node]].indices]
        lower, upper = self.program.lower[columns], self.program.upper[columns]
        return OwnBids(-self.program.cost[columns], upper * self.follower.bought[columns], lower == upper)

    def _offer_range(self) -> tuple[float, float]:
        scale = self.follower.column_scale[self.rivals.own]
        return float((self.lowest / scale).min()), float((self.highest / scale).max())

    def _descended(self, x: Floats, smoothing: float, steps: int) -> Trial:
        while smoothing > _LEAST_SMOOTHING and not self.control.stopped:
            for _ in range(steps):
                reply, before = self._probed(x, smoothing), x
                if np.allclose(x := self.at_prices(reply.price, smoothing, reply.worth), before, 0, MW_TOLERANCE):
                    break
                if self.control.stopped:
                    break
            smoothing /= 2
        return self.polished(x)

    def _merged(self, old: Trial, new: Trial) -> Trial:
        """Take the better prices of each period, and let the market's LP mend the joins."""
        better = (new.by_slot > old.by_slot + MONEY_TOLERANCE)[self._node_slot]
        if better.all() or not better.any():
            return new
        return self.polished(self.at_prices(np.where(better, new.reply.price, old.reply.price)))

    def _probed(self, x: Floats, smoothing: float | None, offers: tuple[Floats, Floats] | None = None) -> Reply:
        """The prices when the firm's net sales fall by this part, or by a sliver.

        Its next MW costs its highest offer, and its last one saves its lowest. That keeps the prices to those
        at which some allowed offers give this dispatch.
        """
        rivals, own, (lowest, highest) = self.rivals, x[self.rivals.own], offers or (self.lowest, self.highest)
        room, used = (self.upper - own).clip(0), (own - self.lower).clip(0)
        high = rivals.by_curve(np.where(room > MW_TOLERANCE, highest, self.steep), np.minimum)
        low = rivals.by_curve(np.where(used > MW_TOLERANCE, lowest, -self.steep), np.maximum)
        sold, more, less = (rivals.by_curve(values) for values in (own, room, used))
        position = rivals.sells @ sold - self._owed(x)
        shift = -position * (_SLIVER / max(np.abs(position).max(), _LEAST_POSITION) if smoothing is None else smoothing)
        backstop = Injected(shift, ENDLESS_MW, self.steep, ENDLESS_MW, -self.steep)
        if (reply := rivals.reply(Injected(sold, more, high, less, low), backstop)) is None:
            raise UndecidedError
        return reply


class UndecidedError(Exception):
    """The solver has failed on an LP that has a solution."""
