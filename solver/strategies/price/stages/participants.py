"""One period's units and loads in a common form, read from the clearing problem."""

from dataclasses import dataclass

import numpy as np
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.markets.two_stage import stages_of
from pricemaker.solver.programs.arrays import NOBODY, Bools, Floats, Ints
from pricemaker.solver.programs.tolerances import ROUNDING


@dataclass(frozen=True)
class Reserve:
    """A real-time product: its column in each scenario, its price per MWh, and the MW on offer in each."""

    columns: Ints
    price: float
    size: Floats


@dataclass(frozen=True)
class Segments:
    """Day-ahead MW, cut where reserves start to bind. Filling a `top` one uses up room for upward
    regulation, and filling a `bottom` one makes room for downward regulation."""

    column: Ints
    size: Floats
    price: Floats
    top: Bools
    bottom: Bools


@dataclass(frozen=True)
class Participant:
    """A load is a unit whose output is its unserved demand, and whose upward regulation is shedding."""

    unit: int
    bus: int
    # Day-ahead columns, and +1 or -1 for how they move with output.
    columns: Ints
    sign: float
    capacity: float
    segments: Segments
    up: Reserve | None
    down: Reserve | None
    wind: Reserve | None


def participants(clearing: MarketLP) -> list[Participant]:
    market, columns, program = clearing.market, clearing.columns, clearing.program
    unit_price = program.cost / clearing.slots.scale[columns.slot]
    family = {
        name: clearing.of_family(columns, name) for name in ("supply", "demand", "up", "down", "delivered", "shed")
    }
    load = np.full(len(columns), NOBODY)
    load[family["demand"]] = stages_of(market).bids.holder[columns.item[family["demand"]]]
    load[family["shed"]] = np.asarray(clearing.families["shed"].holders)[columns.item[family["shed"]]]

    def reserve(chosen: Ints, sign: float, most: float) -> Reserve | None:
        size = np.minimum((program.upper - program.lower)[chosen], most)
        return Reserve(chosen, sign * unit_price[chosen[0]], size) if len(chosen) else None

    found = []
    for holder, sign, buses, kinds in (
        (columns.unit, 1.0, market.units.bus, ("supply", "up")),
        (load, -1.0, market.loads.bus, ("demand", "shed")),
    ):
        for number in np.unique(holder[holder != NOBODY]):
            ahead, ups, downs, winds = (
                np.flatnonzero(family[k] & (holder == number)) for k in (*kinds, "down", "delivered")
            )
            sizes = (program.upper - program.lower)[ahead]
            capacity = float(sizes.sum() if sign > 0 else program.upper[ahead].sum())
            up, down = reserve(ups, 1.0, capacity), reserve(downs, -1.0, capacity)
            room = [0.0 if side is None else side.size[0] for side in (up, down)]
            found.append(
                Participant(
                    *(int(number) if sign > 0 else NOBODY, int(buses[number]), ahead, sign, capacity),
                    _segments(ahead, sizes, sign * unit_price[ahead], capacity - room[0], room[1]),
                    *(up, down, reserve(winds, 1.0, np.inf)),
                )
            )
    return found


def _segments(columns: Ints, sizes: Floats, prices: Floats, top_from: float, bottom_to: float) -> Segments:
    order = np.argsort(prices, kind="stable")
    ends = np.cumsum(sizes[order])
    edges = np.unique(np.concatenate([[0.0], ends, np.clip([top_from, bottom_to], 0, sizes.sum())]))
    real = np.diff(edges) > ROUNDING
    middle, size = ((edges[:-1] + edges[1:]) / 2)[real], np.diff(edges)[real]
    block = order[np.searchsorted(ends, middle)]
    return Segments(columns[block], size, prices[block], middle > top_from, middle < bottom_to)
