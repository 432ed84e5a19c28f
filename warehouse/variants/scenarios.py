"""New cases with other scenarios: from history, sampled, reduced, or split into training and test days."""

from pathlib import Path

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs.fields import SCENARIO, tables_referring_to
from pricemaker.warehouse.readers.series import read_days
from pricemaker.warehouse.variants.derive import Draft, save
from pricemaker.warehouse.variants.scenario_reduction import forward_selection
from pricemaker.warehouse.warehouse import LoadedCase, Warehouse

MOST_SCENARIOS = 20_000


def from_history(
    warehouse: Warehouse,
    case: str,
    unit: str,
    path: str | Path,
    *,
    column: str | None = None,
    capacity: float | None = None,
    name: str | None = None,
    replace: bool = False,
) -> LoadedCase:
    """One equally likely scenario per day of a series, scaled from its `capacity` to the unit's size.

    The series is in `column` of the file `path`, for `unit` of `case`. The new case is stored in `warehouse` under
    `name`, and may `replace` another.
    """
    draft, days = Draft.of(warehouse, case), read_days(Path(path).expanduser(), column, capacity)
    periods, per_day = draft["periods"], days.frame["period"].n_unique()
    if periods.height != per_day or (periods["minutes"] != days.minutes).any():
        raise PricemakerError(
            f"a day of {Path(path).name} has {per_day} periods of {days.minutes:g} minutes, but case '{case}' has "
            f"{periods.height} of {periods['minutes'][0]:g}. Use a case of one day in the same steps."
        )
    shares = days.frame.rename({"day": "scenario"})
    draft = _with_output(draft, unit, shares, f"{unit} follows the days of {Path(path).name}")
    return save(warehouse, {name or f"{case}-history": draft}, replace, *days.notes)[0]


def sample_beta(
    warehouse: Warehouse,
    case: str,
    unit: str,
    *,
    alpha: float,
    beta: float,
    count: int = 100,
    seed: int = 0,
    name: str | None = None,
    replace: bool = False,
) -> LoadedCase:
    """Equally likely scenarios in which the unit's output is its size times a Beta draw, anew in each period.

    `count` of them are drawn with `alpha`, `beta` and `seed`, for `unit` of `case`. The new case is stored in
    `warehouse` under `name`, and may `replace` another.
    """
    if not (0 < alpha < np.inf and 0 < beta < np.inf and 1 <= count <= MOST_SCENARIOS and seed >= 0):
        raise PricemakerError(
            f"--alpha and --beta must be above 0, --seed 0 or more, and --count 1 to {MOST_SCENARIOS:,}."
        )
    draft = Draft.of(warehouse, case)
    names = pl.DataFrame({"scenario": [f"s{k + 1:0{len(str(count))}}" for k in range(count)]})
    shares = names.join(draft["periods"].select("period").sort("period"), how="cross", maintain_order="left_right")
    shares = shares.with_columns(share=np.random.default_rng(seed).beta(alpha, beta, shares.height))
    draft = _with_output(
        draft, unit, shares, f"{unit} is drawn {count} times from Beta({alpha:g}, {beta:g}), seed {seed}"
    )
    return save(warehouse, {name or f"{case}-beta": draft}, replace)[0]


def split(
    warehouse: Warehouse, case: str, *, test: float = 0.2, seed: int = 0, name: str | None = None, replace: bool = False
) -> list[LoadedCase]:
    """The cases NAME-train and NAME-test, the second with a random fraction `test` of the scenarios.

    `seed` fixes which scenarios of `case` those are. `name` is NAME, and they may `replace` others in `warehouse`.
    """
    if not 0 < test < 1 or seed < 0:
        raise PricemakerError("--test must be a fraction between 0 and 1, such as 0.2, and --seed 0 or more.")
    draft = Draft.of(warehouse, case)
    scenarios = draft["scenarios"].sort("scenario")
    count = round(test * scenarios.height)
    if min(count, scenarios.height - count) < 2:
        raise PricemakerError(
            f"case '{case}' has too few days for this split: its {scenarios.height} scenarios give "
            f"{scenarios.height - count} to train on and {count} to test on, and each needs 2."
        )
    held_out = pl.Series(np.random.default_rng(seed).permutation(scenarios.height) < count)
    drafts = {
        f"{name or case}-{part}": _keeping(draft, scenarios.filter(rows), f"the {part} scenarios of seed {seed}")
        for part, rows in (("train", ~held_out), ("test", held_out))
    }
    return save(warehouse, drafts, replace)


