"""Derive a case with other owners, limits or sizes, without editing files."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.solver.studies.study import solve
from pricemaker.warehouse import LoadedCase, PricemakerError, Warehouse
from pricemaker.warehouse.variants import changes
from pricemaker.warehouse.variants.derive import Draft, save


@dataclass(frozen=True)
class Changes:
    """They apply in this order."""

    # Unit or kind of unit -> factor.
    scale: Mapping[str, float] = field(default_factory=dict)
    volatility: float | None = None
    flexibility: float | None = None
    # Unit -> number of parts, whose costs fan out by the fraction `spread`.
    split: Mapping[str, float] = field(default_factory=dict)
    spread: float = 0.0
    # Unit -> its new owner.
    move: Mapping[str, str] = field(default_factory=dict)
    # Firms written as A+B.
    merge: Sequence[str] = ()
    # Line -> MW.
    line_limit: Mapping[str, float] = field(default_factory=dict)
    price_cap: float | None = None
    # Owner -> the fraction of its competitive output in `market` that it has sold forward.
    cover: Mapping[str, float] = field(default_factory=dict)
    market: str = "energy"
    # Owner -> the multiple of its costs at which it is observed to offer.
    markup: Mapping[str, float] = field(default_factory=dict)

    def applied(self, draft: Draft) -> Draft:
        for name, factor in self.scale.items():
            draft = changes.scale_units(draft, name, factor)
        if self.volatility is not None:
            draft = changes.scale_volatility(draft, self.volatility)
        if self.flexibility is not None:
            draft = changes.scale_reserves(draft, self.flexibility)
        for unit, parts in self.split.items():
            draft = changes.split_unit(draft, unit, parts, self.spread)
        for unit, owner in self.move.items():
            draft = changes.move_unit(draft, unit, owner)
        for firm in [self.merge] if isinstance(self.merge, str) else self.merge:
            draft = changes.merge_owners(draft, firm)
        for line, mw in self.line_limit.items():
            draft = changes.limit_line(draft, line, mw)
        if self.price_cap is not None:
            draft = changes.cap_prices(draft, self.price_cap)
        draft = _covered(draft, self.cover, self.market) if self.cover else draft
        for owner, factor in self.markup.items():
            draft = changes.mark_up(draft, owner, factor)
        return draft


def _covered(draft: Draft, cover: Mapping[str, float], market: str) -> Draft:
    """Replace the owners' contracts by sales of their expected output at cost, struck at the expected price."""
    for owner, fraction in cover.items():
        draft.require("owner", owner, "units")
        if not 0 <= fraction < math.inf:
            raise PricemakerError(f"the cover of {owner} must be a fraction from 0 up, such as 0.8, not {fraction:g}.")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Warehouse(Path(folder) / "scratch.duckdb")
        solve(scratch, save(scratch, {"draft": draft}, False)[0].name, market=market)
        sold = scratch.query(
            """with sold as (select owner, bus, period, sum(probability * mw) as quantity_mw
                from dispatch join run_weights using (run, scenario, period) where stage = 'day_ahead' group by all
            ), priced as (select bus, period, sum(probability * price) as strike
                from prices join run_weights using (run, scenario, period) where stage = 'day_ahead' group by all
            ) from sold join priced using (bus, period) where quantity_mw != 0 order by all"""
        )
    covered = pl.col("owner").is_in(list(cover))
    sold = sold.filter(covered).with_columns(
        pl.col("quantity_mw") * pl.col("owner").replace_strict(dict(cover), return_dtype=pl.Float64)
    )
    contracts = pl.concat([draft["contracts"].filter(~covered), sold], how="diagonal_relaxed")
    how = ", ".join(f"{owner} has sold {fraction:.0%} of its output forward" for owner, fraction in cover.items())
    return draft.changed(how, contracts=contracts)


def what_if(
    warehouse: Warehouse, case: str, *, name: str | None = None, replace: bool = False, **wanted: Any
) -> LoadedCase:
    """Store a changed copy of `case` in `warehouse`, under `name`, where it may `replace` another.

    The changes `wanted` are the fields of `Changes`: scale, volatility, flexibility, split, spread, move, merge,
    line_limit, price_cap, cover, market and markup.
    """
    draft = Changes(**wanted).applied(Draft.of(warehouse, case))
    if not draft.changes:
        raise PricemakerError("nothing would change. `pricemaker whatif --help` lists what can.")
    return save(warehouse, {name or f"{case}-whatif": draft}, replace)[0]
