"""What a cleared market means for its participants, at true costs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from pricemaker.solver.clearing.auction import Cleared
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets.matrix import Labels, MarketLP, Slots
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, sum_by


@dataclass(frozen=True)
class Outcome:
    """Arrays are [slot, bus | unit | load | branch]; money is per hour."""

    market: Market
    slots: Slots
    price: Floats
    output: Floats
    offered: Floats
    cost: Floats
    consumption: Floats
    value: Floats
    flow: Floats
    shadow_price: Floats
    cleared: Cleared
    # Reserve payments and uplift, which consumers bear.
    side_payment: Floats | float = 0.0
    # Rows for the result tables that only some markets have.
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)

    @property
    def unit_profit(self) -> Floats:
        """[slot, unit], as it counts in the expected total."""
        margin = self.price[:, self.market.units.bus] * self.output - self.cost + self.side_payment
        return (self.slots.scale * self.slots.weight)[:, None] * margin

    @property
    def load_surplus(self) -> Floats:
        """[slot, load], per hour and at the price of energy alone."""
        return np.asarray(self.value - self.price[:, self.market.loads.bus] * self.consumption)

    def profit(self, units: Bools) -> float:
        """The expected profit of the owners of these units, with their contracts and less what their purchases lose."""
        return float(self.market.probability @ self.scenario_profit(units))

    def scenario_profit(self, units: Bools) -> Floats:
        """A schedule that all scenarios share counts in each."""
        profit, scenario = self._by_slot(units), self.slots.scenario
        own = sum_by(scenario[scenario != NOBODY], profit[scenario != NOBODY], len(self.market.scenarios))
        return (
            own / self.market.probability + float(profit[scenario == NOBODY].sum()) + self.market.contracted(units)[1]
        )

    def profit_by_period_and_scenario(self, units: Bools) -> Floats:
        """But for what contracts pay at their strikes."""
        profit, slots, market = self._by_slot(units), self.slots, self.market
        counts = np.where(slots.scenario[:, None] == NOBODY, 1.0, np.diag(1 / market.probability)[slots.scenario])
        table = np.zeros((market.periods, len(market.scenarios)))
        np.add.at(table, slots.period, profit[:, None] * counts)
        return table

    def period_profit(self, units: Bools) -> Floats:
        """Expected profit in each period, but for what contracts pay at their strikes."""
        return sum_by(self.slots.period, self._by_slot(units), self.market.periods)

    def _by_slot(self, units: Bools) -> Floats:
        market, slots = self.market, self.slots
        bought_back = (market.contracted(units)[0][slots.period] * self.price).sum(axis=1)
        beside_sales = -(bought_back + market.baseline_surplus(units)[slots.period]) * (slots.parent == NOBODY)
        if (stakes := market.stakes(units)).any():
            beside_sales += self.load_surplus @ stakes
        return np.asarray(self.unit_profit[:, units].sum(axis=1) + beside_sales * slots.scale * slots.weight)

    @property
    def welfare(self) -> float:
        network = self.market.network
        cost = self.cost.sum(1) + self.flow[:, len(network.lines) :] @ network.links.cost
        return float((self.slots.scale * self.slots.weight) @ (self.value.sum(1) - cost))


def with_network(market: Market, cleared: Cleared, **participants: Floats) -> Outcome:
    """Complete the participants' arrays with prices and flows. Real-time flows are changes from the schedule."""
    clearing, slots = cleared.clearing, cleared.clearing.slots
    branches = [clearing.of_family(clearing.columns, family) for family in ("line", "link")]
    flow, shadow_price = (
        np.hstack([values[kind].reshape(len(slots), -1) for kind in branches])
        for values in (cleared.x, -clearing.reduced_costs(cleared.y))
    )
    tidied: dict[str, Any] = {name: _tidy(values) for name, values in participants.items()}
    return Outcome(
        market=market,
        slots=slots,
        price=_tidy(clearing.price_map @ cleared.y).reshape(len(slots), -1),
        flow=_tidy(flow - flow[slots.parent] * (slots.parent != NOBODY)[:, None]),
        shadow_price=_tidy(shadow_price),
        cleared=cleared,
        **tidied,
    )


def duals(cleared: Cleared) -> pl.DataFrame:
    """Every constraint's dual per MWh and its slack. The dual of a limit is never negative."""
    clearing, x, program = cleared.clearing, cleared.x, cleared.clearing.program
    per_mwh = cleared.y / clearing.slots.scale[clearing.rows.slot]
    activity, reduced = program.matrix @ x, clearing.reduced_costs(cleared.y)
    equation, fixed = program.row_lower == program.row_upper, program.lower == program.upper
    slack = np.minimum(activity - program.row_lower, program.row_upper - activity)
    row_value = np.where(np.isfinite(program.row_lower), per_mwh, -per_mwh)
    real = ~clearing.of_family(clearing.columns, *(n for n in clearing.families if n.endswith("_nothing")))
    lower, upper = (real & ~fixed & np.isfinite(bound) for bound in (program.lower, program.upper))
    parts = [
        (clearing.rows, "", row_value, np.where(equation, np.nan, slack)),
        (clearing.columns[lower], "_min", np.maximum(reduced, 0)[lower], (x - program.lower)[lower]),
        (clearing.columns[upper], "_max", np.maximum(-reduced, 0)[upper], (program.upper - x)[upper]),
        (
            clearing.columns[real & fixed],
            "_fixed",
            -reduced[real & fixed],
            np.full((real & fixed).sum(), np.nan),
        ),
    ]
    return pl.concat(frame for part in parts for frame in _by_family(clearing, *part))


def _by_family(clearing: MarketLP, labels: Labels, suffix: str, value: Floats, slack: Floats) -> list[pl.DataFrame]:
    frames = []
    for number, (name, family) in enumerate(clearing.families.items()):
        if (chosen := labels.family == number).any():
            item = labels.item[chosen]
            size = 1.0 if family.sizes is None else family.sizes[item]
            # A budget's dual is for the whole horizon, and not per hour of the slot in which it stands.
            hours = clearing.market.hours[-1] if family.over_horizon else 1.0
            blocks = (
                pl.lit(None, pl.String) if family.blocks is None else pl.Series(family.blocks[item], dtype=pl.String)
            )
            frames.append(
                pl.select(
                    slot=pl.Series(labels.slot[chosen], dtype=pl.Int64),
                    constraint_name=pl.lit(name + suffix),
                    subject=pl.Series(family.subjects[item], dtype=pl.String),
                    block=blocks,
                    value=pl.Series(_tidy(value[chosen] * hours / size)),
                    slack=pl.Series(_tidy(slack[chosen] * size), nan_to_null=True),
                )
            )
    return frames


def _tidy(values: Floats) -> Floats:
    """Drop rounding noise and negative zeros, which only puzzle readers of the tables."""
    return np.round(values, 9) + 0.0
