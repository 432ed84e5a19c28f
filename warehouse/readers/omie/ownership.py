"""Who owns each selling and buying unit, from OMIE's list. A shared one is cut into a `part` for each owner."""

import polars as pl
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.inputs.fields import Field
from pricemaker.warehouse.inputs.table import Table
from pricemaker.warehouse.readers.foreign import columns_of, name
from pricemaker.warehouse.readers.omie.files import UNITS, Files
from pricemaker.warehouse.readers.tables import sheets

_TECHNOLOGY = Field("technology", "name", aliases=("tecnología", "tecnologia"))
_DESCRIPTIONS = r"descripci.n|tipo_unidad|zona_frontera"


def read(files: Files, sellers: set[str], notes: list[str]) -> Table | None:
    """A row for each `code` and `owner`, with its `share`. None without a list, or if the bids name no units."""
    lists = files.of_kind(UNITS)
    if sellers <= {"sellers"} or not lists:
        notes.append(
            "The sellers' owners are unknown. Unit bids with LISTA_UNIDADES beside them, or --owners, name them."
        )
        return None
    fields = (name("codigo"), name("agente_propietario"), Field("porcentaje_propiedad", least=0), _TECHNOLOGY)
    sheet = sheets.read_file(files.path(lists[-1]), [field.name for field in fields])
    listed = columns_of(sheet, *fields, no_bearing=_DESCRIPTIONS).frame.group_by(
        code="codigo", owner="agente_propietario"
    )
    shares = listed.agg(share=pl.col("porcentaje_propiedad").sum() / 100, technology=pl.col("technology").first())
    return Table(lists[-1], shares.filter(pl.col("share") > 0))


def of_units(units: pl.DataFrame, listed: Table | None, notes: list[str]) -> pl.DataFrame:
    """A unit that no list names owns itself."""
    parts = _parts(units, "unit", listed, notes)
    if listed and len(unlisted := parts.filter(pl.col("owner").is_null())["unit"]):
        notes.append(
            f"{len(unlisted)} selling units are not in {listed.origin} and own themselves: {listing(unlisted)}."
        )
    return parts.with_columns(owner=pl.coalesce("owner", "unit"))


def of_loads(loads: pl.DataFrame, listed: Table | None, notes: list[str]) -> pl.DataFrame:
    parts = _parts(loads, "load", listed, notes)
    if listed and len(unlisted := parts.filter(pl.col("owner").is_null())["load"]):
        notes.append(f"{len(unlisted)} buying units are not in {listed.origin} and have no owner: {listing(unlisted)}.")
    return parts


def _parts(holders: pl.DataFrame, key: str, listed: Table | None, notes: list[str]) -> pl.DataFrame:
    if listed is None:
        blank = pl.lit(None, pl.String)
        return holders.with_columns(part=key, owner=blank, share=1.0, technology=blank)
    owned = holders.join(listed.frame, left_on=key, right_on="code", how="left").sort(key, "owner")
    share = pl.col("share").fill_null(1.0)
    if len(odd := owned.filter((share.sum().over(key) - 1).abs() > 0.005)[key].unique().sort()):
        notes.append(f"The owners' shares of {listing(odd)} do not add up to 100%, and were scaled so that they do.")
    return owned.with_columns(
        part=pl.when(pl.len().over(key) > 1).then(pl.format("{}/{}", key, "owner")).otherwise(key),
        share=share / share.sum().over(key),
    )
