"""Clear a large market in the warm LP, which holds only the line limits and blocks that matter."""

from dataclasses import dataclass, replace

import numpy as np
from pricemaker.solver.clearing.reduction import without_angles
from pricemaker.solver.clearing.warm import WarmMarket
from pricemaker.solver.domain.network import DIRECTIONS
from pricemaker.solver.markets.grid import ANGLE_UNIT
from pricemaker.solver.markets.matrix import MarketLP
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.tolerances import MW_TOLERANCE


@dataclass(frozen=True)
class Relaxed:
    """An optimum of `whole`, in the form that keeps only the limits in `full` [slot, limited line, direction]."""

    whole: MarketLP
    reduced: MarketLP
    full: Bools
    x: Floats
    y: Floats

    def expanded(self, y: Floats) -> tuple[Floats, Floats]:
        """The dispatch, and these duals of the reduced form, with the angles and flows of the whole."""
        whole, network, count = self.whole, self.whole.market.network, len(self.whole.present)
        columns, rows = whole.columns, whole.rows
        x, duals = np.zeros(len(columns)), np.zeros(len(rows))
        x[~whole.of_network(columns)] = self.x
        if len(network.lines):  # long curves come here without any, and the model then has no angles
            angles, flows = network.power_flow((self.reduced.injection @ self.x).reshape(count, -1))
            x[whole.of_family(columns, "angle")] = angles.ravel() / ANGLE_UNIT
            x[whole.of_family(columns, "line")] = flows.ravel()

        balance = (self.reduced.price_map @ y * whole.slots.scale[whole.node_slot]).reshape(count, -1)
        transport = balance[:, network.start] - balance[:, network.end]
        at, line, side = np.nonzero(self.full)
        limits = y[self.reduced.of_family(self.reduced.rows, "line")]
        np.subtract.at(transport, (at, network.limited[line]), limits * DIRECTIONS[side])
        duals[~whole.of_network(rows) & ~whole.idle_rows] = y[~self.reduced.of_network(self.reduced.rows)]
        from_side_constraints = (whole.program.matrix.T @ duals)[whole.of_family(columns, "line")]
        duals[whole.of_family(rows, "line_flow")] = transport.ravel() - from_side_constraints
        duals[whole.of_family(rows, "balance")] = balance.ravel()
        return x, duals


def without_limits(clearing: MarketLP) -> MarketLP:
    return without_angles(clearing, np.zeros((len(clearing.present), len(clearing.market.network.limited), 2), bool))


def dispatch(clearing: MarketLP, lower: Floats, upper: Floats) -> Relaxed | None:
    """The cheapest dispatch within these bounds on the columns, or None if there is none."""
    bare, traded = without_limits(clearing), ~clearing.of_network(clearing.columns)
    held = replace(bare.program, lower=lower[traded], upper=upper[traded])
    return solved(clearing, WarmMarket(replace(bare, program=held), watched=True))


def solved(clearing: MarketLP, market: WarmMarket) -> Relaxed | None:
    """`market` holds the clearing without its limits."""
    bare = market.clearing
    if (found := market.solve()).y is None:
        return None
    left = market.room(bare.injection @ (x := market.dispatch(found)))
    own, limits = found.y[: len(bare.rows)], np.zeros(left.shape)
    limits.flat[market.added] = found.y[len(bare.rows) :]
    full, balances = (left < MW_TOLERANCE) | (limits != 0), len(left) * len(clearing.market.network.references)
    y = np.concatenate([own[:balances], limits[full], own[balances:]])
    return Relaxed(clearing, without_angles(clearing, full), full, x, y)
