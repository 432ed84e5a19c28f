"""Cut convex total-cost curves into blocks of constant marginal cost."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pricemaker.warehouse.errors import PricemakerError

Floats = NDArray[np.float64]

FINEST_STEP = 0.001
BLOCK_BUDGET = 300_000
MOST_BLOCKS = 5_000_000
# Published points are rounded, which can make a straight stretch dip by this much per MWh.
_ROUNDING = 0.01


@dataclass(frozen=True)
class Cut:
    blocks: pl.DataFrame
    fixed_cost: float


@dataclass(frozen=True)
class CostCurve:
    """Cost per hour between two outputs: the highest of some straight lines, plus square * MW^2."""

    least_mw: float
    most_mw: float
    slopes: Floats
    intercepts: Floats
    corners: Floats
    square: float = 0.0

    @classmethod
    def from_gencost(cls, row: Floats, least_mw: float, most_mw: float, where: str) -> "CostCurve":
        if not (np.abs(row) < 1e12).all() or row[0] not in (1, 2) or row[3] < 0:
            raise PricemakerError(f"{where}: expected cost model 1 or 2 and finite numbers. Correct the row.")
        needed = int(row[3]) * (2 if row[0] == 1 else 1)
        values = row[4 : 4 + needed]
        if len(values) < needed:
            raise PricemakerError(f"{where}: n asks for {needed} values but {len(values)} follow. Mend the row.")
        if row[0] == 2:
            *higher, square, slope, constant = np.concatenate([np.zeros(3), values])
            if any(higher) or square < 0:
                raise PricemakerError(
                    f"{where}: only linear and convex quadratic costs are read. Give piecewise costs instead."
                )
            return cls(least_mw, most_mw, np.array([slope]), np.array([constant]), np.empty(0), square)
        mw, total = values[::2], values[1::2]
        if len(mw) < 2 or (np.diff(mw) <= 0).any():
            raise PricemakerError(f"{where}: piecewise costs need two or more rising MW points. Mend the row.")
        slopes = np.diff(total) / np.diff(mw)
        if (np.diff(slopes) < -_ROUNDING).any():
            raise PricemakerError(f"{where}: marginal cost falls as output rises. Give a convex curve.")
        return cls(least_mw, most_mw, slopes, total[:-1] - slopes * mw[:-1], mw[1:-1])

    @property
    def marginal_rise(self) -> float:
        return 2 * self.square * (self.most_mw - self.least_mw)

    def cut(self, step: float) -> Cut:
        """Blocks whose total cost is exact at every edge. Output up to the minimum is a fixed block."""
        inner = self.corners
        if self.square:
            # All units share one grid of marginal costs, which keeps the merit order short.
            low, high = (self.slopes[0] + 2 * self.square * mw for mw in (self.least_mw, self.most_mw))
            grid = (np.arange(np.floor(low / step), np.ceil(high / step)) + 0.5) * step
            inner = (grid - self.slopes[0]) / (2 * self.square)
        inner = inner[(inner > self.least_mw + 1e-9) & (inner < self.most_mw - 1e-9)]
        edges = np.concatenate([[self.least_mw], inner, [self.most_mw]])
        middle = (edges[:-1] + edges[1:]) / 2
        cost = np.round(self.slopes[np.searchsorted(self.corners, middle)] + 2 * self.square * middle, 10)
        blocks = pl.DataFrame({"quantity_mw": np.diff(edges), "cost": cost, "fixed": False})
        blocks = blocks.with_row_index("block", offset=1).cast({"block": pl.String})
        if self.least_mw:
            minimum = {"block": "0", "quantity_mw": self.least_mw, "cost": cost[0], "fixed": True}
            blocks = pl.concat([pl.DataFrame([minimum]), blocks])
        at_least = (self.intercepts + self.slopes * self.least_mw).max() + self.square * self.least_mw**2
        return Cut(blocks, float(at_least - cost[0] * self.least_mw))


def cut_into_blocks(curves: list[CostCurve], step: float | None) -> tuple[list[Cut], list[str]]:
    """Cut every curve, and state the error that this brings to quadratic ones."""
    rise = sum(curve.marginal_rise for curve in curves)
    if step is None:
        step = max(FINEST_STEP, float(f"{rise / BLOCK_BUDGET:.1g}"))
    if not 0 < step < np.inf or rise / step > MOST_BLOCKS:
        raise PricemakerError(f"--cost-step {step:g} is too fine. Give more than {rise / MOST_BLOCKS:.2g}.")
    cuts = [curve.cut(step) for curve in curves]
    curved = [(curve, cut.blocks) for curve, cut in zip(curves, cuts, strict=True) if curve.marginal_rise]
    if not curved:
        return cuts, []
    widest = pl.col("quantity_mw").filter(~pl.col("fixed")).max()
    error = sum(curve.square * blocks.select(widest).item() ** 2 / 4 for curve, blocks in curved)
    return cuts, [
        f"Quadratic costs of {len(curved)} generators were cut into {sum(b.height for _, b in curved):,} blocks. "
        f"The error is at most {step / 2:g} per MWh in a marginal cost and {error:.2g} per hour in total cost. "
        "A coarser --cost-step, such as 0.5, gets a price maker's optimum proven sooner."
    ]
