"""What a run may claim: its status, its gap, and the doubts that go with them."""

import math
from collections.abc import Sequence
from typing import Any

from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import LEAST_SECONDS, relative_gap
from pricemaker.solver.programs.tolerances import LEAST_GAP
from pricemaker.solver.strategies.firm import Firm
from pricemaker.warehouse.summaries import findings

_WIDE_GAP = 0.05
INTERRUPTED = "Ctrl-C or Cancel stopped this run before its time was up."


def verdict(
    settings: Settings,
    firms: Sequence[Firm],
    objective: float,
    bound: float,
    stopped: bool,
    assumed: bool | None,
    warnings: Sequence[str],
    status: str | None = None,
    interrupted: bool = False,
) -> dict[str, Any]:
    """Columns of `run_records`. A `status` that is given stands, whatever the gap."""
    gap, bounded = relative_gap(objective, bound), math.isfinite(bound)
    doubts = [findings.ASSUMED_BOUND] if assumed and bounded else []
    if gap == math.inf and settings.strategy in ("price", "quantity"):
        doubts.append(findings.NO_BOUND)
    elif _WIDE_GAP < gap < math.inf and not status:
        doubts.append(f"{findings.WIDE_GAP} {gap:,.1%}: the objective could be that much higher.")
    proven = gap <= max(settings.gap, LEAST_GAP)
    status = status or ("optimal" if proven else "time_limit" if stopped else "feasible")
    if interrupted and status in ("time_limit", "not_converged"):
        doubts.append(INTERRUPTED)
    return {
        "firm": ", ".join(firm.name for firm in firms) or None,
        "status": status,
        "objective": objective,
        "bound": bound if bounded else None,
        "gap": gap if bounded else None,
        "price_cap": firms[0].cap if firms else None,
        "price_floor": firms[0].floor if firms else None,
        "dual_bounds": None if assumed is None else "assumed" if assumed else "proven",
        "warnings": "\n".join([*warnings, *doubts]) or None,
    }


def overrun(what: str, seconds: float, limit: float | None) -> list[str]:
    """The warning for work that was given more than the time limit, if it used that."""
    if limit is None or seconds <= limit:
        return []
    return [
        f"{what} took {seconds:,.2f} s, which is over the time limit of {limit:g} s. Each clearing that a run cannot "
        f"do without gets the whole limit again, and at least {LEAST_SECONDS:g} s."
    ]
