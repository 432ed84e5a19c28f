"""OMIE's files as one case."""

import tempfile
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.inputs.span import Span
from pricemaker.warehouse.inputs.table import Table
from pricemaker.warehouse.readers import entsoe
from pricemaker.warehouse.readers.foreign import case_tables
from pricemaker.warehouse.readers.omie import borders, orders, ownership, published, steps
from pricemaker.warehouse.readers.omie.days import TIMEZONE, in_periods, timed
from pricemaker.warehouse.readers.omie.files import BIDS, CURVES, LATER, PRICES, Files
from pricemaker.warehouse.readers.tables import ledger

_ONE_ZONE = "Iberia"
_PORTUGAL = 2
# OMIE writes Latin-1, which this contains.
_ENCODING = "cp1252"
_REPLAY = (
    "This replays the auction as it was bid, and forecasts nothing: border flows and prices are results of that day. "
    "Bids stand in for costs."
)
_ONE_CROSSING = (
    "Bids stand in for costs and cross in one zone. Block orders, minimum-income conditions and border flows are "
    "left out, so prices will differ from the published ones: see the view published_prices."
)


def read(path: Path, span: Span, simple_orders: bool = False, border_prices: Path | None = None) -> Case:
    with tempfile.TemporaryDirectory() as scratch:
        files = Files(path, Path(scratch))
        _require_day_ahead(files, path)
        ledger.current().encoding = ledger.current().encoding or _ENCODING
        has_bids = bool(files.of_kind(*BIDS, chosen=True))
        whole = has_bids and not simple_orders
        if border_prices and not whole:
            raise PricemakerError(
                "--border-prices needs the whole auction: unit bids (CAB and DET), without --simple-orders."
            )
        notes = [_REPLAY if whole else _ONE_CROSSING]
        rows = _unit_bids(files, span, whole, notes) if has_bids else _curves(files, span, notes)
        frames = _tables(files, rows, whole, border_prices, notes)
        files.account_for(path.name, set(frames["periods"]["day"]))
    tables, rule = case_tables(path.name, frames), "middle" if whole else "lowest"
    source, buyers = "OMIE (www.omie.es), day-ahead market.", frozenset(frames["loads"]["load"])
    return Case(tables, notes, "EUR", source, price_rule=rule, costs_are_bids=True, buyers=buyers, timezone=TIMEZONE)


def _require_day_ahead(files: Files, path: Path) -> None:
    if not files.of_kind(*BIDS, CURVES, chosen=True):
        raise PricemakerError(
            f"{listing(files.of_kind(LATER, chosen=True)) or path.name} is from one of OMIE's later markets, and "
            "only the day-ahead auction is read. Give its unit bids (CAB and DET), or a curva_pbc file."
        )


def _tables(
    files: Files, rows: pl.DataFrame, whole: bool, border_prices: Path | None, notes: list[str]
) -> dict[str, pl.DataFrame]:
    periods = rows.select("day", "number", "start_utc", "minutes").unique().sort("start_utc")
    periods = periods.with_row_index("period", offset=1)
    rows = rows.join(
        periods.select("period", "start_utc", "minutes"), on=["start_utc", "minutes"], maintain_order="left"
    )
    prices = _published(files, periods)
    limits = borders.read(files, periods, notes) if whole else None
    zone = pl.when(pl.col("border") == _PORTUGAL).then(pl.lit(borders.PORTUGAL)).otherwise(pl.lit(borders.SPAIN))
    rows = rows.with_columns(bus=pl.lit(_ONE_ZONE) if limits is None else zone)
    frames = {"periods": periods, "published_prices": prices} | _participants(files, rows, notes)
    french = _french_prices(border_prices, periods) if border_prices else None
    if limits is None:
        if french is not None:
            notes.append("Without a border file, the French price only picks among the valid ones.")
            frames["price_targets"] = in_periods(french, periods, "price").drop_nulls("price")
        return frames
    france = borders.with_france(limits, french, notes)
    load = pl.DataFrame({"load": [borders.FRANCE], "bus": [borders.SPAIN]})
    france["demand"] = pl.concat([frames["demand"], france["demand"]], how="diagonal_relaxed")
    france["loads"] = pl.concat([frames["loads"], load], how="diagonal")
    return frames | borders.link_tables(limits, prices) | france