def reduce(
    warehouse: Warehouse, case: str, *, keep: int, name: str | None = None, replace: bool = False
) -> tuple[LoadedCase, float]:
    """Fast forward selection. Also returns the Kantorovich distance between the two sets.

    `keep` is how many scenarios of `case` stay. The new case is stored in `warehouse` under `name`, and may `replace`
    another.
    """
    draft = Draft.of(warehouse, case)
    scenarios = draft["scenarios"].sort("scenario")
    if not 1 <= keep <= scenarios.height <= MOST_SCENARIOS:
        raise PricemakerError(
            f"--keep must be from 1 to the case's {scenarios.height:,} scenarios (at most {MOST_SCENARIOS:,})."
        )
    points, probability = (
        _as_points(warehouse, draft.case_id, scenarios["scenario"]),
        scenarios["probability"].to_numpy(),
    )
    kept, weights, total = forward_selection(points, probability, keep)
    reduced = scenarios[kept].with_columns(probability=weights)
    draft = _keeping(draft, reduced, f"{keep} of {scenarios.height} scenarios, at a distance of {total:.6g}")
    return save(warehouse, {name or f"{case}-{keep}": draft}, replace)[0], total


def _as_points(
    warehouse: Warehouse, case_id: int, names: pl.Series
) -> np.ndarray[tuple[int, ...], np.dtype[np.float64]]:
    """Each scenario's block sizes and prices, where those differ between scenarios."""
    cells = warehouse.query(
        """with cells as (
            select scenario, ['supply', unit, block, period::varchar] as block, quantity_mw, cost from input_offers
            where case_id = $1 union all
            select scenario, ['demand', load, block, period::varchar], quantity_mw, worth from input_bids
            where case_id = $1
        ), features as (
            select scenario, block, unnest([0, 1]) as kind, unnest([quantity_mw, cost]) as value from cells
        ), varying as (
            from features window same as (partition by block, kind)
            qualify min(value) over same < max(value) over same or count(*) over same < $2
        ) select scenario, dense_rank() over (order by block, kind) as feature, value from varying""",
        [case_id, len(names)],
    )
    points = np.zeros((len(names), cells["feature"].n_unique() + 1))
    points[cells["scenario"].cast(pl.Enum(names)).to_physical(), cells["feature"]] = cells["value"]
    return points


def _keeping(draft: Draft, scenarios: pl.DataFrame, how: str) -> Draft:
    kept = pl.col("scenario").is_in(scenarios["scenario"].implode()).fill_null(True)
    scaled = scenarios.with_columns(pl.col("probability") / pl.col("probability").sum())
    tables = {table: draft[table].filter(kept) for table in tables_referring_to(SCENARIO)}
    return draft.changed(how, scenarios=scaled, **tables)


def _with_output(draft: Draft, unit: str, shares: pl.DataFrame, how: str) -> Draft:
    """Replace the scenarios, and the unit's availability by its size times a share per scenario and period."""
    draft.require("unit", unit)
    names, others = shares["scenario"].unique(maintain_order=True), draft["availability"].filter(pl.col("unit") != unit)
    same = set(names) == set(draft["scenarios"]["scenario"])
    for table in (draft["supply"], draft["demand"], others):
        if not same and len(tied := table.drop_nulls("scenario").to_series().unique().sort()):
            raise PricemakerError(
                f"the new scenarios would replace the old, which {listing(tied)} still refers to. "
                "Start from a case in which only this unit differs by scenario."
            )
    blocks = draft["supply"].filter(unit=unit)
    size = (
        shares.select("scenario", "period")
        .join_where(
            blocks.select("quantity_mw", s="scenario", p="period"),
            (pl.col("p").is_null() | (pl.col("p") == pl.col("period")))
            & (pl.col("s").is_null() | (pl.col("s") == pl.col("scenario"))),
        )
        .group_by("scenario", "period")
        .agg(pl.col("quantity_mw").sum())
    )
    output = shares.join(size, on=["scenario", "period"], maintain_order="left").select(
        "period", "scenario", unit=pl.lit(unit), available_mw=pl.col("share") * pl.col("quantity_mw")
    )
    scenarios = draft["scenarios"] if same else names.to_frame().with_columns(probability=1 / len(names))
    return draft.changed(how, scenarios=scenarios, availability=pl.concat([others, output], how="diagonal_relaxed"))
