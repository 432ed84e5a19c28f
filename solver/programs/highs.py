"""HiGHS, called directly so that a model can be changed in place and stopped midway."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import highspy
import numpy as np
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.program import Program, Solution
from pricemaker.solver.programs.time_shares import LEAST_SLICE
from pricemaker.warehouse.errors import PricemakerError

Options = dict[str, bool | int | float | str]
# A line of progress, from the least cost found and the least that it could be.
Standing = Callable[[float, float], str]

_UNWATCHED_SECONDS = 0.5


class Highs:
    """One program held in the solver. Each solve starts from the last one's basis."""

    def __init__(self, program: Program, options: Options | None = None) -> None:
        self._highs = highspy.Highs()
        self.configure({"output_flag": False, "threads": 1} | (options or {}))
        self.load(program)

    def load(self, program: Program) -> None:
        """Hold this program in place of the last."""
        self._columns = np.arange(len(program.cost), dtype=np.int32)
        self._rows = np.arange(len(program.row_lower), dtype=np.int32)
        self._mixed = bool(program.integer.any())
        matrix = program.matrix.tocsr()
        status = self._highs.passModel(
            *(len(self._columns), len(self._rows), matrix.nnz),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset),
            *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, program.integer.astype(np.int32)),
        )
        _require(status, "take the model")

    def configure(self, options: Options) -> None:
        for name, value in options.items():
            _require(self._highs.setOptionValue(name, value), f"set {name}")

    def set_cost(self, cost: Floats, columns: Ints | None = None) -> None:
        which = self._columns if columns is None else columns
        _require(self._highs.changeColsCost(len(which), which, cost), "change costs")

    def set_bounds(self, lower: Floats, upper: Floats, columns: Ints | None = None) -> None:
        which = self._columns if columns is None else columns
        _require(self._highs.changeColsBounds(len(which), which, lower, upper), "change bounds")

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        """Those of the program's own rows, and not of the limits added since."""
        _require(self._highs.changeRowsBounds(len(self._rows), self._rows, lower, upper), "change limits")

    def add_limits(self, matrix: Sparse, upper: Floats) -> None:
        """Add the rows matrix @ x <= upper."""
        lower = np.full(len(upper), -np.inf)
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        _require(self._highs.addRows(len(upper), lower, upper, *entries), "add limits")

    def add_dense_limits(self, rows: Floats, upper: Floats) -> None:
        """The same for a few rows over the first columns, without the cost of a sparse matrix."""
        row, column = np.nonzero(rows)
        starts, lower = row.searchsorted(np.arange(len(upper))), np.full(len(upper), -np.inf)
        _require(
            self._highs.addRows(len(upper), lower, upper, len(row), starts, column, rows[row, column]), "add limits"
        )

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    def start_from(self, columns: Ints, values: Floats) -> None:
        """Suggest values for some columns of a MILP. HiGHS completes them, or refuses them and goes on without."""
        self._highs.setSolution(len(columns), columns.astype(np.int32), values)

    def solve(self) -> Solution:
        """Solve to the end, unwatched."""
        self._run()
        solution = self._solution()
        if solution.status == "stopped":  # a stale basis or presolve left it undecided
            self._highs.clearSolver()
            self.configure({"presolve": "off"})
            self._run()
            solution = self._solution()
        if solution.status == "stopped" and not self._mixed:  # offers a hair apart can stall the simplex method
            self._highs.clearSolver()
            self.configure({"solver": "ipx"})
            self._run()
            solution = self._solution()
            self.configure({"solver": "choose"})
        return solution

    def search(self, control: Control, what: str | Standing, quick: bool = False) -> Solution:
        """Solve a MILP until it is proven or told to stop. A `quick` one is expected to take moments."""

        standing = partial(_standing, what) if isinstance(what, str) else what

        def watch(event: Any) -> None:
            found = event.data_out
            control.report(lambda: standing(found.mip_primal_bound, found.mip_dual_bound))
            if control.stopped:
                event.interrupt()

        self.configure({"time_limit": max(control.seconds_left, LEAST_SLICE)})
        # Watching needs the interpreter, which another thread may hold for milliseconds at a time.
        # That costs a small program more than solving it, so it first gets a moment unwatched.
        watcher = threading.Timer(_UNWATCHED_SECONDS * quick, self._highs.cbMipInterrupt.subscribe, [watch])
        watcher.start()
        try:
            watcher.join(0 if quick else None)
            self._run()
        finally:
            watcher.cancel()
            watcher.join()
        self._highs.cbMipInterrupt.clear()
        return self._solution()

    def _run(self) -> None:
        """A run that fails numerically shows in the model's status, and is tried again in other ways."""
        known, failed = highspy.HighsModelStatus, self._highs.run() == highspy.HighsStatus.kError
        if failed and self._highs.getModelStatus() == known.kNotset:
            # HiGHS keeps one pool of threads for each caller, and the user's own model may have made it larger.
            self.configure({"threads": 0})
            failed = self._highs.run() == highspy.HighsStatus.kError
        if (status := self._highs.getModelStatus()) == known.kMemoryLimit:
            raise MemoryError
        if failed and status in (known.kLoadError, known.kModelError):
            _require(highspy.HighsStatus.kError, "solve the model")

    def _solution(self) -> Solution:
        status, known = self._highs.getModelStatus(), highspy.HighsModelStatus
        if status == known.kInfeasible:
            return Solution("infeasible", bound=np.inf)
        if status == known.kUnbounded:
            return Solution("unbounded")
        if status == known.kOptimal and not self._mixed:
            values, objective = self._highs.getSolution(), self._highs.getObjectiveValue()
            return Solution("optimal", np.array(values.col_value), objective, objective, np.array(values.row_dual))
        info, proven = self._highs.getInfo(), status in (known.kOptimal, known.kModelEmpty)
        solution = Solution("optimal" if proven else "stopped")
        if self._mixed and np.isfinite(info.mip_dual_bound) and info.mip_node_count >= 0:
            solution = replace(solution, bound=info.mip_dual_bound)
        if not proven and not (self._mixed and info.primal_solution_status == highspy.kSolutionStatusFeasible):
            return solution
        values, objective = self._highs.getSolution(), info.objective_function_value
        solution = replace(solution, x=np.array(values.col_value), objective=objective)
        return solution if self._mixed else replace(solution, bound=objective, y=np.array(values.row_dual))


def _require(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise PricemakerError(
            f"HiGHS refused to {action}. Look for a size, cost or factor of 1e15 or more, or a reactance near zero."
        )


def _standing(what: str, primal: float, dual: float) -> str:
    if not np.isfinite(primal):
        return f"{what}: no answer yet"
    gap = f"gap {(primal - dual) / max(1.0, abs(primal)):.2%}" if np.isfinite(dual) else "no bound yet"
    return f"{what}: best {abs(primal):,.2f}, {gap}"
