"""The rows of `mpc.gen`. One that can only take power is a dispatchable load, whose cost is its bid."""

from dataclasses import dataclass

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers.cost_curves import CostCurve, Cut, cut_into_blocks
from pricemaker.warehouse.readers.matpower.files import Mpc

# pandapower widens each limit by 1e-10.
_NO_MW = 1e-6
_NO_MONEY = 0.005
_BUYS = (pl.col("Pmin") < -_NO_MW) & (pl.col("Pmax") <= _NO_MW)


@dataclass(frozen=True)
class Generators:
    units: pl.DataFrame
    supply: pl.DataFrame
    # With the columns of both `loads` and `demand`.
    bids: pl.DataFrame
    notes: list[str]


def read(mpc: Mpc, gen: Table, cost_step: float | None) -> Generators:
    gen.reject(
        pl.col("Pmin") > pl.col("Pmax"),
        "Pmin",
        lambda row: f"{row['Pmin']:g} is above Pmax, {row['Pmax']:g}. Correct one of them.",
    )
    rows = gen.frame.select(ROW, "bus", "Pmin", "Pmax", name=pl.format("g{}", ROW), buys=_BUYS)
    if rows["buys"].all():
        raise PricemakerError(f"{gen.origin} has no generator in service. Set a status to 1.")
    cuts, notes = cut_into_blocks(_curves(mpc, rows), cost_step)
    rows = rows.with_columns(
        fixed_cost=pl.Series([cut.fixed_cost for cut in cuts]), cost_at_most=pl.Series(map(_cost_at_most, cuts))
    )
    blocks = pl.concat(
        cut.blocks.with_columns(pl.lit(row).alias(ROW)) for row, cut in zip(rows[ROW], cuts, strict=True)
    )
    blocks = blocks.cast({ROW: rows.schema[ROW]}).join(rows, on=ROW, maintain_order="left")
    sellers, supply = (table.filter(~pl.col("buys")).rename({"name": "unit"}) for table in (rows, blocks))
    return Generators(sellers, supply, _bids(blocks.filter("buys")), notes + _about_buyers(rows.filter("buys")))


def _curves(mpc: Mpc, rows: pl.DataFrame) -> list[CostCurve]:
    costs, origin, curves = mpc.rows("gencost", 4), f"{mpc.file}, mpc.gencost", []
    for row, least, most in rows.select(ROW, "Pmin", "Pmax").rows():
        if row > len(costs):
            raise PricemakerError(f"{origin} has no row {row}. Give one row per generator.")
        curves.append(CostCurve.from_gencost(costs[row - 1], least, most, f"{origin}, row {row}"))
    return curves


def _cost_at_most(cut: Cut) -> float:
    return cut.fixed_cost + float(cut.blocks["quantity_mw"].dot(cut.blocks["cost"]) or 0)


def _bids(blocks: pl.DataFrame) -> pl.DataFrame:
    """To produce a MW more is to buy one less, so each block is a bid at its cost. Below `Pmax` the load is fixed."""
    fixed = pl.col("fixed")
    bids = blocks.select(
        *(ROW, "bus", "block", "fixed"),
        load="name",
        quantity_mw=pl.when(fixed).then(-pl.col("Pmax")).otherwise("quantity_mw"),
        price=pl.when(fixed).then(pl.col("cost_at_most") / pl.col("Pmax")).otherwise("cost"),
    )
    return bids.filter(pl.col("quantity_mw") > _NO_MW)


def _about_buyers(buyers: pl.DataFrame) -> list[str]:
    notes = [f"These dispatchable loads count among the consumers, and bid their gencost: {listing(buyers['name'])}."]
    constant = buyers.filter(pl.col("Pmax") >= -_NO_MW, pl.col("cost_at_most").abs() > _NO_MONEY)
    if constant.height:
        notes.append(
            f"The gencost of {listing(constant['name'])} is {constant['cost_at_most'].sum():,.2f} per hour when they "
            "take nothing. Welfare leaves that out, which changes no price."
        )
    return notes if buyers.height else []
