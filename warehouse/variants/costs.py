"""Give costs of their own to a case whose bids stand in for costs. The bids become its observed offers."""

import hashlib
from dataclasses import replace
from pathlib import Path

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, nearest
from pricemaker.warehouse.file import store
from pricemaker.warehouse.inputs import consistency
from pricemaker.warehouse.inputs.fields import COSTS
from pricemaker.warehouse.inputs.grouping import matching
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers.native import read_table
from pricemaker.warehouse.readers.tables import times
from pricemaker.warehouse.variants.changes import as_steps
from pricemaker.warehouse.variants.derive import Draft, save
from pricemaker.warehouse.warehouse import LoadedCase, Warehouse

_HOW = "with the costs in "


def derived(warehouse: Warehouse, case: str, files: list[Path]) -> list[LoadedCase]:
    """A case for each file. One that was made of the same costs and the same version of the case is used again."""
    draft = Draft.of(warehouse, case)
    if not draft.costs_are_bids or draft["observed_offers"].height:
        raise PricemakerError(
            f"--costs is for a case whose bids stand in for costs, and '{case}' has "
            f"{'observed offers beside its costs' if draft['observed_offers'].height else 'costs of its own'}. "
            "Leave it out, or set costs_are_bids in the settings of a case that has only bids."
        )
    # Every file is read and checked before any case is stored.
    made = [with_costs(draft, file) for file in files]
    wanted = [changed.changes[0] for changed, _ in made]
    stored = (_stored(warehouse, file, *each, wanted) for file, each in zip(files, made, strict=True))
    return list({case.name: case for case in stored}.values())


def with_costs(draft: Draft, file: Path) -> tuple[Draft, list[str]]:
    """A step costs the lesser of its bid and the file's figure. Other units, must-run MW and orders stay as bid."""
    costs, notes = _read(file)
    figures = _by_unit_and_period(draft, costs, notes)
    offered = pl.col("unit").is_in(figures["unit"].implode()) & ~pl.col("fixed")
    bids = draft["supply"].filter(offered)
    if len(varying := bids.drop_nulls("scenario")["unit"].unique().sort()):
        raise PricemakerError(
            f"{costs.origin}: the bids of {listing(varying)} differ by scenario, and real ones cannot."
        )
    every_period = (
        bids.filter(pl.col("period").is_null()).drop("period").join(draft["periods"].select("period"), how="cross")
    )
    bids = pl.concat([bids.drop_nulls("period"), every_period], how="diagonal_relaxed")
    bids = bids.join(figures, on=["unit", "period"], how="left", maintain_order="left").with_columns(price="cost")
    if not (costed := bids.drop_nulls("figure")).height:
        raise PricemakerError(" ".join([f"{costs.origin} gives no step of '{draft.parent}' a cost.", *notes]))

    supply = bids.with_columns(cost=pl.min_horizontal("cost", "figure")).select(draft["supply"].columns)
    stated = (
        costed.group_by("unit", "period").agg(pl.sum("quantity_mw"), cost=pl.first("figure")).sort("unit", "period")
    )
    changed = draft.changed(
        f"{_HOW}{file.name} ({_fingerprint(draft, stated)})",
        supply=pl.concat([draft["supply"].remove(offered), supply], how="vertical_relaxed"),
        observed_offers=as_steps(costed),
        stated_costs=stated,
    )
    return replace(changed, costs_are_bids=False), notes


def _read(file: Path) -> tuple[Table, list[str]]:
    costs, notes = read_table(file, COSTS)
    if mistyped := [note for note in notes if "Did you mean" in note]:
        raise PricemakerError(mistyped[0].replace("was ignored", "is not part of a table of costs"))
    costs.reject(
        pl.col("unit").is_null() == pl.col("technology").is_null(),
        "unit",
        lambda _: "a cost is for a unit or for a technology, and not both. Give each a row of its own.",
    )
    if costs.frame["day"].count():
        starts = times.instants(costs, "day", "day")
        costs.reject(
            pl.lit(starts != starts.dt.truncate("1d")), "day", lambda row: f"'{row['day']}' is not a whole day."
        )
        costs = costs.changed(day=pl.lit(starts))
    costs = costs.changed(day=pl.col("day").cast(pl.Date))
    consistency.check_unique(costs, COSTS.key)
    return costs, notes


