"""The RTS-GMLC `SourceData` folder with its day-ahead series. docs/formats.md gives the dispatch rules."""

from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs import consistency
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.inputs.fields import Field
from pricemaker.warehouse.inputs.span import Span
from pricemaker.warehouse.inputs.table import ROW
from pricemaker.warehouse.readers.foreign import case_tables, columns_of, ignoring_case, name, number
from pricemaker.warehouse.readers.tables import ledger, sheets

_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_VARIABLE = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
_BLOCKS = range(5)
_HEAT_RATES = ["hr_avg_0", *(f"hr_incr_{k}" for k in _BLOCKS[1:])]
_STARTS = ("hot", "warm", "cold")
_DATE = ("year", "month", "day", "period")
_COMMITMENT = (
    *("pmin_mw", "min_up_time_hr", "min_down_time_hr", "ramp_rate_mw_min"),
    *("non_fuel_start_cost", "non_fuel_shutdown_cost"),
    *(column for start in _STARTS for column in (f"start_time_{start}_hr", f"start_heat_{start}_mbtu")),
)
# Names, AC quantities, a solved state, reliability and emissions. The note on storage covers its last two columns.
_NO_BEARING = {
    "bus": r"bus_(name|type)|basekv|mvar_.*|v_(mag|angle)|sub_area|zone",
    "branch": r"[rb]|(lte|ste)_rating|(perm|tran)_outrate|duration|length",
    "gen": r"gen_id|unit_group|fuel|m(w|var)_inj|v_setpoint_p_u|q(max|min)_mvar|for|mtt[fr]_hr|scheduled_maint_weeks"
    r"|fuel_sulfur_content|emissions_.*|damping_ratio|inertia_mj_mw|base_mva|\w+_x_p_u|pump_load_mw|storage_.*",
    "dc": r"(from|to|line|mttr)_.*|control_mode|r_(line|compound)|v_mag_kv|margin|metered_end",
}


def source_folder(path: Path) -> Path | None:
    """The folder itself, or the one below the root of the data set."""
    folders = (path, path / "SourceData", path / "RTS_Data" / "SourceData")
    return next((f for f in folders if (f / "gen.csv").is_file() and (f / "bus.csv").is_file()), None)


def read(folder: Path, span: Span, commitment: bool) -> Case:
    notes: list[str] = []
    place = (Field("lat"), Field("lng"))
    ledger.account_for_files(folder, r"simulation_objects\.csv")
    fields = name("bus_id"), number("mw_load"), name("area"), Field("mw_shunt_g", default=0.0), *place
    buses = columns_of(folder / "bus.csv", *fields, no_bearing=_NO_BEARING["bus"]).frame
    if len(shunts := buses.filter(pl.col("mw_shunt_g") != 0)["bus_id"]):
        notes.append(f"The MW Shunt G of bus {listing(shunts)} is left out, which can change prices.")
    generators = _generators(folder, commitment)
    thermal, variable = (generators.filter(pl.col("unit_type").is_in(kinds)) for kinds in (_THERMAL, _VARIABLE))
    if len(others := generators.filter(~pl.col("unit_type").is_in(_THERMAL + _VARIABLE))["unit"]):
        notes.append(f"Solar thermal, storage and condensers are left out: {listing(others)}. That changes prices.")
    wanted = {"Area": set(buses.filter(pl.col("mw_load") != 0)["area"]), "Generator": set(variable["unit"])}
    periods, series = _series(folder, wanted, span, notes)
    share = pl.col("mw_load") / pl.col("mw_load").sum().over("area")
    loads = buses.filter(pl.col("mw_load") != 0).select("area", load="bus_id", bus="bus_id", share=share)
    demand = loads.join(series["Area"], left_on="area", right_on="object", maintain_order="left_right")
    available = series["Generator"].rename({"object": "unit", "mw": "available_mw"})
    peaks = available.group_by("unit").agg(peak=pl.col("available_mw").max())
    free = variable.join(peaks, on="unit", maintain_order="left").select(
        "unit", block=pl.lit("1"), quantity_mw=pl.max_horizontal("pmax_mw", "peak"), cost=0.0
    )
    frames = {
        "periods": periods,
        "buses": buses.select(bus="bus_id", longitude="lng", latitude="lat"),
        **_branches(folder),
        "units": pl.concat(
            [
                _committed(thermal) if commitment else thermal.select("unit", "bus", "technology"),
                variable.select("unit", "bus", "technology", kind=pl.lit("variable")),
            ],
            how="diagonal",
        ),
        "supply": pl.concat([_blocks(thermal, commitment), free]),
        "availability": available,
        "loads": loads,
        "demand": demand.select("load", "period", quantity_mw=pl.col("share") * pl.col("mw")),
    }
    if commitment:
        frames["startup_costs"] = _startup_costs(thermal)
    else:
        notes.append(
            "Hours clear apart, without minimum outputs or ramps, which changes prices. --commitment loads those."
        )
    provenance = "RTS-GMLC, National Renewable Energy Laboratory (github.com/GridMod/RTS-GMLC), day-ahead series."
    return Case(case_tables(folder.name, frames), notes, "USD", provenance)


