"""A firm's attitude to risk: (1 - weight) * expected profit + weight * CVaR."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pricemaker.solver.programs.arrays import Floats, fill
from pricemaker.solver.programs.builder import Affine, Builder
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.tolerances import SOLVER_TOLERANCE
from scipy import sparse


@dataclass(frozen=True)
class Risk:
    weight: float = 0.0
    # CVaR is the mean profit over the worst 1 - alpha of the probability.
    alpha: float = 0.95

    def scenario_weights(self, profit: Floats, probability: Floats) -> Floats:
        """The weights under which these profits [..., scenario] average to the objective."""
        order = np.argsort(profit, axis=-1)
        tail = np.empty(profit.shape)
        np.put_along_axis(tail, order, fill(probability[order] / (1 - self.alpha), 1.0), axis=-1)
        return (1 - self.weight) * probability + self.weight * tail

    def values(self, profit: Floats, probability: Floats) -> Floats:
        return np.asarray((self.scenario_weights(profit, probability) * profit).sum(axis=-1))

    def value(self, profit: Floats, probability: Floats) -> float:
        return float(self.values(profit, probability))

    def add_objective(self, model: Builder, profit: Affine, probability: Floats) -> Affine:
        """The objective as terms to sum: CVaR = max over v of v - E[(v - profit)+] / (1 - alpha)."""
        if not self.weight:
            return profit * probability
        level, short = model.variables(1, -np.inf, np.inf), model.variables(len(profit))
        model.require(short + profit - level.repeated(len(profit)), lower=0.0)
        tail = [level * self.weight, short * (-self.weight * probability / (1 - self.alpha))]
        return Affine.stack([profit * ((1 - self.weight) * probability), *tail])


NEUTRAL = Risk()


def worst_weights(tables: Sequence[Floats], probability: Floats, risk: Risk) -> Floats:
    """The admissible scenario weights under which the best rows of these tables earn least together."""
    model, least = Builder(), (1 - risk.weight) * probability
    weights = model.variables(len(probability), least, least + risk.weight * probability / (1 - risk.alpha))
    best = model.variables(len(tables), -np.inf, np.inf)
    model.require(weights.sum(), 1.0, 1.0)
    period = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    model.require(best[period] - weights.mapped(sparse.coo_array(np.vstack(tables))), lower=0.0)
    return weights.value(Highs(model.minimising(best), {"presolve": "off"}).solve().point)


def best_choice(tables: Sequence[Floats], probability: Floats, risk: Risk) -> list[int]:
    """One row from each table of profits [choice, scenario], such that their sum does best."""
    model, counts = Builder(), [len(table) for table in tables]
    taken = model.binaries(sum(counts))
    model.require(taken.sum_by(np.repeat(np.arange(len(counts)), counts), len(counts)), 1.0, 1.0)
    objective = risk.add_objective(model, taken.mapped(sparse.coo_array(np.vstack(tables).T)), probability)
    found = Highs(model.maximising(objective), {"mip_rel_gap": SOLVER_TOLERANCE, "mip_max_nodes": 1000}).solve().point
    return [int(part.argmax()) for part in np.split(taken.value(found), np.cumsum(counts)[:-1])]
