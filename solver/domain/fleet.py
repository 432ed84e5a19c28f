"""Set a case up for the commitment market, or say why it cannot be."""

from dataclasses import replace

import numpy as np
import polars as pl
from pricemaker.solver.domain.market import Commitment, Market, Rebates, StoredCase
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.tolerances import MW_TOLERANCE, ROUNDING
from pricemaker.warehouse.errors import PricemakerError, listing


def with_commitment(case: StoredCase, uplift: str) -> Market:
    """A unit without any commitment data is dispatched as in the energy market."""
    market, units = case.market, case.units

    def column(name: str, blank: float | None = None) -> Floats:
        return units[name].cast(pl.Float64).fill_null(np.nan if blank is None else blank).to_numpy()

    coldest, rebates = _start_costs(case)
    costly = (column("min_output_mw"), column("no_load_cost"), coldest, column("shutdown_cost"), column("must_run"))
    limits = column("startup_limit_mw"), column("shutdown_limit_mw")
    times = column("min_up_periods"), column("min_down_periods")
    committed = np.any(costly, axis=0) | ~np.isnan(limits).all(axis=0) | (np.max(times, axis=0) > 1)
    varying = case.min_outputs
    if varying is not None:
        varying = np.where(np.isnan(varying), column("min_output_mw"), varying)
        committed |= varying.any(axis=0)
    stated_on = column("initial_on")
    data = Commitment(
        committed=committed | (case.reserve.any() & ~market.units.variable),
        min_output=column("min_output_mw"),
        startup_limit=limits[0],
        shutdown_limit=limits[1],
        min_up=times[0],
        min_down=times[1],
        must_run=column("must_run") > 0,
        initial_on=np.where(np.isnan(stated_on), market.units.initial_output > 0, stated_on > 0),
        initial_periods=column("initial_periods", np.inf),
        no_load=np.tile(column("no_load_cost"), (market.periods, 1)),
        startup=np.tile(coldest, (market.periods, 1)),
        shutdown_cost=column("shutdown_cost"),
        rebates=rebates,
        reserve=case.reserve,
        uplift=uplift,
        min_outputs=varying,
    )
    _check(market, data, case.market.supply.total(case.installed, market.by_unit).max(axis=0))
    return replace(market, commitment=data)


def _start_costs(case: StoredCase) -> tuple[Floats, Rebates]:
    """Each unit's coldest start, and the share of that which each warmer one saves."""
    numbered = case.units.with_row_index("number").select("unit", "number", periods_off=0, cost="startup_cost")
    colder = case.startup_costs.join(numbered.select("unit", "number"), on="unit")
    tiers = pl.concat([numbered, colder], how="diagonal_relaxed").sort("number", "periods_off", maintain_order=True)
    tiers = tiers.with_columns(
        until=pl.col("periods_off").shift(-1).over("number"), coldest=pl.col("cost").last().over("number")
    )
    if len(falling := tiers.filter(pl.col("cost").diff().over("number") < 0)["unit"].unique()):
        raise PricemakerError(
            f"unit {listing(falling)} costs less to start after a longer rest. Give rising startup_costs."
        )
    warm = tiers.filter(pl.col("cost") < pl.col("coldest")).select(
        pl.col("number").cast(pl.Int64),
        pl.col("periods_off").clip(1),
        "until",
        share=1 - pl.col("cost") / pl.col("coldest"),
    )
    coldest = tiers.unique("number", keep="last", maintain_order=True)["cost"].to_numpy()
    return coldest, Rebates(*(series.to_numpy() for series in warm))


def _check(market: Market, data: Commitment, capacity: Floats) -> None:
    output, on = market.units.initial_output, data.initial_on

    def reject(wrong: Bools, problem: str) -> None:
        if (wrong & data.committed).any():
            raise PricemakerError(f"unit {listing(market.units.names[wrong & data.committed])} {problem}")

    reject(data.min_output > capacity + ROUNDING, "has a min_output_mw above its capacity. Lower it, or add blocks.")
    reject(~on & (output > 0), "is off before period 1 but has an initial_output_mw. Set initial_on, or give 0.")
    reject(
        on & (output < data.min_output - MW_TOLERANCE),
        "is on before period 1 but below its min_output_mw. Mend its initial state.",
    )
    reject(
        on & (output > capacity + MW_TOLERANCE), "has an initial_output_mw above its capacity. Mend its initial state."
    )
    forced = data.must_run | (market.least_output[:: market.periods] != 0).any(axis=0)
    reject(
        forced & ~on & (data.initial_periods < data.min_down),
        "must run, but its initial state keeps it off. Mend one of them.",
    )
