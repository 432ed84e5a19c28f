"""Checks on a case before it is stored. Each names the file, row, column and remedy."""

from dataclasses import replace

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, unknown
from pricemaker.warehouse.inputs.fields import (
    BUS,
    CASE_TABLES,
    LOAD,
    PERIOD,
    SCENARIO,
    STORE,
    UNIT,
    references,
    tables_referring_to,
)
from pricemaker.warehouse.inputs.limits import MOST_EXPANDED_ROWS, MOST_PERIODS
from pricemaker.warehouse.inputs.table import ROW, Table

LOSSLESS = (pl.col("efficiency") == 1) & (pl.col("cost") == 0)
AT_BUSES = tuple(table for table, _, reference in references() if reference is BUS)
# The tables that give a unit something to sell.
SELLING = ("supply", "storage", "order_steps")
_BY_SCENARIO = tables_referring_to(SCENARIO)
# One missing bus or period can break several tables. The error is about the first of these, or else of the others.
_REPORTED_FIRST = (
    *("startup_costs", "units", "loads", "contracts", "published_prices", "price_targets", "storage", "inflows"),
    *("supply", "demand", "availability", "lines", "links", "link_limits", "side_constraints", "side_terms"),
)
Tables = dict[str, Table]


def last_period(tables: Tables) -> int:
    """The last in which a unit or a load has a row."""
    names = set(tables_referring_to(PERIOD)) & set(tables_referring_to(UNIT, STORE, LOAD))
    names -= {"observed_offers", "stated_costs"}  # these are no reason to add a period
    return max(int(tables[name].frame.select(pl.col("period").max()).item() or 1) for name in names)


def check_rows(tables: Tables) -> None:
    """What can be checked within each table that the user gave."""
    for name, table in tables.items():
        if CASE_TABLES[name].key:
            check_unique(table, CASE_TABLES[name].key)
        if "period" in table.frame.columns:
            table.reject(
                pl.col("period") > MOST_PERIODS,
                "period",
                lambda row: f"{row['period']} is past the limit of {MOST_PERIODS:,}. Count periods from 1.",
            )
    for name, holder in (("supply", "unit"), ("demand", "load")):
        _check_blocks(tables[name], "order_steps" in tables and tables["order_steps"].frame[holder].count() > 0)
    for name, check in {
        "lines": _check_lines,
        "links": _check_links,
        "storage": _check_storage,
        "scenarios": _check_scenarios,
        "periods": _check_periods,
        "observed_offers": check_products,
    }.items():
        if name in tables:
            check(tables[name])
    for network in {"lines", "links"} & set(tables):
        for name, holder, source in (("units", "unit", "supply"), ("loads", "load", "demand")):
            if name not in tables:
                raise PricemakerError(
                    f"the case has {tables[network].origin} but no {name} table. "
                    f"Add one with the columns {holder} and bus, or a column bus to the {source} table."
                )


def check_references(tables: Tables) -> None:
    """What can be checked once every table is there."""
    check_unique(tables["price_targets"], ("period", "bus"))  # now that buses without lines are one
    _check_shared_names(tables)
    for name in AT_BUSES:
        tables[name].reject(pl.col("bus").is_null(), "bus", lambda _: "it is blank. Name a bus of the network.")
    _check_side_rows(tables["side_constraints"], tables["side_terms"])

    for name in dict.fromkeys([*_REPORTED_FIRST, *CASE_TABLES]):
        _check_references_of(name, tables)
    for name in tables_referring_to(PERIOD):
        if "period" in CASE_TABLES[name].key:
            check_overlaps(tables[name], CASE_TABLES[name].key)

    _check_link_limits(tables["link_limits"], tables["links"])
    _check_side_constraints_have_terms(tables["side_constraints"], tables["side_terms"])
    _check_size(tables)


def check_owners(owners: Table, units: Table, loads: Table | None = None) -> None:
    owners.reject(
        pl.col("unit").is_null() == pl.col("load").is_null(),
        "unit",
        lambda row: f"the row of '{row['owner']}' needs a unit or a load, and not both. Give each a row of its own.",
    )
    buyers = loads.frame["load"].cast(pl.String) if loads else pl.Series(dtype=pl.String)
    is_load = pl.col("unit").is_in(buyers.implode())
    check_known(replace(owners, frame=owners.frame.remove(is_load)), "unit", units, "unit", "")
    _check_among(owners, "load", buyers, "load", "")


