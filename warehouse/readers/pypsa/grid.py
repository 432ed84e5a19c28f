"""Lines, transformers and links."""

from pathlib import Path

import numpy as np
import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, unknown
from pricemaker.warehouse.readers import branches
from pricemaker.warehouse.readers.pypsa.network import DIFFERS, Bools, Components, Floats, Network
from pricemaker.warehouse.readers.pypsa.sizes import Sizes

_BASE_MVA = 100


def tables(network: Network, sizes: Sizes, notes: list[str]) -> dict[str, pl.DataFrame]:
    """Lines, transformers and links share one set of names here, so a name that a line has gets its kind put first."""
    lines, transformers = _lines(network, sizes, notes), _transformers(network, sizes)
    repeated = pl.col("line").is_in(lines["line"].implode())
    transformers = transformers.with_columns(
        line=pl.when(repeated).then("transformer " + pl.col("line")).otherwise("line")
    )
    lines = branches.with_switches(pl.concat([lines, transformers]), notes)
    return branches.with_angle_limits(lines) | _links(network["links"], sizes, lines["line"], notes)


def _of_type(network: Network, components: Components, attribute: str) -> Floats:
    """A figure of each branch's standard type, or NaN where it has none."""
    kind = f"{components.kind[:-1]}_types"
    standard = pl.read_csv(Path(__file__).with_name(f"{kind}.csv"), comment_prefix="#")
    known = dict(standard.select("name", attribute).iter_rows())
    known |= dict(zip(network[kind].text("name"), network[kind].number(attribute, 0), strict=True))
    for name in set(components.text("type").drop_nulls()) - set(known):
        raise PricemakerError(f"{components.kind}: {unknown('type', name, known)}")
    return np.array([known.get(name, np.nan) for name in components.text("type")], float)


def _passive(of: Components, reactance: Floats, size: Floats, shift: Floats, alternating: Bools) -> pl.DataFrame:
    capacity, degrees = size * of.number("s_max_pu", 1), of.number("v_ang_max", np.inf)
    capacity, degrees = np.where(np.isinf(capacity), np.nan, capacity), np.where(alternating, degrees, np.inf)
    ends = {"line": of.names, "from_bus": of.text("bus0"), "to_bus": of.text("bus1")}
    figures = {"reactance": _BASE_MVA * reactance, "capacity_mw": capacity, "phase_shift_degrees": shift}
    return pl.DataFrame(ends | figures | {"least_degrees": -degrees, "most_degrees": degrees}, nan_to_null=True)


def _lines(network: Network, sizes: Sizes, notes: list[str]) -> pl.DataFrame:
    """Flows in a DC network follow resistance."""
    lines, buses = network["lines"], network["buses"]
    ohms = {}
    for part in "xr":
        typed = (
            _of_type(network, lines, f"{part}_per_length") * lines.number("length", 0) / lines.number("num_parallel", 1)
        )
        ohms[part] = np.where(np.isnan(typed), lines.number(part, 0), typed)
    start = lines.text("bus0")
    volts = start.replace_strict(buses.text("name"), buses.number("v_nom", 1), default=1.0).to_numpy()
    carrier = start.replace_strict(buses.names, buses.text("carrier", "AC"), default="AC", return_dtype=pl.String)
    direct, other = (carrier == "DC").to_numpy(), (~carrier.is_in(["AC", "DC"])).to_numpy()
    if other.any():
        notes.append(
            f"Flows on the {lines.listed(other)} follow x here. In PyPSA they follow r, because the buses' carrier is "
            f"{listing(carrier.filter(other).unique().sort())} and not AC. {DIFFERS}"
        )
    reactance = np.where(direct, ohms["r"], ohms["x"]) / volts**2
    return _passive(lines, reactance, sizes.by_kind["lines"], np.zeros(len(lines)), ~direct)


def _transformers(network: Network, sizes: Sizes) -> pl.DataFrame:
    units = network["transformers"]
    vsc, vscr, size, shift, neutral, step = (
        _of_type(network, units, attribute)
        for attribute in ("vsc", "vscr", "s_nom", "phase_shift", "tap_neutral", "tap_step")
    )

    def typed(values: Floats, attribute: str, default: float) -> Floats:
        return np.where(np.isnan(values), units.number(attribute, default), values)

    x = typed(np.sqrt(vsc**2 - vscr**2) / 100 / units.number("num_parallel", 1), "x", 0)
    tap = typed(1 + (units.number("tap_position", 0) - neutral) * step / 100, "tap_ratio", 1)
    # Its reactance is per unit of the stated size, even if another was built.
    base = typed(size, "s_nom", 0)
    units.reject(base == 0, "s_nom", "it is 0, which leaves x without a base. Give a size, or set active to False.")
    built = np.where(
        units.flag("s_nom_extendable") & (np.isnan(size) | (not sizes.unsolved)), sizes.by_kind["transformers"], base
    )
    return _passive(units, x * tap / base, built, typed(shift, "phase_shift", 0), np.ones(len(units), bool))


def _links(links: Components, sizes: Sizes, taken: pl.Series, notes: list[str]) -> dict[str, pl.DataFrame]:
    names = ("link " + links.names).zip_with(links.names.is_in(taken.implode()), links.names)
    size, held = sizes.of_each(links), links.over_time("p_set", np.nan)
    least, most = (
        np.where(np.isnan(held), size * links.over_time(name, default), held)
        for name, default in (("p_min_pu", 0), ("p_max_pu", 1))
    )
    efficiency, cost = links.number("efficiency", 1), links.number("marginal_cost", 0)
    links.reject((least > most).any(axis=0), "p_min_pu", "it is above p_max_pu.")
    links.reject(efficiency <= 0, "efficiency", "nothing would arrive. Give more than 0, or set active to False.")
    if (two_way := (least < 0).any(axis=0) & ((efficiency != 1) | (cost != 0))).any():
        notes.append(
            f"Backwards, the {links.listed(two_way)} gain what their efficiency and marginal_cost take forwards, as in "
            "PyPSA. Each has a second link for that."
        )
    frame = pl.DataFrame(
        {"link": names, "from_bus": links.text("bus0"), "to_bus": links.text("bus1")}
        | {"capacity_mw": most.max(axis=0), "min_mw": least.min(axis=0), "efficiency": efficiency, "cost": cost}
    )
    # A link's own capacity is never negative, so one that must run backwards gets a limit in every period.
    varies = ((least != least[:1]) | (most != most[:1]) | (most < 0)).any(axis=0)
    period, link = np.nonzero(np.broadcast_to(varies, most.shape))
    limits = {
        "link": names.gather(link),
        "period": period + 1,
        "capacity_mw": most[period, link],
        "min_mw": least[period, link],
    }
    return branches.one_way_each(frame, pl.DataFrame(limits))
