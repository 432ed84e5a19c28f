"""Generators as units with supply blocks. A `sign` other than 1 scales MW and prices, as for load shedding in kW."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.readers.cost_curves import MOST_BLOCKS
from pricemaker.warehouse.readers.pypsa.network import DIFFERS, Components, Floats
from pricemaker.warehouse.readers.pypsa.series import Snapshots, rows
from pricemaker.warehouse.readers.pypsa.sizes import Sizes

# For quadratic costs: the finest step per MWh, and the most blocks in all periods unless --cost-step asks for more.
_FINEST_STEP, _BLOCK_BUDGET = 0.01, 200_000


@dataclass(frozen=True)
class Generators:
    table: Components
    snapshots: Snapshots
    sign: Floats
    # p_nom in MW at the bus. It is negative if the sign is.
    size: Floats
    notes: list[str]

    @classmethod
    def of(cls, table: Components, snapshots: Snapshots, sizes: Sizes, notes: list[str]) -> "Generators":
        sign = table.number("sign", 1)
        table.reject(sign == 0, "sign", "it is 0, so nothing reaches the bus. Give 1, or remove the generator.")
        table.reject(table.flag("committable") & (sign < 0), "sign", "a committable one cannot be negative.")
        return cls(table, snapshots, sign, sizes.of_each(table, sign) * sign, notes)

    def note(self, which: np.ndarray | np.bool_, text: str, differs: bool = True) -> None:
        if which.any():
            self.notes.append(text.format(self.table.listed(np.asarray(which))) + f" {DIFFERS}" * differs)

    def supply(self, cost_step: float | None) -> dict[str, pl.DataFrame]:
        table, names, committable = self.table, self.table.names, self.table.flag("committable")
        low, high = (self.size * table.over_time(name, default) for name, default in (("p_min_pu", 0), ("p_max_pu", 1)))
        table.reject(((high - low) * self.sign < 0).any(axis=0) & ~committable, "p_min_pu", "it is above p_max_pu.")
        self.note(committable & (low < 0).any(axis=0), "The negative p_min_pu of the committable {} counts as 0.")
        least = np.where(committable, 0.0, np.minimum(low, high))
        most = np.where(committable, high.clip(0), np.maximum(low, high))
        held = table.over_time("p_set", np.nan) * self.sign
        least, most = (np.where(np.isnan(held), bound, held) for bound in (least, most))

        minimum = np.where(committable & (low != low[:1]).any(axis=0), low.clip(0), np.nan)
        limited = ((most != most[:1]).any(axis=0) | ~np.isnan(minimum[0])) & (most >= 0).all(axis=0)
        installed = np.where(limited, np.maximum(self.size, most.max(axis=0)), most)
        availability = rows(
            {"unit": names.filter(limited)}, available_mw=most[:, limited], min_output_mw=minimum[:, limited]
        )
        return {"supply": self._blocks(least, installed, cost_step), "availability": availability}

    def _blocks(self, least: Floats, most: Floats, cost_step: float | None) -> pl.DataFrame:
        """Output up to `least` is a fixed block at its average cost. Each stretch above costs what its middle does."""
        table, priced = self.table, self.snapshots.priced[:, None]
        linear, square = (table.over_time(name, 0) for name in ("marginal_cost", "marginal_cost_quadratic"))
        table.reject((square < 0).any(axis=0), "marginal_cost_quadratic", "it is negative. Give a convex cost.")
        square = square / self.sign**2 * priced
        unit, start, end, stated = self._stretches(square, least.min(axis=0), most.max(axis=0), cost_step)
        slope = np.where(np.isnan(stated), linear[:, unit], stated) / self.sign[unit] * priced

        def between(low: Floats | float, high: Floats) -> tuple[Floats, Floats]:
            low, high = np.clip(low, start, end), np.clip(high, start, end)
            return high - low, slope + square[:, unit] * (low + high)

        forced, (mw, cost) = np.asarray(least.any(axis=0)), between(0.0, least[:, unit])
        first = np.searchsorted(unit, np.arange(len(table)))
        total = np.add.reduceat(mw * cost, first, axis=1) if len(table) else least
        average = np.where(least != 0, total / least, cost[:, first]).round(12)
        must_run = rows({"unit": table.names.filter(forced)}, quantity_mw=least[:, forced], cost=average[:, forced])
        mw, cost = between(least[:, unit], most[:, unit])
        keys = {
            "unit": table.names.gather(unit),
            "block": pl.Series(np.arange(len(unit)) - first[unit] + 1).cast(pl.String),
        }
        return pl.concat(
            [rows(keys, quantity_mw=mw, cost=cost), must_run.with_columns(block=pl.lit("must_run"), fixed=True)],
            how="diagonal",
        )

    def _stretches(
        self, square: Floats, low: Floats, high: Floats, step: float | None
    ) -> tuple[np.ndarray, Floats, Floats, Floats]:
        """Each one's generator, its start and end in MW, and the cost that a piecewise curve gives it, or NaN."""
        curves, rise = self.table.curves("marginal_cost"), 2 * square.max(axis=0) * (high - low)
        blocks = rise.sum() * len(square)
        step = max(_FINEST_STEP, float(f"{blocks / _BLOCK_BUDGET:.1g}")) if step is None else step
        if not 0 < step < np.inf or blocks / step > 4 * MOST_BLOCKS:
            raise PricemakerError(f"--cost-step {step:g} is too fine. Give more than {blocks / 4 / MOST_BLOCKS:.2g}.")
        self.note(
            rise > 0,
            f"The marginal_cost_quadratic of {{}} was cut into blocks, off by at most {step / 2:g} per MWh.",
            differs=False,
        )
        parts = [np.empty((4, 0))]
        for at in range(len(self.table)):
            corners, costs = (
                self._piecewise(at, curves[at]) if at in curves else (np.array([-np.inf, np.inf]), [np.nan])
            )
            inner = np.linspace(low[at], high[at], int(np.ceil(rise[at] / step)) + 1)[1:-1]
            edges = np.union1d(corners, inner[(inner > corners[0]) & (inner < corners[-1])])
            cost = np.asarray(costs)[np.searchsorted(corners, edges[:-1], "right") - 1]
            parts.append(np.array([np.full(len(cost), at), edges[:-1], edges[1:], cost]))
        unit, start, end, stated = np.hstack(parts)
        return unit.astype(np.int64), start, end, stated

    def _piecewise(self, at: int, points: Floats) -> tuple[Floats, Floats]:
        """A breakpoint's cost is that of the stretch which ends there. Output ends with the curve."""
        this, (share, cost) = np.arange(len(self.table)) == at, points.T
        wrong = len(share) < 2 or (np.diff(share) <= 0).any() or self.size[at] <= 0
        self.table.reject(
            this & wrong, "marginal_cost", "a piecewise curve needs rising p_pu and a positive p_nom and sign."
        )
        self.note(
            this & (share[0] != 0), "The piecewise marginal_cost of {} does not start at 0, and is extended there."
        )
        self.note(
            this & (np.diff(cost[1:]) < 0).any(),
            "The piecewise marginal_cost of {} falls. Its cheapest part runs first.",
        )
        return np.r_[min(share[0], 0), share[1:]] * self.size[at], cost[1:]

    def units(self) -> pl.DataFrame:
        table, committable, hours = self.table, self.table.flag("committable"), self.snapshots.hours
        up, start = self._ramp("ramp_limit_up", "ramp_limit_start_up")
        down, stop = self._ramp("ramp_limit_down", "ramp_limit_shut_down")
        limited = ~np.isnan([up, down]).all(axis=0)
        self.note(
            limited & bool(np.ptp(hours)),
            "The ramp_limit_up and ramp_limit_down of {} hold in the first snapshot, and scale with the weighting.",
        )
        self.note(
            committable,
            "Only --market commitment commits the committable {}. Any other market has other prices.",
            differs=False,
        )
        minimum = (self.size * table.over_time("p_min_pu", 0)).clip(0).min(axis=0)
        self.note(
            committable & (np.fmax(start - up, stop - down) > minimum + 1e-9),
            "PyPSA does not let {} start or stop near its minimum output, because a ramp_limit_start_up or "
            "ramp_limit_shut_down exceeds the ordinary ramp by more than that. Here it may.",
        )
        # Time off wins over time on, and neither means off for long.
        on, off = table.number("up_time_before", 1), table.number("down_time_before", 0)
        was_on = (on > 0) & (off <= 0)
        commitment = {
            "min_output_mw": minimum,
            "no_load_cost": table.number("stand_by_cost", 0),
            "startup_cost": table.number("start_up_cost", 0),
            "shutdown_cost": table.number("shut_down_cost", 0),
            "min_up_periods": table.number("min_up_time", 0),
            "min_down_periods": table.number("min_down_time", 0),
            "initial_on": 1.0 * was_on,
            "initial_periods": np.where(was_on, on, np.where(off > 0, off, np.nan)),
            "startup_limit_mw": start,
            "shutdown_limit_mw": stop,
        }
        columns = {key: np.where(committable, values, np.nan) for key, values in commitment.items()}
        columns["ramp_up_mw"], columns["ramp_down_mw"] = np.where(self.sign > 0, [up, down], [down, up]) / hours[0]
        columns["initial_output_mw"] = np.where(limited, self._initial_output(was_on, minimum), np.nan)
        described = {"unit": table.names, "bus": table.text("bus"), "technology": table.text("carrier")}
        kind = np.where(table.varies("p_max_pu"), "variable", "dispatchable")
        return pl.DataFrame(described | {"kind": kind} | columns, nan_to_null=True)

    def _ramp(self, ordinary: str, at_a_switch: str) -> tuple[Floats, Floats]:
        """In MW per snapshot. Both blank is no limit, and one blank is all of p_nom."""
        limits = np.array([self.table.number(name, np.nan) for name in (ordinary, at_a_switch)])
        limits = np.where(np.isnan(limits).all(axis=0), np.nan, np.nan_to_num(limits, nan=1.0, posinf=1e3))
        return limits[0] * np.abs(self.size), limits[1] * np.abs(self.size)

    def _initial_output(self, was_on: np.ndarray, minimum: Floats) -> Floats:
        stated, committable = self.table.number("p_init", np.nan) * self.sign, self.table.flag("committable")
        top = (self.size * self.table.over_time("p_max_pu", 1)).max(axis=0)
        possible = np.where(committable, np.clip(stated, minimum, np.maximum(top, minimum)), stated.clip(0))
        self.note(
            (np.abs(possible - stated) > 1e-9) & (was_on | ~committable),
            "The p_init of {} was moved into its range of output.",
        )
        return np.where(committable & ~was_on, 0.0, possible)