def _generators(folder: Path, commitment: bool) -> pl.DataFrame:
    curve = (Field(column) for k in _BLOCKS for column in (f"output_pct_{k}", _HEAT_RATES[k]))
    table = columns_of(
        folder / "gen.csv",
        *map(name, ("gen_uid", "bus_id", "unit_type")),
        *map(number, ("pmax_mw", "fuel_price_mmbtu", *(_COMMITMENT if commitment else ()))),
        *(Field("vom", default=0.0), Field("technology", "name", aliases=("category", "fuel")), *curve),
        no_bearing="|".join([_NO_BEARING["gen"], *_COMMITMENT]),
    )
    consistency.check_unique(table, ("gen_uid",))
    for k in _BLOCKS:
        needed = pl.col("unit_type").is_in(_THERMAL) & (pl.col(f"output_pct_{k}").is_not_null() | (k == 0))
        missing = pl.col(_HEAT_RATES[k]).is_null() | pl.col(f"output_pct_{k}").is_null()
        table.reject(needed & missing, _HEAT_RATES[k], lambda _: "this step of the cost curve is incomplete.")
    return table.frame.drop(ROW).rename({"gen_uid": "unit", "bus_id": "bus"})


def _cost(block: int) -> pl.Expr:
    return pl.col(_HEAT_RATES[block]) * pl.col("fuel_price_mmbtu") / 1000 + pl.col("vom")


def _blocks(thermal: pl.DataFrame, commitment: bool) -> pl.DataFrame:
    """With commitment the minimum output costs the first increment, and the rest of its fuel is a no-load cost."""
    steps = (
        thermal.select(
            "unit",
            block=pl.lit(str(k + 1)),
            quantity_mw=pl.col("pmax_mw") * (pl.col(f"output_pct_{k}") - (pl.col(f"output_pct_{k - 1}") if k else 0)),
            cost=pl.coalesce(_cost(1), _cost(0)) if commitment and not k else _cost(k),
        )
        for k in _BLOCKS
    )
    return pl.concat(steps).drop_nulls("quantity_mw")


def _start_cost(start: str) -> pl.Expr:
    return pl.col(f"start_heat_{start}_mbtu") * pl.col("fuel_price_mmbtu") + pl.col("non_fuel_start_cost")


def _committed(thermal: pl.DataFrame) -> pl.DataFrame:
    ramp = pl.col("ramp_rate_mw_min") * 60
    return thermal.select(
        "unit",
        "bus",
        "technology",
        ramp_up_mw=ramp,
        ramp_down_mw=ramp,
        min_output_mw="pmin_mw",
        startup_limit_mw=pl.max_horizontal(ramp, "pmin_mw"),
        shutdown_limit_mw=pl.max_horizontal(ramp, "pmin_mw"),
        no_load_cost=((_cost(0) - _cost(1)) * pl.col("output_pct_0") * pl.col("pmax_mw")).fill_null(0),
        startup_cost=_start_cost("hot"),
        shutdown_cost="non_fuel_shutdown_cost",
        min_up_periods=pl.col("min_up_time_hr").ceil(),
        min_down_periods=pl.col("min_down_time_hr").ceil(),
    )


