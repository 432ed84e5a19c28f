"""Tables over time: those with a column per unit or load, and those with times in place of periods."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, nearest
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.inputs.fields import CASE_TABLES, Field, Layout
from pricemaker.warehouse.inputs.table import ROW, Table
from pricemaker.warehouse.readers.tables import sheets, times
from pricemaker.warehouse.readers.tables.cells import headers_of, typed_parts, typed_table, unread_columns
from pricemaker.warehouse.readers.tables.sheets import NAMELESS, Sheet, column_key
from pricemaker.warehouse.readers.tables.timeline import Dated
from pricemaker.warehouse.readers.tables.workbooks import NUMBER

VALUES = {"availability": "available_mw", "demand": "quantity_mw", "inflows": "inflow_mw"}
_TIME = r"((start|end|local|utc)_)?(date_?time|time_?stamp|time|date|snapshot|start|utc|interval|mtu)(_.*)?"
_CLOCK = r"^(1899-12-3[01] )?\d\d?:\d\d(:\d\d)?$"
_DATE_PART = (
    r"year|month|day|hour|minute|period|he|hour_(ending|beginning|of_day)|index|"
    r"week|week_?day|weekend|day_of_(week|year)|dow|doy|quarter|season|holiday|is_\w+"
)
_TOTAL = r"(.*_)?(totals?|sum|summe|gesamt|subtotal)(_.*)?"
_PRICE = r"(.*_)?(prices?|costs?|lmp|rrp|preis|precio|prix|(eur|usd|gbp|aud)_(per_)?mwh)(_.*)?"
_BID = r"(bid_)?price(_[a-z]{3})?(_(per_)?mwh)?|bid"
Parts = Callable[[], Iterator[Sheet]]


class TimedHeaders(sheets.HeadersOf):
    """The keys by which the header row of such a table is found."""

    def __contains__(self, key: object) -> bool:
        return key in self.layout.names or bool(re.fullmatch(f"{_TIME}|year|month|day|hour", str(key)))


def read(
    parts: Parts, name: str, known: Collection[str], layout: Layout | None = None
) -> tuple[Table | Dated, list[str]]:
    """A table of the case that has a period column. `known` are the names of its units or loads, if they are known."""
    first, layout = next(parts()), layout or CASE_TABLES[name]
    if is_wide(first, name):
        return _lengthened(sheets.joined(parts()), name, known)
    stated = headers_of(first, layout)
    dates = [header for header in unread_columns(first, stated) if _holds(first, header, times.LOOKS_LIKE_A_DATE)]
    if "period" in stated or len(dates) != 1:
        return typed_parts(parts, layout)
    when = Field("when", "name", required=True, header=dates[0])
    fields = tuple(replace(field, required=False) if field.name == "period" else field for field in layout.fields)
    table, notes = typed_parts(parts, replace(layout, fields=(*fields, when)))
    starts = times.instants(table, "when", dates[0], [key for key in layout.key if key != "period"])
    return Dated(table.changed(start_utc=pl.lit(starts)), dates[0], holds=False), notes


def _holds(sheet: Sheet, header: str, pattern: str) -> bool:
    top = sheet.cells[header].head(20).drop_nulls()
    return 2 * top.str.contains(pattern).sum() > len(top)


def is_wide(sheet: Sheet, name: str) -> bool:
    """A long table with a mistyped header is not. One with a single series may call it `load` or `unit`."""
    headers = {column_key(header): header for header in sheet.cells.columns if header != ROW}
    timed = any(re.fullmatch(f"{_TIME}|period|hour|day", key) for key in headers) or NAMELESS in headers.values()
    if name not in VALUES or not timed or nearest(VALUES[name], headers, cutoff=0.75):
        return False
    holder = headers.get(CASE_TABLES[name].key[0])
    return holder is None or (_holds(sheet, holder, r"^[-+\d]") and not any("mw" in key for key in headers))


def _lengthened(sheet: Sheet, name: str, known: Collection[str]) -> tuple[Table | Dated, list[str]]:
    limits.check_cells(sheet.origin, sheet.cells.height * sheet.cells.width)
    layout, holder = CASE_TABLES[name], CASE_TABLES[name].key[0]
    others = {column_key(header): header for header in sheet.cells.columns if header not in (ROW, *known)}
    sheet, when, notes = _with_times(sheet, others)
    shared, series, more = _roles(sheet, name, others, when)
    fields = [replace(field, header=shared[field.name]) for field in layout.fields if field.name in shared]
    if when:
        fields.append(Field("when", "name", required=True, header=when))
    value = next(field for field in layout.fields if field.name == VALUES[name])
    fields += [replace(value, name=f"series {k}", header=header) for k, header in enumerate(series)]
    read_only = sheet.cells.select(ROW, pl.selectors.by_name(*{str(field.header) for field in fields}))
    typed, _ = typed_table(replace(sheet, cells=read_only), Layout((), tuple(fields)))
    columns = [f"series {k}" for k in range(len(series))]
    _reject_a_sum(typed, dict(zip(columns, series, strict=True)), known, holder)
    kept = [ROW, *shared]
    if when:
        starts = times.instants(typed, "when", when, [key for key in shared if key != "period"])
        typed = typed.changed(start_utc=pl.lit(starts))
        _check_order(typed, when, [key for key in ("scenario", "block") if key in shared])
        kept = [key for key in (*kept, "start_utc") if key != "period"]
    names = pl.Series([re.sub(r"^'('*[=+\-@])", r"\1", header) for header in series])
    rows = typed.frame.unpivot(columns, index=kept, variable_name=holder, value_name=VALUES[name])
    rows = rows.with_columns(pl.col(holder).replace_strict(columns, names))
    table, notes = Table.of(sheet.origin, layout, rows), [*sheet.notes, *notes, *more]
    return (Dated(table.changed(start_utc=pl.lit(rows["start_utc"])), when, holds=True) if when else table), notes


def _with_times(sheet: Sheet, others: dict[str, str]) -> tuple[Sheet, str | None, list[str]]:
    """The header of the column of times, which may first have to be put together from a date and its parts."""
    dates = [header for header in others.values() if _holds(sheet, header, times.LOOKS_LIKE_A_DATE)]
    clocks = [header for header in others.values() if _holds(sheet, header, _CLOCK)]
    dates = sorted(
        set(dates) - set(clocks), key=lambda h: ("end" in column_key(h), "utc" not in h.lower(), dates.index(h))
    )
    if dates:
        header, day = dates[0], pl.col(dates[0]).str.strip_suffix(" 00:00:00")
        if sheet.cells.select(day.str.contains(":").any()).item():
            return sheet, header, []
    elif {"year", "month", "day"} <= set(others):
        header, day = others["day"], pl.format("{}-{}-{}", *(others[part] for part in ("year", "month", "day")))
    else:
        named = [header for key, header in others.items() if re.fullmatch(_TIME, key)]
        numbered = "period" in others or "hour" in others
        return sheet, named[0] if named and not numbered else None, []
    clock, notes = _time_of_day(sheet, others, clocks)
    text = day if clock is None else pl.format("{} {}", day, clock)
    return replace(sheet, cells=sheet.cells.with_columns(text.alias(header))), header, notes


def _time_of_day(sheet: Sheet, others: dict[str, str], clocks: list[str]) -> tuple[pl.Expr | None, list[str]]:
    if clocks:
        return pl.col(clocks[0]).str.replace(r"^1899-\S+ ", ""), []
    key = next((key for key in others if re.fullmatch(r"hour(_.*)?|he", key)), "period" if "period" in others else None)
    if key is None:
        return None, []
    number = pl.col(others[key]).str.strip_suffix(NUMBER).cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
    lowest, highest = sheet.cells.select(lowest=number.min(), highest=number.max()).row(0)
    if key == "period" and highest not in (24, 48, 96, 288):
        return None, []
    from_one = lowest != 0 and "minute" not in others and key != "hour_beginning"
    minutes = (number - from_one) * (1440 // highest if key == "period" else 60)
    if "minute" in others:
        minutes += pl.col(others["minute"]).cast(pl.Int64, strict=False)
    note = f"{sheet.origin}: {others[key]} 1 was taken to start at midnight."
    return pl.format("{}:{}", minutes // 60, (minutes % 60).cast(pl.String).str.zfill(2)), [note] * from_one


def _roles(
    sheet: Sheet, name: str, others: dict[str, str], when: str | None
) -> tuple[dict[str, str], list[str], list[str]]:
    """The columns that all series share, the series, and notes on the columns that are neither."""
    layout, origin = CASE_TABLES[name], sheet.origin
    shared: dict[str, str] = {
        key: others[key] for key in ("scenario", "block", "period") if key in others and key in layout.names
    }
    if not when and "period" not in shared:
        if "hour" not in others:
            raise PricemakerError(f"{origin} has no column of times or periods. Add one, such as time or period.")
        shared["period"] = others["hour"]
    bids = [header for key, header in others.items() if re.fullmatch(_BID, key)] if "price" in layout.names else []
    shared |= {"price": bids[0]} if len(bids) == 1 else {}
    notes = [
        f"{origin}: '{bid}' was read as every load's bid."
        for bid in bids
        if bids == [bid] and column_key(bid) != "price"
    ]

    series = [header for header in sheet.cells.columns if header not in (ROW, when, *shared.values())]
    for what, pattern in (
        ("a part of the time", f"{_TIME}|{_DATE_PART}|first_column"),
        ("a price", _PRICE),
        ("a total", _TOTAL),
    ):
        found = [header for key, header in others.items() if header in series and re.fullmatch(pattern, key)]
        if found and (what != "a total" or len(found) < len(series)):
            series = [header for header in series if header not in found]
            if named := [header for header in found if header != NAMELESS]:
                notes.append(f"{origin}: {listing(named, 20)} was taken for {what}, and not for a {layout.key[0]}.")
    if not series:
        raise PricemakerError(f"{origin} has no series. Add a column for each {layout.key[0]}.")
    if scaled := [header for header in series if re.search(r"(^|_)(kw|gw|[kmg]wh|pu|p_u)$", column_key(header))]:
        notes.append(f"{origin}: {listing(scaled)} was read as MW, whatever its header says.")
    return shared, series, notes


def _reject_a_sum(typed: Table, series: dict[str, str], known: Collection[str], holder: str) -> None:
    """A total by another name. A few rows, or constant ones, could add up by chance."""
    if len(series) < 3 or typed.frame.select(list(series)).n_unique() < 3:
        return
    half = typed.frame.select(list(series)).sum_horizontal() / 2
    for column, header in series.items():
        if header not in known and ((typed.frame[column] - half).abs() <= 1e-4 * half.abs()).all():
            raise PricemakerError(
                f"{typed.origin}, column {header}: it is the sum of the others. Remove it if it is a total, or else "
                f"list it in the {holder}s table."
            )


def _check_order(typed: Table, when: str, series: list[str]) -> None:
    typed.changed(before=pl.col(ROW).first().over("start_utc", *series)).reject(
        pl.col(ROW) != pl.col("before"),
        when,
        lambda row: (
            f"{row['when']} is also in row {row['before']}. If these are local times and the clocks go back, "
            "name the zone, as in --timezone Europe/Berlin."
        ),
    )
    if "period" in typed.frame.columns and typed.frame["period"].n_unique() == typed.frame["start_utc"].n_unique():
        typed.reject(
            pl.col("period").rank("dense") != pl.col("start_utc").rank("dense"),
            when,
            lambda row: f"period {row['period']} is not in the order of the times. Remove one of the two columns.",
        )
