"""Changes to a market's structure, each from one draft of a case to the next."""

from dataclasses import replace

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.inputs.fields import CASE_TABLES, STORE, UNIT, WITH_OWNERS, tables_referring_to
from pricemaker.warehouse.inputs.span import Span
from pricemaker.warehouse.variants.derive import Draft


def _where(chosen: pl.Expr, column: str, value: pl.Expr) -> pl.Expr:
    return pl.when(chosen).then(value).otherwise(column).alias(column)


def _units(draft: Draft, name: str) -> pl.Expr:
    """A unit by its name, or all units of a kind."""
    units = draft["units"]
    if name not in units["unit"] and name in units["kind"]:
        return pl.col("unit").is_in(units.filter(kind=name)["unit"].implode())
    draft.require("unit", name)
    return pl.col("unit") == name


def _require_factor(what: str, factor: float) -> None:
    if not 0 <= factor < np.inf:
        raise PricemakerError(f"{what} must be a finite number from 0 up, not {factor:g}.")


def keep_days(draft: Draft, span: Span) -> Draft:
    notes: list[str] = []
    tables = span.cut_frames(draft.tables, notes)
    return draft.changed(" ".join([f"only {span.start} to {span.end}", *(f"({note})" for note in notes)]), **tables)


def move_unit(draft: Draft, unit: str, owner: str) -> Draft:
    draft.require("unit", unit)
    if not owner.strip():
        raise PricemakerError(f"name the new owner of {unit}.")
    units = draft["units"].with_columns(_where(pl.col("unit") == unit, "owner", pl.lit(owner)))
    return draft.changed(f"{unit} belongs to {owner}", units=units)


def merge_owners(draft: Draft, firm: str) -> Draft:
    """The owners A+B become one of that name."""
    owners = [owner.strip() for owner in firm.split("+")]
    for owner in owners:
        if owner not in draft["loads"]["owner"]:
            draft.require("owner", owner, "units")
    if len(set(owners)) < 2:
        raise PricemakerError(f"a merger needs two or more different owners, written as A+B, not '{firm}'.")
    merged = _where(pl.col("owner").is_in(owners), "owner", pl.lit("+".join(owners)))
    tables = {table: draft[table].with_columns(merged) for table in WITH_OWNERS}
    return draft.changed(f"{' and '.join(owners)} merge", **tables)


def mark_up(draft: Draft, owner: str, factor: float) -> Draft:
    """The owner's observed offers of energy become this multiple of its blocks' costs. Its stores offer at cost."""
    draft.require("owner", owner, "units")
    _require_factor(f"the markup of {owner}", factor)
    owned = pl.col("unit").is_in(draft["units"].filter(owner=owner)["unit"].implode())
    blocks = draft["supply"].filter(owned, ~pl.col("fixed"))
    if not blocks.height:
        raise PricemakerError(f"{owner} has no supply block that is free to be offered, and so none to mark up.")
    # One curve serves all scenarios: that of the one with the most MW, which follows the others' costs.
    blocks = blocks.with_columns(times_cost=pl.when(pl.col("scenario").count().over("unit") > 0).then(factor))
    blocks = spelled_out(spelled_out(blocks, draft["periods"], "period"), draft["scenarios"], "scenario")
    blocks = blocks.with_columns(size=pl.col("quantity_mw").sum().over("unit", "period", "scenario"))
    fullest = pl.col("scenario").sort_by("size", "scenario").last().over("unit", "period")
    steps = as_steps(blocks.filter(pl.col("scenario").eq_missing(fullest)).with_columns(price=pl.col("cost") * factor))
    others = draft["observed_offers"].remove(owned, product="energy")
    how = f"{owner} offers at {factor:g} times its costs"
    return draft.changed(how, observed_offers=pl.concat([others, steps], how="diagonal_relaxed"))


def spelled_out(blocks: pl.DataFrame, every: pl.DataFrame, column: str) -> pl.DataFrame:
    """Without blanks in this column, for the units that fill it in anywhere."""
    blank = pl.col(column).is_null() & (pl.col(column).count().over("unit") > 0)
    copies = blocks.filter(blank).drop(column).join(every.select(column), how="cross")
    return pl.concat([blocks.remove(blank), copies], how="diagonal_relaxed")


def as_steps(blocks: pl.DataFrame) -> pl.DataFrame:
    """Supply blocks that have a `price`, as rows of `observed_offers`."""
    step = pl.int_range(1, pl.len() + 1).over("unit", "period")
    steps = blocks.sort("unit", "period", "price", "block").with_columns(step=step, product=pl.lit("energy"))
    return steps.select(name for name in CASE_TABLES["observed_offers"].names if name in steps.columns)


