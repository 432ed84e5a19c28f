"""OMIE's files as one case."""

import re
from pathlib import Path

import polars as pl
from pricemaker.warehouse.case import Case
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.fields import Field
from pricemaker.warehouse.readers import sheets
from pricemaker.warehouse.readers.foreign import case_tables, columns_of, name
from pricemaker.warehouse.readers.omie import published, steps
from pricemaker.warehouse.readers.omie.days import timed
from pricemaker.warehouse.span import Span

_BIDS = re.compile(r"(?i)^(det|cab)_\d")
_CURVES = re.compile(r"(?i)^(offeranddemandcurve|int_curva_acum|curva_pbc)")
_ZONE = "Iberia"
_CAVEAT = (
    "Bids stand in for costs and cross in one zone. Block orders, minimum-income conditions and border flows are "
    "left out, so prices will differ from the published ones: see the view published_prices."
)


def holds(path: Path) -> bool:
    if path.is_dir():
        return any(_BIDS.match(file.name) or _CURVES.match(file.name) for file in path.iterdir())
    with path.open("rb") as file:
        start = file.read(2000).replace(b"\0", b"").lower()
    return bool(_BIDS.match(path.name) or _CURVES.match(path.name)) or b"tipo oferta" in start


def read(path: Path, span: Span) -> Case:
    notes, beside = [_CAVEAT], sorted((path if path.is_dir() else path.parent).iterdir())
    rows = span.keep(_steps(path, beside, span, notes), pl.col("day"), notes)
    kept = timed(rows)
    if kept.height < rows.height:
        notes.append(f"{rows.height - kept.height} steps for a period that their day does not have were dropped.")
    periods = kept.select("start_utc", "minutes").unique().sort("start_utc").with_row_index("period", offset=1)
    kept = kept.join(periods, on=["start_utc", "minutes"], maintain_order="left").with_columns(
        block=pl.int_range(1, pl.len() + 1).over("unit", "side", "period"), quantity_mw="mw"
    )
    sold, bought = (kept.filter(side=side) for side in "VC")
    units = _owned(sold["unit"].unique().sort().to_frame(), beside, notes)
    supply = sold.join(units, on="unit", maintain_order="left_right")
    days = {f"{day:%Y%m%d}" for day in kept["day"].unique()}
    price_files = [f for f in beside if published.NAMES.match(f.name) and (days & set(re.findall(r"\d{8}", f.name)))]
    frames = {
        "periods": periods,
        "units": units.select(unit="part", owner="owner", bus=pl.lit(_ZONE)),
        "supply": supply.select(
            "block", "period", unit="part", quantity_mw=pl.col("mw") * pl.col("share"), cost="price"
        ),
        "demand": bought.rename({"unit": "load"}),
        "published_prices": published.read(price_files).join(periods, on=["start_utc", "minutes"]),
    }
    return Case(case_tables(path.name, frames), notes, "EUR", "OMIE (www.omie.es), day-ahead market.")


def _steps(path: Path, beside: list[Path], span: Span, notes: list[str]) -> pl.DataFrame:
    chosen = beside if path.is_dir() else [path]
    names = {file.name[3:] for file in chosen if _BIDS.match(file.name)}
    bids = [file for file in beside if file.name[:3].upper() == "DET" and file.name[3:] in names]
    if lone := names - {file.name[3:] for file in bids}:
        raise PricemakerError(f"CAB{min(lone)} needs its steps. Put DET{min(lone)} beside it.")
    curves = [f for f in chosen if not _BIDS.match(f.name) and (f == path or _CURVES.match(f.name))]
    files, reader = (bids, steps.unit_bids) if bids else (curves, steps.curves)
    wanted = [file for file in files if span.start <= (steps.day_in_name(file) or span.start) <= span.end]
    if bids and curves:
        notes.append(f"The unit bids were read, not {listing(file.name for file in curves)}. Load that by its name.")
    parts = {file.name: reader(file, notes) for file in wanted or files[:1]}
    seen: dict[tuple[object, ...], str] = {}
    for file, part in parts.items():
        for key in part.select("day", "number").unique().iter_rows():
            if seen.setdefault(key, file) != file:
                raise PricemakerError(f"{seen[key]} and {file} both hold period {key[1]} of {key[0]}. Keep one.")
    return pl.concat(parts.values())


def _owned(units: pl.DataFrame, beside: list[Path], notes: list[str]) -> pl.DataFrame:
    """A `part` per unit and owner, with its `share`. A unit that no list names owns itself."""
    lists = [file for file in beside if file.name.upper().startswith("LISTA_UNIDADES")]
    if set(units["unit"]) <= {"sellers"} or not lists:
        notes.append(
            "The sellers' owners are unknown. Unit bids with LISTA_UNIDADES beside them, or --owners, name them."
        )
        return units.with_columns(part="unit", owner="unit", share=1.0)
    fields = (name("codigo"), name("agente_propietario"), Field("porcentaje_propiedad", least=0))
    sheet = sheets.read_file(lists[-1], [field.name for field in fields])
    listed = columns_of(sheet, *fields).frame.group_by(unit="codigo", owner="agente_propietario")
    shares = listed.agg(share=pl.col("porcentaje_propiedad").sum() / 100).filter(pl.col("share") > 0)
    owned = units.join(shares, on="unit", how="left").sort("unit", "owner")
    if len(unlisted := owned.filter(pl.col("owner").is_null())["unit"]):
        notes.append(
            f"{len(unlisted)} selling units are not in {lists[-1].name} and own themselves: {listing(unlisted)}."
        )
    share = pl.col("share").fill_null(1.0)
    if len(odd := owned.filter((share.sum().over("unit") - 1).abs() > 0.005)["unit"].unique().sort()):
        notes.append(f"The owners' shares of {listing(odd)} do not add up to 100%, and were scaled so that they do.")
    return owned.with_columns(
        part=pl.when(pl.len().over("unit") > 1).then(pl.format("{}/{}", "unit", "owner")).otherwise("unit"),
        owner=pl.coalesce("owner", "unit"),
        share=share / share.sum().over("unit"),
    )
