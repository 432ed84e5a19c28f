"""AEMO's energy bids, with each region as a market of its own."""

from pathlib import Path

import polars as pl
from pricemaker.warehouse.case import Case
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.fields import Field
from pricemaker.warehouse.readers import mms, sheets
from pricemaker.warehouse.readers.foreign import case_tables, columns_of, name, number
from pricemaker.warehouse.span import Span

_BANDS = range(1, 11)
_HOURS_AHEAD_OF_UTC = 10
_MINUTES = 5
_DATE = Field("settlementdate", "time", required=True)
_END = Field("interval_datetime", "time", required=True, aliases=("settlementdate",))
_DIRECTION = Field("direction", "name", default="GEN")
_CAVEAT = (
    "Bids stand in for costs, and each region clears alone. Losses, ramps, interconnectors and frequency services "
    "are left out, so use this case for concentration and withholding screens, not for prices."
)


def holds(path: Path) -> bool:
    return path.is_dir() and any(mms.files(path, table) for table in ("BIDPEROFFER_D", "BIDDAYOFFER_D"))


def read(folder: Path, span: Span) -> Case:
    notes = [_CAVEAT]
    start = pl.col("interval_datetime") - pl.duration(minutes=_MINUTES)
    bids = span.keep(_bids(folder, notes), start, notes)
    ends = bids.select("interval_datetime").unique().sort("interval_datetime").with_row_index("period", offset=1)
    units = _generators(folder, bids, notes)
    bids = bids.join(ends, on="interval_datetime").join(units, on="duid").sort("period", "duid")
    dispatched = mms.read(folder, "DISPATCHLOAD", name("duid"), _END, Field("availability"), Field("totalcleared"))
    if dispatched is None:
        notes.append("There is no DISPATCHLOAD table, so MAXAVAIL alone limits each unit, wind and solar included.")
        bids = bids.with_columns(availability=None, totalcleared=None)
    else:
        key = ["duid", "interval_datetime"]
        bids = bids.join(dispatched.unique(key, keep="last"), on=key, how="left", maintain_order="left")
    bands = (
        bids.select("period", unit="duid", block=pl.lit(k), quantity_mw=f"bandavail{k}", cost=f"priceband{k}")
        for k in _BANDS
    )
    regions = units.select("bus").unique().sort("bus")
    frames = {
        "periods": ends.with_columns(start_utc=start - pl.duration(hours=_HOURS_AHEAD_OF_UTC), minutes=_MINUTES),
        "buses": regions,
        "units": units.rename({"duid": "unit"}),
        "supply": pl.concat(bands).filter(pl.col("quantity_mw") != 0),
        "availability": bids.select("period", unit="duid", available_mw=_AVAILABLE),
        "loads": regions.with_columns(load="bus"),
        "demand": _demand(folder, bids, notes),
    }
    if (prices := mms.read(folder, "DISPATCHPRICE", name("regionid"), _END, number("rrp"))) is not None:
        prices = prices.unique().join(ends, on="interval_datetime").with_columns(zone="regionid", bus="regionid")
        frames["published_prices"] = prices.join(regions, on="bus").rename({"rrp": "price"})
    return Case(case_tables(folder.name, frames), notes, "AUD", "Australian Energy Market Operator (nemweb.com.au).")


_AVAILABLE = pl.min_horizontal("maxavail", "availability", pl.sum_horizontal(f"bandavail{k}" for k in _BANDS)).clip(0)


def _bids(folder: Path, notes: list[str]) -> pl.DataFrame:
    key = (name("duid"), _DATE, _DIRECTION)
    sizes = (Field(f"bandavail{k}", default=0.0) for k in _BANDS)
    quantities = mms.read(folder, "BIDPEROFFER_D", *key, _END, number("maxavail"), *sizes)
    prices = mms.read(folder, "BIDDAYOFFER_D", *key, *(number(f"priceband{k}") for k in _BANDS))
    if quantities is None or prices is None or not quantities.height:
        raise PricemakerError(f"{folder.name} needs ENERGY rows of both BIDDAYOFFER_D and BIDPEROFFER_D.")
    on = [field.name for field in key]
    bids = quantities.unique().filter(direction="GEN").join(prices.unique(), on=on, how="left")
    priced = bids.drop_nulls("priceband1")
    if not priced.height:
        raise PricemakerError("BIDDAYOFFER_D has no prices for the days in BIDPEROFFER_D. Add the matching file.")
    if len(days := bids.filter(pl.col("priceband1").is_null())["settlementdate"].dt.date().unique().sort()):
        notes.append(f"Bids without prices in BIDDAYOFFER_D were left out on {listing(map(str, days))}.")
    return priced


def _generators(folder: Path, bids: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """Each bidder's region and owner, from the register or else the latest standing data before the last bid."""
    parts = []
    for file in sorted(folder.glob("*[Rr]egistration*.xls*")):
        fields = tuple(Field(column, "name") for column in ("duid", "region", "participant", "dispatch_type"))
        tab = next((tab for tab in sheets.worksheets(file) if "scheduled loads" in tab.lower()), None)
        if tab is None:
            raise PricemakerError(f"{file.name} has no sheet of generators and scheduled loads.")
        listed = columns_of(sheets.read_worksheet(file, tab, [field.name for field in fields]), *fields).frame
        parts.append(listed.select("duid", bus="region", owner="participant", role="dispatch_type"))
    columns = map(name, ("duid", "regionid", "participantid", "dispatchtype"))
    if (standing := mms.read(folder, "DUDETAILSUMMARY", *columns, Field("start_date", "time"))) is not None:
        begun = standing.filter(pl.col("start_date") < bids["interval_datetime"].max()).sort(
            "start_date", descending=True
        )
        parts.append(begun.select("duid", bus="regionid", owner="participantid", role="dispatchtype"))
    if not parts:
        raise PricemakerError(f"{folder.name} needs the NEM Registration and Exemption List, or DUDETAILSUMMARY.")
    known = pl.concat(parts).unique("duid", keep="first").join(bids, on="duid", how="semi").sort("duid")
    if len(unknown := bids.join(known, on="duid", how="anti")["duid"].unique().sort()):
        notes.append(f"{len(unknown)} bidders are not in the register and were left out: {listing(unknown)}.")
    loads = pl.col("role").str.to_lowercase().str.contains("load")
    if count := known.filter(loads).height:
        notes.append(f"The bids of {count} scheduled loads were left out. What they used is part of demand.")
    return known.filter(~loads).select("duid", "bus", "owner")


def _demand(folder: Path, bids: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """What each region's generators produced, so that its trade with the others is in it."""
    regions = bids.group_by("period", "interval_datetime", "bus", maintain_order=True).agg(
        available=_AVAILABLE.sum(), cleared=pl.col("totalcleared").cast(pl.Float64).clip(0).sum()
    )
    totals = mms.read(folder, "DISPATCHREGIONSUM", name("regionid"), _END, number("dispatchablegeneration"))
    if totals is not None:
        published = totals.unique().rename({"regionid": "bus"})
        regions = regions.join(published, on=["interval_datetime", "bus"], how="left", maintain_order="left")
        regions = regions.with_columns(cleared=pl.coalesce("dispatchablegeneration", "cleared"))
    if not regions["cleared"].sum():
        notes.append("There is no DISPATCHREGIONSUM or DISPATCHLOAD for these intervals, so demand is 0.")
    if short := regions.filter(pl.col("cleared") > pl.col("available") + 1e-6).height:
        notes.append(f"In {short} region-intervals, demand was cut to what the known generators offered.")
    return regions.select("period", load="bus", quantity_mw=pl.min_horizontal("cleared", "available"))
