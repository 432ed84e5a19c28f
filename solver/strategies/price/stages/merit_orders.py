"""One period of the two-stage market as merit orders that all participants share.

In real time, regulation, wind and shedding answer their zone's price on one ladder per scenario.
Day-ahead MW answer the day-ahead price less the regulation profit that they forgo, plus that which
they make possible. Each participant's surplus is linear in the ladders, and the firm's revenue is
what the market pays out less everyone else's cost and surplus.
"""

from collections import defaultdict
from functools import cached_property
from itertools import permutations

import numpy as np
from pricemaker.solver.bilevel.follower import Conditions, Follower, add_row_duals
from pricemaker.solver.bilevel.ladder import Ladder
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.stages.participants import Participant, Reserve, participants

# A day-ahead ladder: its zone, whether it is wind's, and the up and down prices that shift it.
Key = tuple[int, bool, float | None, float | None]
# In MW. With less to tell two scenarios apart, the solver could put their prices in either order.
_MORE_WIND = 1e-5


class MeritOrders:
    """With `prices`, the firm's active units choose offer prices; otherwise they cap their wind's schedule.

    For prices this is a relaxation: day-ahead offers are taken to be within floor and cap.
    """

    def __init__(self, model: Builder, follower: Follower, firm: Firm, prices: bool) -> None:
        self.model, self.follower, self.firm, self.clearing = model, follower, firm, follower.clearing
        clearing, program = follower.clearing, follower.clearing.program
        self.low, self.high = follower.bounds.lowest, follower.bounds.highest
        self.weight = clearing.slots.scale[clearing.present]  # real time first, then day-ahead
        self.probability, self.scenarios = self.weight[:-1] / self.weight[-1], range(len(self.weight) - 1)
        self.x = model.variables(len(program.cost), program.lower, program.upper)
        self.y, row_value, row_hint = add_row_duals(model, follower, self.x.mapped(program.matrix))
        self.price, self._price_map = self.y.mapped(clearing.price_map), clearing.price_map.toarray()

        everyone = participants(clearing)
        self.free = [p for p in everyone if prices and self._is(p, firm.active)]
        self.takers = [p for p in everyone if not (prices and self._is(p, firm.active))]
        self.real_time = self._real_time_ladders({self.zone[p.bus] for p in everyone})
        self.day_ahead = self._day_ahead_ladders()
        self.order = self._order_scenarios(everyone)
        paid = [(self._add_taker(p), p) for p in self.takers]
        for participant in self.free:
            self._add_free(participant)
        # Must-run and must-serve MW are paid the prices of the nodes that they inject at.
        base, theirs = self._base * (1 - follower.stake), 1 - follower.stake
        others = Affine.stack(
            [
                (self.x - self._base) * (program.cost * theirs),
                self.price * (clearing.injection @ base * clearing.slots.scale[clearing.node_slot]),
                *(surplus * (self.weight[-1] * (1 - self._stake(p))) for surplus, p in paid if self._stake(p) < 1),
            ]
        )
        revenue = (row_value.sum() - others.sum()).sum_by(np.zeros(1, np.int64), len(clearing.present))
        ladders = [*self.real_time.values(), *self.day_ahead.values()]
        hints = (row_hint, *(ladder.hint() for ladder in ladders))
        self.conditions = Conditions(self.x, self.y, self.y.mapped(program.matrix.T), revenue, hints)

    @cached_property
    def zone(self) -> Ints:
        """Per bus, the first bus whose prices are always the same as its own."""
        buses = len(self.clearing.market.network.buses)
        rows = np.round(self._price_map, 10).reshape(len(self.weight), buses, -1) + 0.0
        first: dict[bytes, int] = {}  # np.unique takes seconds on rows as long as those of many scenarios
        return np.array([first.setdefault(rows[:, bus].tobytes(), bus) for bus in range(buses)])

    @cached_property
    def _base(self) -> Floats:
        """The columns' values at a very low price."""
        program = self.clearing.program
        return np.where(self.clearing.of_family(self.clearing.columns, "demand"), program.upper, program.lower)

    @cached_property
    def _highest_day_ahead(self) -> float:
        """In one zone where nothing is forced, a price above every bid means that nothing trades."""
        program, columns = self.clearing.program, self.clearing.columns
        bids = self.clearing.of_family(columns, "demand")
        if len(set(self.zone)) > 1 or program.lower.any() or not bids.any() or (self.follower.contracted < 0).any():
            return self.high
        return max(float(-program.cost[bids].min() / self.weight[-1]), self.low)

    def _is(self, participant: Participant, units: Bools) -> bool:
        return participant.unit != NOBODY and bool(units[participant.unit])

    def _stake(self, participant: Participant) -> float:
        """The part of its surplus that counts for the firm."""
        if participant.unit != NOBODY:
            return float(self.firm.units[participant.unit])
        return float(self.follower.bought[participant.columns].max(initial=0))

    def _nodes(self, zone: int) -> Ints:
        return self.clearing.node(self.clearing.present, np.array(zone))

    def _real_time_ladders(self, zones: set[int]) -> dict[tuple[int, int], Ladder]:
        ladders = {}
        for zone in sorted(zones):
            here = [p for p in self.takers if self.zone[p.bus] == zone]
            rungs = np.array([side.price for p in here for side in (p.up, p.down, p.wind) if side])
            for s, node in enumerate(self._nodes(zone)[:-1]):
                row = self._price_map[[node]]
                ladders[zone, s] = Ladder(
                    self.model,
                    self.price[np.array([node])],
                    (self.low, self.high),
                    rungs,
                    lambda y, row=row: (row @ y)[0],  # type: ignore[misc]
                )
        return ladders

    def _gain(self, zone: int, price: float, sign: float) -> Affine:
        """Per scenario, what one MW of regulation at this price earns: upward for sign +1, downward for -1."""
        ladders = [self.real_time[zone, s] for s in self.scenarios]
        above = Affine.stack([ladder.above[ladder.at(price)] for ladder in ladders])
        return above if sign > 0 else above + price - Affine.stack([ladder.price for ladder in ladders])

    def _keys(self, p: Participant) -> list[Key]:
        up = p.up.price if p.up and p.up.price < self.high else None
        down = p.down.price if p.down and p.down.price > self.low else None
        return [
            (self.zone[p.bus], p.wind is not None, up if top else None, down if bottom else None)
            for top, bottom in zip(p.segments.top, p.segments.bottom, strict=True)
        ]

    def _day_ahead_ladders(self) -> dict[Key, Ladder]:
        rungs: dict[Key, list[float]] = defaultdict(list)
        for p in self.takers:
            for key, price in zip(self._keys(p), p.segments.price, strict=True):
                rungs[key].append(price)
                rungs[key[0], False, None, None] += []
        ladders = {key: self._day_ahead_ladder(key, np.array(prices)) for key, prices in rungs.items()}
        for (zone, wind, up, down), ladder in ladders.items():
            plain = ladders[zone, False, None, None]
            if up is not None and down is None:
                ladder.keep_below(self.model, plain)
            elif down is not None and up is None and not wind:
                plain.keep_below(self.model, ladder)
        return ladders

    def _day_ahead_ladder(self, key: Key, rungs: Floats) -> Ladder:
        zone, wind, up, down = key
        nodes, low, high = self._nodes(zone), self.low, self._highest_day_ahead
        price, rows = self.price[nodes[-1:]], self._price_map[nodes]
        if wind:
            price, low, high = price - (self.price[nodes[:-1]] * self.probability).sum(), low - self.high, high - low
        if up is not None:
            price, low = price - (self._gain(zone, up, 1) * self.probability).sum(), low - (self.high - up)
        if down is not None:
            price, high = price + (self._gain(zone, down, -1) * self.probability).sum(), high + (down - self.low)

        def known(y: Floats) -> float:
            *later, ahead = rows @ y
            real = np.array(later)
            forgone = real * wind + (0 if up is None else np.maximum(real - up, 0))
            return float(ahead - self.probability @ (forgone - (0 if down is None else np.maximum(down - real, 0))))

        return Ladder(self.model, price, (low, high), rungs, known)

    def _order_scenarios(self, everyone: list[Participant]) -> list[tuple[int, int]]:
        """Pairs in which the first scenario cannot have the higher price: in one zone, it has more wind of every
        owner, and strictly more that is offered at the lowest price of any offer.

        Below that price all wind is spilled, and prices can come in any order. No rung lies there.
        """
        lowest = self.firm.price_range(self.clearing.market)[0]
        winds = [p.wind.size for p in everyone if p.wind]
        cheap = [p.wind.size for p in self.takers if p.wind and p.wind.price <= lowest]
        forced = self.clearing.program.lower[self.clearing.of_family(self.clearing.columns, "delivered")]
        if len(set(self.zone)) > 1 or not cheap or forced.any():
            return []
        wind, surely = np.array(winds).T, np.sum(cheap, axis=0)
        ahead = np.zeros((len(surely),) * 2, bool)
        for a, b in permutations(self.scenarios, 2):
            ahead[a, b] = surely[a] > surely[b] + _MORE_WIND and (wind[a] >= wind[b]).all()
        pairs = [(int(a), int(b)) for a, b in np.argwhere(ahead & ~(ahead @ ahead))]
        for a, b in pairs:
            windier, calmer = self.real_time[self.zone[0], a], self.real_time[self.zone[0], b]
            windier.keep_below(self.model, calmer)
        return pairs

    def _add_taker(self, p: Participant) -> Affine:
        """Make a participant follow the prices. Returns its surplus per hour."""
        model, segments, zone = self.model, p.segments, self.zone[p.bus]
        output = model.variables(len(segments.size), 0.0, segments.size)
        filled = output.sum_by(np.searchsorted(p.columns, segments.column), len(p.columns))
        model.require((self.x[p.columns] - self._base[p.columns]) * p.sign - filled, 0.0, 0.0)
        surplus = [Affine.of(np.zeros(1))]
        keys = self._keys(p)
        for key in dict.fromkeys(keys):
            chosen, ladder = np.array([other == key for other in keys]), self.day_ahead[key]
            size, at = segments.size[chosen], ladder.at(segments.price[chosen])
            model.require(output[chosen] - ladder.on[at] * size, upper=0.0)
            if not (p.wind and self._is(p, self.firm.active)):  # a cap holds back MW that would run
                model.require(output[chosen] - ladder.full[at] * size, lower=0.0)
            surplus.append(ladder.above[at] * size)
        for side, sign, room in (
            (p.up, 1.0, p.up.size[0] - output[segments.top].sum() if p.up else None),
            (p.down, -1.0, output[segments.bottom].sum()),
            (p.wind, 1.0, None),
        ):
            if side:
                ladders = [self.real_time[zone, s] for s in self.scenarios]
                at = ladders[0].at(side.price)
                on, full = (Affine.stack([getattr(ladder, name)[at] for ladder in ladders]) for name in ("on", "full"))
                self._switch(side, *((on, full) if sign > 0 else (1.0 - full, 1.0 - on)), room)
                if sign > 0:
                    surplus.append(self._gain(zone, side.price, 1) * (self.probability * side.size))
        return Affine.stack(surplus).sum()

    def _switch(self, side: Reserve, on: Affine, full: Affine, room: Affine | None) -> None:
        """Nothing unless `on`, and all that there is room for if `full`."""
        moved = self.x[side.columns] - self.clearing.program.lower[side.columns]
        width = Affine.of(side.size) if room is None else room.repeated(len(side.size))
        self.model.require(moved - on * side.size, upper=0.0)
        self.model.require(moved - width + (1.0 - full) * side.size, lower=0.0)
        self.model.require(moved - width, upper=0.0)

    def _add_free(self, p: Participant) -> None:
        """One price per product serves all scenarios: nothing runs on one side of it, and all on the other."""
        model, count = self.model, len(self.scenarios)
        output = (self.x[p.columns] - self._base[p.columns]).sum()
        prices = self.price[self._nodes(self.zone[p.bus])[:-1]]
        for side, sign, space in ((p.up, 1.0, p.capacity - output), (p.down, -1.0, output), (p.wind, 1.0, None)):
            if not side:
                continue
            room = space
            if space is not None and side.size[0] < p.capacity:
                room = model.variables(1, 0.0, side.size[0])
                model.require(space - room, lower=0.0)
                model.complementary(side.size[0] - room, space - room, other_most=np.array([p.capacity - side.size[0]]))
            offer = model.variables(1, *self.firm.offer_range(np.array([side.price]), np.array([p.unit])))
            margin, most = (
                (prices - offer.repeated(count)) * sign,
                max(self.high, side.price) - min(self.low, side.price),
            )
            on, full = model.binaries(count), model.binaries(count)
            model.require(margin - full * most, upper=0.0)
            model.require(margin + (1.0 - on) * most, lower=0.0)
            model.require(on - full, lower=0.0)
            self._switch(side, on, full, room)
            if self.order:
                cheaper, dearer = np.array(self.order).T[:: int(sign)]
                for switch in (on, full):
                    model.require(switch[cheaper] - switch[dearer], upper=0.0)
