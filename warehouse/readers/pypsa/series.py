"""Snapshots as periods, and arrays over them as rows."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers.pypsa.network import DIFFERS, Bools, Floats, Network
from pricemaker.warehouse.readers.tables import ledger, times


@dataclass(frozen=True)
class Snapshots:
    """`kept` is over all snapshots, and the others over those kept."""

    kept: Bools
    periods: pl.DataFrame
    # False where the objective's weighting is 0, so that nothing costs anything.
    priced: Bools

    @classmethod
    def of(cls, network: Network, notes: list[str]) -> "Snapshots":
        """The objective's weighting is a period's length in hours."""
        table = network["snapshots"]
        if {"period", "timestep"} <= set(table.static.columns):
            raise PricemakerError("the network has investment periods, which are not supported. Export one of them.")
        if not len(table):
            return cls(np.ones(1, bool), pl.DataFrame({"period": [1], "minutes": [60.0]}), np.ones(1, bool))
        older = "weightings" in table.static.columns
        hours = {
            name: table.number("weightings" if older else name, 1) for name in ("objective", "stores", "generators")
        }
        for name, values in hours.items():
            table.reject(~(values >= 0) | np.isinf(values), f"{name} weighting", "give a finite number from 0 up.")
        labels, priced = (
            table.text("snapshot" if "snapshot" in table.static.columns else "name"),
            hours["objective"] > 0,
        )
        table.reject(~priced & ~priced.any(), "objective weighting", "it is 0 throughout, so nothing counts.")
        kept = priced | _are_linked(network)
        if not priced.all():
            fate = "stay, as others depend on them, but count as an hour in which generators cost nothing"
            fate = fate if kept.all() else "are left out"
            notes.append(
                f"Snapshots with an objective weighting of 0 {fate}: {listing(labels.filter(~priced))}."
                + f" {DIFFERS}" * bool(kept.all())
            )
        minutes = 60 * np.where(priced, hours["objective"], 1)
        others = {"storage_minutes": 60 * hours["stores"], "budget_minutes": 60 * hours["generators"]}
        columns = {name: np.where(values == minutes, np.nan, values) for name, values in others.items()}
        periods = pl.DataFrame({"start_utc": _starts(labels, notes), "minutes": minutes} | columns, nan_to_null=True)
        return cls(kept, periods.filter(kept).with_row_index("period", offset=1), priced[kept])

    @property
    def hours(self) -> Floats:
        return self.periods["minutes"].to_numpy() / 60

    @property
    def storage_hours(self) -> Floats:
        stated = pl.coalesce(name for name in ("storage_minutes", "minutes") if name in self.periods.columns)
        return self.periods.select(stated).to_series().to_numpy() / 60


def _starts(labels: pl.Series, notes: list[str]) -> pl.Series:
    """Labels have no bearing on the result, so a network does without those that are no plain times."""
    undated = pl.Series([None] * len(labels), dtype=pl.Datetime("us"))
    if not labels.str.contains(times.LOOKS_LIKE_A_DATE).all():
        return undated
    try:
        return times.instants(Table("snapshots", labels.to_frame("at").with_row_index(ROW, offset=2)), "at", "snapshot")
    except PricemakerError as error:
        if ledger.current().timezone:
            raise
        notes.append(f"The periods have no dates, which changes no result. In {error.args[0]}")
        return undated


def _are_linked(network: Network) -> bool:
    generators = network["generators"]
    limited = any(
        np.isfinite(generators.number(name, np.nan)).any()
        for name in ("ramp_limit_up", "ramp_limit_down", "e_sum_min", "e_sum_max")
    )
    others = any(len(network[kind]) for kind in ("storage_units", "stores", "global_constraints"))
    return bool(limited or others or generators.flag("committable").any())


def rows(keys: dict[str, pl.Series], **values: Floats) -> pl.DataFrame:
    """From [snapshot, component] to rows, with one row for all periods where nothing varies. NaN becomes null."""
    differs = [(array != array[:1]) & ~(np.isnan(array) & np.isnan(array[:1])) for array in values.values()]
    varies = np.any(differs, axis=(0, 1))
    snapshot, item = np.nonzero(varies | (np.arange(len(differs[0]))[:, None] == 0))
    period = pl.Series(np.where(varies[item], snapshot + 1, 0)).replace(0, None)
    columns = {name: key.gather(item) for name, key in keys.items()} | {"period": period}
    return pl.DataFrame(columns | {name: array[snapshot, item] for name, array in values.items()}, nan_to_null=True)
