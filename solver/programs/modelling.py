"""Between linopy models and programs."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse
from pricemaker.solver.programs.program import Program
from scipy import sparse

if TYPE_CHECKING:
    import linopy
    import xarray as xr


@cache
def load_linopy() -> None:
    """Pay linopy's second of imports now, so that they do not count as solving."""
    import linopy

    add_variables(linopy.Model(), "first", np.zeros(1), np.ones(1))


def add_variables(model: "linopy.Model", name: str, lower: Floats, upper: Floats, integer: bool = False) -> Ints:
    """Add a vector of variables and return their labels."""
    import pandas as pd

    coords = [pd.RangeIndex(len(lower), name=f"{name}_index")]
    return np.asarray(model.add_variables(lower, upper, coords=coords, name=name, integer=integer).labels, np.int64)


def add_constraints(model: "linopy.Model", name: str, matrix: Sparse, sign: str, limit: Floats) -> None:
    """Add the rows of a matrix over variable labels. They pair by position, so nothing is realigned."""
    import linopy

    if len(limit):
        sides = {"sign": (f"{name}_index", np.full(len(limit), sign)), "rhs": (f"{name}_index", limit)}
        model.add_constraints(linopy.Constraint(_terms(name, matrix, sides), model, skip_broadcast=True), name=name)


def set_objective(model: "linopy.Model", cost: Floats) -> None:
    import linopy
    import xarray as xr

    terms = xr.Dataset({"vars": ("_term", np.arange(len(cost))), "coeffs": ("_term", cost)})
    model.add_objective(linopy.LinearExpression(terms, model))


def _terms(name: str, matrix: Sparse, sides: Mapping[str, object]) -> "xr.Dataset":
    import xarray as xr

    counts = np.diff(matrix.indptr)
    used = np.arange(max(counts.max(), 1)) < counts[:, None]
    labels, coefficients = np.full(used.shape, -1), np.zeros(used.shape)
    labels[used], coefficients[used] = matrix.indices, matrix.data
    dims = (f"{name}_index", "_term")
    terms = {"vars": (dims, labels), "coeffs": (dims, coefficients), **sides}
    return xr.Dataset(terms, coords={dims[0]: np.arange(len(counts))})


def to_program(model: "linopy.Model") -> Program:
    matrices = model.matrices
    return Program(
        cost=matrices.c,
        lower=matrices.lb,
        upper=matrices.ub,
        matrix=sparse.csr_array(matrices.A),
        row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
        row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
        integer=matrices.vtypes != "C",
    )


def from_program(program: Program) -> tuple["linopy.Model", Ints]:
    """A model of the program, and the program's column behind each of its variables."""
    import linopy

    model = linopy.Model()
    order = np.argsort(program.integer, kind="stable")
    for name, integer in (("continuous", False), ("integer", True)):
        if (chosen := program.integer == integer).any():
            add_variables(model, name, program.lower[chosen], program.upper[chosen], integer)
    matrix = sparse.csr_array(program.matrix[:, order])
    equal = program.row_lower == program.row_upper
    for name, sign, limit, chosen in (
        ("equal", "=", program.row_lower, equal),
        ("at_least", ">=", program.row_lower, ~equal),
        ("at_most", "<=", program.row_upper, ~equal),
    ):
        rows = np.flatnonzero(chosen & np.isfinite(limit) & (np.diff(matrix.indptr) > 0))
        add_constraints(model, name, matrix[rows], sign, limit[rows])
    set_objective(model, program.cost[order])
    return model, order
