"""Where clearings are cheap, search the whole auction itself. Each clearing tries one candidate for every part."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from pricemaker.solver.clearing.orders import orders_of
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.tolerances import MONEY_TOLERANCE
from pricemaker.solver.strategies.orders.auction_trials import AuctionTrials
from pricemaker.solver.strategies.orders.outlets import Outlet, Sale, outlets_of
from pricemaker.solver.strategies.orders.outlook import Outlook
from pricemaker.solver.strategies.orders.sales import Grid, SalesSearch, worth_having

# The clearings are as many as this number of columns allows, so that a search ends alike on any machine.
_COLUMNS_IN_ALL, _MOST_CLEARINGS = 60_000, 150
# An order slows the selection as much as this many columns do.
_COLUMNS_PER_ORDER = 10
# With fewer clearings than this, a search would not get beyond its first sales.
_FEWEST_FOR_SALES = 24
_MOST_CHALLENGES = 12
_TOGETHER, _IN_TURN = Grid(coarse=8, fine=32), Grid(coarse=4, fine=8)

# Gives offers for one part's periods, and is told what came of them: None if the auction did not clear.
Candidates = Generator[Offers, Outcome | None, None]


def probe(trials: AuctionTrials, by_price: bool) -> None:
    """Search each part's sales, and end with a challenge by flat offers."""
    market, firm = trials.market, trials.firm
    size = len(trials.at_cost.cleared.x) + _COLUMNS_PER_ORDER * len(orders_of(market).names) * len(market.scenarios)
    clearings = min(_COLUMNS_IN_ALL // size, _MOST_CLEARINGS)
    if not clearings or trials.control.stopped:
        return
    outlets = outlets_of(market, firm, trials.costs, by_price)
    in_part = {int(trials.parts[outlet.period]): list[Outlet]() for outlet in outlets}
    for outlet in outlets:
        in_part[trials.parts[outlet.period]].append(outlet)

    def run(candidates: Callable[["_Part"], Candidates], most: int) -> None:
        trials.mix()
        parts = {number: _Part(trials, trials.parts == number, own) for number, own in in_part.items()}
        _side_by_side(trials, {number: candidates(part) for number, part in parts.items()}, most)

    challenges = min(clearings, _MOST_CHALLENGES) if by_price else 0
    if clearings - challenges >= _FEWEST_FOR_SALES:
        run(_Part.best_sales, clearings - challenges)
    if challenges:
        run(lambda part: part.flat_offers(challenges), challenges)


def _side_by_side(trials: AuctionTrials, searches: dict[int, Candidates], most: int) -> None:
    told: dict[int, Outcome | None] = dict.fromkeys(searches)
    last = trials.clearings + most

    def clear(offers: dict[int, Offers]) -> dict[int, Outcome | None]:
        """One part that cannot clear spoils the whole clearing, so the others go again in halves."""
        if trials.clearings >= last or trials.control.stopped:
            return {}
        others = trials.costs[~np.isin(trials.parts[trials.costs.period], list(offers))]
        outcome = trials.cleared(Offers.joined([others, *offers.values()]))
        if outcome or len(offers) == 1:
            return dict.fromkeys(offers, outcome)
        pairs = list(offers.items())
        return clear(dict(pairs[: len(pairs) // 2])) | clear(dict(pairs[len(pairs) // 2 :]))

    while wanted := {part: offers for part in told if (offers := _resumed(searches[part], told[part]))}:
        told = clear(wanted)


def _resumed(search: Candidates, outcome: Outcome | None) -> Offers | None:
    try:
        return search.send(outcome)
    except StopIteration:
        return None


@dataclass
class _Part:
    """Periods that orders or limits tie together, with the offers that the search has come to in them."""

    trials: AuctionTrials
    periods: Bools
    outlets: list[Outlet]

    def __post_init__(self) -> None:
        best = self.trials.best
        self.offers, self.outcome = best.offers[self.periods[best.offers.period]], best.outcome

    def best_sales(self) -> Candidates:
        """All periods at once, and then one period and bus at a time, from several starts."""
        yield from self._together()
        outlets = [local for outlet in self.outlets for local in outlet.at_each_bus()]
        if len(outlets) == 1:
            return
        yield from self._in_turn(outlets)
        # A low price in one period can keep a selling block out of the others, and one held up by costs a buying one.
        at_cost = self._with([(outlet, outlet.costs) for outlet in self.outlets])
        flooded = self._with([(outlet, outlet.offers(Sale(outlet.capacity))) for outlet in self.outlets])
        for start in (at_cost, flooded) if self.outlets[0].by_price else (at_cost,):
            if outcome := (yield start):
                self.offers, self.outcome = start, outcome
                yield from self._in_turn(outlets)

    def flat_offers(self, count: int) -> Candidates:
        """At the cap, at the floor, and just under the prices of others that are nearest to those in hand."""
        firm, prices = (
            self.trials.firm,
            [self._prices_of_others(outlet)[: max(count - 2, 0)] for outlet in self.outlets],
        )
        for end in (firm.cap, firm.floor):
            yield self._with([(outlet, outlet.flat(end, below_cost=True)) for outlet in self.outlets])
        for rank in range(max(map(len, prices))):
            left = [(outlet, own[rank]) for outlet, own in zip(self.outlets, prices, strict=True) if rank < len(own)]
            yield self._with([(outlet, outlet.flat(price - firm.margin)) for outlet, price in left])

    def _together(self) -> Candidates:
        """Each period goes by its own profit, as if nothing tied it to the others."""
        alone = [np.arange(len(self.periods)) == outlet.period for outlet in self.outlets]
        searches = [self._search(*each, _TOGETHER) for each in zip(self.outlets, alone, strict=True)]
        while any(sales := [search.next_sale() for search in searches]):
            asked = [(one, sale, period) for one, sale, period in zip(searches, sales, alone, strict=True) if sale]
            outcome = yield from self._tried([(search.outlet, search.outlet.offers(sale)) for search, sale, _ in asked])
            for search, sale, period in asked:
                search.learn(sale, self._outlook(search.outlet, outcome, period) if outcome else None)

    def _in_turn(self, outlets: list[Outlet]) -> Candidates:
        """Until none can gain against the others' offers."""
        settled = 0
        for outlet in cycle(outlets):
            before = self._value(self.outcome)
            yield from self._alone(outlet)
            gained = self._value(self.outcome) > worth_having(before, self._value(self.trials.at_cost))
            settled = 1 if gained else settled + 1
            if settled == len(outlets):
                return

    def _alone(self, outlet: Outlet) -> Candidates:
        search = self._search(outlet, self.periods, _IN_TURN)
        while sale := search.next_sale():
            outcome = yield from self._tried([(outlet, outlet.offers(sale))])
            search.learn(sale, self._outlook(outlet, outcome, self.periods) if outcome else None)

    def _search(self, outlet: Outlet, periods: Bools, grid: Grid) -> SalesSearch:
        start = self._outlook(outlet, self.outcome, periods)
        return SalesSearch(outlet, start, self._value(self.trials.at_cost, periods), self._least_mw(outlet), grid)

    def _outlook(self, outlet: Outlet, outcome: Outcome, periods: Bools) -> Outlook:
        return Outlook(outlet, outcome, self._value(outcome, periods))

    def _tried(self, changes: list[tuple[Outlet, Offers]]) -> Generator[Offers, Outcome | None, Outcome | None]:
        offers = self._with(changes)
        outcome = yield offers
        if outcome and self._value(outcome) > self._value(self.outcome) + MONEY_TOLERANCE:
            self.offers, self.outcome = offers, outcome
        return outcome

    def _with(self, changes: list[tuple[Outlet, Offers]]) -> Offers:
        offers = self.offers
        for outlet, own in changes:
            offers = outlet.put_in(offers, own)
        return offers

    def _value(self, outcome: Outcome, periods: Bools | None = None) -> float:
        profit = outcome.period_profit(self.trials.firm.units)
        return float(profit[self.periods if periods is None else periods].sum())

    def _least_mw(self, outlet: Outlet) -> float:
        """What must-serve demand needs of the outlet, which it may price but not withhold."""
        market = self.trials.market
        must_serve = market.demand.total(market.demand.lower, market.by_load).sum(axis=1)
        needed = must_serve - self.trials.at_cost.offered.sum(axis=1) + outlet.capacity
        return float(np.clip(needed[outlet.period :: market.periods].max(), 0, outlet.capacity).round(6))

    def _prices_of_others(self, outlet: Outlet) -> Floats:
        market, firm = self.trials.market, self.trials.firm
        steps, rivals = orders_of(market).steps, market.supply[~outlet.units[market.supply.holder]]
        simple = [
            one.price[(one.slot % market.periods == outlet.period) & ~one.fixed] for one in (rivals, market.demand)
        ]
        prices = np.unique(np.concatenate([*simple, steps.price[steps.period == outlet.period]]))
        prices = prices[(prices > firm.floor) & (prices <= firm.cap)]
        return prices[np.argsort(np.abs(prices - self.outcome.price[outlet.period, outlet.bus]), kind="stable")]
