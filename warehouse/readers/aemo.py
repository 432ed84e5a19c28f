"""AEMO's energy bids, with each region as a market of its own."""

from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.inputs.fields import Field
from pricemaker.warehouse.inputs.span import Span
from pricemaker.warehouse.readers import mms
from pricemaker.warehouse.readers.foreign import case_tables, columns_of, name, number
from pricemaker.warehouse.readers.tables import ledger, sheets

_BANDS = range(1, 11)
_HOURS_AHEAD_OF_UTC = 10
_MINUTES = 5
# The hour at which a market day starts.
_DAY_STARTS = 4
_DATE = Field("settlementdate", "time", required=True)
_END = Field("interval_datetime", "time", required=True, aliases=("settlementdate",))
_DIRECTION = Field("direction", "name", default="GEN")
_CAVEAT = (
    "Bids stand in for costs, and each region clears alone. Interconnectors, network limits and frequency services "
    "are left out, so use this case for concentration and withholding screens, not for prices."
)
# The columns of DISPATCHLOAD. Its ramp rates are in MW per hour.
_DISPATCHED = ("availability", "totalcleared", "initialmw", "rampuprate", "rampdownrate")
# AVAILABILITY is the limit that AEMO applied. Until 7 August 2023 it ignored the MAXAVAIL of wind and solar.
_LIMIT = pl.coalesce("availability", "maxavail")
_AVAILABLE = pl.min_horizontal(_LIMIT, pl.sum_horizontal(f"bandavail{k}" for k in _BANDS)).clip(0)
_REACHABLE = (pl.col("initialmw") + pl.col("rampuprate") * _MINUTES / 60).clip(0)
# What a unit still makes beyond its availability, as it ramps down, is no offer. `_demand` allows for it.
_HELD = pl.min_horizontal(
    (pl.col("initialmw") - pl.col("rampdownrate") * _MINUTES / 60).fill_null(0).clip(0), _AVAILABLE
)


_BID = (name("duid"), _DATE, _DIRECTION)
_TABLES = {
    "BIDPEROFFER_D": (*_BID, _END, number("maxavail"), *(Field(f"bandavail{k}", default=0.0) for k in _BANDS)),
    "BIDDAYOFFER_D": (*_BID, *(number(f"priceband{k}") for k in _BANDS)),
    "DISPATCHLOAD": (name("duid"), _END, *map(Field, _DISPATCHED)),
    "DISPATCHPRICE": (name("regionid"), _END, number("rrp")),
    "DISPATCHREGIONSUM": (name("regionid"), _END, number("dispatchablegeneration")),
    "DUDETAILSUMMARY": (
        *map(name, ("duid", "regionid", "participantid", "dispatchtype")),
        Field("start_date", "time"),
        *(Field(f"{grid}lossfactor", least=0) for grid in ("transmission", "distribution")),
        Field("secondary_tlf", least=0),
    ),
}
# The register's description of each plant.
_NO_BEARING = (
    r"station_name|category|classification|(fuel_source|technology_type)_.*|physical_unit_no|aggregation|.*(mw|min)"
)
_NO_TECHNOLOGY = pl.DataFrame(schema={"technology": pl.String})
Tables = dict[str, pl.DataFrame]


def holds(path: Path) -> bool:
    return mms.holds(path)


def is_one_of_several(archive: Path) -> bool:
    """Whether it is a table as AEMO zips it, and not a folder of them that someone has zipped."""
    return archive.name.upper().startswith("PUBLIC_") and holds(archive)


