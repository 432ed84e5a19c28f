"""What to solve, and how."""

import json
import math
from dataclasses import asdict, dataclass

from pricemaker.warehouse.errors import PricemakerError, listing, unknown

MARKETS = ("energy",)
STRATEGIES = ("competitive", "price")
# Runs that clear given offers and optimise nothing.
REPLAYS = ("mitigated",)
METHODS = ("auto", "textbook")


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

    def __post_init__(self) -> None:
        for kind, value, known in (
            ("market", self.market, MARKETS),
            ("strategy", self.strategy, STRATEGIES + REPLAYS if self.strategy in REPLAYS else STRATEGIES),
            ("method", self.method, METHODS),
        ):
            if value not in known:
                raise PricemakerError(unknown(kind, value, known))
        self._check_numbers()
        self._check_firms()

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        values = json.loads(text)
        return cls(**values | {"firms": tuple(values["firms"])})

    def to_json(self) -> str:
        return json.dumps({name: None if value == math.inf else value for name, value in asdict(self).items()})

    @property
    def strategic(self) -> bool:
        return self.strategy != "competitive"

    def _check_numbers(self) -> None:
        if self.time_limit is not None and not self.time_limit >= 0:
            raise PricemakerError(f"--time-limit must be 0 or more seconds, not {self.time_limit:g}.")
        if not 0 <= self.gap < 1:
            raise PricemakerError(f"--gap is a fraction from 0 to below 1, such as 0.01 for 1%, not {self.gap:g}.")
        for option, value in (("--price-cap", self.price_cap), ("--price-floor", self.price_floor)):
            if value is not None and not math.isfinite(value):
                raise PricemakerError(f"{option} must be a finite price, not {value:g}.")

    def _check_firms(self) -> None:
        if self.strategic and not self.firms:
            raise PricemakerError(f"--strategy {self.strategy} needs a firm. Name an owner with --firm.")
        if len(self.firms) > 1:
            raise PricemakerError(
                f"--strategy {self.strategy} takes one firm, not {listing(self.firms)}. "
                f"To let them act as one, write --firm {'+'.join(self.firms)}."
            )
