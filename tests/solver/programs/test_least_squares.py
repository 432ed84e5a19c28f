"""The nearest point, against the optimality conditions as an LP checks them."""

import numpy as np
import pytest
from pricemaker.solver.programs import normal_equations
from pricemaker.solver.programs.least_squares import nearest_point
from pricemaker.solver.programs.program import Program
from scipy import sparse
from scipy.optimize import linprog


@pytest.mark.parametrize("seed", range(30))
def test_the_nearest_point_is_feasible_and_no_feasible_direction_improves_it(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 8), rng.integers(2, 14)
    matrix = rng.integers(-2, 3, (rows, columns)) * (rng.random((rows, columns)) < 0.6) * 1.0
    width = rng.choice([1e-3, 1, 50, 2000], columns)
    lower = -width * rng.choice([0, 0.3, 1], columns)
    ends = -rng.choice([0, 0, 5, np.inf], rows), rng.choice([0, 0, 5], rows) * 1.0
    aim, weight = lower + width * rng.choice([-1, 4], columns), rng.choice([0, 0.25, 1, 1], columns)
    program = Program(0 * aim, lower, lower + width, sparse.csr_array(matrix), *ends, np.zeros(columns, bool))
    x = nearest_point(program, aim, weight)
    assert (np.abs(np.clip(matrix @ x, *ends) - matrix @ x) < 1e-6).all()
    assert (np.abs(np.clip(x, lower, lower + width) - x) < 1e-6).all()
    slope, limits = weight * (x - aim) / width, np.concatenate([ends[1], np.minimum(-ends[0], 1e9)])
    best = linprog(slope, np.vstack([matrix, -matrix]), limits, bounds=np.column_stack([lower, lower + width]))
    assert slope @ x <= best.fun + 1e-5


def test_a_band_gives_the_point_that_a_sparse_factor_gives(monkeypatch):
    """Stores whose levels tie each period to the next, and which trade nothing in total in any period."""
    periods, stores, rng = 12, 5, np.random.default_rng(0)
    each = sparse.eye_array(periods * stores)
    balances = sparse.kron(sparse.eye_array(periods), np.ones((1, stores)))
    matrix = sparse.block_array([[-each, each - sparse.eye_array(periods * stores, k=-stores)], [balances, None]])
    rows, columns = (np.zeros(count) for count in matrix.shape)
    sizes = rng.uniform(1, 2, len(columns))
    program = Program(columns, -sizes, sizes, sparse.csr_array(matrix), rows, rows, columns > 0)
    aim, weight = rng.uniform(-3, 3, len(columns)), np.repeat([1.0, 0.0], periods * stores)
    times = np.r_[np.repeat(np.arange(periods), stores), np.arange(periods)]
    plain = nearest_point(program, aim, weight)
    monkeypatch.setattr(normal_equations, "_MANY_ROWS", 0)
    monkeypatch.setattr(normal_equations, "splu", None)
    assert np.abs(plain).max() > 0.5 and nearest_point(program, aim, weight, times) == pytest.approx(plain, abs=1e-6)
