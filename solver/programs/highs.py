"""HiGHS, called directly so that a model can be changed in place and stopped midway."""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from pricemaker.solver.programs.arrays import Floats, Ints, Sparse
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.program import Program, Solution

Options = dict[str, bool | int | float | str]

_SMALL = 400
_UNWATCHED_SECONDS = 1.5


class Highs:
    """One program held in the solver. Each solve starts from the last one's basis."""

    def __init__(self, program: Program, options: Options | None = None) -> None:
        self._highs = highspy.Highs()
        self._columns = np.arange(len(program.cost), dtype=np.int32)
        self._rows = np.arange(len(program.row_lower), dtype=np.int32)
        self._mixed, self._binaries = bool(program.integer.any()), int(program.integer.sum())
        self.configure({"output_flag": False, "threads": 1} | (options or {}))
        matrix = program.matrix.tocsr()
        self._highs.passModel(
            *(len(self._columns), len(self._rows), matrix.nnz),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset),
            *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, program.integer.astype(np.int32)),
        )

    def configure(self, options: Options) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_cost(self, cost: Floats, columns: Ints | None = None) -> None:
        which = self._columns if columns is None else columns
        self._highs.changeColsCost(len(which), which, cost)

    def set_bounds(self, lower: Floats, upper: Floats, columns: Ints | None = None) -> None:
        which = self._columns if columns is None else columns
        self._highs.changeColsBounds(len(which), which, lower, upper)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        """Those of the program's own rows, and not of the limits added since."""
        self._highs.changeRowsBounds(len(self._rows), self._rows, lower, upper)

    def add_limits(self, matrix: Sparse, upper: Floats) -> None:
        """Add the rows matrix @ x <= upper."""
        lower = np.full(len(upper), -np.inf)
        self._highs.addRows(len(upper), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    def start_from(self, columns: Ints, values: Floats) -> None:
        """Suggest values for some columns of a MILP. HiGHS completes or ignores them."""
        self._highs.setSolution(len(columns), columns.astype(np.int32), values)

    def solve(self) -> Solution:
        """Solve to the end, unwatched."""
        self._highs.run()
        solution = self._solution()
        if solution.status == "stopped":  # a stale basis or presolve left it undecided
            self._highs.clearSolver()
            self.configure({"presolve": "off"})
            self._highs.run()
            solution = self._solution()
        if solution.status == "stopped" and not self._mixed:  # offers a hair apart can stall the simplex method
            self._highs.clearSolver()
            self.configure({"solver": "ipx"})
            self._highs.run()
            solution = self._solution()
            self.configure({"solver": "choose"})
        return solution

    def search(self, control: Control, what: str, quick: bool = False) -> Solution:
        """Solve a MILP until it is proven or told to stop. A `quick` one is expected to take moments."""

        def watch(event: Any) -> None:
            found = event.data_out
            control.report(lambda: f"{what}: {_standing(found.mip_primal_bound, found.mip_dual_bound)}")
            if control.stopped:
                event.interrupt()

        # Watching needs the interpreter, which another thread may hold for milliseconds at a time.
        # That costs a small program more than solving it, so it first gets a moment unwatched.
        if quick and self._binaries < _SMALL:
            self.configure({"time_limit": min(max(control.seconds_left, 1e-3), _UNWATCHED_SECONDS)})
            self._highs.run()
            if (solution := self._solution()).status != "stopped" or control.stopped:
                return solution
            if solution.x is not None:
                self.start_from(self._columns, solution.x)
        self.configure({"time_limit": max(control.seconds_left, 1e-3)})
        self._highs.cbMipInterrupt.subscribe(watch)
        self._highs.run()
        self._highs.cbMipInterrupt.clear()
        return self._solution()

    def _solution(self) -> Solution:
        status, known = self._highs.getModelStatus(), highspy.HighsModelStatus
        if status == known.kInfeasible:
            return Solution("infeasible", bound=np.inf)
        if status == known.kUnbounded:
            return Solution("unbounded")
        info, proven = self._highs.getInfo(), status in (known.kOptimal, known.kModelEmpty)
        solution = Solution("optimal" if proven else "stopped")
        if self._mixed and np.isfinite(info.mip_dual_bound) and info.mip_node_count >= 0:
            solution = replace(solution, bound=info.mip_dual_bound)
        if not proven and not (self._mixed and info.primal_solution_status == highspy.kSolutionStatusFeasible):
            return solution
        values, objective = self._highs.getSolution(), info.objective_function_value
        solution = replace(solution, x=np.array(values.col_value), objective=objective)
        return solution if self._mixed else replace(solution, bound=objective, y=np.array(values.row_dual))


def _standing(primal: float, dual: float) -> str:
    if not np.isfinite(primal):
        return "no answer yet"
    return f"best {abs(primal):,.2f}, gap {(primal - dual) / max(1.0, abs(primal)):.2%}"
