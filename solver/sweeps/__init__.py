"""Grids of runs."""

from pricemaker.solver.sweeps.grid import bundled_sweeps
from pricemaker.solver.sweeps.runner import sweep

__all__ = ["bundled_sweeps", "sweep"]
