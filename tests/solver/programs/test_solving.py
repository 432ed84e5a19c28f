"""A MILP whose profit leaks through a big-M, with the solver's answers given, since its faults depend on its path."""

import numpy as np
import pytest
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.highs import Highs
from pricemaker.solver.programs.program import Program, Solution
from pricemaker.solver.programs.solving import solve_milp
from scipy import sparse

# One MW earns 10 and needs a start that costs 4, so the least cost is -6.
UNIT = Program(
    cost=np.array([-10.0, 4.0]),
    lower=np.zeros(2),
    upper=np.ones(2),
    matrix=sparse.csr_array([[1.0, -1e6]]),
    row_lower=np.array([-np.inf]),
    row_upper=np.zeros(1),
    integer=np.array([False, True]),
)


def claimed(mw, started):
    x = np.array([mw, started])
    return Solution("optimal", x, UNIT.cost @ x, UNIT.cost @ x)


@pytest.mark.parametrize(
    ("strict", "cost"),
    [(claimed(1.0, 1.0), -6), (claimed(0.0, 0.0), 0), (Solution("infeasible", bound=np.inf), 0)],
    ids=["right", "false optimum", "falsely infeasible"],
)
def test_a_strict_search_may_give_the_answer_and_never_the_bound(monkeypatch, strict, cost):
    answers = iter([claimed(1.0, 1e-6), strict])
    monkeypatch.setattr(Highs, "search", lambda *_, **__: next(answers))
    found = solve_milp(UNIT, Control(), "a unit")
    assert found.objective == pytest.approx(cost)
    assert found.bound == pytest.approx(-10, abs=1e-4)
