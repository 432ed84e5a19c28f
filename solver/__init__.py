"""Clear markets and find firms' best offers."""

from pricemaker.solver.study import Run, solve

__all__ = ["Run", "solve"]
