"""An auction once its orders are decided: the LP that is left, and what each order needs of the prices."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing.pricing import Recovery
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.orders import Orders, Selection
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.markets.orders import ACCEPTED, LIMITS, MW, RATIO, first_periods
from pricemaker.solver.programs.arrays import Floats, Ints, sum_by
from pricemaker.solver.programs.solving import with_integers_fixed
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from scipy import sparse


def orders_of(market: Market) -> Orders:
    assert market.orders is not None
    return market.orders


def order_of(clearing: MarketLP, family: str) -> Ints:
    """The order that each column of one of the orders' families belongs to."""
    orders = orders_of(clearing.market)
    in_turn = orders.steps.order if family == MW else np.argsort(first_periods(orders), kind="stable")
    in_turn = in_turn[orders.is_block[in_turn]] if family == RATIO else in_turn
    return in_turn[clearing.columns.item[clearing.of_family(clearing.columns, family)] % max(len(in_turn), 1)]


def decided(clearing: MarketLP, x: Floats) -> MarketLP:
    """With the orders accepted as in x. A limit that is left with one column becomes that column's bound.

    Only a block that may be curtailed then ties its periods together.
    """
    program, limits = with_integers_fixed(clearing.program, x), clearing.of_family(clearing.rows, *LIMITS)
    rows, lower, upper = np.flatnonzero(limits), program.lower, program.upper
    for _ in (RATIO, MW):
        free, matrix = lower < upper, program.matrix[rows]
        taken, matrix = matrix @ np.where(free, 0.0, lower), sparse.csr_array(matrix.multiply(free))
        matrix.eliminate_zeros()
        count = np.diff(matrix.indptr)
        column, factor = (values[matrix.indptr[:-1][count == 1]] for values in (matrix.indices, matrix.data))
        ends = [(end[rows] - taken)[count == 1] / factor for end in (program.row_lower, program.row_upper)]
        np.maximum.at(lower, column, np.minimum(*ends))
        np.minimum.at(upper, column, np.maximum(*ends))
        rows = rows[count > 1]
    kept = np.union1d(np.flatnonzero(~limits), rows)
    return replace(clearing, program=program).part(clearing.present, np.arange(len(x)), kept)


def recovery(clearing: MarketLP, x: Floats) -> tuple[Recovery, Ints]:
    """A row for each accepted order, and its column of `order_accepted`."""
    columns, count = clearing.columns, len(orders_of(clearing.market).names)
    switches, steps = (np.flatnonzero(clearing.of_family(columns, family)) for family in (ACCEPTED, MW))
    own = np.r_[switches, steps]
    key = (
        clearing.slots.scenario[columns.slot[own]] * count + np.r_[order_of(clearing, ACCEPTED), order_of(clearing, MW)]
    )
    of_order = sparse.csr_array((x[own], (key, own)), (len(clearing.market.scenarios) * count, len(x)))
    on = x[switches] > 0.5
    of_order = of_order[key[: len(switches)][on]]
    sales = (of_order @ clearing.injection.T).multiply(clearing.slots.scale[clearing.node_slot])
    return Recovery(sparse.csr_array(sales), of_order @ clearing.program.cost), switches[on]


def selection(clearing: MarketLP, x: Floats) -> Selection:
    """An order that gets no MW counts as rejected."""
    orders, scenarios = orders_of(clearing.market), len(clearing.market.scenarios)
    mw = x[clearing.of_family(clearing.columns, MW)].reshape(scenarios, -1)
    total = np.array([sum_by(orders.steps.order, row, len(orders.names)) for row in mw])
    size = sum_by(orders.steps.order, orders.steps.quantity, len(orders.names))
    return Selection(total > MW_TOLERANCE, total / size * orders.is_block, mw)