def cap_prices(draft: Draft, cap: float) -> Draft:
    if not np.isfinite(cap):
        raise PricemakerError(f"the price cap must be a finite price, not {cap:g}.")
    return replace(draft.changed(f"offers are capped at {cap:g}"), price_cap=cap)


def limit_line(draft: Draft, line: str, mw: float) -> Draft:
    draft.require("line", line)
    if not mw >= 0:
        raise PricemakerError(f"the limit of line {line} must be 0 or more MW, or inf, not {mw:g}.")
    capacity = pl.lit(mw if np.isfinite(mw) else None, pl.Float64)
    lines = draft["lines"].with_columns(_where(pl.col("line") == line, "capacity_mw", capacity))
    return draft.changed(f"line {line} is limited to {mw:g} MW", lines=lines)


def scale_units(draft: Draft, name: str, factor: float) -> Draft:
    """Make a unit, or all units of a kind, larger or smaller in every respect."""
    _require_factor(f"the scale of {name}", factor)
    return _scaled(draft, _units(draft, name), factor, f"{name} is scaled by {factor:g}")


def _scaled(draft: Draft, chosen: pl.Expr, factor: float, how: str) -> Draft:
    tables = {}
    for table, layout in CASE_TABLES.items():
        if columns := [field.name for field in layout.fields if field.scales]:
            tables[table] = draft[table].with_columns(_where(chosen, name, pl.col(name) * factor) for name in columns)
    tables |= _scaled_orders(draft, tables["order_steps"])
    return draft.changed(how, **tables)


def _scaled_orders(draft: Draft, scaled_steps: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """A fixed term changes with its order's MW. An order that is left with none goes."""
    steps = scaled_steps.with_columns(before=draft["order_steps"]["quantity_mw"])
    growth = steps.group_by("order_name").agg(growth=pl.col("quantity_mw").sum() / pl.col("before").sum())
    orders = draft["orders"].join(growth.filter(pl.col("growth") > 0), on="order_name", maintain_order="left")
    return {
        "orders": orders.with_columns(pl.col("fixed_term") * pl.col("growth")).drop("growth"),
        "order_steps": steps.join(orders, on="order_name", how="semi", maintain_order="left").drop("before"),
    }


def scale_reserves(draft: Draft, factor: float) -> Draft:
    _require_factor("the scale of reserves", factor)
    units = draft["units"].with_columns(pl.col("reserve_up_mw", "reserve_down_mw") * factor)
    return draft.changed(f"reserves are scaled by {factor:g}", units=units)


def scale_volatility(draft: Draft, factor: float) -> Draft:
    """Stretch each availability's distance from its mean over scenarios, stopping at zero."""
    _require_factor("the scale of volatility", factor)
    rows = draft["availability"].join(draft["scenarios"], on="scenario", how="left", maintain_order="left")
    mw, weight = pl.col("available_mw"), pl.col("probability").fill_null(1.0)
    mean = ((mw * weight).sum() / weight.sum()).over("unit", "period")
    stretched = rows.with_columns(available_mw=(mean + factor * (mw - mean)).clip(0)).drop("probability")
    return draft.changed(f"volatility is scaled by {factor:g}", availability=stretched)


def split_unit(draft: Draft, unit: str, parts: float, spread: float = 0.0) -> Draft:
    """Equal parts, each its own owner but the first, with costs fanned out evenly over +-`spread` of the original."""
    draft.require("unit", unit)
    if not 1 <= parts <= 1000 or parts != int(parts) or not 0 <= spread < 1:
        raise PricemakerError(
            f"{unit} splits into a whole number of parts up to 1,000, with a --spread from 0 to below 1."
        )
    chosen, count = pl.col("unit") == unit, int(parts)
    orders = draft["orders"]
    draft = _scaled(draft, chosen, 1 / count, f"{unit} is split into {count}")
    # The part that keeps the name keeps the cost nearest to the original.
    shifts = sorted(np.linspace(-spread, spread, count) if count > 1 else [0.0], key=abs)
    # The parts hold the unit's orders jointly, as the owners of a shared plant do.
    tables = {"orders": orders}
    for table in ("units", *tables_referring_to(UNIT, STORE)):
        copies = [draft[table].remove(chosen)]
        for part, shift in enumerate(shifts):
            name = pl.lit(f"{unit}-{part + 1}" if part else unit)
            extra = {"units": {"owner": name} if part else {}, "supply": {"cost": pl.col("cost") * (1 + shift)}}
            extra["order_steps"] = {"step": pl.format("{}/{}", "step", name)} if part else {}
            copies.append(draft[table].filter(chosen).with_columns(unit=name, **extra.get(table, {})))
        tables[table] = pl.concat(copies)
    return draft.changed(f"with costs {spread:.0%} either way" if spread else "at equal costs", **tables)
