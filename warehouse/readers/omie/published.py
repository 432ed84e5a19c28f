"""The prices that the exchange published."""

from datetime import date, datetime
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.readers.omie.days import MINUTES_BY_COUNT, timed
from pricemaker.warehouse.readers.tables import ledger, sheets

_SCHEMA = pl.Schema({"day": pl.Date, "number": pl.Int32, "zone": pl.String, "price": pl.Float64})
_Row = tuple[date, int, str, float]


def read(paths: list[Path]) -> pl.DataFrame:
    """Rows of start_utc, minutes, zone and price."""
    rows: list[_Row] = []
    for path in paths:
        lines = [[cell.strip() for cell in line.split(";")] for line in sheets.read_text(path)[0].splitlines()]
        try:
            found = _by_period(lines) if lines[0][0].lower().startswith("marginal") else _by_zone(lines)
        except (ValueError, IndexError) as error:
            raise PricemakerError(f"{path.name} is not one of OMIE's price files ({error}). Move it away.") from error
        if not found:
            ledger.note(f"{path.name} has no marginal prices where OMIE writes them, and was not used.")
        rows += found
    frame = pl.DataFrame(rows, _SCHEMA, orient="row").unique(
        ["day", "number", "zone"], keep="last", maintain_order=True
    )
    return timed(frame.with_columns(minutes=MINUTES_BY_COUNT)).select("start_utc", "minutes", "zone", "price")


def _by_period(lines: list[list[str]]) -> list[_Row]:
    return [
        (date(int(cells[0]), int(cells[1]), int(cells[2])), int(cells[3]), zone, float(cells[at]))
        for cells in lines
        if any(cells[1:])
        for zone, at in (("Portugal", 4), ("Spain", 5))
    ]


def _by_zone(lines: list[list[str]]) -> list[_Row]:
    day = datetime.strptime(lines[0][3], "%d/%m/%Y").date()
    return [
        (day, number, "Portugal" if "portugu" in label else "Spain", round(price * (10 if "cent" in label else 1), 6))
        for cells in lines
        if (label := cells[0].lower()).startswith("precio marginal")
        for number, cell in enumerate(cells[1:], 1)
        if cell
        for price in [float(cell.replace(".", "").replace(",", "."))]
    ]