def oddities(tables: Tables) -> list[str]:
    """What is allowed but seldom meant."""
    notes = []
    purchases = tables["order_steps"].frame.drop_nulls("load").with_columns(scenario=pl.lit(None, pl.String))
    for column, table in (("period", "periods"), ("scenario", "scenarios")):
        stated = pl.concat(rows[column].unique().cast(pl.String) for rows in (tables["demand"].frame, purchases))
        every = tables[table].frame[column].cast(pl.String)
        if not stated.has_nulls() and len(idle := every.filter(~every.is_in(stated.implode()))):
            notes.append(f"There is no demand in {column} {listing(idle)}.")
    selling = pl.concat(tables[name].names("unit") for name in SELLING)
    idle = tables["units"].frame.filter(~pl.col("unit").is_in(selling.implode()))["unit"]
    if len(idle):
        notes.append(f"These units have no supply blocks: {listing(idle)}.")
    for column, holders in (("unit", ["units"]), ("owner", ["units", "loads"]), ("load", ["loads"])):
        if alike := _spelled_alike(pl.concat(tables[name].names(column) for name in holders).unique()):
            notes.append(f"These {column}s are nearly the same, and count as different: {listing(alike)}.")
    return notes


def _spelled_alike(names: pl.Series) -> list[str]:
    plain = names.str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".")
    return [f"'{name}'" for name in names.filter(plain.is_duplicated()).sort()]


def check_unique(table: Table, key: tuple[str, ...]) -> None:
    # Sorted hashes find the few rows that could be repeats, in a fraction of the memory that grouping takes.
    hashes = table.frame.select(key).hash_rows()
    in_order = hashes.sort()
    repeats = in_order.filter(in_order == in_order.shift())
    if not len(repeats):
        return
    suspects = replace(table, frame=table.frame.filter(hashes.is_in(repeats.implode())))
    suspects.changed(first=pl.col(ROW).first().over(key)).reject(
        ~pl.struct(key).is_first_distinct(),
        key[0],
        lambda row: (
            "it appears twice. Remove or rename one."
            if table.subject
            else f"{_described(row, key)} is a duplicate of row {row['first']}. "
            f"Remove one, or give it another {next((part for part in ('block', 'step') if part in key), key[0])}."
        ),
    )


def _described(row: dict[str, object], key: tuple[str, ...]) -> str:
    return ", ".join(f"{column} '{row[column]}'" for column in key if row[column] is not None)


def _check_blocks(table: Table, has_orders: bool) -> None:
    if not table.frame.height and not has_orders:
        raise PricemakerError(f"{table.origin} has no rows. A market needs both supply and demand.")
    table.reject(
        (pl.col("quantity_mw") < 0) & ~pl.col("fixed"),
        "quantity_mw",
        lambda row: f"{row['quantity_mw']:g} is negative. Give 0 or more; only a fixed block may be negative.",
    )


def check_products(offers: Table) -> None:
    other = pl.col("product") != "energy"
    offers.reject(other & (pl.col("step") > 1), "step", lambda row: f"'{row['product']}' takes one step. Keep one.")
    offers.reject(
        other & pl.col("times_cost").is_not_null(),
        "times_cost",
        lambda _: "only energy can follow each scenario's costs. Leave it blank.",
    )


def _check_lines(lines: Table) -> None:
    lines.reject(
        pl.col("reactance").abs() < 1e-9,
        "reactance",
        lambda row: f"line '{row['line']}' has zero reactance. For a closed switch, give one such as 1e-7.",
    )
    _check_ends(lines, "line")


def _check_ends(table: Table, kind: str) -> None:
    table.reject(
        pl.col("from_bus") == pl.col("to_bus"),
        "to_bus",
        lambda row: f"{kind} '{row[kind]}' starts and ends at bus '{row['to_bus']}'. Correct one end.",
    )


def _check_links(links: Table) -> None:
    _check_ends(links, "link")
    links.reject(pl.col("efficiency") <= 0, "efficiency", lambda _: "nothing would arrive. Give more than 0.")
    _check_flow_range(links, LOSSLESS)


def _check_link_limits(limits: Table, links: Table) -> None:
    _check_flow_range(limits, pl.col("link").is_in(links.frame.filter(LOSSLESS)["link"].implode()))


def _check_flow_range(links: Table, lossless: pl.Expr) -> None:
    links.reject(pl.col("min_mw") > pl.col("capacity_mw"), "min_mw", lambda _: "it is above capacity_mw. Lower it.")
    links.reject(
        (pl.col("min_mw") < 0) & ~lossless,
        "min_mw",
        lambda _: "a link with losses or a cost runs one way. Give 0, and add a second link for the way back.",
    )


def _check_storage(storage: Table) -> None:
    for column in ("charge_efficiency", "discharge_efficiency"):
        wrong = ~pl.col(column).is_between(0, 1, closed="right")
        storage.reject(wrong, column, lambda _: "give a fraction above 0 and at most 1, such as 0.9.")
    storage.reject(pl.col("standing_loss") >= 1, "standing_loss", lambda _: "give a fraction per hour below 1.")
    for column in ("initial_mwh", "final_mwh"):
        storage.reject(pl.col(column) > pl.col("energy_mwh"), column, lambda _: "it is above energy_mwh. Lower it.")
    storage.reject(
        pl.col("cyclic") & (pl.col("initial_mwh") > 0),
        "initial_mwh",
        lambda _: "cyclic storage starts where it ends. Leave this blank, or set cyclic to false.",
    )


