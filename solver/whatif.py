"""Derive a case with other owners, limits or sizes, without editing files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pricemaker.warehouse import LoadedCase, PricemakerError, Warehouse, changes
from pricemaker.warehouse.derive import Draft, save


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
    # Line -> MW.
    line_limit: Mapping[str, float] = field(default_factory=dict)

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
        for line, mw in self.line_limit.items():
            draft = changes.limit_line(draft, line, mw)
        return draft


def what_if(
    warehouse: Warehouse, case: str, *, name: str | None = None, replace: bool = False, **wanted: Any
) -> LoadedCase:
    """Store a changed copy of a case. The keywords are the fields of `Changes`."""
    draft = Changes(**wanted).applied(Draft.of(warehouse, case))
    if not draft.changes:
        raise PricemakerError("nothing would change. `pricemaker whatif --help` lists what can.")
    return save(warehouse, {name or f"{case}-whatif": draft}, replace)[0]
