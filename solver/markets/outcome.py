"""What a cleared market means for its participants, at true costs."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from pricemaker.solver.arrays import Bools, Floats
from pricemaker.solver.market import Market
from pricemaker.solver.markets.auction import Cleared
from pricemaker.solver.markets.clearing import Clearing, Labels, Slots


@dataclass(frozen=True)
class Outcome:
    """Arrays are [slot, bus | unit | load | line]; money is per hour."""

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

    @property
    def unit_profit(self) -> Floats:
        """[slot, unit], as it counts in the expected total."""
        margin = self.price[:, self.market.units.bus] * self.output - self.cost
        return (self.slots.scale * self.slots.weight)[:, None] * margin

    def profit(self, units: Bools) -> float:
        return float(self.unit_profit[:, units].sum())

    @property
    def welfare(self) -> float:
        return float((self.slots.scale * self.slots.weight) @ (self.value.sum(1) - self.cost.sum(1)))


def settle(market: Market, cleared: Cleared) -> Outcome:
    """Read an energy market's solution. `market` holds the true costs, whatever was offered."""
    clearing, x = cleared.clearing, cleared.x
    offered, count = clearing.market, len(clearing.slots)
    supply, demand, flow = (clearing.of_family(clearing.columns, name) for name in ("supply", "demand", "line"))
    output = offered.supply.total(x[supply], market.by_unit)
    return Outcome(
        market=market,
        slots=clearing.slots,
        price=_tidy(clearing.price_map @ cleared.y).reshape(count, -1),
        output=_tidy(output),
        offered=offered.most_output,
        cost=market.production_cost(output),
        consumption=_tidy(offered.demand.total(x[demand], market.by_load)),
        value=offered.demand.total(x[demand] * offered.demand.price, market.by_load),
        flow=_tidy(x[flow]).reshape(count, -1),
        shadow_price=_tidy(-_reduced_costs(cleared)[flow]).reshape(count, -1),
        cleared=cleared,
    )


def duals(cleared: Cleared) -> pl.DataFrame:
    """Every constraint's dual per MWh and its slack. The dual of a limit is never negative."""
    clearing, x, program = cleared.clearing, cleared.x, cleared.clearing.program
    per_mwh = cleared.y / clearing.slots.scale[clearing.rows.slot]
    activity, reduced = program.matrix @ x, _reduced_costs(cleared)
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


def _by_family(clearing: Clearing, labels: Labels, suffix: str, value: Floats, slack: Floats) -> list[pl.DataFrame]:
    frames = []
    for number, (name, family) in enumerate(clearing.families.items()):
        if (chosen := labels.family == number).any():
            item = labels.item[chosen]
            blocks = (
                pl.lit(None, pl.String) if family.blocks is None else pl.Series(family.blocks[item], dtype=pl.String)
            )
            frames.append(
                pl.select(
                    slot=pl.Series(labels.slot[chosen], dtype=pl.Int64),
                    constraint_name=pl.lit(name + suffix),
                    subject=pl.Series(family.subjects[item], dtype=pl.String),
                    block=blocks,
                    value=pl.Series(_tidy(value[chosen])),
                    slack=pl.Series(_tidy(slack[chosen]), nan_to_null=True),
                )
            )
    return frames


def _reduced_costs(cleared: Cleared) -> Floats:
    clearing = cleared.clearing
    reduced: Floats = clearing.program.cost - clearing.program.matrix.T @ cleared.y
    return reduced / clearing.slots.scale[clearing.columns.slot]


def _tidy(values: Floats) -> Floats:
    """Drop rounding noise and negative zeros, which only puzzle readers of the tables."""
    return np.round(values, 9) + 0.0
