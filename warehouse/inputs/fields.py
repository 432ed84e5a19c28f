"""The case format: every table's columns, with type, default, allowed values and what they refer to."""

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["name", "number", "whole", "flag", "time"]


@dataclass(frozen=True)
class Reference:
    """Where the values of a column must be found, and how an error words one that is not."""

    kind: str
    # Each as (table, column).
    targets: tuple[tuple[str, str], ...]
    remedy: str = ""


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
    refers_to: Reference | None = None
    # It grows in proportion when a what-if scales the row's unit.
    scales: bool = False
    # What a blank comes to mean, where that is settled later and is no `default`.
    if_blank: str | None = None


@dataclass(frozen=True)
class Layout:
    key: tuple[str, ...]
    fields: tuple[Field, ...]
    # What it means when a case leaves the table out. `case.completed` fills in those that are implied.
    if_absent: Literal["empty", "implied", "error"] = "empty"

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def needed(self) -> list[str]:
        return [field.name for field in self.fields if field.required]


def _listed_in(table: str, column: str) -> Reference:
    return Reference(column, ((table, column),), f"Or add it to the {table} table.")


PERIOD = _listed_in("periods", "period")
UNIT = _listed_in("units", "unit")
LOAD = _listed_in("loads", "load")
LINK = _listed_in("links", "link")
LINE_END = _listed_in("buses", "bus")
BUS = Reference("bus", (("buses", "bus"),), "A bus must be on a line or in a buses table.")
BRANCH = Reference("line", (("lines", "line"), ("links", "link")))
SCENARIO = Reference("scenario", (("scenarios", "scenario"),), "List it in a scenarios table.")
STORE = Reference("unit", (("storage", "unit"),), "Only a unit in the storage table has inflow.")
OWNER = Reference("owner", (("units", "owner"),))
ORDER = Reference("order", (("orders", "order_name"),), "Add it to the orders table.")
SIDE_CONSTRAINT = Reference(
    "side constraint", (("side_constraints", "name"),), "Or add it to the side_constraints table."
)
# For rows that are no reason to add a period or a unit to the case.
_EXISTING_PERIOD = replace(PERIOD, remedy="")
_EXISTING_UNIT = replace(UNIT, remedy="")


def _name(name: str, refers_to: Reference | None = None) -> Field:
    return Field(name, "name", required=True, refers_to=refers_to)


def _optional_name(name: str, refers_to: Reference) -> Field:
    return Field(name, "name", refers_to=refers_to)


def _period(refers_to: Reference | None = PERIOD, required: bool = True) -> Field:
    return Field("period", "whole", required=required, least=1, refers_to=refers_to)


def _size(name: str, scales: bool = False) -> Field:
    return Field(name, default=0.0, least=0, scales=scales)


def _limit(name: str, scales: bool = False) -> Field:
    return Field(name, least=0, limit=True, scales=scales)


_WHEN = (_period(required=False), _optional_name("scenario", SCENARIO))
_BLOCK = Field("block", "name", default="1")
_BUS = _optional_name("bus", BUS)
_PRICE = Field("price", required=True)
_ORDER = Field("order_name", "name", required=True, aliases=("order",))
_FIXED = Field("fixed", "flag", default=False)

_PRODUCT = Field(
    "product", "name", default="energy", choices=("energy", "up", "down", "real_time", "no_load", "startup")
)
_STEP = Field("step", "whole", default=1, least=1)

