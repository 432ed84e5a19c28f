"""Grids of runs."""

from pricemaker.solver.studies.sweeps.grid import bundled_sweeps
from pricemaker.solver.studies.sweeps.runner import sweep

__all__ = ["bundled_sweeps", "sweep"]