def read(path: Path, span: Span) -> Case:
    """`path` is a folder, or one file of a folder that is read whole."""
    folder, notes = path if path.is_dir() else path.parent, [_CAVEAT]
    ledger.account_for_files(folder)
    tables, others = mms.read(folder, _TABLES)
    start = pl.col("interval_datetime") - pl.duration(minutes=_MINUTES)
    bids = span.keep(_bids(folder, tables, others, notes), start - pl.duration(hours=_DAY_STARTS), notes)
    bids = _with_dispatch(tables, _with_demand(tables, bids, notes), notes)
    ends = bids.select("interval_datetime").unique().sort("interval_datetime").with_row_index("period", offset=1)
    bids, standing = bids.join(ends, on="interval_datetime"), tables.get("DUDETAILSUMMARY")
    units, unplaced = _generators(folder, bids, standing, notes)
    bids = _with_loss_factors(bids.join(units, on="duid"), standing, notes).sort("period", "duid")
    regions = units.select("bus").unique().sort("bus")
    frames = {
        "periods": ends.with_columns(start_utc=start - pl.duration(hours=_HOURS_AHEAD_OF_UTC), minutes=_MINUTES),
        "buses": regions,
        "units": units.rename({"duid": "unit"}),
        "supply": _bands(bids),
        "availability": bids.select("period", unit="duid", available_mw=_AVAILABLE, reachable_mw=_REACHABLE),
        "loads": regions.with_columns(load="bus"),
        "demand": _demand(tables, bids, unplaced, notes),
    }
    if (prices := tables.get("DISPATCHPRICE")) is not None:
        prices = prices.unique().join(ends, on="interval_datetime").with_columns(zone="regionid", bus="regionid")
        frames["published_prices"] = prices.join(regions, on="bus").rename({"rrp": "price"})
    source = "Australian Energy Market Operator (nemweb.com.au)."
    return Case(
        case_tables(folder.name, frames), notes, "AUD", source, costs_are_bids=True, timezone="Australia/Brisbane"
    )


def _bids(folder: Path, tables: Tables, others: set[str], notes: list[str]) -> pl.DataFrame:
    if lacking := [table for table in ("BIDDAYOFFER_D", "BIDPEROFFER_D") if not len(tables.get(table, ()))]:
        versions = " and ".join(sorted(others & set(mms.EVERY_VERSION)))
        why = f" Its {versions} hold every version of a bid, and not the one in force." if versions else ""
        raise PricemakerError(
            f"{folder.name} holds AEMO data, but no ENERGY rows of {' and '.join(lacking)}.{why} "
            "Add those tables, or the daily BIDMOVE_COMPLETE files, which have both."
        )
    quantities, on = tables["BIDPEROFFER_D"].unique(), [field.name for field in _BID]
    if len(buyers := quantities.filter(pl.col("direction") != "GEN")["duid"].unique().sort()):
        notes.append(f"The bids to consume of {listing(buyers)} were left out. What they used is part of demand.")
    bids = quantities.filter(direction="GEN").join(tables["BIDDAYOFFER_D"].unique(), on=on, how="left")
    priced = bids.drop_nulls("priceband1")
    if not priced.height:
        raise PricemakerError("BIDDAYOFFER_D has no prices for the days in BIDPEROFFER_D. Add the matching file.")
    if len(days := bids.filter(pl.col("priceband1").is_null())["settlementdate"].dt.date().unique().sort()):
        notes.append(f"Bids without prices in BIDDAYOFFER_D were left out on {listing(map(str, days))}.")
    return priced


