"""Name what a network holds that a case cannot."""

from typing import Any

import numpy as np
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.readers.pypsa.files import Network

_SIZES = {"generators": "p_nom", "storage_units": "p_nom", "stores": "e_nom", "links": "p_nom"} | dict.fromkeys(
    ("lines", "transformers"), "s_nom"
)
_NAN, _INF = np.nan, np.inf
_COSTS = {"marginal_cost_quadratic": 0, "marginal_cost_storage": 0}
_RAMPS = {"ramp_limit_up": _NAN, "ramp_limit_down": _NAN}
# Attributes that are left at their default.
_DEFAULTS: dict[str, dict[str, float]] = {
    "generators": {"sign": 1, "e_sum_min": -_INF, "e_sum_max": _INF, "maintainable": 0, **_COSTS},
    "loads": {"sign": -1},
    "storage_units": {"sign": 1, "inflow": 0, "state_of_charge_set": _NAN, "p_set": _NAN, **_COSTS}
    | {"p_dispatch_set": _NAN, "p_store_set": _NAN},
    "stores": {"sign": 1, "e_min_pu": 0, "e_set": _NAN, "p_set": _NAN, "marginal_cost": 0, **_COSTS},
    "links": {"committable": 0, "p_set": _NAN, "delay": 0, **_RAMPS, **_COSTS},
    "lines": {"v_ang_max": _INF},
    "transformers": {"v_ang_max": _INF, "phase_shift_min": 0, "phase_shift_max": 0},
}
# Attributes whose static value stands for their series.
_STATIC = {
    "generators": (*_RAMPS, "stand_by_cost"),
    "storage_units": (
        "p_min_pu",
        "p_max_pu",
        "marginal_cost",
        "efficiency_store",
        "efficiency_dispatch",
        "standing_loss",
    ),
    "stores": ("e_max_pu", "standing_loss"),
    "links": ("p_min_pu", "p_max_pu", "efficiency", "marginal_cost"),
    "lines": ("s_max_pu",),
    "transformers": ("s_max_pu", "phase_shift"),
}


def notes_on(network: Network) -> list[str]:
    notes = []

    def note(kind: str, which: Any, what: str, instead: str) -> None:
        if which.any():
            notes.append(
                f"Not supported: {what} of {kind} {listing(network[kind].text('name').filter(which))}. {instead}"
            )

    for kind, size in _SIZES.items():
        extendable = network[kind].flag(f"{size}_extendable")
        note(kind, extendable, f"capacity expansion ({size}_extendable)", f"The stated {size} is used.")
    for kind, defaults in _DEFAULTS.items():
        for attribute, default in defaults.items():
            values = network[kind].over_time(attribute, default)
            note(kind, ~np.isclose(values, default, equal_nan=True).all(axis=0), attribute, "It is left out.")
    for kind, attributes in _STATIC.items():
        for attribute in set(attributes) & set(network[kind].series):
            varying = network[kind].text("name").is_in(network[kind].series[attribute].columns).to_numpy()
            note(kind, varying, f"a series for {attribute}", "The static value is used.")
    note("links", network["links"].text("bus2").is_not_null().to_numpy(), "bus2 and beyond", "They are left out.")
    for kind in ("global_constraints", "processes", "investment_periods", "scenarios"):
        note(kind, np.ones(len(network[kind]), bool), "the use", "They are left out.")
    notes += [f"Not supported: {kind}-{name}. It is left out." for kind, name in network.series if name.endswith("pw")]
    weights = network["snapshots"]
    stored = len(network["storage_units"]) + len(network["stores"])
    if stored and not np.allclose(weights.number("stores", 1), weights.number("objective", 1)):
        notes.append("Not supported: snapshot weightings that differ for stores. The objective's weighting is used.")
    return notes
