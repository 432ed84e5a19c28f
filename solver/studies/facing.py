"""The market as a run's firms face it: rivals offer as observed, and the firms' own purchases count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from pricemaker.solver.clearing import designs
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain import observed
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.purchases import Purchases
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.studies import engine


@dataclass(frozen=True)
class Baseline:
    """What a strategy needs of its baseline: the firm's profit in each scenario, and how long a clearing takes."""

    profits: Floats
    clearing_seconds: float
    # [scenario, period], per hour: the surplus of each firm's loads, by the firm's name, if it has any.
    surplus: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, outcome: Outcome, firms: Sequence[Firm], seconds: float) -> "Baseline":
        market, slots = outcome.market, outcome.slots
        # A schedule that all scenarios share counts in each.
        counts = (slots.scenario == np.arange(len(market.scenarios))[:, None]) | (slots.scenario == NOBODY)
        surplus = {}
        for firm in firms:
            if (loads := loads_of(market, firm)).any():
                by_slot = counts * outcome.load_surplus[:, loads].sum(axis=1)
                surplus[firm.name] = by_slot.reshape(len(market.scenarios), -1, market.periods).sum(axis=1)
        return cls(outcome.scenario_profit(firms[0].units), seconds, surplus)

    def net_profits(self, faced: Market, firm: Firm) -> Floats:
        """By scenario. The purchases' surplus counts from its expectation, so it adds only to the risk."""
        if not firm.buys_in(faced):
            return self.profits
        surplus = self.surplus[firm.name] @ faced.hours
        return np.asarray(self.profits + faced.purchases.borne * (surplus - faced.probability @ surplus))


def loads_of(market: Market, firm: Firm) -> Bools:
    owner = market.loads.owner
    return np.zeros(len(market.loads.names), bool) if owner is None else np.isin(owner, firm.owners)


def market_for(market: Market, settings: Settings, baseline: Baseline) -> Market:
    firms = engine.firms_of(market, settings)
    faced = observed.as_bid(market, but=np.any([firm.units for firm in firms], axis=0))
    return _with_purchases(faced, firms, settings.pass_through, baseline)


def at_true_costs(market: Market, answer: Answer) -> Answer:
    """An answer that was found among rivals' observed offers, with their money at the costs in `market`."""
    if market.observed is None:
        return answer
    true = market.with_purchases(answer.outcome.market.purchases)
    return replace(answer, outcome=designs.settle(true, answer.outcome.cleared))


def _with_purchases(market: Market, firms: Sequence[Firm], pass_through: float, baseline: Baseline) -> Market:
    buyers = [firm for firm in firms if firm.name in baseline.surplus]
    if not buyers or pass_through == 1:
        return market
    unit, expected = np.full(len(market.loads.names), NOBODY), np.zeros((market.periods, len(market.units.names)))
    for firm in buyers:
        unit[loads_of(market, firm)] = first = firm.units.argmax()
        expected[:, first] = market.probability @ baseline.surplus[firm.name]
    load = np.flatnonzero(unit != NOBODY)
    return market.with_purchases(Purchases(load, unit[load], 1 - pass_through, expected))
