"""The prices that a firm sets in the two-stage market."""

import numpy as np
from pricemaker.solver.bilevel.support import OfferSpace
from pricemaker.solver.markets.clearing import Clearing
from pricemaker.solver.markets.two_stage import stages_of
from pricemaker.solver.offers import DOWN, ENERGY, REAL_TIME, UP
from pricemaker.solver.strategies.firm import Firm
from scipy import sparse


def offer_space(clearing: Clearing, firm: Firm) -> OfferSpace:
    """One price per day-ahead block; per unit and period, one for each kind of regulation and for wind."""
    stages, columns, program = stages_of(clearing.market), clearing.columns, clearing.program
    scale, period = clearing.slots.scale[columns.slot], clearing.slots.period[columns.slot]
    active = clearing.owned(columns, firm.active)
    supply = active & clearing.of_family(columns, "supply")
    wind_schedule = supply & clearing.market.units.variable[columns.unit]
    # Each term is a product, the columns that it prices, and the sign with which it does.
    terms = [
        (ENERGY, supply & (program.lower < program.upper), 1.0),
        (UP, active & clearing.of_family(columns, "up"), 1.0),
        (DOWN, active & clearing.of_family(columns, "down"), -1.0),
        (REAL_TIME, active & clearing.of_family(columns, "delivered"), 1.0),
        (REAL_TIME, wind_schedule, -1.0),
    ]
    column = np.concatenate([np.flatnonzero(chosen) for _, chosen, _ in terms])
    product, sign = (np.repeat([term[k] for term in terms], [term[1].sum() for term in terms]) for k in (0, 2))
    block = np.where(product == ENERGY, columns.item[column], 0)
    keys, offer = np.unique(
        np.column_stack([product, period[column], columns.unit[column], block]), axis=0, return_inverse=True
    )
    product, period, unit, block = keys.T
    by_product = [
        stages.schedule.price[block],
        *(p[period, unit] for p in (stages.up_price, stages.down_price, stages.real_time_price)),
    ]
    at_cost = np.choose(product, by_product)
    weights = sparse.csr_array((sign * scale[column], (column, offer)), shape=(len(columns), len(keys)))
    return OfferSpace(
        program.cost - weights @ at_cost, weights, *firm.offer_range(at_cost, unit), at_cost, product, period, unit
    )
