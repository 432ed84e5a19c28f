"""The prices that a firm sets for all scenarios at once."""

import numpy as np
from pricemaker.solver.bilevel.support import OfferSpace
from pricemaker.solver.domain.offers import DOWN, ENERGY, REAL_TIME, UP
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import before_in_group
from pricemaker.solver.strategies.firm import Firm
from scipy import sparse


def offer_space(clearing: MarketLP, firm: Firm) -> OfferSpace:
    """One price per block; in two stages also one per unit and period for each kind of regulation, and for wind."""
    market, columns, program = clearing.market, clearing.columns, clearing.program
    scale, period = clearing.slots.scale[columns.slot], clearing.slots.period[columns.slot]
    active = clearing.owned(columns, firm.active)
    supply = active & clearing.of_family(columns, "supply")
    blocks = supply & (program.lower < program.upper)
    # Each term is a product, the columns that it prices, and the sign with which it does.
    terms = [(ENERGY, blocks, 1.0)]
    true_price = np.zeros((REAL_TIME + 1, len(columns)))
    true_price[ENERGY] = program.cost / scale
    if stages := market.stages:
        terms += [
            (UP, active & clearing.of_family(columns, "up"), 1.0),
            (DOWN, active & clearing.of_family(columns, "down"), -1.0),
            (REAL_TIME, active & clearing.of_family(columns, "delivered"), 1.0),
            (REAL_TIME, supply & market.units.variable[columns.unit], -1.0),
        ]
        true_price[UP:] = [
            p[period, columns.unit] for p in (stages.up_price, stages.down_price, stages.real_time_price)
        ]
        true_price[ENERGY, supply] = stages.schedule.price[columns.item[supply]]
    column = np.concatenate([np.flatnonzero(chosen) for _, chosen, _ in terms])
    product, sign = (np.repeat([term[k] for term in terms], [term[1].sum() for term in terms]) for k in (0, 2))
    rank = np.zeros(len(columns), np.int64)
    rank[blocks] = before_in_group((columns.slot * len(firm.units) + columns.unit)[blocks], np.ones(blocks.sum()))
    keys = np.column_stack([product, period[column], columns.unit[column], rank[column] * (product == ENERGY)])
    keys, first, offer = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    at_cost = true_price[product[first], column[first]]
    weights = sparse.csr_array((sign * scale[column], (column, offer)), shape=(len(columns), len(keys)))
    return OfferSpace(
        program.cost - weights @ at_cost, weights, *firm.offer_range(at_cost, keys[:, 2]), at_cost, *keys.T
    )