def _participants(files: Files, rows: pl.DataFrame, notes: list[str]) -> dict[str, pl.DataFrame]:
    rows = rows.with_columns(
        block=pl.int_range(1, pl.len() + 1).over("unit", "side", "period").cast(pl.String), quantity_mw="mw"
    )
    sold, bought = rows.filter(side="V"), rows.filter(side="C").rename({"unit": "load"})
    listed = ownership.read(files, set(sold["unit"]), notes)
    units = ownership.of_units(_with_one_bus(sold, "unit"), listed, notes)
    loads = ownership.of_loads(_with_one_bus(bought, "load"), listed, notes)
    sold, bought = _by_part(sold, units, "unit").with_columns(cost="price"), _by_part(bought, loads, "load")
    frames = {
        "units": units.select("owner", "bus", "technology", unit="part"),
        "loads": loads.select("owner", "bus", load="part"),
    }
    if "order_name" in rows:
        frames |= orders.order_tables(sold.drop_nulls("order_name"), bought.drop_nulls("order_name"))
        sold, bought = (side.filter(pl.col("order_name").is_null()) for side in (sold, bought))
    return frames | {"supply": sold, "demand": bought}


def _by_part(steps: pl.DataFrame, parts: pl.DataFrame, holder: str) -> pl.DataFrame:
    """Each owner of a shared unit has its share of every step."""
    steps = steps.join(parts, on=holder, maintain_order="left_right")
    return steps.with_columns(pl.col("^(quantity|min)_mw$") * pl.col("share"), pl.col("part").alias(holder))


def _with_one_bus(rows: pl.DataFrame, holder: str) -> pl.DataFrame:
    places = rows.select(holder, "bus").unique(maintain_order=True)
    if len(both := places.filter(pl.col(holder).is_duplicated())[holder].unique().sort()):
        raise PricemakerError(f"{listing(both)} bids in both Spain and Portugal. Load those days apart.")
    return places.sort(holder) if holder == "unit" else places


def _published(files: Files, periods: pl.DataFrame) -> pl.DataFrame:
    days = {None, *periods["day"]}
    paths = [files.path(name) for name in files.of_kind(PRICES) if files.day(name) in days]
    prices = published.read(paths).join(periods, on=["start_utc", "minutes"])
    return prices.with_columns(bus="zone")


def _french_prices(path: Path, periods: pl.DataFrame) -> pl.DataFrame:
    prices = entsoe.read_prices(path, "FR")
    if not in_periods(prices, periods, "price")["price"].count():
        raise PricemakerError(f"{path.name} has no price for {listing(map(str, periods['day'].unique().sort()))}.")
    return prices


def _unit_bids(files: Files, span: Span, whole: bool, notes: list[str]) -> pl.DataFrame:
    names = files.of_kind(*BIDS, chosen=True)
    for file in names:
        if file.lower().endswith(".zip"):
            raise PricemakerError(f"{file} is not a readable archive. Download it again.")
        if files.day(file) is None:
            raise PricemakerError(f"only its name gives the day of {file}. Name it like DET_20250621.1.")
    days = span.keep(pl.DataFrame({"day": map(files.day, names)}).unique(), pl.col("day"), notes)["day"]
    headers, details = (files.of_days(kind, days, notes) for kind in ("CAB", "DET"))
    parts = []
    for day in sorted(days):
        if day not in details:
            raise PricemakerError(f"{headers[day].name} needs its steps. Put DET{headers[day].name[3:]} beside it.")
        if day not in headers:
            raise PricemakerError(f"{details[day].name} needs its headers. Put CAB{details[day].name[3:]} beside it.")
        bids = steps.unit_bids(day, headers[day], details[day])
        bids = Table(bids.origin, _within_their_days(bids.frame, notes))
        parts.append(orders.classified(bids, notes) if whole else _as_simple_steps(bids.frame, notes))
    return pl.concat(parts)


def _as_simple_steps(rows: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    notes.append(
        f"{rows['day'][0]}: the minimum income of {rows.filter(pl.col('income') > 0)['order'].n_unique()} orders and "
        f"the block conditions of {(rows['block'] > 0).sum()} steps are left out, so alternative blocks add up."
    )
    return rows


def _curves(files: Files, span: Span, notes: list[str]) -> pl.DataFrame:
    names = files.of_kind(CURVES, chosen=True)
    wanted = [name for name in names if span.start <= (files.day(name) or span.start) <= span.end]
    parts = {name: steps.curves(files.path(name), notes) for name in wanted or names[:1]}
    seen: dict[tuple[object, ...], str] = {}
    for file, part in parts.items():
        for key in part.select("day", "number").unique().iter_rows():
            if seen.setdefault(key, file) != file:
                raise PricemakerError(f"{seen[key]} and {file} both hold period {key[1]} of {key[0]}. Keep one.")
    return _within_their_days(span.keep(pl.concat(parts.values()), pl.col("day"), notes), notes)


def _within_their_days(rows: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    if not (kept := timed(rows)).height:
        raise PricemakerError("the bids have no step within their day. Download the files again.")
    if kept.height < rows.height:
        day = f"{rows['day'][0]}: " if rows["day"].n_unique() == 1 else ""
        notes.append(f"{day}{rows.height - kept.height} steps for a period that their day does not have were dropped.")
    return kept
