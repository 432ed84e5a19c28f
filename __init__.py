"""Clear an electricity pool, find a large producer's best offers, and see who wins and who loses.

from pricemaker import Warehouse, solve
solve(Warehouse("study.duckdb"), "ruiz-6bus", strategy="price", firm="S").summary
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pricemaker.app import charts
    from pricemaker.app.report import report
    from pricemaker.expectations import check
    from pricemaker.solver import Run, rank, review, solve, sweep, what_if
    from pricemaker.warehouse import PricemakerError, Warehouse

__all__ = [
    "PricemakerError",
    "Run",
    "Warehouse",
    "charts",
    "check",
    "rank",
    "report",
    "review",
    "solve",
    "sweep",
    "what_if",
]
_HOMES = {"PricemakerError": "warehouse", "Warehouse": "warehouse", "check": "expectations", "report": "app.report"}


def __getattr__(name: str) -> Any:
    """On first use, because the solver takes seconds to import and most commands do without it."""
    if name not in __all__:
        raise AttributeError(f"module 'pricemaker' has no attribute '{name}'")
    if name == "charts":
        return import_module("pricemaker.app.charts")
    return getattr(import_module(f"pricemaker.{_HOMES.get(name, 'solver')}"), name)


def __dir__() -> list[str]:
    return __all__
