"""Seeded small cases as tables. Their numbers are round and few, so that ties and steps' edges are common."""

import numpy as np


def random_case(seed, features=""):
    """Firm F owns f1 and f2, and the store if there is `own_storage`.

    Other features: storage, lines, links, islands, contracts, scenarios, own_costs (differing by scenario), negative,
    short (periods), ramps, must_serve, two-stage and commitment.
    """
    rng, has = np.random.default_rng(seed), set(features.split()).__contains__

    def draw(*choices):
        return choices[rng.integers(len(choices))]

    stored = has("storage") or has("own_storage")
    periods = range(1, 3 if stored or has("ramps") or has("short") or has("commitment") else 2)
    scenarios = ["lo", "hi"] if has("scenarios") or has("own_costs") or has("two-stage") else [""]
    buses = ["n", "s", "e"] if has("lines") else ["n", "s"] if has("links") or has("islands") else ["n"]
    costs = (-20, -10, 0, 10, 30) if has("negative") else (0, 10, 20, 20, 30, 40)
    owners = {"f1": "F", "f2": "F", "r1": "R", "r2": "R", "q1": "Q"}
    tables = {name: [] for name in ("units", "supply", "loads", "demand", "availability")}

    for unit, owner in owners.items():
        row = {"unit": unit, "owner": owner, "bus": draw(*buses)}
        wind = has("two-stage") and unit in ("f2", "r2")
        if has("ramps") and unit in ("f1", "r1"):
            row |= {"ramp_up_mw": draw(10, 20), "ramp_down_mw": draw(10, 20)}
        if has("two-stage"):
            reserves = {"reserve_up_mw": draw(0, 20), "reserve_down_mw": draw(0, 20)}
            row |= (
                {"kind": "variable"} if wind else reserves | {"reserve_up_cost": 45, "reserve_down_cost": draw(5, 10)}
            )
        if has("commitment"):
            row |= {"min_output_mw": draw(0, 10), "startup_cost": draw(0, 110, 370), "no_load_cost": draw(0, 13, 57)}
        tables["units"].append(row)
        for scenario in scenarios if has("own_costs") and owner == "F" else [""]:
            for block in range(1, draw(2, 2, 3)):
                size, cost = draw(20, 40, 60), 0 if wind else draw(*costs)
                tables["supply"].append(
                    {"unit": unit, "block": block, "scenario": scenario, "quantity_mw": size, "cost": cost}
                )
        if wind or (has("scenarios") and unit in ("f2", "r2")):
            tables["availability"] += [
                {"unit": unit, "scenario": s, "available_mw": draw(0, 20, 40)} for s in scenarios
            ]

    for bus in buses:
        tables["loads"].append({"load": bus, "bus": bus, "voll": 200})
        for period in periods:
            for scenario in [""] if has("two-stage") else scenarios:
                when = {"load": bus, "period": period, "scenario": scenario}
                bids = ["" if has("must_serve") else 100, draw(20, 50, 60)]
                tables["demand"] += [
                    when | {"block": block, "quantity_mw": draw(20, 40, 60, 80) // min(len(buses), 2), "price": bid}
                    for block, bid in enumerate(bids, 1)
                ]

    if len(scenarios) > 1:
        tables["scenarios"] = [{"scenario": "lo", "probability": 0.25}, {"scenario": "hi", "probability": 0.75}]
    if has("short"):
        tables["periods"] = [{"period": period, "minutes": draw(15, 30)} for period in periods]
    if has("lines"):
        tables["lines"] = [
            {"line": a + b, "from_bus": a, "to_bus": b, "reactance": 0.1, "capacity_mw": draw(10, 20, 500)}
            for a, b in ("ns", "se", "en")
        ]
    if has("links"):
        tables["links"] = [{"link": "dc", "from_bus": "n", "to_bus": "s", "capacity_mw": draw(10, 20, 500)}]
    if has("islands"):
        tables["buses"] = [{"bus": bus} for bus in buses]
    if has("contracts"):
        tables["contracts"] = [{"owner": "F", "bus": draw(*buses), "quantity_mw": draw(-20, 20, 120), "strike": 30}]
    if stored:
        tables["units"].append({"unit": "bat", "owner": "F" if has("own_storage") else "Q", "bus": draw(*buses)})
        sizes = {"discharge_mw": 20, "energy_mwh": draw(2, 10, 40), "charge_efficiency": draw(0.75, 1)}
        tables["storage"] = [{"unit": "bat", "cost": draw(0, 0, 2), "cyclic": draw("true", "false")} | sizes]
    return {name: rows for name, rows in tables.items() if rows}


def renamed(case, seed):
    """The same market with other names for its units, in another order, and the old name behind each new one."""
    rng, old = np.random.default_rng(seed), [row["unit"] for row in case["units"]]
    new = dict(zip(old, (f"unit{k}" for k in rng.permutation(len(old))), strict=True))
    tables = {
        name: [row | {"unit": new[row["unit"]]} if "unit" in row else row for row in reversed(rows)]
        for name, rows in case.items()
    }
    return tables, {name: was for was, name in new.items()}


def as_text(case):
    """For `write_case`."""

    def text(rows):
        columns = list(dict.fromkeys(column for row in rows for column in row))
        return "\n".join([",".join(columns), *(",".join(str(row.get(c, "")) for c in columns) for row in rows)])

    return {name: text(rows) for name, rows in case.items()}
