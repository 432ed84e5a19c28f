"""What to solve, and how."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pricemaker.warehouse.errors import PricemakerError, listing, unknown

MARKETS = ("energy", "two-stage", "commitment")
STRATEGIES = ("competitive", "price", "quantity", "markup", "equilibrium")
# Runs that clear given offers and optimise nothing.
REPLAYS = ("mitigated", "offers", "certified")
METHODS = ("auto", "textbook", "grid", "admm")
MARKUP_TARGETS = ("energy", "no-load", "startup")
UPLIFTS = ("make-whole", "lost-opportunity", "none")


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
    max_markup: float = 2.0
    markup: float | None = None
    markup_on: str = "energy"
    markup_step: float = 0.01
    uplift: str = "make-whole"
    select: str = "welfare"
    tolerance: float = 1e-3
    multipliers: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for kind, value, known in (
            ("market", self.market, MARKETS),
            ("strategy", self.strategy, STRATEGIES + REPLAYS if self.strategy in REPLAYS else STRATEGIES),
            ("method", self.method, METHODS),
            ("--markup-on", self.markup_on, MARKUP_TARGETS),
            ("--select", self.select, ("welfare", "profit")),
            ("--uplift", self.uplift, UPLIFTS),
        ):
            if value not in known:
                raise PricemakerError(unknown(kind, value, known))
        self._check_numbers()
        self._check_risk()
        self._check_markup()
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

    def at_cost(self) -> "Settings":
        """Those of this run's baseline."""
        plain = Settings(market=self.market, solver=self.solver, uplift=self.uplift)
        return replace(plain, gap=self.gap, time_limit=self.time_limit) if self.market == "commitment" else plain

    @property
    def strategic(self) -> bool:
        return self.strategy != "competitive"

    def _check_numbers(self) -> None:
        if self.time_limit is not None and not self.time_limit >= 0:
            raise PricemakerError(f"--time-limit must be 0 or more seconds, not {self.time_limit:g}.")
        if not 0 <= self.quantity_step < math.inf:
            raise PricemakerError(f"--quantity-step must be 0 or more MW, not {self.quantity_step:g}.")
        if not (0 < self.tolerance < 1 and all(0 < value < math.inf for value in self.multipliers)):
            raise PricemakerError("--tolerance is a fraction between 0 and 1, and --multiplier a number above 0.")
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

    def _check_markup(self) -> None:
        if self.market == "commitment" and self.strategy in ("price", "quantity", "equilibrium"):
            raise PricemakerError(
                f"--strategy {self.strategy} needs a market without on/off decisions. "
                "Use --strategy markup in the commitment market, or --market energy."
            )
        if not (1 <= self.max_markup < math.inf and 0 < (1 if self.markup is None else self.markup) < math.inf):
            raise PricemakerError("--max-markup is a multiplier of 1 or more, and --markup one above 0.")
        if not (self.max_markup - 1) / 1e6 < self.markup_step < math.inf:
            raise PricemakerError(
                f"--markup-step must be above 0 and give at most a million points, not {self.markup_step:g}."
            )
        if self.markup_on != "energy" and self.market != "commitment":
            raise PricemakerError(
                f"{self.markup_on} costs count in the commitment market only. Add --market commitment."
            )
        if (self.method == "grid" or self.markup is not None) and self.strategy not in ("markup", *REPLAYS):
            raise PricemakerError("--method grid and --markup go with --strategy markup. Add it, or leave them out.")

    def _check_firms(self) -> None:
        if self.strategic and not self.firms:
            raise PricemakerError(f"--strategy {self.strategy} needs a firm. Name an owner with --firm.")
        if self.strategy == "equilibrium" and len(self.firms) < 2:
            raise PricemakerError(
                "an equilibrium needs two or more firms. Repeat --firm, or use --strategy price for one."
            )
        if self.strategy == "equilibrium" and self.units:
            raise PricemakerError("--unit limits a single firm's strategy. Leave it out of an equilibrium.")
        if len(self.firms) > 1 and self.strategy not in ("equilibrium", *REPLAYS):
            raise PricemakerError(
                f"--strategy {self.strategy} takes one firm, not {listing(self.firms)}. "
                f"To let them act as one, write --firm {'+'.join(self.firms)}. "
                "To let them compete, use --strategy equilibrium."
            )
