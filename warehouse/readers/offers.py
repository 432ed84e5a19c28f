"""A table of offers, as a user writes it or the `offers` view exports it."""

from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs import consistency
from pricemaker.warehouse.inputs.fields import OFFERS
from pricemaker.warehouse.inputs.table import Table
from pricemaker.warehouse.readers.native import read_table


def read_offers(path: Path) -> tuple[str, pl.DataFrame]:
    table, notes = read_table(path, OFFERS)
    if mistyped := [note for note in notes if "Did you mean" in note]:
        raise PricemakerError(mistyped[0].replace("was ignored", "is not part of an offer"))
    # The multiple would override a price that someone has edited.
    table.reject(
        (pl.col("price") - pl.col("times_cost") * pl.col("cost")).abs() > 1e-6,
        "times_cost",
        lambda row: f"the price is not {row['times_cost']:g} times the cost. To offer that price, leave this blank.",
    )
    return table.origin, table.frame


def checked_offers(origin: str, steps: pl.DataFrame, units: list[str], periods: int, market: str) -> pl.DataFrame:
    """The steps, with blank periods spelled out, if they fit the case."""
    table = Table.of(origin, OFFERS, steps)
    if not steps.height:
        raise PricemakerError(f"{origin} has no offers. Give at least one row.")
    consistency.check_unique(table, OFFERS.key)
    consistency.check_overlaps(table, OFFERS.key)
    consistency.check_known(table, "unit", Table("", pl.DataFrame({"unit": units})), "unit", "")
    table.reject(
        pl.col("period") > periods, "period", lambda row: f"the case has {periods} periods, not {row['period']}."
    )
    other = pl.col("product") != "energy"
    home = (
        pl.when(pl.col("product").is_in(["no_load", "startup"]))
        .then(pl.lit("commitment"))
        .otherwise(pl.lit("two-stage"))
    )
    table.changed(home=home).reject(
        other & (home != market), "product", lambda row: f"'{row['product']}' needs --market {row['home']}."
    )
    consistency.check_products(table)
    table.reject(
        pl.col("times_cost").is_not_null() & (market == "two-stage"),
        "times_cost",
        lambda _: "only energy outside the two-stage market can follow each scenario's costs. Leave it blank.",
    )
    period = pl.col("period")
    return table.frame.with_columns(period=pl.int_ranges(period.fill_null(1), period.fill_null(periods) + 1)).explode(
        "period"
    )