# In the order of storing: a table comes after those that it refers to.
CASE_TABLES = {
    "periods": Layout(
        ("period",),
        (
            _period(refers_to=None),
            Field("start_utc", "time", aliases=("start", "time", "time_utc")),
            Field("minutes", default=60.0),
            _size("spinning_reserve_mw"),
            Field("storage_minutes", least=0),
            Field("budget_minutes", least=0),
        ),
        if_absent="implied",
    ),
    "scenarios": Layout(("scenario",), (_name("scenario"), Field("probability", required=True)), if_absent="implied"),
    "buses": Layout(("bus",), (_name("bus"), Field("longitude"), Field("latitude")), if_absent="implied"),
    "lines": Layout(
        ("line",),
        (
            _name("line"),
            _name("from_bus", LINE_END),
            _name("to_bus", LINE_END),
            Field("reactance", required=True),
            _limit("capacity_mw"),
            Field("phase_shift_degrees", default=0.0),
        ),
    ),
    "links": Layout(
        ("link",),
        (
            _name("link"),
            _name("from_bus", LINE_END),
            _name("to_bus", LINE_END),
            Field("capacity_mw", required=True, least=0),
            Field("min_mw"),
            Field("efficiency", default=1.0),
            Field("cost", default=0.0),
        ),
    ),
    "link_limits": Layout(
        ("link", "period"), (_name("link", LINK), _period(), Field("capacity_mw", required=True), Field("min_mw"))
    ),
    "published_prices": Layout(
        ("period", "zone"),
        (_period(_EXISTING_PERIOD), _name("zone"), _BUS, _PRICE),
    ),
    "price_targets": Layout(("period", "bus"), (_period(_EXISTING_PERIOD), _BUS, _PRICE)),
    "units": Layout(
        ("unit",),
        (
            _name("unit"),
            Field("owner", "name"),
            _BUS,
            Field("kind", "name", default="dispatchable", choices=("dispatchable", "variable")),
            Field("fixed_cost", default=0.0, scales=True),
            _limit("ramp_up_mw", scales=True),
            _limit("ramp_down_mw", scales=True),
            _size("min_output_mw", scales=True),
            Field("no_load_cost", default=0.0, scales=True),
            _size("startup_cost", scales=True),
            _size("shutdown_cost", scales=True),
            Field("min_up_periods", "whole", default=0, least=0),
            Field("min_down_periods", "whole", default=0, least=0),
            Field("initial_on", "flag"),
            Field("initial_output_mw", least=0, scales=True),
            Field("initial_periods", "whole", least=0),
            Field("must_run", "flag", default=False),
            _limit("startup_limit_mw", scales=True),
            _limit("shutdown_limit_mw", scales=True),
            _size("reserve_up_mw", scales=True),
            _size("reserve_down_mw", scales=True),
            Field("reserve_up_cost", default=0.0),
            Field("reserve_down_cost", default=0.0),
            Field("technology", "name"),
        ),
        if_absent="implied",
    ),
    "storage": Layout(
        ("unit",),
        (
            _name("unit", UNIT),
            Field("discharge_mw", required=True, least=0, scales=True),
            Field("charge_mw", least=0, scales=True),
            Field("energy_mwh", required=True, least=0, scales=True),
            Field("charge_efficiency", default=1.0),
            Field("discharge_efficiency", default=1.0),
            _size("standing_loss"),
            _size("initial_mwh", scales=True),
            _size("final_mwh", scales=True),
            Field("cyclic", "flag", default=False),
            _size("cost"),
            _size("spill_cost"),
        ),
    ),
    "inflows": Layout(
        ("unit", "period"),
        (
            _name("unit", STORE),
            _period(_EXISTING_PERIOD, required=False),
            Field("inflow_mw", required=True, scales=True),
        ),
    ),
    "startup_costs": Layout(
        ("unit", "periods_off"),
        (
            _name("unit", _EXISTING_UNIT),
            Field("periods_off", "whole", required=True, least=1),
            Field("cost", required=True, least=0, scales=True),
        ),
    ),
    "contracts": Layout(
        (),
        (
            _name("owner", OWNER),
            _BUS,
            _period(_EXISTING_PERIOD, required=False),
            Field("quantity_mw", required=True, aliases=("mw",)),
            Field("strike", required=True, aliases=("strike_price", "price")),
        ),
    ),
    "loads": Layout(
        ("load",), (_name("load"), _BUS, Field("voll", least=0), Field("owner", "name")), if_absent="implied"
    ),
    "supply": Layout(
        ("unit", "block", "period", "scenario"),
        (
            _name("unit", UNIT),
            _BLOCK,
            *_WHEN,
            Field("quantity_mw", required=True, scales=True),
            Field("cost", required=True),
            _FIXED,
        ),
        if_absent="error",
    ),
    "demand": Layout(
        ("load", "block", "period", "scenario"),
        (_name("load", LOAD), _BLOCK, *_WHEN, Field("quantity_mw", required=True), Field("price"), _FIXED),
        if_absent="error",
    ),
    "availability": Layout(
        ("unit", "period", "scenario"),
        (
            _name("unit", UNIT),
            *_WHEN,
            Field("available_mw", required=True, least=0, scales=True),
            _limit("reachable_mw", scales=True),
            Field("min_output_mw", least=0, scales=True),
        ),
    ),
    "orders": Layout(
        ("order_name",),
        (
            _ORDER,
            Field("kind", "name", default="block", choices=("block", "scalable")),
            Field("min_ratio", least=0, if_blank="1 for a block"),
            Field("exclusive_group", "name", aliases=("group",)),
            _size("fixed_term"),
        ),
    ),
    "order_steps": Layout(
        ("order_name", "period", "step"),
        (
            replace(_ORDER, refers_to=ORDER),
            _optional_name("unit", UNIT),
            _optional_name("load", LOAD),
            _period(),
            Field("step", "name", default="1"),
            Field("quantity_mw", required=True, least=0, scales=True),
            _PRICE,
            _size("min_mw", scales=True),
        ),
    ),
    "side_constraints": Layout(
        ("name", "period"),
        (
            _name("name"),
            _period(required=False),
            Field("span", "name", default="period", choices=("period", "horizon")),
            Field("maximum", required=True),
        ),
    ),
    "side_terms": Layout(
        ("name", "unit", "line"),
        (
            _name("name", SIDE_CONSTRAINT),
            _optional_name("unit", _EXISTING_UNIT),
            _optional_name("line", BRANCH),
            Field("factor", default=1.0),
        ),
    ),
    "observed_offers": Layout(
        ("unit", "product", "period", "step"),
        (
            _name("unit", _EXISTING_UNIT),
            _PRODUCT,
            _period(_EXISTING_PERIOD, required=False),
            _STEP,
            Field("quantity_mw", required=True, least=0, scales=True),
            _PRICE,
            Field("times_cost", least=0),
        ),
    ),
    "stated_costs": Layout(
        ("unit", "period"),
        (
            _name("unit", _EXISTING_UNIT),
            _period(_EXISTING_PERIOD),
            Field("quantity_mw", required=True, least=0, scales=True),
            Field("cost", required=True),
        ),
    ),
}


