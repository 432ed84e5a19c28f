"""Clear markets and find firms' best offers."""

from pricemaker.solver.monitoring import mitigate, rank
from pricemaker.solver.study import Run, solve

__all__ = ["Run", "mitigate", "rank", "solve"]
