"""OMIE's files as one case."""

import tempfile
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs.case import Case
from pricemaker.warehouse.inputs.fields import Field
from pricemaker.warehouse.inputs.span import Span
from pricemaker.warehouse.inputs.table import Table
from pricemaker.warehouse.readers import entsoe
from pricemaker.warehouse.readers.foreign import case_tables, columns_of, name
from pricemaker.warehouse.readers.omie import borders, orders, published, steps
from pricemaker.warehouse.readers.omie.days import in_periods, timed
from pricemaker.warehouse.readers.omie.files import BIDS, CURVES, LATER, PRICES, UNITS, Files
from pricemaker.warehouse.readers.tables import ledger, sheets

_ONE_ZONE = "Iberia"
_PORTUGAL = 2
# OMIE writes Latin-1, which this contains.
_ENCODING = "cp1252"
_TECHNOLOGY = Field("technology", "name", aliases=("tecnología", "tecnologia"))
_DESCRIPTIONS = r"descripci.n|tipo_unidad|zona_frontera"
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
    return Case(tables, notes, "EUR", "OMIE (www.omie.es), day-ahead market.", price_rule=rule, costs_are_bids=True)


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
    return frames | borders.link_tables(limits, prices) | france | {"loads": pl.concat([frames["loads"], load])}


def _participants(files: Files, rows: pl.DataFrame, notes: list[str]) -> dict[str, pl.DataFrame]:
    rows = rows.with_columns(
        block=pl.int_range(1, pl.len() + 1).over("unit", "side", "period").cast(pl.String), quantity_mw="mw"
    )
    sold, bought = rows.filter(side="V"), rows.filter(side="C").rename({"unit": "load"})
    units = _owned(_with_one_bus(sold, "unit"), files, notes)
    sold = sold.join(units, on="unit", maintain_order="left_right")
    sold = sold.with_columns(pl.col("^(quantity|min)_mw$") * pl.col("share"), unit="part", cost="price")
    frames = {"units": units.select("owner", "bus", "technology", unit="part"), "loads": _with_one_bus(bought, "load")}
    if "order_name" in rows:
        frames |= orders.order_tables(sold.drop_nulls("order_name"), bought.drop_nulls("order_name"))
        sold, bought = (side.filter(pl.col("order_name").is_null()) for side in (sold, bought))
    return frames | {"supply": sold, "demand": bought}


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


def _owned(units: pl.DataFrame, files: Files, notes: list[str]) -> pl.DataFrame:
    """A `part` per unit and owner, with its `share`. A unit that no list names owns itself."""
    lists = files.of_kind(UNITS)
    if set(units["unit"]) <= {"sellers"} or not lists:
        notes.append(
            "The sellers' owners are unknown. Unit bids with LISTA_UNIDADES beside them, or --owners, name them."
        )
        return units.with_columns(part="unit", owner="unit", share=1.0, technology=None)
    fields = (name("codigo"), name("agente_propietario"), Field("porcentaje_propiedad", least=0), _TECHNOLOGY)
    sheet = sheets.read_file(files.path(lists[-1]), [field.name for field in fields])
    listed = columns_of(sheet, *fields, no_bearing=_DESCRIPTIONS).frame.group_by(
        unit="codigo", owner="agente_propietario"
    )
    shares = listed.agg(share=pl.col("porcentaje_propiedad").sum() / 100, technology=pl.col("technology").first())
    shares = shares.filter(pl.col("share") > 0)
    owned = units.join(shares, on="unit", how="left").sort("unit", "owner")
    if len(unlisted := owned.filter(pl.col("owner").is_null())["unit"]):
        notes.append(f"{len(unlisted)} selling units are not in {lists[-1]} and own themselves: {listing(unlisted)}.")
    share = pl.col("share").fill_null(1.0)
    if len(odd := owned.filter((share.sum().over("unit") - 1).abs() > 0.005)["unit"].unique().sort()):
        notes.append(f"The owners' shares of {listing(odd)} do not add up to 100%, and were scaled so that they do.")
    return owned.with_columns(
        part=pl.when(pl.len().over("unit") > 1).then(pl.format("{}/{}", "unit", "owner")).otherwise("unit"),
        owner=pl.coalesce("owner", "unit"),
        share=share / share.sum().over("unit"),
    )
