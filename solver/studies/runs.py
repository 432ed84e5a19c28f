"""Write runs to the result tables, and read back what later runs need of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from pricemaker.solver.clearing.outcome import Outcome, duals
from pricemaker.solver.clearing.price_ranges import valid_ranges
from pricemaker.solver.domain.market import Market
from pricemaker.solver.programs.arrays import NOBODY, Floats, Names
from pricemaker.solver.strategies.firm import Answer
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.file import store
from pricemaker.warehouse.file.database import frame, transaction
from pricemaker.warehouse.summaries.rankings import read_ranking as read_ranking


@dataclass(frozen=True)
class RunLinks:
    """A new run's name, and the runs that it refers to."""

    name: str
    # Otherwise a taken name gets a number.
    exact: bool
    baseline: str | None = None
    parent: str | None = None


def read_run(warehouse: Warehouse, name: str) -> dict[str, Any]:
    with warehouse.reading() as connection:
        store.find(connection, "run", name)
        return frame(connection, "select * from runs where run = ?", [name]).row(0, named=True)


def read_runs(warehouse: Warehouse, case_id: int) -> list[dict[str, Any]]:
    return warehouse.query("select * from runs where case_id = ? order by run_id", [case_id]).rows(named=True)


def require_free_run_name(warehouse: Warehouse, name: str) -> None:
    with warehouse.reading() as connection:
        store.require_free_run_name(connection, name)


def scenario_profits(warehouse: Warehouse, run: str, owners: Sequence[str]) -> Floats:
    query = """select scenario, sum(profit) as profit from owner_profits
        where run = ? and list_contains(?, owner) group by scenario"""
    return warehouse.query(query, [run, list(owners)]).sort("scenario")["profit"].to_numpy()


def surplus_per_hour(warehouse: Warehouse, run: str, owners: Sequence[str], market: Market) -> Floats:
    """[scenario, period], of these owners' loads."""
    query = """select scenario, period, sum(surplus) as surplus from purchases
        where run = ? and list_contains(?, owner) group by all"""
    rows = warehouse.query(query, [run, list(owners)]).sort("scenario", "period")
    return np.asarray(rows["surplus"].to_numpy().reshape(-1, market.periods) / market.hours)


def write_information(warehouse: Warehouse, run: str, row: Mapping[str, Any]) -> None:
    with warehouse.writing() as connection:
        run_id = store.find(connection, "run", run)
        connection.execute("insert or replace into run_information values (?, ?, ?, ?)", [run_id, *row.values()])


def write_reviews(warehouse: Warehouse, at_cost: Mapping[str, str]) -> None:
    """`at_cost` has, for each run with a firm's best response, the one in which that firm offers at cost."""
    with warehouse.writing() as connection, transaction(connection):
        for pair in at_cost.items():
            ids = [store.find(connection, "run", run) for run in pair]
            connection.execute("insert or replace into run_reviews values (?, ?, ?)", [*ids, store.now()])


def begin_sweep(warehouse: Warehouse, sweep: str, points: list[dict[str, Any]]) -> set[str]:
    """Store the sweep's points in place of its earlier ones, and return the keys that have a run."""
    with warehouse.writing() as connection, transaction(connection):
        connection.execute("delete from sweep_points where sweep = ?", [sweep])
        store.insert(connection, "sweep_points", pl.DataFrame(points).with_columns(sweep=pl.lit(sweep)))
        return set(store.column(connection, "select point_key from run_points join run_names using (run_id)"))


def fail_point(warehouse: Warehouse, sweep: str, key: str, error: str) -> None:
    warehouse.query(
        "update sweep_points set error = ? where sweep = ? and point_key = ?", [error, sweep, key], write=True
    )


def answer_tables(answer: Answer, firms: Mapping[str, str]) -> dict[str, pl.DataFrame]:
    """`firms` maps owners to their firm."""
    offers = {} if answer.offers is None else {"offers": answer.offers.frame(answer.outcome.market)}
    tables = answer.tables if "prices" in answer.tables else with_outcome_tables(answer).tables
    return {**owners_table(firms), **offers, **tables}


def with_outcome_tables(answer: Answer) -> Answer:
    """A worker can spare the process that stores its answer this work."""
    return replace(answer, tables={**answer.tables, **outcome_tables(answer.outcome)})


