"""What to solve, and how."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from pricemaker.warehouse.errors import PricemakerError, listing, unknown

MARKETS = ("energy", "two-stage")
STRATEGIES = ("competitive", "price", "quantity")
# Runs that clear given offers and optimise nothing.
REPLAYS = ("mitigated", "offers")
METHODS = ("auto", "textbook", "admm")


@dataclass(frozen=True)
class Settings:
    market: str = "energy"
    strategy: str = "competitive"
    firms: tuple[str, ...] = ()
    method: str = "auto"
    solver: str = "highs"
    time_limit: float | None = None
    gap: float = 1e-6
    price_cap: float | None = None
    price_floor: float | None = None
    units: tuple[str, ...] = ()
    cvar_weight: float = 0.0
    cvar_alpha: float = 0.95
    quantity_step: float = 1.0

    def __post_init__(self) -> None:
        for kind, value, known in (
            ("market", self.market, MARKETS),
            ("strategy", self.strategy, STRATEGIES + REPLAYS if self.strategy in REPLAYS else STRATEGIES),
            ("method", self.method, METHODS),
        ):
            if value not in known:
                raise PricemakerError(unknown(kind, value, known))
        self._check_numbers()
        self._check_risk()
        self._check_firms()
        if self.method == "admm" and (self.strategic or self.market != "energy"):
            raise PricemakerError("--method admm clears the energy market at cost only. Use --method auto.")

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        values: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in json.loads(text).items()}
        return cls(**values)

    @classmethod
    def of(
        cls, firm: str | Sequence[str] | None = None, unit: str | Sequence[str] | None = None, **options: Any
    ) -> "Settings":
        """From the arguments of `solve`."""
        firms, units = ((names,) if isinstance(names, str) else tuple(names or ()) for names in (firm, unit))
        return cls(firms=firms, units=units, **options)

    def to_json(self) -> str:
        return json.dumps({name: None if value == math.inf else value for name, value in asdict(self).items()})

    @property
    def strategic(self) -> bool:
        return self.strategy != "competitive"

    def _check_numbers(self) -> None:
        if self.time_limit is not None and not self.time_limit >= 0:
            raise PricemakerError(f"--time-limit must be 0 or more seconds, not {self.time_limit:g}.")
        if not 0 <= self.quantity_step < math.inf:
            raise PricemakerError(f"--quantity-step must be 0 or more MW, not {self.quantity_step:g}.")
        if not 0 <= self.gap < 1:
            raise PricemakerError(f"--gap is a fraction from 0 to below 1, such as 0.01 for 1%, not {self.gap:g}.")
        for option, value in (("--price-cap", self.price_cap), ("--price-floor", self.price_floor)):
            if value is not None and not math.isfinite(value):
                raise PricemakerError(f"{option} must be a finite price, not {value:g}.")

    def _check_risk(self) -> None:
        if not 0 <= self.cvar_weight <= 1:
            raise PricemakerError(f"--cvar-weight must lie between 0 and 1, not {self.cvar_weight:g}.")
        if not 0 <= self.cvar_alpha < 1:
            raise PricemakerError(
                f"--cvar-alpha must be at least 0 and below 1, such as 0.95, not {self.cvar_alpha:g}."
            )
        if self.cvar_weight and (self.market != "energy" or self.strategy not in ("price", "quantity", *REPLAYS)):
            raise PricemakerError(
                "--cvar-weight works with --strategy price or quantity in the energy market only, "
                f"not with {self.strategy} in the {self.market} market. Leave it out."
            )

    def _check_firms(self) -> None:
        if self.strategic and not self.firms:
            raise PricemakerError(f"--strategy {self.strategy} needs a firm. Name an owner with --firm.")
        if len(self.firms) > 1 and self.strategy not in REPLAYS:
            raise PricemakerError(
                f"--strategy {self.strategy} takes one firm, not {listing(self.firms)}. "
                f"To let them act as one, write --firm {'+'.join(self.firms)}."
            )