def _with_demand(tables: Tables, bids: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """A month's bids run to 04:00 on the first of the next, and its dispatch only to midnight."""
    results = [tables[table][_END.name] for table in ("DISPATCHLOAD", "DISPATCHREGIONSUM") if table in tables]
    known = pl.col(_END.name).is_in(pl.concat([bids[_END.name].clear(), *results]).unique().implode())
    if not (kept := bids.filter(known)).height:
        notes.append(
            "There is no DISPATCHREGIONSUM or DISPATCHLOAD for any interval, so demand is 0 and prices mean nothing."
        )
        return bids
    if len(ends := bids.remove(known)[_END.name].unique().sort()):
        notes.append(
            f"{len(ends)} intervals have no demand in DISPATCHREGIONSUM or DISPATCHLOAD, and were dropped: those that "
            f"end at {listing(ends.dt.to_string('%F %R'), 3)}."
        )
    return kept


def _with_dispatch(tables: Tables, bids: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    dispatched, key = tables.get("DISPATCHLOAD"), ["duid", _END.name]
    if dispatched is None:
        notes.append(
            "There is no DISPATCHLOAD table, so MAXAVAIL alone limits each unit, wind and solar included, "
            "and no ramps apply. That changes prices."
        )
        return bids.with_columns(pl.lit(None, pl.Float64).alias(column) for column in _DISPATCHED)
    bids = bids.join(dispatched.unique(key, keep="last"), on=key, how="left", maintain_order="left")
    if bids.select(_REACHABLE.count()).item():
        notes.append("In each interval a unit stays within its ramp rates of its real INITIALMW, whatever is offered.")
    else:
        notes.append("DISPATCHLOAD gives no INITIALMW with ramp rates for these intervals, so no ramps apply.")
    return bids


def _with_loss_factors(bids: pl.DataFrame, standing: pl.DataFrame | None, notes: list[str]) -> pl.DataFrame:
    """A unit bids at its connection point. Divided by its loss factor, that is a price at the region's node."""
    if standing is None:
        bids = bids.with_columns(loss_factor=pl.lit(None, pl.Float64))
    else:
        # For a battery the first factor is that of its load, and the second that of its generation.
        generating = pl.when(pl.col("dispatchtype").str.to_uppercase() == "BIDIRECTIONAL").then("secondary_tlf")
        transmission = pl.coalesce(generating.replace(0, None), "transmissionlossfactor")
        factor = transmission * pl.col("distributionlossfactor").fill_null(1)
        factors = standing.select("duid", "start_date", loss_factor=factor.replace(0, None)).drop_nulls("start_date")
        bids = bids.sort(_END.name).join_asof(
            factors.sort("start_date"),
            left_on=_END.name,
            right_on="start_date",
            by="duid",
            allow_exact_matches=False,
            check_sortedness=False,
        )
    if len(without := bids.filter(pl.col("loss_factor").is_null())["duid"].unique().sort()):
        notes.append(
            f"No DUDETAILSUMMARY gives loss factors for {len(without)} units, so 1 was used: {listing(without)}."
        )
    return bids.with_columns(pl.col(r"^priceband\d+$") / pl.col("loss_factor").fill_null(1))


def _bands(bids: pl.DataFrame) -> pl.DataFrame:
    """What a unit cannot ramp down from fills its cheapest bands, and must run."""
    parts, earlier = [], pl.lit(0.0)
    for k in _BANDS:
        size, band = pl.col(f"bandavail{k}"), {"unit": "duid", "cost": f"priceband{k}"}
        held = (_HELD - earlier).clip(0, size).round(6)
        parts.append(bids.select("period", **band, block=pl.lit(f"{k} held"), quantity_mw=held, fixed=True))
        parts.append(bids.select("period", **band, block=pl.lit(f"{k}"), quantity_mw=size - held, fixed=False))
        earlier = earlier + size
    return pl.concat(parts).filter(pl.col("quantity_mw").abs() > 1e-9)


def _generators(
    folder: Path, bids: pl.DataFrame, standing: pl.DataFrame | None, notes: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each bidder's region and owner, and the bids of those that have none.

    They come from the register, or else the latest standing data before the last bid.
    """
    parts = []
    columns = ("duid", "region", "participant", "dispatch_type", "fuel_source_descriptor")
    for file in sorted(folder.glob("[!.~]*.[xX][lL][sS]*")):
        tabs = sheets.worksheets(file)
        registers = [tab for tab in tabs if "scheduled loads" in tab.lower()][:1]
        ledger.account(file.name, "sheet", tabs, registers)
        for tab in registers:
            sheet, fields = sheets.read_worksheet(file, tab, columns), (Field(column, "name") for column in columns)
            listed = columns_of(sheet, *fields, no_bearing=_NO_BEARING).frame.filter(pl.col("region") != "-")
            named = {"bus": "region", "owner": "participant", "role": "dispatch_type", "technology": columns[-1]}
            parts.append(listed.select("duid", **named))
    if standing is not None:
        begun = standing.filter(pl.col("start_date") < bids["interval_datetime"].max()).sort(
            "start_date", descending=True
        )
        parts.append(begun.select("duid", bus="regionid", owner="participantid", role="dispatchtype"))
    if not parts:
        raise PricemakerError(f"{folder.name} needs the NEM Registration and Exemption List, or DUDETAILSUMMARY.")
    known = (
        pl.concat([*parts, _NO_TECHNOLOGY], how="diagonal")
        .unique("duid", keep="first")
        .join(bids, on="duid", how="semi")
        .sort("duid")
    )
    if (unplaced := bids.join(known, on="duid", how="anti")).height:
        notes.append(_left_out(unplaced))
    loads = pl.col("role").str.to_lowercase().str.contains("load")
    if count := known.filter(loads).height:
        notes.append(f"The bids of {count} scheduled loads were left out. What they used is part of demand.")
    return known.filter(~loads).select("duid", "bus", "owner", "technology"), unplaced


def _left_out(bids: pl.DataFrame) -> str:
    most = bids.group_by("duid").agg(offered=_AVAILABLE.max(), ran=pl.col("totalcleared").max())
    most = most.sort("offered", "duid", descending=[True, False])
    named = [
        f"{duid} (offered up to {offered:,.0f} MW" + (")" if ran is None else f", ran up to {ran:,.0f})")
        for duid, offered, ran in most.filter(pl.col("offered") > 0).rows()
    ]
    idle = most.filter(pl.col("offered") == 0)["duid"]
    named += [f"with no MW {listing(idle)}"] * bool(len(idle))
    return (
        f"{most.height} bidders have no region in the register or DUDETAILSUMMARY, and were left out with what they "
        f"produced: {', '.join(named)}. Add a DUDETAILSUMMARY that lists them."
    )


def _demand(tables: Tables, bids: pl.DataFrame, unplaced: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """What each region's generators produced, so that its trade with the others is in it."""
    regions = bids.group_by("period", "interval_datetime", "bus", maintain_order=True).agg(
        most=pl.min_horizontal(_AVAILABLE, _REACHABLE).sum(),
        least=_HELD.sum(),
        cleared=pl.col("totalcleared").clip(0).sum(),
        unoffered=(pl.col("totalcleared") - _AVAILABLE).clip(0).sum(),
    )
    if (totals := tables.get("DISPATCHREGIONSUM")) is not None:
        published = totals.unique().rename({"regionid": "bus"})
        regions = regions.join(published, on=["interval_datetime", "bus"], how="left", maintain_order="left")
        # What the known generators do not account for is, as far as it goes, the output of those left out.
        others = unplaced.group_by("period").agg(others=pl.col("totalcleared").clip(0).sum())
        total, regions = (
            pl.col("dispatchablegeneration"),
            regions.join(others, on="period", how="left", maintain_order="left"),
        )
        theirs = (total - pl.col("cleared")).clip(0, pl.col("others").fill_null(0))
        regions = regions.with_columns(cleared=pl.coalesce(total - theirs, "cleared"))
    regions = regions.with_columns(pl.col("cleared") - pl.col("unoffered"))
    if (unoffered := regions.select(pl.col("unoffered").max()).item()) >= 0.5:
        notes.append(
            f"Output beyond a unit's availability, up to {unoffered:,.0f} MW in a region, was taken off demand."
        )
    possible = pl.col("cleared").clip("least", "most")
    if moved := regions.filter((pl.col("cleared") - possible).abs() > 1e-6).height:
        notes.append(f"In {moved} region-intervals, demand was moved to what the known generators could reach.")
    return regions.select("period", load="bus", quantity_mw=possible)