def owners_table(firms: Mapping[str, str]) -> dict[str, pl.DataFrame]:
    return {"owners": pl.DataFrame({"owner": list(firms), "firm": list(firms.values())})}


def outcome_tables(outcome: Outcome) -> dict[str, pl.DataFrame]:
    market, ranges = outcome.market, valid_ranges(outcome.cleared)
    over_horizon = [name for name, family in outcome.cleared.clearing.families.items() if family.over_horizon]
    ends = {"lowest_valid_price": ranges.lowest, "highest_valid_price": ranges.highest}
    ends = {name: np.where(np.isfinite(end), end.round(9) + 0.0, np.nan) for name, end in ends.items()}
    return {
        **outcome.tables,
        "prices": _long(outcome, "bus", market.network.buses, price=outcome.price, **ends).fill_nan(None),
        "dispatch": _long(
            outcome,
            "unit",
            market.units.names,
            mw=outcome.output,
            offered_mw=outcome.offered,
            cost_per_hour=outcome.cost,
            side_payment_per_hour=outcome.side_payment + 0 * outcome.cost,
        ),
        "consumption": _long(outcome, "load", market.loads.names, mw=outcome.consumption, value_per_hour=outcome.value),
        "flows": _long(outcome, "line", market.network.branches, mw=outcome.flow, shadow_price=outcome.shadow_price),
        "shift_factors": _shift_factors(outcome),
        "duals": _dated(outcome, duals(outcome.cleared), repeat_shared=False).with_columns(
            period=pl.when(~pl.col("constraint_name").is_in(over_horizon)).then("period")
        ),
    }


def write_run(
    warehouse: Warehouse, links: RunLinks, record: Mapping[str, Any], tables: Mapping[str, store.Rows]
) -> dict[str, Any]:
    """Store a run in one transaction and return its row of `runs`."""
    with warehouse.writing() as connection:
        others = {"baseline_id": links.baseline, "parent_id": links.parent}
        ids = {column: store.find(connection, "run", run) for column, run in others.items() if run}
        stored = store.add_run(connection, links.name, links.exact, {**record, **ids}, tables)
        return frame(connection, "select * from runs where run = ?", [stored]).row(0, named=True)


def _shift_factors(outcome: Outcome) -> pl.DataFrame:
    """Those of the lines that the run congests, which the screens need and SQL cannot work out."""
    network = outcome.market.network
    congested = np.flatnonzero(np.abs(outcome.shadow_price[:, network.limited]).max(axis=0) > 0)
    if not len(congested):
        return pl.DataFrame()
    at, bus = np.nonzero(network.island[network.start[network.limited[congested]], None] == network.island)
    return pl.DataFrame(
        {
            "line": pl.Series(network.lines[network.limited[congested[at]]], dtype=pl.String),
            "bus": pl.Series(network.buses[bus], dtype=pl.String),
            "shift_factor": network.factors(network.limited[congested])[at, bus],
        }
    )


def _long(outcome: Outcome, key: str, names: Names, **values: Floats) -> pl.DataFrame:
    slot, item = np.divmod(np.arange(len(outcome.slots) * len(names)), max(len(names), 1))
    columns = {"slot": slot, key: pl.Series(names, dtype=pl.String).gather(item)}
    return _dated(outcome, pl.DataFrame(columns | {name: array.ravel() for name, array in values.items()}), True)


def _dated(outcome: Outcome, table: pl.DataFrame, repeat_shared: bool) -> pl.DataFrame:
    """Replace the slot by stage, scenario and period."""
    slots, scenarios = outcome.slots, pl.Series(outcome.market.scenarios, dtype=pl.String)
    dates = pl.DataFrame(
        {
            "slot": np.arange(len(slots)),
            "stage": np.where(slots.parent == NOBODY, "day_ahead", "real_time"),
            "scenario": scenarios.gather(pl.Series(slots.scenario).replace(NOBODY, None)),
            "period": slots.period + outcome.market.first_period,
        }
    )
    if repeat_shared:
        shared = dates.filter(pl.col("scenario").is_null()).drop("scenario")
        repeated = shared.join(scenarios.to_frame("scenario"), how="cross")
        dates = pl.concat([repeated.select(dates.columns), dates.drop_nulls("scenario")])
    return table.join(dates, on="slot", maintain_order="left").drop("slot")
