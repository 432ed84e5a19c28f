"""Clear markets and find firms' best offers."""

from pricemaker.solver import moved
from pricemaker.solver.studies.certification import certify
from pricemaker.solver.studies.evaluation import evaluate, sample_tests
from pricemaker.solver.studies.information_value import information
from pricemaker.solver.studies.mitigation import mitigate
from pricemaker.solver.studies.models import model
from pricemaker.solver.studies.ranking import rank
from pricemaker.solver.studies.reviewing import review
from pricemaker.solver.studies.risk_frontier import frontier
from pricemaker.solver.studies.structures import structures
from pricemaker.solver.studies.study import Run, solve
from pricemaker.solver.studies.sweeps import sweep
from pricemaker.solver.studies.whatif import what_if

__all__ = [
    "Run",
    "certify",
    "evaluate",
    "frontier",
    "information",
    "mitigate",
    "model",
    "rank",
    "review",
    "sample_tests",
    "solve",
    "structures",
    "sweep",
    "what_if",
]

moved.keep_old_paths()