def _startup_costs(thermal: pl.DataFrame) -> pl.DataFrame:
    steps = (
        thermal.select(
            "unit",
            periods_off=pl.col(f"start_time_{start}_hr").ceil().clip(1),
            cost=_start_cost(start),
        )
        for start in _STARTS[1:]
    )
    return pl.concat(steps).unique(["unit", "periods_off"], keep="last", maintain_order=True)


def _branches(folder: Path) -> dict[str, pl.DataFrame]:
    ends, figures = tuple(map(name, ("uid", "from_bus", "to_bus"))), map(number, ("x", "cont_rating", "tr_ratio"))
    lines = columns_of(folder / "branch.csv", *ends, *figures, no_bearing=_NO_BEARING["branch"]).frame
    reactance = pl.col("x") * pl.col("tr_ratio").replace(0, 1)
    frames = {"lines": lines.with_columns(line="uid", reactance=reactance, capacity_mw="cont_rating")}
    if (folder / "dc_branch.csv").is_file():
        links = columns_of(folder / "dc_branch.csv", *ends, number("mw_load"), no_bearing=_NO_BEARING["dc"]).frame
        frames["links"] = links.with_columns(link="uid", capacity_mw=pl.col("mw_load").abs())
    return frames


def _series(
    folder: Path, wanted: dict[str, set[str]], span: Span, notes: list[str]
) -> tuple[pl.DataFrame, dict[str, pl.DataFrame]]:
    """The periods, and per category the MW of each object in each."""
    fields = map(name, ("simulation", "category", "object", "parameter", "data_file"))
    pointers = columns_of(folder / "timeseries_pointers.csv", *fields, no_bearing="scaling_factor").frame
    pointers = pointers.filter(simulation="DAY_AHEAD")
    is_read = pl.col("parameter").is_in(["PMax MW", "MW Load"]) & pl.col("object").is_in(
        list(set().union(*wanted.values()))
    )
    others = pointers.remove(is_read).group_by("parameter", maintain_order=True).agg("object")
    ledger.account("timeseries_pointers.csv", "series", [f"{kind} ({listing(of, 2)})" for kind, of in others.rows()])
    pointers = pointers.filter(is_read)
    periods, series = pl.DataFrame(), {}
    for category, objects in wanted.items():
        own = pointers.filter(pl.col("category") == category, pl.col("object").is_in(list(objects)))
        if absent := objects - set(own["object"]):
            raise PricemakerError(f"timeseries_pointers.csv names no DAY_AHEAD series for {listing(sorted(absent))}.")
        parts = [pl.DataFrame(schema={"period": pl.UInt32, "object": pl.String, "mw": pl.Float64})]
        for (file,), rows in own.group_by("data_file", maintain_order=True):
            path = ignoring_case(folder, file)
            hours = _hours(path, rows["object"].to_list(), span, [] if periods.height else notes)
            periods = periods if periods.height else hours.select("period", "start_utc")
            if not hours["start_utc"].equals(periods["start_utc"]):
                raise PricemakerError(f"{path.name} covers other hours than the load does. Fill in the missing rows.")
            parts.append(hours.drop("start_utc").unpivot(index="period", variable_name="object", value_name="mw"))
        series[category] = pl.concat(parts)
    return periods, series


def _hours(path: Path, objects: list[str], span: Span, notes: list[str]) -> pl.DataFrame:
    dates = [Field(column, "whole", required=True, least=1) for column in _DATE]
    table = columns_of(path, *dates, *(number(sheets.column_key(column)) for column in objects))
    table.reject(pl.col("period") > 24, "Period", lambda _: "day-ahead series have 24 periods a day.")
    consistency.check_unique(table, _DATE)
    start = pl.datetime(*_DATE[:3], pl.col("period") - 1)
    named = table.frame.select(*(pl.col(sheets.column_key(c)).alias(c) for c in objects), start_utc=start)
    return span.keep(named, pl.col("start_utc"), notes).sort("start_utc").with_row_index("period", offset=1)
