"""Bid steps from unit files and aggregate curves, as rows with at least COLUMNS."""

import re
from datetime import date
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs import consistency
from pricemaker.warehouse.inputs.fields import Field
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers.foreign import columns_of, name, with_decimal_comma
from pricemaker.warehouse.readers.omie.days import MINUTES_BY_COUNT, period_number
from pricemaker.warehouse.readers.tables import sheets

COLUMNS = ("day", "number", "minutes", "unit", "side", "mw", "price")
_SIDE = Field("side", "name", required=True, choices=("V", "C"), aliases=("tipo_oferta",))
_PRICE = Field("price", required=True, aliases=("precio_compra_venta",))
_HEADERS = {"order": (0, 10), "unit": (15, 22), "side": (52, 53), "income": (54, 71)}
_HEADERS |= {"maximum": (71, 78), "border": (78, 80)}
_STEPS = {"order": (0, 10), "number": (15, 18), "block": (18, 20), "group": (22, 24), "price": (24, 41)}
_STEPS |= {"mw": (41, 48), "min_volume": (48, 55), "min_ratio": (55, 60)}
_WIDTHS = {"CAB": 94, "DET": 60}
_OLDER_WIDTHS = {"CAB": 169, "DET": 57}
_FIRST_DAY_IN_EUROS = date(2010, 6, 1)


def unit_bids(day: date, headers: Path, details: Path) -> Table:
    """The rows of DET, each with its order's header."""
    sizes = (Field(column, default=0.0, least=0) for column in ("income", "maximum", "border"))
    orders = columns_of(_sliced(headers, "CAB", _HEADERS), name("order"), name("unit"), _SIDE, *sizes)
    steps = columns_of(
        _sliced(details, "DET", _STEPS),
        *(name("order"), Field("number", "whole", required=True, least=1), _PRICE, Field("mw", required=True, least=0)),
        *(Field(column, "whole", default=0, least=0) for column in ("block", "group")),
        *(Field(column, default=0.0, least=0) for column in ("min_volume", "min_ratio")),
    )
    consistency.check_unique(orders, ("order",))
    consistency.check_known(steps, "order", orders, "order", f"It is not in {headers.name}.")
    rows = steps.frame.join(orders.frame.drop(ROW), on="order", maintain_order="left").with_columns(day=day)
    return Table(details.name, rows.with_columns(minutes=MINUTES_BY_COUNT))


def _sliced(path: Path, kind: str, positions: dict[str, tuple[int, int]]) -> sheets.Sheet:
    """Fields can touch, so only their position tells them apart."""
    lines = pl.DataFrame({"line": re.split(r"\r\n?|\n", sheets.read_text(path)[0].rstrip("\x1a"))})
    table = Table(path.name, lines.with_row_index(ROW, offset=1).filter(pl.col("line").str.strip_chars() != ""))
    width = pl.col("line").str.len_chars()
    if table.frame.select(width.first()).item() == _OLDER_WIDTHS[kind]:
        raise PricemakerError(
            f"{path.name} is in the layout that OMIE used until March 2025 ({_OLDER_WIDTHS[kind]} characters a line), "
            "which is not supported. Load that day's curva_pbc_uof file instead."
        )
    table.reject(
        pl.col("line").str.strip_chars_end().str.len_chars() != _WIDTHS[kind],
        "1",
        lambda row: (
            f"the line has {len(row['line'])} characters, and OMIE's {kind} layout from March 2025 has "
            f"{_WIDTHS[kind]}. The file is damaged or in an older layout."
        ),
    )
    cells = {
        k: pl.col("line").str.slice(a, b - a).str.strip_chars().replace("", None) for k, (a, b) in positions.items()
    }
    return sheets.Sheet(path.name, table.frame.select(ROW, **cells), decimal_point=True, decimal_comma=False)


def curves(path: Path, notes: list[str]) -> pl.DataFrame:
    """The offered steps. Matched ones repeat them."""
    sheet = with_decimal_comma(sheets.read_file(path, ("fecha", "pais", "unidad", "tipo_oferta")))
    keys = [sheets.column_key(header) for header in sheet.cells.columns]
    energy = next((key for key in keys if key.startswith("energ")), None)
    table = columns_of(
        sheet,
        Field("periodo", "name", required=True, aliases=("hora",)),
        Field("mw", required=True, least=0, aliases=(energy or "potencia_compra_venta",)),
        Field("ofertada_o_casada_c", "name", required=True, choices=("O", "C")),
        *(name("fecha"), Field("unidad", "name"), _SIDE, _PRICE),
        no_bearing=r"pais|tipo(log.a_de_oferta)?",
    )
    table = table.changed(day=pl.col("fecha").str.to_date("%d/%m/%Y", strict=False), number=period_number("periodo"))
    table.reject(pl.col("day").is_null(), "Fecha", lambda row: f"'{row['fecha']}' is not a date like 02/01/2009.")
    table.reject(pl.col("number").is_null(), "Periodo", lambda row: f"'{row['periodo']}' is no period like 1 or H1Q1.")
    rows = table.frame.filter(ofertada_o_casada_c="O")
    in_cents = pl.col("day") < _FIRST_DAY_IN_EUROS
    if rows.select(in_cents.any()).item():
        notes.append(f"{path.name} is from before June 2010, so its prices were read as euro cents per kWh.")
    minutes = pl.when(pl.col("periodo").str.contains("Q")).then(15).otherwise(MINUTES_BY_COUNT)
    return rows.with_columns(
        minutes=minutes,
        unit=pl.coalesce("unidad", pl.col("side").replace({"V": "sellers", "C": "buyers"})),
        mw=pl.col("mw") * (60 / minutes if energy else 1),
        price=(pl.col("price") * pl.when(in_cents).then(10).otherwise(1)).round(6),
    ).select(COLUMNS)
