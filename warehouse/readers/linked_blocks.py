"""Refuse blocks that depend on other blocks. Cleared as if they did not, a child could run without its parent."""

import re

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs.fields import CASE_TABLES
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers.tables import cells
from pricemaker.warehouse.readers.tables.sheets import Sheet, column_key
from pricemaker.warehouse.readers.tables.workbooks import NUMBER

TABLES = ("orders", "order_steps")
# EPEX's bid files name the parent in BlockPRM.
_COLUMN = r"parent|child|link|loop|family|depend|requires|prerequisite|block_?prm|padre|vincul"
_TABLE = r"(linked|parent|child|loop|looped)_?(block|order)s?(_orders)?|(block|order)_?(links?|parents?|families)"
_NO_LINK = ("", "na", "n/a", "nan", "null", "none", "-", "\\n", "false", "no")
_ZERO = ("0", "0.0")
_REMEDY = (
    "Linked blocks are not supported. Merge a child with its parent into one block, or give the parent alone and "
    "the parent with its child as two blocks of one exclusive_group."
)


def refuse_columns(sheet: Sheet, name: str) -> None:
    """A column of links that has no values does no harm."""
    headers = cells.headers_of(sheet, CASE_TABLES[name])
    for header in cells.unread_columns(sheet, headers):
        if re.search(_COLUMN, column_key(header)):
            # Exports write 0 for no parent, unless that is an order's name.
            zero_is_a_name = "order_name" in headers and _text(sheet, headers["order_name"]).is_in(_ZERO).any()
            blanks = _NO_LINK if zero_is_a_name else (*_NO_LINK, *_ZERO)
            links = Table(sheet.origin, sheet.cells.select(ROW, link=_text(sheet, header)))
            links.reject(
                ~pl.col("link").str.to_lowercase().is_in(blanks),
                header,
                lambda row: f"'{row['link']}' links this order to another. {_REMEDY} Or remove the column.",
            )


def refuse_table(entry: str, name: str) -> None:
    if re.fullmatch(_TABLE, name):
        raise PricemakerError(f"{entry} links orders to each other. {_REMEDY} Or remove that table.")


def _text(sheet: Sheet, header: str) -> pl.Series:
    return sheet.cells[header].fill_null("").str.strip_suffix(NUMBER)
