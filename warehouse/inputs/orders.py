"""Checks on a case's block and scalable orders."""

from dataclasses import replace

import polars as pl
from pricemaker.warehouse.inputs.consistency import Tables
from pricemaker.warehouse.inputs.table import Table

_IS_BLOCK = pl.col("kind") == "block"


def checked(tables: Tables) -> Table:
    """The orders, in which a block without a minimum ratio is all or nothing."""
    orders, steps = tables["orders"], tables["order_steps"]
    _check_terms(orders)
    steps = replace(steps, frame=steps.frame.cast({pl.Categorical: pl.String}))
    _check_steps(steps, orders)
    _check_units(steps, tables)
    orders.reject(
        ~pl.col("order_name").is_in(steps.frame.filter(pl.col("quantity_mw") > 0)["order_name"].implode()),
        "order_name",
        lambda row: f"'{row['order_name']}' has no MW. Give it a row in the order_steps table, or remove it.",
    )
    return orders.changed(min_ratio=pl.when(_IS_BLOCK).then(pl.col("min_ratio").fill_null(1.0)))


def _check_terms(orders: Table) -> None:
    orders.reject(
        pl.col("min_ratio") > 1,
        "min_ratio",
        lambda row: f"'{row['order_name']}' would need {row['min_ratio']:g} times its size. Give from 0 to 1.",
    )
    for column in ("min_ratio", "exclusive_group"):
        orders.reject(
            ~_IS_BLOCK & pl.col(column).is_not_null(),
            column,
            lambda row: f"'{row['order_name']}' is scalable, and only a block has this. Leave it blank.",
        )
    orders.reject(
        _IS_BLOCK & (pl.col("fixed_term") > 0),
        "fixed_term",
        lambda row: f"'{row['order_name']}' is a block, whose price covers all its costs. Make its kind scalable.",
    )


def _check_steps(steps: Table, orders: Table) -> None:
    steps.reject(
        pl.col("unit").is_null() == pl.col("load").is_null(),
        "unit",
        lambda row: f"a step of '{row['order_name']}' needs a unit that sells or a load that buys, and not both.",
    )
    steps.reject(
        pl.col("unit").is_null() != pl.col("unit").is_null().first().over("order_name"),
        "unit",
        lambda row: f"'{row['order_name']}' both sells and buys. Make it two orders.",
    )
    steps.reject(
        pl.coalesce("unit", "load") != pl.coalesce("unit", "load").first().over("order_name", "step"),
        "step",
        lambda row: f"step '{row['step']}' of '{row['order_name']}' has another unit or load above. Rename this step.",
    )
    steps.reject(
        pl.col("min_mw") > pl.col("quantity_mw"),
        "min_mw",
        lambda row: f"'{row['order_name']}' needs {row['min_mw']:g} MW of a step of {row['quantity_mw']:g}. Lower it.",
    )
    steps.reject(
        pl.col("order_name").is_in(orders.frame.filter(_IS_BLOCK)["order_name"].implode()) & (pl.col("min_mw") > 0),
        "min_mw",
        lambda row: f"'{row['order_name']}' is a block, whose minimum is its min_ratio. Leave this blank.",
    )


def _check_units(steps: Table, tables: Tables) -> None:
    """A limit on the whole unit could force an order on it at a loss, or make a loss depend on ties."""
    ramped = tables["units"].frame.filter(pl.coalesce("ramp_up_mw", "ramp_down_mw").is_not_null())
    limited = {"a ramp limit": ramped["unit"]} | {
        f"a row in {name}": tables[name].names("unit") for name in ("storage", "availability", "side_terms")
    }
    for limit, units in limited.items():
        steps.reject(
            pl.col("unit").is_in(units.implode()),
            "unit",
            lambda row, limit=limit: (  # type: ignore[misc]
                f"'{row['unit']}' has {limit}, and an order keeps to its own terms alone. "
                "Remove that, or give the order a unit of its own."
            ),
        )
