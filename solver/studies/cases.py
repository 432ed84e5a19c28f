"""Read a stored case from the input views."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl
from pricemaker.solver.domain.market import Blocks, Contracts, Loads, Market, SideConstraints, StoredCase, Stores, Units
from pricemaker.solver.domain.network import Links, Network
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.domain.orders import Orders, OrderSteps
from pricemaker.solver.programs.arrays import NOBODY, Floats, Ints
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.file import store
from pricemaker.warehouse.file.database import Connection, frame
from pricemaker.warehouse.inputs.fields import CASE_TABLES, PERIOD, tables_referring_to
from pricemaker.warehouse.process import memory

# These reach the solver within the scenarios, offers and bids, or not at all. Any other table has a view of its name.
_WITHOUT_OWN_VIEW = ("periods", "supply", "demand", "availability", "published_prices", "stated_costs")
_DERIVED_BY_PERIOD = ("offers", "bids", "order_capacity")
_VIEWS = (
    *(table for table in CASE_TABLES if table not in _WITHOUT_OWN_VIEW),
    *_DERIVED_BY_PERIOD,
    "settings",
    "buyers",
)
_TIMED_VIEWS = ("scenarios", *tables_referring_to(PERIOD), *_DERIVED_BY_PERIOD)
# A little less than clearing has been seen to take.
_BYTES_PER_BLOCK = 800
_ORDER_VIEWS = ("orders", "order_steps", "order_capacity")
# Views that are read only if the case has this table.
_ONLY_WITH = dict.fromkeys(_ORDER_VIEWS, "orders") | {"observed_offers": "observed_offers"}
# Views that most cases leave empty, each with the table that would give it rows. Their columns never change.
_OPTIONAL = {"link_limits": "links"} | {
    table: table
    for table in ("links", "storage", "inflows", "startup_costs", "contracts", "side_constraints", "side_terms")
}
_without_rows: dict[str, pl.DataFrame] = {}
Extent = tuple[int, int, bool]
_STORE_COLUMNS = (
    *("cyclic", "charge_mw", "energy_mwh", "charge_efficiency", "discharge_efficiency", "standing_loss"),
    *("initial_mwh", "final_mwh", "cost", "spill_cost"),
)


def case_id_of(warehouse: Warehouse, name: str) -> int:
    with warehouse.reading() as connection:
        return store.find(connection, "case", name)


def extent(warehouse: Warehouse, case_id: int) -> Extent:
    """The periods, the rows that they expand to, and whether ramps, storage or a budget may link them."""
    periods, size, linked = warehouse.query(
        """with periods as (select count(*) as n from case_periods where case_id = $1),
        scenarios as (select count(*) as n from case_scenarios where case_id = $1),
        stated as (select period, scenario from input_blocks where case_id = $1
            union all select null, null from input_branches where case_id = $1)
        select any_value(periods.n),
            sum(if(period is null, periods.n, 1) * if(scenario is null, scenarios.n, 1))::bigint,
            exists (from input_storage where case_id = $1)
            or exists (from case_side_constraints where case_id = $1 and span = 'horizon')
            or exists (from input_units where case_id = $1 and coalesce(ramp_up_mw, ramp_down_mw) is not null)
        from stated, periods, scenarios""",
        [case_id],
    ).row(0)
    return periods, size, linked


def tied_by_orders(warehouse: Warehouse, case_id: int) -> set[int]:
    """The periods that an order, or an exclusive group, ties to the next."""
    query = """with spans as (
            select min(period) as first, max(period) as last
            from input_order_steps join input_orders using (case_id, order_name) where case_id = ?
            group by exclusive_group, if(exclusive_group is null, order_name, null)
        ) select distinct unnest(range(first, last)) as period from spans"""
    return set(warehouse.query(query, [case_id])["period"])


def has_published_prices(warehouse: Warehouse, case_id: int) -> bool:
    return warehouse.query("select 1 from case_published_prices where case_id = ? limit 1", [case_id]).height > 0


def has_observed_offers(warehouse: Warehouse, case_id: int) -> bool:
    return warehouse.query("select 1 from case_observed_offers where case_id = ? limit 1", [case_id]).height > 0


def owners_by_size(warehouse: Warehouse, case_id: int) -> list[str]:
    """Those with anything to sell, the one with the most MWh first."""
    query = """select owner from input_capacity join input_units using (case_id, unit)
        join input_scenarios using (case_id, scenario, period) where case_id = ?
        group by owner having sum(weight * mw) > 0 order by sum(weight * mw).round(6) desc, owner"""
    return warehouse.query(query, [case_id])["owner"].to_list()


def read_case(
    warehouse: Warehouse,
    name: str,
    case_id: int | None = None,
    periods: range | None = None,
    known: Extent | None = None,
) -> StoredCase:
    """The current version of a case, or the given one; all of it, or some periods. Its extent may be `known`."""
    views = {}
    with warehouse.reading() as connection:
        case_id = case_id or store.find(connection, "case", name)
        _require_room(known or extent(warehouse, case_id), periods)
        tables = _stated_tables(connection, case_id)
        for view in _VIEWS:
            if view in _ONLY_WITH and _ONLY_WITH[view] not in tables:
                continue
            if (is_empty := view in _OPTIONAL and _OPTIONAL[view] not in tables) and view in _without_rows:
                views[view] = _without_rows[view]
                continue
            unused = ["case_id", "start_utc", *["technology"] * (view != "units")]
            query = f"select columns(lambda name: name not in {unused}) from input_{view} where case_id = {case_id}"
            if periods and view in _TIMED_VIEWS:
                query = f"""select * replace (period - {periods.start - 1} as period) from ({query})
                    where period between {periods.start} and {periods[-1]}"""
            views[view] = frame(connection, query)
            if is_empty:
                _without_rows[view] = views[view]
        minimums = _minimum_outputs(connection, case_id, periods)
        case_range = _price_range(connection, case_id)
    views["units"] = _in_merit_order(views["units"], views["offers"], views["storage"], views.get("order_steps"))
    market, offers = _market(views)
    market = replace(market, first_period=periods.start if periods else 1, case_range=case_range)
    stated = market.supply.total(offers["limited"].to_numpy().astype(float), market.by_unit) > 0
    reserve = views["scenarios"].unique("period").sort("period")["spinning_reserve_mw"].to_numpy()
    installed = offers["installed_mw"].to_numpy()
    varying = None
    if minimums.height:
        scenario = _positions(minimums["scenario"], pl.Series(market.scenarios, dtype=pl.String))
        cells = (
            scenario * market.periods + minimums["period"].to_numpy() - 1,
            _positions(minimums["unit"], views["units"]["unit"]),
        )
        varying = np.full(market.by_unit, np.nan)
        varying[cells] = minimums["min_output_mw"].to_numpy()
    return StoredCase(
        name, case_id, market, installed, stated, views["units"], views["startup_costs"], reserve, varying
    )


def _stated_tables(connection: Connection, case_id: int) -> set[str]:
    """Of those that a case need not have."""
    tables = sorted({*_ONLY_WITH.values(), *_OPTIONAL.values()})
    query = " union all ".join(f"(select '{table}' from case_{table} where case_id = $1 limit 1)" for table in tables)
    return set(store.column(connection, query, case_id))


def _require_room(of_case: Extent, periods: range | None) -> None:
    count, size, linked = of_case
    size = size * len(periods or range(count)) // count
    if size * _BYTES_PER_BLOCK > (most := memory.most() or math.inf):
        why = "Ramps, storage or a budget tie its periods together" if linked else "This run needs its periods at once"
        raise PricemakerError(
            f"the case has {size:,} blocks and branches in all its periods and scenarios, which need at least "
            f"{size * _BYTES_PER_BLOCK / 1e9:,.1f} GB of memory, and there are {most / 1e9:,.1f} GB. "
            f"{'One period is too large' if periods else why}. Load fewer days (--start, --end) or scenarios, or "
            "sweep over days."
        )


def _price_range(connection: Connection, case_id: int) -> tuple[float, float]:
    """`Market.price_range` of all periods, from the rows as they were stated, since a window never expands them all."""
    query = f"""with prices as (
            select cost as price from case_supply where case_id = {case_id} and not fixed
            union all select unnest([0, cost]) from case_storage where case_id = {case_id}
            union all select price from case_demand where case_id = {case_id} and not fixed
            union all select price from case_order_steps where case_id = {case_id}
            union all select price from case_observed_offers where case_id = {case_id} and product = 'energy'
        ) select coalesce(min(price), 0) as lowest, coalesce(max(price), 0) as highest from prices"""
    lowest, highest = frame(connection, query).row(0)
    return lowest, highest


def _minimum_outputs(connection: Connection, case_id: int, periods: range | None) -> pl.DataFrame:
    """Only the commitment market needs them, and it is never cut into windows."""
    stated = f"where case_id = {case_id} and min_output_mw is not null"
    if periods or not store.column(connection, f"select 1 from case_availability {stated} limit 1"):
        return pl.DataFrame()
    return frame(connection, f"select * from input_availability {stated}")


def _in_merit_order(
    units: pl.DataFrame, offers: pl.DataFrame, stores: pl.DataFrame, order_steps: pl.DataFrame | None = None
) -> pl.DataFrame:
    """By their data, and by name only where that is all the same.

    Which of several equally good strategies or commitments a solver finds depends on the order of the units.
    In this order, renaming them changes nothing.
    """
    mw, cost = pl.col("quantity_mw"), pl.col("cost")
    when = pl.col("period") * pl.col("scenario").rank("dense").sqrt()
    totals = (
        offers.with_columns(timing=mw * when, money=mw * cost, must_run_mw=mw * pl.col("fixed"))
        .group_by("unit")
        .agg(
            pl.col("quantity_mw", "installed_mw", "money", "must_run_mw", "timing").sum().round(4),
            cheapest=cost.min(),
            dearest=cost.max(),
        )
    )
    described = units.join(totals, on="unit", how="left").join(stores, on="unit", how="left")
    described = described.with_columns(owners_mw=mw.sum().over("owner").round(4))
    if order_steps is not None:
        described = described.join(_step_totals(order_steps, "unit"), on="unit", how="left")
        described = described.with_columns(owners_orders=pl.col("steps_mw").sum().over("owner").round(4))
    first, last = ["cheapest", "dearest"], ["owner", "technology", "unit"]
    return described.sort(*first, pl.exclude(*first, *last), *last).select(units.columns)


def _step_totals(steps: pl.DataFrame, key: str) -> pl.DataFrame:
    """Figures that tell apart the order steps of each unit or order, whatever their names."""
    mw, price = pl.col("quantity_mw"), pl.col("price")
    totals = {"mw": mw, "money": mw * price, "timing": mw * pl.col("period").sqrt(), "least": pl.col("min_mw")}
    totals |= {"spread": mw * price**2, "fixed": pl.col("fixed_per_hour")}
    return steps.group_by(key).agg(
        steps_cheapest=price.min(), **{f"steps_{name}": values.sum().round(4) for name, values in totals.items()}
    )


def _orders_by_terms(market: Market, orders: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    """Those with a step in these periods: by their terms, then by who holds them, and by name only after that.

    Which of two equally good selections a solver finds depends on this order, so renaming orders changes nothing.
    """
    loads = market.demand.total(market.demand.quantity, market.by_load).sum(axis=0).round(4)
    load = _positions(steps["load"], pl.Series(market.loads.names, dtype=pl.String))
    holders = steps.select(
        "order_name",
        seller=_positions(steps["unit"], pl.Series(market.units.names, dtype=pl.String)),
        buyers_mw=np.append(loads, 0.0)[load],
        buyer=load,
    )
    described = orders.join(_step_totals(steps, "order_name"), on="order_name")
    grouped = pl.col("exclusive_group").is_not_null()
    described = described.with_columns(
        pl.when(grouped).then(pl.col(total).sum().over("exclusive_group").round(4)).alias(f"groups_{total}")
        for total in ("steps_mw", "steps_money", "steps_timing")
    ).join(holders.group_by("order_name").min(), on="order_name")
    names = ["exclusive_group", "order_name"]
    return described.sort(pl.exclude(names), *names).select(orders.columns)


def _market(views: Mapping[str, pl.DataFrame]) -> tuple[Market, pl.DataFrame]:
    """The market, and the offer dataset in the order of its supply blocks."""
    buses, lines, links, loads = (
        views[view].sort(key)
        for view, key in (("buses", "bus"), ("lines", "line"), ("links", "link"), ("loads", "load"))
    )
    units = views["units"]
    stores = units.select("unit").join(views["storage"], on="unit", maintain_order="left")
    scenarios = views["scenarios"].unique("scenario").sort("scenario")
    periods = views["scenarios"].unique("period").sort("period")
    hours = periods["hours"].to_numpy()

    def in_order(table: pl.DataFrame, holders: pl.Series, price: str, dearest_first: bool) -> pl.DataFrame:
        return table.with_columns(
            slot=_positions(table["scenario"], scenarios["scenario"]) * len(hours) + table["period"].to_numpy() - 1,
            holder=_positions(table[holders.name], holders),
        ).sort("slot", "holder", "fixed", price, "block", descending=[False, False, True, dearest_first, False])

    def blocks(table: pl.DataFrame, price: str) -> Blocks:
        names = table["block"].unique()
        slot, holder, *values = (table[c].to_numpy() for c in ("slot", "holder", "quantity_mw", price, "fixed"))
        # Blocks share their names' objects, which would otherwise take more memory than the numbers.
        return Blocks(slot, holder, names.to_numpy()[_positions(table["block"], names)], *values)

    link_limits = views["link_limits"].sort("period", "link")
    offers = in_order(views["offers"], units["unit"], "cost", dearest_first=False)
    market = Market(
        scenarios=scenarios["scenario"].to_numpy(),
        probability=scenarios["probability"].to_numpy(),
        hours=hours,
        network=Network(
            buses=buses["bus"].to_numpy(),
            lines=lines["line"].to_numpy(),
            start=_positions(lines["from_bus"], buses["bus"]),
            end=_positions(lines["to_bus"], buses["bus"]),
            susceptance=lines["susceptance"].to_numpy(),
            phase_shift=lines["phase_shift"].to_numpy(),
            capacity=_limits(lines["capacity_mw"]),
            links=Links(
                links["link"].to_numpy(),
                _positions(links["from_bus"], buses["bus"]),
                _positions(links["to_bus"], buses["bus"]),
                *(link_limits[limit].to_numpy().reshape(len(hours), -1) for limit in ("min_mw", "capacity_mw")),
                *(links[column].to_numpy() for column in ("efficiency", "cost")),
            ),
        ),
        stores=_stores(stores, units["unit"], views["inflows"], periods),
        units=Units(
            names=units["unit"].to_numpy(),
            owner=units["owner"].to_numpy(),
            bus=_positions(units["bus"], buses["bus"]),
            fixed_cost=units["fixed_cost"].to_numpy(),
            ramp_up=_limits(units["ramp_up_mw"]),
            ramp_down=_limits(units["ramp_down_mw"]),
            initial_output=units["initial_output_mw"].to_numpy(),
            variable=(units["kind"] == "variable").to_numpy(),
            reserve_up=units["reserve_up_mw"].to_numpy(),
            reserve_down=units["reserve_down_mw"].to_numpy(),
            reserve_up_cost=units["reserve_up_cost"].to_numpy(),
            reserve_down_cost=units["reserve_down_cost"].to_numpy(),
        ),
        loads=_loads(loads, views["buyers"], buses["bus"]),
        contracts=Contracts(
            views["contracts"]["owner"].to_numpy(),
            _positions(views["contracts"]["bus"], buses["bus"]),
            views["contracts"]["period"].to_numpy().astype(np.int64) - 1,
            views["contracts"]["quantity_mw"].to_numpy(),
            views["contracts"]["strike"].to_numpy(),
        ),
        price_cap=views["settings"]["price_cap"].item(),
        price_rule=views["settings"]["price_rule"].item(),
        supply=blocks(offers, "cost"),
        demand=blocks(in_order(views["bids"], loads["load"], "worth", dearest_first=True), "worth"),
    )
    if views["side_constraints"].height:
        sides = _side_constraints(market, views["side_constraints"], views["side_terms"])
        market = replace(market, sides=replace(sides, hours=periods["budget_hours"].to_numpy()))
    if "orders" in views and views["order_steps"].height:
        market = replace(market, orders=_orders(market, *(views[view] for view in _ORDER_VIEWS)))
    if (stated := views["price_targets"]).height:
        targets = np.full((market.periods, buses.height), np.nan)
        targets[stated["period"].to_numpy() - 1, _positions(stated["bus"], buses["bus"])] = stated["price"].to_numpy()
        market = replace(market, price_targets=targets)
    if (steps := views.get("observed_offers")) is not None:
        offering = units["unit"].is_in(steps["unit"].implode()).to_numpy()
        market = replace(market, observed=Offers.from_frame(market, offering, steps))
    return market, offers


def _loads(loads: pl.DataFrame, buyers: pl.DataFrame, buses: pl.Series) -> Loads:
    owner = loads["load"].replace_strict(buyers["load"], buyers["owner"], default="") if buyers.height else None
    names, voll = loads["load"].to_numpy(), loads["voll"].to_numpy()
    return Loads(names, _positions(loads["bus"], buses), voll, None if owner is None else owner.to_numpy())


def _stores(stores: pl.DataFrame, units: pl.Series, inflows: pl.DataFrame, periods: pl.DataFrame) -> Stores:
    inflow = np.zeros((stores.height, periods.height))
    inflow[_positions(inflows["unit"], stores["unit"]), inflows["period"].to_numpy() - 1] = inflows[
        "inflow_mw"
    ].to_numpy()
    weighted = not periods["storage_hours"].equals(periods["hours"])
    return replace(
        Stores(_positions(stores["unit"], units), *(stores[column].to_numpy() for column in _STORE_COLUMNS)),
        inflow=inflow if inflow.any() else None,
        hours=np.tile(periods["storage_hours"].to_numpy(), (stores.height, 1)) if weighted else None,
    )


def _side_constraints(market: Market, limits: pl.DataFrame, terms: pl.DataFrame) -> SideConstraints:
    each = limits.unique("name").sort("name")
    names, maximum = each["name"], np.full((market.periods, each.height), np.inf)
    first, last = (pl.col("period").fill_null(end) for end in (1, market.periods))
    limits = limits.with_columns(period=pl.int_ranges(first - 1, last)).explode("period")
    maximum[limits["period"].to_numpy(), _positions(limits["name"], names)] = limits["maximum"].to_numpy()
    subjects = pl.Series([*(f"unit {u}" for u in market.units.names), *(f"line {b}" for b in market.network.branches)])
    terms = terms.filter(pl.col("name").is_in(names.implode()), pl.col("factor") != 0)
    terms = terms.select("name", "factor", subject=pl.coalesce("unit " + pl.col("unit"), "line " + pl.col("line")))
    return SideConstraints(
        *(names.to_numpy(), (each["span"] == "horizon").to_numpy(), maximum),
        *(_positions(terms["name"], names), _positions(terms["subject"], subjects), terms["factor"].to_numpy()),
    )


def _orders(market: Market, orders: pl.DataFrame, steps: pl.DataFrame, capacity: pl.DataFrame) -> Orders:
    orders = _orders_by_terms(market, orders, steps)
    steps = steps.sort("period", pl.col("order_name").cast(pl.Enum(orders["order_name"])), "step")
    groups = orders["exclusive_group"].drop_nulls().unique(maintain_order=True)
    units, most = pl.Series(market.units.names, dtype=pl.String), np.zeros((market.periods, market.by_unit[1]))
    most[capacity["period"].to_numpy() - 1, _positions(capacity["unit"], units)] = capacity["mw"].to_numpy()
    return Orders(
        names=orders["order_name"].to_numpy(),
        is_block=(orders["kind"] == "block").to_numpy(),
        min_ratio=orders["min_ratio"].fill_null(0.0).to_numpy(),
        fixed_term=orders["fixed_term"].to_numpy(),
        group=_positions(orders["exclusive_group"], groups),
        groups=groups.to_numpy(),
        steps=OrderSteps(
            order=_positions(steps["order_name"], orders["order_name"]),
            period=steps["period"].to_numpy().astype(np.int64) - 1,
            name=steps["step"].to_numpy(),
            unit=_positions(steps["unit"], units),
            load=_positions(steps["load"], pl.Series(market.loads.names, dtype=pl.String)),
            bus=_positions(steps["bus"], pl.Series(market.network.buses, dtype=pl.String)),
            quantity=steps["quantity_mw"].to_numpy(),
            least=steps["min_mw"].to_numpy(),
            price=steps["price"].to_numpy(),
            fixed_per_hour=steps["fixed_per_hour"].to_numpy(),
        ),
        capacity=most,
    )


def _positions(values: pl.Series, names: pl.Series) -> Ints:
    """NOBODY for a blank."""
    return values.cast(pl.Enum(names)).to_physical().cast(pl.Int64).fill_null(NOBODY).to_numpy(writable=True)


def _limits(values: pl.Series) -> Floats:
    return values.fill_null(np.inf).to_numpy()
