"""A sweep's TOML file, and the points that it stands for."""

import hashlib
import json
import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

from pricemaker.solver.domain.settings import OPTIONS, PLAIN, Settings
from pricemaker.solver.studies.whatif import Changes
from pricemaker.warehouse.errors import PricemakerError, listing, unknown
from pricemaker.warehouse.inputs.span import Span
from pricemaker.warehouse.readers.tables.sheets import read_text
from pricemaker.warehouse.variants import changes
from pricemaker.warehouse.variants.derive import Draft

MOST_POINTS = 100_000
_BUNDLED = Path(__file__).parent
_SOLVING = {"firm": str, "strategy": str, "market": str, "cvar_weight": float, "cvar_alpha": float, "price_cap": float}
_SOLVING |= {"penalty": float}
_CHANGING = {"day": date, "wind": float, "volatility": float, "flexibility": float, "line": str, "line_limit": float}
_CHANGING |= {"split": str, "parts": float, "spread": float, "cover": float}
PARAMETERS: dict[str, type] = _SOLVING | _CHANGING
_PAIRS = (("line_limit", "line"), ("line", "line_limit"), ("parts", "split"), ("split", "parts"), ("cover", "firm"))
_OPTIONS = {*OPTIONS, "multipliers"} - set(_SOLVING)


@dataclass(frozen=True)
class Point:
    values: Mapping[str, Any]
    settings: Settings

    @property
    def changes(self) -> dict[str, Any]:
        """All that sets this point's case apart from the sweep's."""
        given = {name: value for name, value in self.values.items() if name in _CHANGING}
        return given | ({"firm": self.values["firm"], "market": self.settings.market} if "cover" in given else {})

    @property
    def label(self) -> str:
        """Its changes, as part of a name."""

        def word(value: Any) -> str:
            return "+".join(value) if isinstance(value, list | tuple) else str(value).removesuffix(".0")

        return "-".join(f"{name}={word(value)}" for name, value in self.changes.items() if name != "market")

    def columns(self) -> dict[str, Any]:
        settings = self.settings
        chosen = {"strategy": settings.strategy, "market": settings.market, "cvar_weight": settings.cvar_weight}
        return {**self.values, **chosen, "firm": ", ".join(self.values.get("firm", ())) or None}

    def key(self, case_id: int) -> str:
        """Equal for the same question about the same version of a case."""
        return digest(case_id, self.values, self.settings.to_json())

    def applied(self, draft: Draft) -> Draft:
        values = self.values
        if "day" in values:
            draft = changes.keep_days(draft, Span(values["day"], values["day"]))
        named = set(draft["units"]["owner"])
        owners = [o for firm in values.get("firm", ()) for o in ([firm] if firm in named else firm.split("+"))]
        return Changes(
            scale={"variable": values["wind"]} if "wind" in values else {},
            volatility=values.get("volatility"),
            flexibility=values.get("flexibility"),
            split={values["split"]: values["parts"]} if "split" in values else {},
            spread=values.get("spread", 0.0),
            line_limit={values["line"]: values["line_limit"]} if "line" in values else {},
            cover=dict.fromkeys(owners, values["cover"]) if "cover" in values else {},
            market=self.settings.market,
        ).applied(draft)


@dataclass(frozen=True)
class Grid:
    name: str
    case: str
    folder: Path
    points: list[Point]


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:10]


def bundled_sweeps() -> list[str]:
    return sorted(file.stem for file in _BUNDLED.glob("*.toml"))


def read(source: str | Path) -> Grid:
    path = Path(source).expanduser()
    if not path.is_file() and str(source) not in bundled_sweeps():
        raise PricemakerError(f"there is no file '{source}'. The bundled sweeps are {listing(bundled_sweeps())}.")
    path = path if path.is_file() else _BUNDLED / f"{source}.toml"
    try:
        plan = tomllib.loads(read_text(path)[0])
        _only(plan, "key", {"name", "case", "grid", "options"})
        if not isinstance(plan.get("case"), str) or not isinstance(plan.get("grid"), dict):
            raise PricemakerError('it needs a line case = "NAME" and a [grid] table.')
        return Grid(
            str(plan.get("name", path.stem)), plan["case"], path.parent, _points(plan["grid"], plan.get("options", {}))
        )
    except (tomllib.TOMLDecodeError, PricemakerError) as error:
        raise PricemakerError(f"{path.name}: {error}") from error


def _only(table: Mapping[str, Any], kind: str, known: set[str]) -> None:
    for name in table:
        if name not in known:
            hint = "It belongs under [grid]." if name in PARAMETERS else ""
            raise PricemakerError(f"{unknown(kind, name, known)} {hint}".strip())


def _points(grid: dict[str, Any], options: dict[str, Any]) -> list[Point]:
    _only(grid, "parameter", set(PARAMETERS))
    _only(options, "option", _OPTIONS)
    for name, needed in _PAIRS:
        if name in grid and needed not in grid:
            raise PricemakerError(f"{name} needs {needed} beside it under [grid].")
    axes = {
        name: list(dict.fromkeys(_typed(name, value) for value in (values if isinstance(values, list) else [values])))
        for name, values in grid.items()
    }
    if not 0 < (count := math.prod(map(len, axes.values()))) <= MOST_POINTS:
        raise PricemakerError(f"the grid has {count:,} points. Give it from 1 to {MOST_POINTS:,}.")
    # Points on one case follow one another, so that it is read once.
    names = sorted(axes, key=lambda name: name in _SOLVING)
    return [_point(dict(zip(names, values, strict=True)), options) for values in product(*map(axes.__getitem__, names))]


def _typed(name: str, value: object) -> object:
    kind = PARAMETERS[name]
    if name == "firm" and isinstance(value, list | str):
        return tuple(map(str, value)) if isinstance(value, list) else (value,)
    if kind is date and isinstance(value, str | date):
        return Span.of(value, None).start
    if isinstance(value, str if kind is str else int | float) and not isinstance(value, bool) and kind is not date:
        return kind(value)
    wanted = {str: "names in quotes", float: "numbers", date: "dates"}[kind]
    raise PricemakerError(f"{name} takes {wanted}, not {value!r}.")


def _point(values: dict[str, Any], options: dict[str, Any]) -> Point:
    chosen = {"strategy": "price" if "firm" in values else "competitive"} | options
    chosen |= {name: value for name, value in values.items() if name in _SOLVING}
    if chosen["strategy"] in PLAIN:
        chosen = {
            name: value for name, value in chosen.items() if name not in ("firm", "unit", "cvar_weight", "penalty")
        }
    try:
        return Point(values, Settings.of(**chosen))
    except (TypeError, ValueError) as error:
        raise PricemakerError(f"an entry under [options] has the wrong type ({error}).") from error
