"""Hand a program to any other solver that linopy finds."""

import math
import threading

import numpy as np
from pricemaker.solver.programs import modelling
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.program import Program, Solution
from pricemaker.solver.programs.time_shares import LEAST_SLICE
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.process.streams import OUTPUT, silenced

# Each solver's names for its relative gap and its time limit in seconds.
_OPTION_NAMES = {
    "cbc": ("ratioGap", "seconds"),
    "copt": ("RelGap", "TimeLimit"),
    "cplex": ("mip.tolerances.mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
}
_WHOLE_SECONDS = ("glpk", "xpress")
_one_at_a_time = threading.Lock()
# A solver whose gap cannot be set is trusted to this.
_USUAL_GAP = 1e-4


def require_installed(solver: str) -> None:
    if solver == "highs":  # which comes with us, and needs no second of imports to be found
        return
    import linopy

    if solver not in linopy.available_solvers:
        raise PricemakerError(
            f"linopy cannot find the solver '{solver}'. Install it, or use: {listing(linopy.available_solvers)}."
        )


def solve(program: Program, control: Control, gap: float) -> Solution:
    options: dict[str, float] = {}
    mixed = bool(program.integer.any())
    with _one_at_a_time, silenced(OUTPUT):
        model, order = modelling.from_program(program)
        if mixed and control.solver in _OPTION_NAMES:
            gap_name, time_name = _OPTION_NAMES[control.solver]
            options[gap_name] = gap
            if math.isfinite(seconds := control.seconds_left):
                options[time_name] = (
                    math.ceil(seconds) if control.solver in _WHOLE_SECONDS else max(seconds, LEAST_SLICE)
                )
        try:
            model.solve(control.solver, progress=False, **options)  # type: ignore[arg-type]
        except (Warning, IndexError):  # linopy reads SCIP's solution even where it stopped without one
            model.termination_condition = "time_limit"
    # SCIP takes Ctrl-C for itself.
    if model.termination_condition == "user_interrupt":
        control.interrupted.set()
    condition = str(model.termination_condition)
    if "infeasible" in condition:
        return Solution("infeasible", bound=np.inf)
    x = np.full(len(order), np.nan)
    if model.status == "ok":
        x[order] = np.concatenate([model.variables[name].solution.to_numpy() for name in model.variables])
    if np.isnan(x).any():
        return Solution("unbounded" if condition == "unbounded" else "stopped")
    objective = float(program.cost @ x + program.offset)
    if condition != "optimal":
        return Solution("stopped", x, objective)
    proven_to = 0.0 if not mixed else gap if options else _USUAL_GAP
    return Solution("optimal", x, objective, objective - proven_to * abs(objective))
