"""Unit-commitment instances in the JSON format of the IEEE PES pglib-uc library."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.readers.foreign import Source, case_tables
from pricemaker.warehouse.readers.tables import ledger
from pricemaker.warehouse.readers.tables.sheets import read_text

Rows = dict[str, list[dict[str, Any]]]
_RENEWABLE = r"name|power_output_(minimum|maximum)"
_READ = {
    "renewable_generators": _RENEWABLE,
    "thermal_generators": _RENEWABLE
    + r"|must_run|ramp_(up|down|startup|shutdown)_limit|time_(up|down)_(minimum|t0)|power_output_t0|unit_on_t0"
    + r"|startup|piecewise_production",
}
# From our columns to the library's fields, for errors.
_WORDS = {
    **{f"ramp_{way}_mw": f"ramp_{way}_limit" for way in ("up", "down")},
    **{f"min_{way}_periods": f"time_{way}_minimum" for way in ("up", "down")},
    **{f"{way}_limit_mw": f"ramp_{way}_limit" for way in ("startup", "shutdown")},
    **{"min_output_mw": "power_output_minimum", "quantity_mw": "its MW", "initial_output_mw": "power_output_t0"},
    **{"startup_cost": "startup", "periods_off": "lag", "spinning_reserve_mw": "reserves"},
}


def read(path: Path) -> Case:
    rows: Rows = {name: [] for name in ("units", "supply", "startup_costs", "demand", "periods")}
    where = "the file"
    try:
        text, notes = read_text(path)
        ledger.note(*notes)
        data = json.loads(text)
        periods = range(1, int(data["time_periods"]) + 1)
        for period, demand in zip(periods, data["demand"], strict=True):
            rows["demand"].append({"load": "demand", "period": period, "quantity_mw": float(demand)})
        for period, reserve in zip(periods, data.get("reserves") or [0] * len(periods), strict=True):
            rows["periods"].append({"period": period, "spinning_reserve_mw": float(reserve)})
        _account_for(path.name, data)
        for where, unit in data["thermal_generators"].items():
            _add_thermal(rows, where, unit)
        for where, unit in data.get("renewable_generators", {}).items():
            _add_renewable(rows, where, unit, periods)
    except KeyError as error:
        raise PricemakerError(
            f"{path.name}: {where} lacks the field {error}. Give a whole pglib-uc instance."
        ) from error
    except (ValueError, TypeError, AttributeError, ArithmeticError, IndexError, RecursionError) as error:
        raise PricemakerError(f"{path.name}: {where} is not valid pglib-uc JSON ({error}).") from error
    frames = {name: pl.DataFrame(found, infer_schema_length=None) for name, found in rows.items()}
    tables = case_tables(path.name, frames, dict.fromkeys(frames, Source(path.name, _WORDS)))
    return Case(tables, ["This is a commitment case: solve it with --market commitment."], currency="USD")


def _account_for(file: str, data: dict[str, Any]) -> None:
    ledger.account(file, "field", data, ("time_periods", "demand", "reserves", *_READ))
    for group, read in _READ.items():
        fields = dict.fromkeys(field for unit in data.get(group, {}).values() for field in unit)
        ledger.account(f"{file}, {group}", "field", fields, no_bearing=read)
    for name, unit in data["thermal_generators"].items():
        if abs(unit["piecewise_production"][-1]["mw"] - unit.get("power_output_maximum", -1)) > 1e-3:
            ledger.note(f"{name} can make as much as its piecewise_production covers, not its power_output_maximum.")


def _add_thermal(rows: Rows, name: str, unit: dict[str, Any]) -> None:
    """The curve gives total cost from minimum output on. The MW below that are priced like the first above."""
    points = [(float(point["mw"]), float(point["cost"])) for point in unit["piecewise_production"]]
    steps = [(b[0] - a[0], (b[1] - a[1]) / (b[0] - a[0])) for a, b in pairwise(points) if b[0] != a[0]]
    if any(later[1] < earlier[1] - 1e-6 for earlier, later in pairwise(steps)):
        raise ValueError("its marginal cost falls as output rises")
    least, on = float(unit["power_output_minimum"]), bool(unit["unit_on_t0"])
    first_cost = steps[0][1] if steps else points[0][1] / (points[0][0] or 1)
    for block, (mw, cost) in enumerate([(points[0][0], first_cost), *steps]):
        rows["supply"].append({"unit": name, "block": str(block), "quantity_mw": mw, "cost": cost, "fixed": False})
    hottest, *colder = sorted((int(start["lag"]), float(start["cost"])) for start in unit["startup"])
    rows["startup_costs"] += [{"unit": name, "periods_off": lag, "cost": cost} for lag, cost in colder]
    up, down = float(unit["ramp_up_limit"]), float(unit["ramp_down_limit"])
    rows["units"].append(
        {
            "unit": name,
            "technology": "thermal",
            "ramp_up_mw": up,
            "ramp_down_mw": down,
            "min_output_mw": least,
            "no_load_cost": points[0][1] - first_cost * points[0][0],
            "startup_cost": hottest[1],
            "min_up_periods": int(unit["time_up_minimum"]),
            "min_down_periods": int(unit["time_down_minimum"]),
            # The library's ramps apply to the output above the minimum, in these periods too.
            "startup_limit_mw": min(float(unit["ramp_startup_limit"]), least + up),
            "shutdown_limit_mw": min(float(unit["ramp_shutdown_limit"]), least + down),
            "must_run": bool(unit["must_run"]),
            "initial_on": on,
            "initial_output_mw": float(unit["power_output_t0"]) * on,
            "initial_periods": int(unit["time_up_t0" if on else "time_down_t0"]),
        }
    )


def _add_renewable(rows: Rows, name: str, unit: dict[str, Any], periods: range) -> None:
    rows["units"].append({"unit": name, "kind": "variable", "technology": "renewable"})
    for period, least, most in zip(periods, unit["power_output_minimum"], unit["power_output_maximum"], strict=True):
        for block, mw in (("0", float(least)), ("1", float(most) - float(least))):
            if mw or block == "1":
                rows["supply"].append(
                    {
                        "unit": name,
                        "block": block,
                        "period": period,
                        "quantity_mw": mw,
                        "cost": 0.0,
                        "fixed": block == "0",
                    }
                )
