"""The case format: every table's columns, with type, default and allowed values."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["name", "number", "whole", "flag", "time"]


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind = "number"
    required: bool = False
    default: float | str | bool | None = None
    least: float | None = None
    choices: tuple[str, ...] = ()
    # A limit, for which "inf" is another way to write a blank.
    limit: bool = False
    aliases: tuple[str, ...] = ()
    # Its header as written, where the reader has already chosen the column.
    header: str | None = None


@dataclass(frozen=True)
class Layout:
    key: tuple[str, ...]
    fields: tuple[Field, ...]

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]


def _name(name: str) -> Field:
    return Field(name, "name", required=True)


def _size(name: str) -> Field:
    return Field(name, default=0.0, least=0)


def _limit(name: str) -> Field:
    return Field(name, least=0, limit=True)


_PERIOD = Field("period", "whole", required=True, least=1)
_WHEN = (Field("period", "whole", least=1), Field("scenario", "name"))
_BLOCK = (Field("block", "name", default="1"), *_WHEN, Field("quantity_mw", required=True))
_PRICE = Field("price", required=True)
_ORDER = Field("order_name", "name", required=True, aliases=("order",))
_FIXED = Field("fixed", "flag", default=False)

# In the order of storing: a table comes after those that it refers to.
CASE_TABLES = {
    "periods": Layout(
        ("period",),
        (
            _PERIOD,
            Field("start_utc", "time", aliases=("start", "time", "time_utc")),
            Field("minutes", default=60.0),
            _size("spinning_reserve_mw"),
            Field("storage_minutes", least=0),
            Field("budget_minutes", least=0),
        ),
    ),
    "scenarios": Layout(("scenario",), (_name("scenario"), Field("probability", required=True))),
    "buses": Layout(("bus",), (_name("bus"), Field("longitude"), Field("latitude"))),
    "lines": Layout(
        ("line",),
        (
            _name("line"),
            _name("from_bus"),
            _name("to_bus"),
            Field("reactance", required=True),
            _limit("capacity_mw"),
            Field("phase_shift_degrees", default=0.0),
        ),
    ),
    "links": Layout(
        ("link",),
        (
            _name("link"),
            _name("from_bus"),
            _name("to_bus"),
            Field("capacity_mw", required=True, least=0),
            Field("min_mw"),
            Field("efficiency", default=1.0),
            Field("cost", default=0.0),
        ),
    ),
    "link_limits": Layout(
        ("link", "period"), (_name("link"), _PERIOD, Field("capacity_mw", required=True), Field("min_mw"))
    ),
    "published_prices": Layout(
        ("period", "zone"),
        (_PERIOD, _name("zone"), Field("bus", "name"), _PRICE),
    ),
    "price_targets": Layout(("period", "bus"), (_PERIOD, Field("bus", "name"), _PRICE)),
    "units": Layout(
        ("unit",),
        (
            _name("unit"),
            Field("owner", "name"),
            Field("bus", "name"),
            Field("kind", "name", default="dispatchable", choices=("dispatchable", "variable")),
            Field("fixed_cost", default=0.0),
            _limit("ramp_up_mw"),
            _limit("ramp_down_mw"),
            _size("min_output_mw"),
            Field("no_load_cost", default=0.0),
            _size("startup_cost"),
            _size("shutdown_cost"),
            Field("min_up_periods", "whole", default=0, least=0),
            Field("min_down_periods", "whole", default=0, least=0),
            Field("initial_on", "flag"),
            Field("initial_output_mw", least=0),
            Field("initial_periods", "whole", least=0),
            Field("must_run", "flag", default=False),
            _limit("startup_limit_mw"),
            _limit("shutdown_limit_mw"),
            _size("reserve_up_mw"),
            _size("reserve_down_mw"),
            Field("reserve_up_cost", default=0.0),
            Field("reserve_down_cost", default=0.0),
            Field("technology", "name"),
        ),
    ),
    "storage": Layout(
        ("unit",),
        (
            _name("unit"),
            Field("discharge_mw", required=True, least=0),
            Field("charge_mw", least=0),
            Field("energy_mwh", required=True, least=0),
            Field("charge_efficiency", default=1.0),
            Field("discharge_efficiency", default=1.0),
            _size("standing_loss"),
            _size("initial_mwh"),
            _size("final_mwh"),
            Field("cyclic", "flag", default=False),
            _size("cost"),
            _size("spill_cost"),
        ),
    ),
    "inflows": Layout(("unit", "period"), (_name("unit"), _WHEN[0], Field("inflow_mw", required=True))),
    "startup_costs": Layout(
        ("unit", "periods_off"),
        (_name("unit"), Field("periods_off", "whole", required=True, least=1), Field("cost", required=True, least=0)),
    ),
    "contracts": Layout(
        (),
        (
            _name("owner"),
            Field("bus", "name"),
            Field("period", "whole", least=1),
            Field("quantity_mw", required=True, aliases=("mw",)),
            Field("strike", required=True, aliases=("strike_price", "price")),
        ),
    ),
    "loads": Layout(("load",), (_name("load"), Field("bus", "name"), Field("voll", least=0))),
    "supply": Layout(
        ("unit", "block", "period", "scenario"),
        (_name("unit"), *_BLOCK, Field("cost", required=True), _FIXED),
    ),
    "demand": Layout(("load", "block", "period", "scenario"), (_name("load"), *_BLOCK, Field("price"), _FIXED)),
    "availability": Layout(
        ("unit", "period", "scenario"),
        (
            _name("unit"),
            *_WHEN,
            Field("available_mw", required=True, least=0),
            _limit("reachable_mw"),
            Field("min_output_mw", least=0),
        ),
    ),
    "orders": Layout(
        ("order_name",),
        (
            _ORDER,
            Field("kind", "name", default="block", choices=("block", "scalable")),
            Field("min_ratio", least=0),
            Field("exclusive_group", "name", aliases=("group",)),
            _size("fixed_term"),
        ),
    ),
    "order_steps": Layout(
        ("order_name", "period", "step"),
        (
            _ORDER,
            Field("unit", "name"),
            Field("load", "name"),
            _PERIOD,
            Field("step", "name", default="1"),
            Field("quantity_mw", required=True, least=0),
            _PRICE,
            _size("min_mw"),
        ),
    ),
    "side_constraints": Layout(
        ("name", "period"),
        (
            _name("name"),
            Field("period", "whole", least=1),
            Field("span", "name", default="period", choices=("period", "horizon")),
            Field("maximum", required=True),
        ),
    ),
    "side_terms": Layout(
        ("name", "unit", "line"),
        (_name("name"), Field("unit", "name"), Field("line", "name"), Field("factor", default=1.0)),
    ),
}

SETTINGS = Layout(
    (),
    (
        Field("currency", "name"),
        Field("price_cap"),
        Field("price_rule", "name", choices=("lowest", "middle")),
        Field("costs_are_bids", "flag"),
    ),
)
OFFERS = Layout(
    ("unit", "product", "period", "step"),
    (
        _name("unit"),
        Field("product", "name", default="energy", choices=("energy", "up", "down", "real_time", "no_load", "startup")),
        Field("period", "whole", least=1),
        Field("step", "whole", default=1, least=1),
        Field("quantity_mw", required=True, least=0),
        Field("price", required=True),
        Field("times_cost", least=0),
        # Present in exported offers, and of no account.
        Field("run", "name"),
        Field("cost"),
    ),
)
OWNERS = Layout(("unit",), (_name("unit"), _name("owner")))
FIRMS = Layout(("owner",), (_name("owner"), Field("firm", "name", required=True, aliases=("group",))))
