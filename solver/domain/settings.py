"""What to solve, and how."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from pricemaker.solver.programs.tolerances import DEFAULT_GAP
from pricemaker.warehouse.errors import PricemakerError, listing, unknown

MARKETS = ("energy", "two-stage", "commitment")
STRATEGIES = ("competitive", "price", "quantity", "markup", "equilibrium", "observed", "cost")
# Every offer is at cost, or as observed. No firm is singled out.
PLAIN = ("competitive", "observed")
# Runs that clear given offers and optimise nothing.
REPLAYS = ("mitigated", "offers", "certified")
METHODS = ("auto", "textbook", "grid", "admm")
MARKUP_TARGETS = ("energy", "no-load", "startup")
UPLIFTS = ("make-whole", "lost-opportunity", "none")

_PENALTY = 1000.0
# Above what shading its offers costs a firm.
_EQUILIBRIUM = 1e-3
# With less, the duality gap counts for nothing.
_LEAST_PENALTY = 1e-3


@dataclass(frozen=True)
class Option:
    """One option, for `solve`, the command line, sweeps and the app alike."""

    default: Any
    metavar: str
    help: str
    # Its values are these names, or else numbers that pass the test and are described by `must`.
    choices: tuple[str, ...] = ()
    test: Callable[[float], bool] | None = None
    must: str = ""
    # Its name as an argument, where the field holds several values under a plural.
    singular: str | None = None

    def check(self, name: str, value: Any) -> None:
        flag = f"--{(self.singular or name).replace('_', '-')}"
        if self.choices and value not in self.choices:
            raise PricemakerError(
                unknown(name if name in ("market", "strategy", "method") else flag, value, self.choices)
            )
        for number in value if self.singular else [value]:
            if self.test and number is not None and not self.test(number):
                raise PricemakerError(f"{flag} must be {self.must}, not {number:g}.")


def _option(default: Any, metavar: str, help: str, **rules: Any) -> Any:
    return field(default=default, metadata={"option": Option(default, metavar, help, **rules)})


_ABOVE_ZERO: dict[str, Any] = {"test": lambda value: 0 < value < math.inf, "must": "a number above 0"}
_PRICE: dict[str, Any] = {"test": math.isfinite, "must": "a finite price"}
_BELOW_ONE: dict[str, Any] = {"test": lambda value: 0 <= value < 1, "must": "a fraction from 0 to below 1"}


@dataclass(frozen=True)
class Settings:
    market: str = _option("energy", "NAME", "The market's design.", choices=MARKETS)
    strategy: str = _option(
        "competitive",
        "NAME",
        "How the firm behaves. With observed, all offer as they did; with cost, all but the firm.",
        choices=STRATEGIES,
    )
    firms: tuple[str, ...] = _option(
        (), "OWNER", "The strategic firm. A+B act as one. Repeat for an equilibrium.", singular="firm"
    )
    method: str = _option("auto", "NAME", "The route to the answer.", choices=METHODS)
    solver: str = _option("highs", "NAME", "Any that linopy finds.")
    time_limit: float | None = _option(
        None,
        "S",
        "Keep the best answer after this many seconds.",
        test=lambda value: value >= 0,
        must="0 or more seconds",
    )
    gap: float = _option(DEFAULT_GAP, "G", "Relative gap to prove: 0.01 is 1%.", **_BELOW_ONE)
    price_cap: float | None = _option(None, "P", "The highest offer allowed.", **_PRICE)
    price_floor: float | None = _option(None, "P", "The lowest offer allowed.", **_PRICE)
    units: tuple[str, ...] = _option(
        (), "NAME", "Limit strategy to these units, or to a kind of unit.", singular="unit"
    )
    cvar_weight: float = _option(
        0.0, "W", "Weight of CVaR.", test=lambda value: 0 <= value <= 1, must="between 0 and 1"
    )
    cvar_alpha: float = _option(0.95, "A", "CVaR is the mean of the worst 1 - A.", **_BELOW_ONE)
    quantity_step: float = _option(
        1.0,
        "MW",
        "Grid of the two-stage textbook quantity.",
        test=lambda value: 0 <= value < math.inf,
        must="0 or more MW",
    )
    max_markup: float = _option(
        2.0, "K", "The largest multiplier.", test=lambda value: 1 <= value < math.inf, must="a multiplier of 1 or more"
    )
    markup: float | None = _option(None, "K", "Use this multiplier rather than the best.", **_ABOVE_ZERO)
    markup_on: str = _option("energy", "COST", "The cost that is marked up.", choices=MARKUP_TARGETS)
    markup_step: float = _option(0.01, "D", "Step of --method grid, and between the starts of textbook.", **_ABOVE_ZERO)
    uplift: str = _option("make-whole", "RULE", "What is paid beyond prices.", choices=UPLIFTS)
    select: str = _option("welfare", "BY", "What picks among equilibria.", choices=("welfare", "profit"))
    tolerance: float = _option(
        _EQUILIBRIUM,
        "F",
        "Largest gain in an equilibrium, as a part of profit.",
        test=lambda value: 0 < value < 1,
        must="a fraction between 0 and 1",
    )
    multipliers: tuple[float, ...] = _option(
        (), "M", "Scan these in the textbook equilibrium.", singular="multiplier", **_ABOVE_ZERO
    )
    penalty: float = _option(
        _PENALTY,
        "W",
        "Weight of the duality gap in the textbook markup.",
        test=lambda value: _LEAST_PENALTY <= value <= 1e9,
        must="from 0.001 to 1e9, such as the paper's 1000",
    )
    pass_through: float = _option(
        0.0,
        "F",
        "The part of a price change on its own purchases that a firm passes on to its customers.",
        test=lambda value: 0 <= value <= 1,
        must="between 0 and 1",
    )

    def __post_init__(self) -> None:
        for declared in fields(self):
            if declared.name != "strategy" or self.strategy not in REPLAYS:
                declared.metadata["option"].check(declared.name, getattr(self, declared.name))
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
        multipliers = tuple(options.pop("multiplier", None) or options.pop("multipliers", ()))
        return cls(firms=firms, units=units, multipliers=multipliers, **options)

    def to_json(self) -> str:
        # A sweep knows its stored points by this text, so an option newer than they are shows only if it is set.
        unset = (("penalty", _PENALTY), ("pass_through", 0))
        stated = {name: value for name, value in asdict(self).items() if (name, value) not in unset}
        return json.dumps({name: None if value == math.inf else value for name, value in stated.items()})

    def at_cost(self, as_bid: bool = False) -> "Settings":
        """Those of this run's baseline, which is `as_bid` in a case with observed offers."""
        plain = Settings(self.market, "observed" if as_bid else "competitive", solver=self.solver, uplift=self.uplift)
        return replace(plain, gap=self.gap, time_limit=self.time_limit) if self.market == "commitment" else plain

    @property
    def strategic(self) -> bool:
        return self.strategy not in PLAIN

    def _check_risk(self) -> None:
        if self.cvar_weight and (self.market == "commitment" or self.strategy not in ("price", "quantity", *REPLAYS)):
            raise PricemakerError(
                "--cvar-weight works with --strategy price or quantity in the energy or two-stage market, "
                f"not with {self.strategy} in the {self.market} market. Leave it out."
            )

    def _check_markup(self) -> None:
        if self.market == "commitment" and self.strategy in ("price", "quantity", "equilibrium"):
            raise PricemakerError(
                f"--strategy {self.strategy} needs a market without on/off decisions. "
                "Use --strategy markup in the commitment market, or --market energy."
            )
        if self.markup_step <= (self.max_markup - 1) / 1e6:
            raise PricemakerError(
                f"--markup-step must give at most a million points, and {self.markup_step:g} gives more."
            )
        if self.markup_on != "energy" and self.market != "commitment":
            raise PricemakerError(
                f"{self.markup_on} costs count in the commitment market only. Add --market commitment."
            )
        if (
            self.penalty != _PENALTY
            and self.strategy not in REPLAYS
            and (self.strategy, self.method) != ("markup", "textbook")
        ):
            raise PricemakerError(
                "--penalty goes with --strategy markup and --method textbook. Add them, or leave it out."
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


# By their names as arguments.
OPTIONS: dict[str, Option] = {
    declared.metadata["option"].singular or declared.name: declared.metadata["option"] for declared in fields(Settings)
}