def references() -> list[tuple[str, str, Reference]]:
    """Every column that refers to another table, as (table, column, reference)."""
    return [
        (table, field.name, field.refers_to)
        for table, layout in CASE_TABLES.items()
        for field in layout.fields
        if field.refers_to
    ]


def tables_referring_to(*wanted: Reference) -> tuple[str, ...]:
    """Those with a column that has the targets of any of these, whatever its remedy."""
    targets = {reference.targets for reference in wanted}
    return tuple(dict.fromkeys(table for table, _, reference in references() if reference.targets in targets))


WITH_OWNERS = ("units", "loads", *tables_referring_to(OWNER))
SETTINGS = Layout(
    (),
    (
        Field("currency", "name"),
        Field("price_cap"),
        Field("price_rule", "name", choices=("lowest", "middle")),
        Field("costs_are_bids", "flag"),
        Field("timezone", "name"),
    ),
)
OFFERS = Layout(
    ("unit", "product", "period", "step"),
    (
        _name("unit"),
        _PRODUCT,
        Field("period", "whole", least=1),
        _STEP,
        Field("quantity_mw", required=True, least=0),
        Field("price", required=True),
        Field("times_cost", least=0),
        Field("all_mw", least=0),
        Field("markup", least=0),
        # Present in exported offers, and of no account.
        Field("run", "name"),
        Field("cost"),
    ),
)
OWNERS = Layout(("unit", "load"), (Field("unit", "name"), _name("owner"), Field("load", "name")))
FIRMS = Layout(("owner",), (_name("owner"), Field("firm", "name", required=True, aliases=("group",))))
COSTS = Layout(
    ("unit", "technology", "day"),
    (
        Field("unit", "name"),
        Field("technology", "name"),
        Field("day", "name", aliases=("date",)),
        Field("cost", required=True),
    ),
)