def _check_scenarios(scenarios: Table) -> None:
    scenarios.reject(
        ~pl.col("probability").is_between(0, 1, closed="right"),
        "probability",
        lambda row: f"{row['probability']:g} is no probability. Give more than 0 and at most 1.",
    )
    total, rows = float(scenarios.frame["probability"].sum()), scenarios.frame[ROW]
    if abs(total - 1) > 1e-5:
        raise PricemakerError(
            f"{scenarios.origin}, rows {rows[0]} to {rows[-1]}, column probability: "
            f"the probabilities sum to {total:.6g}. Make them sum to 1."
        )


def _check_periods(periods: Table) -> None:
    periods.reject(pl.col("minutes") <= 0, "minutes", lambda _: "a period needs a length. Give more than 0.")
    periods.reject(
        pl.col("period") != pl.col("period").rank("ordinal"),
        "period",
        lambda row: f"a period before {row['period']} is missing. Count from 1 without gaps.",
    )


def _check_references_of(name: str, tables: Tables) -> None:
    for field in CASE_TABLES[name].fields:
        if reference := field.refers_to:
            known = pl.concat(tables[table].frame[column] for table, column in reference.targets)
            _check_among(tables[name], field.name, known, reference.kind, reference.remedy)


def _check_shared_names(tables: Tables) -> None:
    for name in ("supply", "availability"):
        tables[name].reject(
            pl.col("unit").is_in(tables["storage"].frame["unit"].implode()),
            "unit",
            lambda row: f"'{row['unit']}' is storage, whose own table gives its MW and cost. Remove this row.",
        )
    tables["links"].reject(
        pl.col("link").is_in(tables["lines"].frame["line"].implode()),
        "link",
        lambda row: f"a line is also named '{row['link']}'. Rename one.",
    )


def _check_side_rows(limits: Table, terms: Table) -> None:
    limits.reject(
        (pl.col("span") == "horizon") & pl.col("period").is_not_null(),
        "period",
        lambda row: f"'{row['name']}' spans the horizon, which is every period. Leave this blank.",
    )
    terms.reject(
        pl.col("unit").is_null() == pl.col("line").is_null(),
        "unit",
        lambda row: f"a term of '{row['name']}' needs a unit or a line, and not both. Give each a row of its own.",
    )


def _check_side_constraints_have_terms(limits: Table, terms: Table) -> None:
    limits.reject(
        ~pl.col("name").is_in(terms.frame.filter(pl.col("factor") != 0)["name"].implode()),
        "name",
        lambda row: f"'{row['name']}' is empty. Give it a unit or line in the side_terms table, with a factor not 0.",
    )


def check_known(table: Table, column: str, known: Table, kind: str, remedy: str) -> None:
    _check_among(table, column, known.frame[kind], kind, remedy)


def _check_among(table: Table, column: str, names: pl.Series, kind: str, remedy: str) -> None:
    table.reject(
        ~pl.col(column).is_in(names.implode()),
        column,
        lambda row: f"{unknown(kind, str(row[column]), names.cast(pl.String))} {remedy}".strip(),
    )


def check_overlaps(table: Table, key: tuple[str, ...]) -> None:
    """A row for all periods or scenarios may not meet another row for the same block."""
    when = [column for column in ("period", "scenario") if column in key]
    if all(table.frame[column].null_count() in (0, table.frame.height) for column in when):
        return
    groups = table.frame.select(ROW, *key, pl.col(when).is_null().name.prefix("all_")).partition_by(
        [f"all_{column}" for column in when]
    )
    for position, one in enumerate(groups):
        for other in groups[:position]:
            shared = [c for c in key if c not in when or not (one[f"all_{c}"][0] or other[f"all_{c}"][0])]
            earlier = other.group_by(shared).agg(pl.col(ROW).min().alias("other"))
            Table(table.origin, one.join(earlier, on=shared).sort(ROW)).reject(
                pl.col("other").is_not_null(),
                key[0],
                lambda row: (
                    f"{_described(row, key)} is a duplicate of row {row['other']}, because a blank period "
                    "or scenario means all of them. Fill in the blank, or remove one row."
                ),
            )


def _check_size(tables: Tables) -> None:
    periods, scenarios = tables["periods"].frame.height, tables["scenarios"].frame.height
    copies = pl.when(pl.col("period").is_null()).then(float(periods)).otherwise(1.0) * pl.when(
        pl.col("scenario").is_null()
    ).then(float(scenarios)).otherwise(1.0)
    rows = sum(tables[name].frame.select(copies.sum()).item() for name in _BY_SCENARIO)
    if rows > MOST_EXPANDED_ROWS:
        raise PricemakerError(
            f"{periods:,} periods and {scenarios:,} scenarios expand to {rows:,.0f} rows, past the limit of "
            f"{MOST_EXPANDED_ROWS:,}. Load fewer periods or scenarios."
        )
