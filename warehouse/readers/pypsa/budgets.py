"""Emission caps and limits on energy, as side constraints over the horizon."""

import numpy as np
import polars as pl
from pricemaker.warehouse.readers.pypsa.network import DIFFERS, Components, Floats, Network

_SIDES = {"<=": [1.0], ">=": [-1.0], "==": [1.0, -1.0], "=": [1.0, -1.0]}
# A name, a factor per generator on its own p, a sense and a constant.
_Budget = tuple[str, Floats, str, float]


def tables(network: Network, unsolved: bool, notes: list[str]) -> dict[str, pl.DataFrame]:
    generators, budgets = network["generators"], list[_Budget]()
    for attribute, sense in (("e_sum_min", ">="), ("e_sum_max", "<=")):
        limit = generators.number(attribute, np.nan)
        for at in np.flatnonzero(np.isfinite(limit)):
            alone = 1.0 * (np.arange(len(limit)) == at)
            budgets.append((f"{generators.names[int(at)]} {attribute}", alone, sense, limit[at]))
    budgets += _global_constraints(network, unsolved, notes)
    limits, terms = [], []
    for name, factor, sense, constant in budgets:
        per_mw = factor / generators.number("sign", 1)
        for way in _SIDES[sense] if factor.any() and np.isfinite(constant) else ():
            side = f"{name} (at least)" if way < 0 and len(_SIDES[sense]) > 1 else name
            limits.append((side, "horizon", way * constant))
            terms += [(side, unit, way * k) for unit, k in zip(generators.names, per_mw, strict=True) if k]
    return {
        "side_constraints": pl.DataFrame(limits, ["name", "span", "maximum"], orient="row"),
        "side_terms": pl.DataFrame(terms, ["name", "unit", "factor"], orient="row"),
    }


def _global_constraints(network: Network, unsolved: bool, notes: list[str]) -> list[_Budget]:
    table, budgets = network["global_constraints"], []
    kinds, senses = table.text("type", "primary_energy"), table.text("sense", "==")
    table.reject(~senses.is_in(list(_SIDES)).to_numpy(), "sense", "give <=, >= or ==.")
    about, constants = table.text("carrier_attribute", "co2_emissions"), table.number("constant", 0)
    for name, kind, attribute, sense, constant in zip(table.names, kinds, about, senses, constants, strict=True):
        if kind not in ("primary_energy", "operational_limit"):
            notes.append(
                f"The global constraint {name} ({kind}) is left out, as there is no capacity expansion. {DIFFERS}"
            )
        elif unsolved:
            notes.append(
                f"The global constraint {name} is left out, since it may need capacity that is yet to be built. "
                + DIFFERS
            )
        else:
            budgets.append((name, _factors(network, name, kind, attribute, notes), sense, constant))
    return budgets


def _factors(network: Network, name: str, kind: str, attribute: str, notes: list[str]) -> Floats:
    carriers, generators = network["carriers"], network["generators"]
    by_carrier = {attribute: 1.0}
    if kind == "primary_energy":
        by_carrier = dict(zip(carriers.names, carriers.number(attribute, 0), strict=True))

    def rate(components: Components) -> Floats:
        return np.array([by_carrier.get(carrier, 0.0) for carrier in components.text("carrier")])

    for storage, cyclic in ((network["storage_units"], "cyclic_state_of_charge"), (network["stores"], "e_cyclic")):
        if (counted := (rate(storage) != 0) & ~storage.flag(cyclic)).any():
            notes.append(f"The global constraint {name} leaves out the carrier of {storage.listed(counted)}. {DIFFERS}")
    if kind != "primary_energy":
        return rate(generators)
    efficiency, emits = generators.over_time("efficiency", 1), rate(generators) != 0
    generators.reject(emits & (efficiency <= 0).any(axis=0), "efficiency", f"{name} needs it to be above 0.")
    curved = np.isin(np.arange(len(generators)), list(generators.curves("efficiency")))
    if (uneven := emits & (curved | (efficiency != efficiency[:1]).any(axis=0))).any():
        notes.append(
            f"The efficiency of {generators.listed(uneven)} varies, and {name} takes its mean over time. {DIFFERS}"
        )
    return np.where(emits, rate(generators) / efficiency.mean(axis=0), 0.0)
