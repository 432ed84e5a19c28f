"""Settle the commitment market, where prices alone may not cover a unit's costs."""

from dataclasses import replace

import numpy as np
import polars as pl
from pricemaker.solver.clearing import settlement
from pricemaker.solver.clearing.auction import Cleared
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets import commitment
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, sum_by
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.solving import EXACT

_SWITCHES = ("on", "start", "stop", "warm_start")


def settle(market: Market, cleared: Cleared, true: MarketLP | None = None, among: Bools | None = None) -> Outcome:
    """Make-whole is a unit's loss over the horizon. Lost opportunity is what it forgoes by not scheduling
    itself at the same prices. Both are at true costs.

    To save time, `true` is the clearing problem at cost, and `among` the only units whose payments matter.
    """
    outcome = settlement.settle_energy(market, cleared)
    offered, data = cleared.clearing, commitment.commitment_of(market)
    true = true or commitment.build(market)
    if among is None:
        among = np.ones(market.by_unit[1], bool)
    elif data.uplift != "lost-opportunity":
        among = np.zeros_like(among)

    def by_unit(values: Floats, *families: str) -> Floats:
        labels = true.columns[true.of_family(true.columns, *families)]
        return sum_by(labels.slot * market.by_unit[1] + labels.unit, values, outcome.output.size).reshape(
            market.by_unit
        )

    switches = cleared.x[offered.of_family(offered.columns, *_SWITCHES)]
    lump = by_unit(switches * true.program.cost[true.of_family(true.columns, *_SWITCHES)], *_SWITCHES)
    # The shared rows come in the same order whatever was offered.
    y = np.zeros(len(true.rows))
    y[true.rows.unit == NOBODY] = cleared.y[offered.rows.unit == NOBODY]
    worth, hours = true.program.matrix.T @ y, market.slot_hours[:, None]
    reserve_pay = by_unit(cleared.values("reserve") * worth[true.of_family(true.columns, "reserve")], "reserve")
    outcome = replace(outcome, cost=outcome.cost + lump / hours, side_payment=reserve_pay / hours)

    shape = (len(market.scenarios), market.periods, -1)
    profit = (outcome.unit_profit / market.slot_probability[:, None]).reshape(shape).sum(axis=1)
    make_whole = np.maximum(-profit, 0).round(6)
    alone = _self_scheduled(true, worth, among) - market.units.fixed_cost * market.hours.sum()
    forgone = np.maximum(alone - profit - _side_charges(cleared), 0).round(6)
    paid = {"none": 0 * profit, "make-whole": make_whole, "lost-opportunity": np.maximum(forgone, make_whole)}[
        data.uplift
    ]

    slot, unit = np.nonzero(np.broadcast_to(data.committed, market.by_unit))
    states = {
        name: cleared.values(family) > 0.5
        for name, family in (("committed", "on"), ("started", "start"), ("stopped", "stop"))
    }
    scenario, holder = np.indices(profit.shape).reshape(2, -1)
    scenarios, units = (pl.Series(names, dtype=pl.String) for names in (market.scenarios, market.units.names))
    tables = {
        "commitments": pl.DataFrame(
            {
                "scenario": scenarios.gather(slot // market.periods),
                "period": slot % market.periods + 1,
                "unit": units.gather(unit),
            }
            | states
            | {"reserve_mw": by_unit(cleared.values("reserve"), "reserve")[slot, unit]}
        ),
        "uplift": pl.DataFrame(
            {"scenario": scenarios.gather(scenario), "unit": units.gather(holder)}
            | {"make_whole": make_whole.ravel(), "lost_opportunity": forgone.ravel(), "paid": paid.ravel()}
        ),
    }
    spread = np.repeat(paid / market.hours.sum(), market.periods, axis=0)
    return replace(outcome, side_payment=reserve_pay / hours + spread, tables=tables)


def _side_charges(cleared: Cleared) -> Floats:
    """[scenario, unit]: what side constraints add to the worth of a unit's output. Alone it would face that too."""
    clearing, market, held = cleared.clearing, cleared.clearing.market, cleared.clearing.columns.unit != NOBODY
    worth = clearing.program.matrix.T @ (cleared.y * clearing.shared_rows)
    charges, columns = np.zeros((len(market.scenarios), market.by_unit[1])), clearing.columns[held]
    np.add.at(charges, (clearing.slots.scenario[columns.slot], columns.unit), (worth * cleared.x)[held])
    return charges


def _self_scheduled(clearing: MarketLP, worth: Floats, units: Bools) -> Floats:
    """[scenario, unit]: the most that each unit could earn at these prices, under its own limits alone."""
    market, columns = clearing.market, clearing.columns
    best, margin = np.zeros((len(market.scenarios), market.by_unit[1])), worth - clearing.program.cost
    for unit in np.unique(columns.unit[clearing.owned(columns, units)]):
        own = np.flatnonzero(columns.unit == unit)
        alone = replace(clearing.program.part(own, np.flatnonzero(clearing.rows.unit == unit)), cost=-margin[own])
        earned = margin[own] * Highs(alone, EXACT).solve().point
        best[:, unit] = sum_by(clearing.slots.scenario[columns.slot[own]], earned, len(best))
    return best
