"""Sort a day's steps into simple ones, blocks and scalable complex orders (OMIE's Modelo de Ficheros, 6.1)."""

import polars as pl
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.inputs.table import Table

_IN_BLOCK = pl.col("block") > 0
_BLOCK, _ORDER_IN_PERIOD = ("order", "block"), ("order", "number")


def classified(steps: Table, notes: list[str]) -> pl.DataFrame:
    """With the columns of the tables `orders` and `order_steps`. A simple step has no `order_name`."""
    steps = steps.changed(volume=pl.col("min_volume").filter(~_IN_BLOCK).max().over(_ORDER_IN_PERIOD).fill_null(0))
    _check(steps)
    _note_idle_terms(steps, notes)
    scalable = ~_IN_BLOCK & ((pl.col("income") > 0) | (pl.col("volume").max().over("order") > 0))
    name = pl.format("{} {} {}", "day", "unit", "order")
    # The minimum volume fills the steps that would be accepted first.
    merit = pl.when(pl.col("side") == "V").then("price").otherwise(-pl.col("price"))
    earlier = (pl.col("mw").cum_sum() - pl.col("mw")).over(*_BLOCK, "number", order_by=merit)
    return steps.frame.with_columns(
        order_name=pl.when(_IN_BLOCK).then(pl.format("{} block {}", name, "block")).when(scalable).then(name),
        kind=pl.when(_IN_BLOCK).then(pl.lit("block")).otherwise(pl.lit("scalable")),
        min_ratio=pl.when(_IN_BLOCK).then("min_ratio"),
        exclusive_group=pl.when(_IN_BLOCK & (pl.col("group") > 0)).then(pl.format("{} group {}", name, "group")),
        fixed_term=pl.when(scalable).then("income").otherwise(0.0),
        min_mw=pl.when(scalable).then((pl.col("volume") - earlier).round(6).clip(0, pl.col("mw"))).otherwise(0.0),
    )


def _check(steps: Table) -> None:
    steps.reject(
        _IN_BLOCK & (pl.col("min_ratio") > 1),
        "min_ratio",
        lambda row: f"block {row['block']} of order {row['order']} needs {row['min_ratio']:g} times its own size.",
    )
    for column, term in (("min_ratio", "minimum ratio"), ("group", "exclusive group")):
        steps.reject(
            _IN_BLOCK & (pl.col(column) != pl.col(column).first().over(_BLOCK)),
            column,
            lambda row, term=term: (  # type: ignore[misc]
                f"block {row['block']} of order {row['order']} has another {term} above, and can have only one."
            ),
        )
    steps.changed(offered=pl.col("mw").sum().over(*_BLOCK, "number")).reject(
        ~_IN_BLOCK & (pl.col("volume") > pl.col("offered") + 1e-6),
        "min_volume",
        lambda row: (
            f"order {row['order']} needs at least {row['volume']:g} MW in period {row['number']}, "
            f"but its steps there have only {row['offered']:g}."
        ),
    )


def _note_idle_terms(steps: Table, notes: list[str]) -> None:
    choice = pl.when(_IN_BLOCK & (pl.col("group") > 0)).then(-pl.col("group")).otherwise("block")
    most = (
        steps.frame.group_by("unit", "maximum", *_BLOCK, "number", choice=choice)
        .agg(pl.col("mw").sum())
        .group_by("unit", "maximum", *_ORDER_IN_PERIOD, "choice")
        .agg(pl.col("mw").max())
        .filter(pl.col("mw").sum().over(_ORDER_IN_PERIOD) > pl.col("maximum") + 1e-6)
    )
    for rows, text in (
        (most, "offer more than the maximum MW in their header, which was not applied"),
        (
            steps.frame.filter(_IN_BLOCK.all().over("order") & (pl.col("income") > 0)),
            "have a fixed term but only blocks, to which it does not apply",
        ),
        (
            steps.frame.filter(_IN_BLOCK & (pl.col("min_volume") > 0)),
            "have a minimum volume in a block, where the minimum ratio was used instead",
        ),
        (
            steps.frame.filter(~_IN_BLOCK & ((pl.col("group") > 0) | (pl.col("min_ratio") > 0))),
            "have a minimum ratio or a group outside any block, which was left out",
        ),
    ):
        if rows.height:
            notes.append(f"{steps.origin}: the orders of {listing(rows['unit'].unique().sort())} {text}.")


def order_tables(sold: pl.DataFrame, bought: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """From the steps that have an `order_name`. The owners of a shared unit hold its orders jointly."""
    holder = pl.coalesce("unit", "load")
    step = pl.int_range(1, pl.len() + 1).over("order_name", "period", holder).cast(pl.String)
    rows = pl.concat([sold, bought], how="diagonal").filter(pl.col("quantity_mw").sum().over("order_name") > 0)
    shared = holder.n_unique().over("order_name") > 1
    return {
        "orders": rows.unique("order_name", keep="first", maintain_order=True),
        "order_steps": rows.with_columns(step=pl.when(shared).then(step + "/" + holder).otherwise(step)),
    }
