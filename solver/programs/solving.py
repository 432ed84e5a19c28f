"""Solve a program with the chosen solver."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.programs import passthrough
from pricemaker.solver.programs.arrays import Floats, Ints
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs, Options, Standing
from pricemaker.solver.programs.program import Program, Solution
from pricemaker.solver.programs.tolerances import SOLVER_TOLERANCE

Start = tuple[Ints, Floats]

# On small, tight programs, or with a good start, these cost more than the tree that they save.
LEAN: Options = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
EXACT: Options = LEAN | {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-4}
# With derived bounds the rows are tight already, and a pool of cuts only makes each node slower.
FEW_CUTS: Options = LEAN | {
    "mip_pscost_minreliable": 1,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_lp_age_limit": 2,
    "mip_pool_soft_limit": 1,
}
# Chains of ordered binaries branch well on their own, so strong branching and cuts only slow them down.
PLAIN_BRANCHING: Options = LEAN | {
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
}
# How far a binary may be from whole: at first, and again if profit leaked through a big-M.
# Held strictly, HiGHS can cut off the optimum and still call its answer optimal, so that search proves nothing.
_USUAL_INTEGRALITY = 1e-6
_STRICT_INTEGRALITY = 1e-9


def solve_lp(program: Program, control: Control, options: Options | None = None) -> Solution:
    if control.solver == "highs":
        return Highs(program, options).solve()
    return passthrough.solve(program, control, 0.0)


def solve_milp(
    program: Program, control: Control, what: str | Standing, start: Start | None = None, options: Options | None = None
) -> Solution:
    """Solve, then solve again with the integers fixed, which removes what leaks through big-Ms."""
    if not program.integer.any():
        return solve_lp(program, control)
    if control.stopped:
        return Solution("stopped")
    # Half, so that the gaps of several programs and their rounding still add up to the whole.
    gap = control.gap / 2

    def search(integrality: float) -> tuple[Solution, Solution]:
        """What the solver finds, and what is left of it once its integers are whole."""
        if control.solver == "highs":
            precision: Options = {
                "mip_rel_gap": gap,
                "mip_abs_gap": SOLVER_TOLERANCE,
                "mip_feasibility_tolerance": integrality,
            }
            highs = Highs(program, precision | (options or {}))
            if start is not None:
                highs.start_from(*start)
            found = highs.search(control, what, quick=options is not None)
        else:
            found = passthrough.solve(program, control, float((options or {}).get("mip_rel_gap", gap)))
        if found.status == "stopped":
            control.ran_out.set()
        return found, found if found.x is None else Highs(with_integers_fixed(program, found.x)).solve()

    found, exact = search(_USUAL_INTEGRALITY)
    if found.x is None:
        return found
    leaks = exact.objective - found.objective > gap * max(1.0, abs(found.objective))
    if leaks and found.status == "optimal" and not control.stopped:
        _, strict = search(_STRICT_INTEGRALITY)
        exact = min(exact, strict, key=lambda answer: answer.objective)
    return replace(found, status="stopped" if exact.x is None else found.status, x=exact.x, objective=exact.objective)


def with_integers_fixed(program: Program, x: Floats) -> Program:
    whole = np.round(x)
    return replace(
        program,
        lower=np.where(program.integer, whole, program.lower),
        upper=np.where(program.integer, whole, program.upper),
        integer=np.zeros_like(program.integer),
    )
