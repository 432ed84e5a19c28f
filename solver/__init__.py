"""Clear markets and find firms' best offers."""

from pricemaker.solver.monitoring import mitigate, rank
from pricemaker.solver.regulation import certify, structures
from pricemaker.solver.study import Run, solve
from pricemaker.solver.sweeps import sweep
from pricemaker.solver.trading import evaluate, frontier, information, sample_tests
from pricemaker.solver.whatif import what_if

__all__ = [
    "Run",
    "certify",
    "evaluate",
    "frontier",
    "information",
    "mitigate",
    "rank",
    "sample_tests",
    "solve",
    "structures",
    "sweep",
    "what_if",
]