def _by_unit_and_period(draft: Draft, costs: Table, notes: list[str]) -> pl.DataFrame:
    """Each one's `figure`. A unit's row comes before its technology's, and a day's before one for all days."""
    rows = costs.frame.join(_units_of_rows(draft, costs, notes), on=ROW).rename({"cost": "figure"})
    days = _days(draft, costs, notes)
    dated = rows.drop_nulls("day").join(days, on="day")
    undated = rows.filter(pl.col("day").is_null()).join(days.drop("day"), how="cross")
    found = pl.concat([dated, undated], how="diagonal").with_columns(
        rank=2 * pl.col("unit").is_null() + pl.col("day").is_null()
    )
    found = found.filter(pl.col("rank") == pl.col("rank").min().over("matched", "period")).sort(ROW)
    Table(
        costs.origin, found.with_columns(pl.first(ROW, "figure").over("matched", "period").name.prefix("other "))
    ).reject(
        pl.col("figure") != pl.col("other figure"),
        "cost",
        lambda row: f"row {row[f'other {ROW}']} gives '{row['matched']}' another cost. Make one of the two narrower.",
    )
    return found.select("period", "figure", unit="matched").unique()


def _units_of_rows(draft: Draft, costs: Table, notes: list[str]) -> pl.DataFrame:
    """The units that each row has `matched`. The name of a shared plant also stands for its owners' parts."""
    units, pairs = draft["units"], []
    known = {"unit": units["unit"].to_list(), "technology": units["technology"].drop_nulls().unique().to_list()}
    by_code = dict(units.group_by(code=pl.col("unit").str.split("/").list.first()).agg("unit").rows())
    for (unit, technology), rows in costs.frame.group_by("unit", "technology", maintain_order=True):
        column, pattern = ("technology", str(technology)) if unit is None else ("unit", str(unit))
        names = by_code.get(pattern) if unit else None
        names = names or matching(pattern, known[column])
        if not names:
            hint = f" Did you mean '{match}'?" if (match := nearest(pattern, known[column])) else ""
            notes.append(f"{costs.origin}, row {rows[ROW][0]}: no {column} matches '{pattern}'.{hint}")
        matched = units.filter(pl.col(column).is_in(pl.Series(names, dtype=pl.String).implode()))
        pairs.append(rows.select(ROW).join(matched.select(matched="unit"), how="cross"))
    return pl.concat(pairs) if pairs else pl.DataFrame(schema={ROW: pl.Int64, "matched": pl.String})


def _days(draft: Draft, costs: Table, notes: list[str]) -> pl.DataFrame:
    """Each period's day, in the case's own time zone."""
    local = pl.col("start_utc").dt.replace_time_zone("UTC").dt.convert_time_zone(draft.timezone or "UTC")
    days, stated = draft["periods"].select("period", day=local.dt.date()), costs.frame["day"].drop_nulls()
    if not len(stated):
        return days
    if days["day"].has_nulls():
        raise PricemakerError(
            f"{costs.origin} has days, and the periods of '{draft.parent}' have no dates. Leave them out."
        )
    if draft.timezone is None:
        notes.append(f"{costs.origin}: the case has no time zone, so days run from midnight UTC.")
    if len(missing := days.filter(~pl.col("day").is_in(stated.implode()))["day"].unique().sort()):
        notes.append(
            f"{costs.origin} has no row for {listing(map(str, missing))}, so only rows without a day count then."
        )
    return days


def _fingerprint(draft: Draft, stated: pl.DataFrame) -> str:
    return hashlib.sha256(f"{draft.case_id} {stated.write_csv()}".encode()).hexdigest()[:8]


def _stored(warehouse: Warehouse, file: Path, draft: Draft, notes: list[str], wanted: list[str]) -> LoadedCase:
    """A changed file replaces the case that it made before, unless that change is `wanted` too. Other cases stay."""
    cases = warehouse.query("select case_name, parent_case, change from cases")
    ours, (how,) = cases.filter(parent_case=draft.parent), draft.changes
    if len(same := ours.filter(change=how)["case_name"]):
        return LoadedCase(same[0], tuple(notes))
    of_the_file = pl.col("change").str.starts_with(f"{_HOW}{file.name} (")
    earlier = ours.filter(of_the_file, ~pl.col("change").is_in(wanted))["case_name"]
    name = earlier[0] if len(earlier) else store.free_name(f"{draft.parent}-{file.stem}", cases["case_name"])
    return save(warehouse, {name: draft}, True, *notes)[0]
