"""Name every attribute that the conversion did not look at, unless it has its default or has no bearing."""

import re
from collections import defaultdict

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.readers.pypsa.network import PIECEWISE, SERIES, STATIC, Network
from pricemaker.warehouse.readers.tables import ledger

_NO_BEARING = "|".join(
    [
        # Results.
        r"[pq]\d*|e|mu(_.*)?|status|start_up|shut_down|maintenance(_start)?|marginal_price|v_ang|v_mag_pu|generator",
        r"p_(dispatch|store)|state_of_charge|spill|sub_network|[xrgb]_pu(_eff)?|.*_opt|v_nom",
        # Power flow, and losses, which an optimisation leaves out unless it is told otherwise.
        r"control|q_set|v_mag_pu_.*|v_ang_min|[rgb]|model|tap_side|weight",
        # Investment, which the note on capacity expansion covers.
        r"[pse]_nom_(min|max)|(capital|overnight|fom|onight)_cost|discount_rate|build_year|lifetime|terrain_factor",
        r".*_per_period|investment_period",
        # Descriptions, among them those of SciGRID and PyPSA-Eur.
        r"type|carrier|unit|location|length.*|country|tags?|symbol|geometry|wkt_.*|voltage|ref|typ|osm_.*|operator",
        r"frequency|from_relation|[rx]_ohmkm|c_nfkm|cables|wires|i_(th_max_a|nom)|substation_.*|onshore_bus|dc",
        r"under(_construction|ground|water_fraction)|project_status|reversed",
    ]
)
# A generator's efficiency counts only in an emission cap, which names it if it cannot follow it.
_OF_A_KIND = {"generators": "efficiency", "global_constraints": "bus"}
_IDLE_KINDS = r"network|snapshots|carriers|shapes|sub_networks|shunt_impedances|(line|transformer)_types"
# What PyPSA's optimisation reads, as against a user's own columns.
OPTIMISED = (
    r"[pse]_(nom.*|m(in|ax)_pu|init|initial|sum_.*|cyclic)|.*_set|.*_cost(_.*)?|efficiency.*|bus\d*|sign|committable|"
    r"ramp_.*|.*_time(_before)?|standing_loss|(cyclic_)?delay\d*|maint.*|inflow|phase_shift.*|.*state_of_charge.*|"
    r"max_hours|tap_.*|x|num_parallel|v_ang_max|active"
)
_OPTIMISED_KINDS = ("processes",)
_EFFECT = "In PyPSA that changes the dispatch and the prices, so ours can differ."
_AS = {STATIC: "", SERIES: " as a series", PIECEWISE: " as a piecewise curve"}
# Any other default is 0, false or a blank.
_DEFAULTS = {
    r".*_set|ramp_limit_.*|p_init": np.nan,
    r"sign|efficiency\d+|cyclic_delay\d*|maintenance_(pu|events)|up_time_before": 1.0,
}


def account_for(network: Network) -> None:
    read = {kind for kind, _, _ in network.asked}
    asked, kinds = set(network.asked), [kind for kind, frame in network.static.items() if frame.height]
    ledger.account("The network", "component", [kind for kind in kinds if kind in _OPTIMISED_KINDS], effect=_EFFECT)
    ledger.account("The network", "component", kinds, {*read, *_OPTIMISED_KINDS}, _IDLE_KINDS)
    for kind in (kind for kind in kinds if kind in read and not re.fullmatch(_IDLE_KINDS, kind)):
        active, found = network[kind], defaultdict(list)
        forms = {
            STATIC: active.static.columns,
            SERIES: [attribute for of, attribute in network.series if of == kind],
            PIECEWISE: [attribute for of, attribute in network.piecewise if of == kind],
        }
        for form, attributes in forms.items():
            for attribute in sorted(attributes):
                idle = re.fullmatch(f"{_NO_BEARING}|{_OF_A_KIND.get(kind, '')}", attribute)
                if (
                    (kind, attribute, form) not in asked
                    and not idle
                    and len(which := _with(network, kind, attribute, form))
                ):
                    effect = _EFFECT if re.fullmatch(OPTIMISED, attribute) else ""
                    found[effect].append(f"{attribute}{_AS[form]} (of {listing(which, 3)})")
        for effect, entries in found.items():
            ledger.account(f"The {kind}", "attribute", entries, effect=effect)


def _with(network: Network, kind: str, attribute: str, form: str) -> pl.Series:
    """The components on which it is set."""
    components = network[kind]
    if form == SERIES:
        return components.names.filter(components.varies(attribute))
    if form == PIECEWISE:
        return components.names[list(components.curves(attribute))]
    default = next((value for pattern, value in _DEFAULTS.items() if re.fullmatch(pattern, attribute)), 0.0)
    text = components.text(attribute).str.to_lowercase().replace({"true": "1", "false": "0", "nan": None})
    number = text.cast(pl.Float64, strict=False)
    is_name = re.fullmatch(r"bus\d+", attribute) is not None
    return components.names.filter(text.is_not_null() & ((number != default).fill_null(True) | is_name))
