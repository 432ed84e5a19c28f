"""What a run may claim: its status, its gap, and the doubts that go with them."""

import math
from collections.abc import Sequence
from typing import Any

from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import relative_gap
from pricemaker.solver.programs.tolerances import LEAST_GAP
from pricemaker.solver.strategies.firm import Firm

_WIDE_GAP = 0.05
_ASSUMED = "No limits on prices and other duals could be derived, so the bound assumes them. Offers may earn more."


def verdict(
    settings: Settings,
    firms: Sequence[Firm],
    objective: float,
    bound: float,
    stopped: bool,
    assumed: bool | None,
    warnings: Sequence[str],
    status: str | None = None,
) -> dict[str, Any]:
    """Columns of `run_records`. A `status` that is given stands, whatever the gap."""
    gap, doubts = relative_gap(objective, bound), [_ASSUMED] if assumed else []
    if gap == math.inf and settings.strategy in ("price", "quantity"):
        doubts.append("No bound was found, so other offers may earn any amount more.")
    elif _WIDE_GAP < gap < math.inf and not status:
        doubts.append(f"The gap is {gap:,.1%}: the objective could be that much higher.")
    proven, bounded = gap <= max(settings.gap, LEAST_GAP), math.isfinite(bound)
    return {
        "firm": ", ".join(firm.name for firm in firms) or None,
        "status": status or ("optimal" if proven else "time_limit" if stopped else "feasible"),
        "objective": objective,
        "bound": bound if bounded else None,
        "gap": gap if bounded else None,
        "price_cap": firms[0].cap if firms else None,
        "price_floor": firms[0].floor if firms else None,
        "dual_bounds": None if assumed is None else "assumed" if assumed else "proven",
        "warnings": "\n".join([*warnings, *doubts]) or None,
    }
