"""Day-ahead prices as the ENTSO-E Transparency Platform exports them, in its present layout or the one before."""

from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers.tables import ledger, sheets
from pricemaker.warehouse.readers.tables.workbooks import NUMBER

_ZONES = {"UTC": "UTC", "CET": "Europe/Paris", "WET": "Europe/Lisbon", "EET": "Europe/Athens"}
_TIME = r"(\d\d)[./](\d\d)[./](\d{4}) (\d\d):(\d\d)"
_NO_PRICE = ["", "-", "n/e", "N/A"]
_REMEDY = "Export Energy Prices (day-ahead) as CSV from transparency.entsoe.eu."


def read_prices(path: Path, area: str) -> pl.DataFrame:
    """Rows of start_utc, minutes and price, in EUR/MWh, for a bidding zone such as FR."""
    sheet = sheets.read_file(path, None)
    cells = sheet.cells.rename(lambda name: name.title() if name.lower() in ("area", "sequence", "currency") else name)
    if not cells.height:
        raise PricemakerError(f"{path.name} has no prices. {_REMEDY}")
    time, price = (_column(path, cells, start) for start in ("MTU", "Day-ahead Price"))
    if "EUR" not in price.upper() and set(cells["Currency"].drop_nulls() if "Currency" in cells else ["?"]) - {"EUR"}:
        raise PricemakerError(f"the prices of {path.name} are not in EUR. {_REMEDY}")
    zone = next((name for key, name in _ZONES.items() if key in time.upper()), None)
    if zone is None:
        raise PricemakerError(f"the header '{time}' of {path.name} names no time zone. Export it in CET or UTC.")
    ledger.account(path.name, "column", cells.columns, (ROW, time, price), r"area|sequence|currency|bzn.*|intraday.*")
    text = pl.col(price).str.strip_suffix(NUMBER)
    text = text if sheet.decimal_point else text.str.replace(",", ".", literal=True)
    table = Table(path.name, _of_area(path, cells, area).select(ROW, time=time, text=text))
    table = table.changed(price=pl.col("text").cast(pl.Float64, strict=False), **_start_and_length(zone))
    wrong = ~pl.col("price").is_finite().fill_null(False) & ~pl.col("text").fill_null("").is_in(_NO_PRICE)
    table.reject(wrong, price, lambda row: f"'{row['text']}' is no price.")
    table = Table(path.name, table.frame.drop_nulls("price"))
    table.reject(
        pl.col("start_utc").is_null() | ~pl.col("minutes").is_in([15, 30, 60]).fill_null(False),
        time,
        lambda row: f"'{row['time']}' is no period like 21/06/2025 00:00:00 - 21/06/2025 00:15:00.",
    )
    return table.frame.select("start_utc", "minutes", "price")


def _column(path: Path, cells: pl.DataFrame, start: str) -> str:
    for name in cells.columns:
        if name.lower().startswith(start.lower()):
            return name
    raise PricemakerError(f"{path.name} has no column '{start}'. {_REMEDY}")


def _of_area(path: Path, cells: pl.DataFrame, area: str) -> pl.DataFrame:
    """The zone's rows of the main auction. A second sequence repeats the periods for another one."""
    named = cells["Area"].drop_nulls().unique().sort() if "Area" in cells else [c for c in cells.columns if "BZN|" in c]
    if len(named) and f"BZN|{area}" not in named:
        raise PricemakerError(f"{path.name} has the prices of {listing(named)}, not those of BZN|{area}. {_REMEDY}")
    if "Area" in cells:
        cells = cells.filter(Area=f"BZN|{area}")
    if "Sequence" in cells:
        number = pl.col("Sequence").str.extract(r"(\d+)$").cast(pl.Int32).fill_null(0)
        cells = cells.filter(number == number.min().over(_column(path, cells, "MTU")))
    return cells


def _start_and_length(zone: str) -> dict[str, pl.Expr]:
    """When the clocks go back, a time is marked as summer or winter time, or else comes first in summer time."""
    start, end = (pl.col("time").str.split(" - ").list.get(k, null_on_oob=True) for k in (0, 1))
    local, local_end = (
        part.str.replace(_TIME + ".*", "${3}-${2}-${1} ${4}:${5}").str.to_datetime("%F %R", strict=False)
        for part in (start, end)
    )
    winter = start.str.contains(r"\(.ET\)") | (~start.str.contains("ST") & ~local.is_first_distinct())
    ambiguous = pl.when(winter).then(pl.lit("latest")).otherwise(pl.lit("earliest"))
    utc = local.dt.replace_time_zone(zone, ambiguous=ambiguous, non_existent="null").dt.convert_time_zone("UTC")
    # A change of the clocks adds or takes a whole hour.
    minutes = ((local_end - local).dt.total_minutes() - 1) % 60 + 1
    return {"start_utc": utc.dt.replace_time_zone(None), "minutes": minutes}
