"""Turn cells of text into typed columns. An ambiguous value is an error, never a guess."""

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, nearest
from pricemaker.warehouse.fields import Field, Layout
from pricemaker.warehouse.readers.sheets import Sheet, column_key
from pricemaker.warehouse.table import ROW, Table

_MISSING = ["na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"]
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "on", "1", "1.0"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "off", "0", "0.0"), False
)
_LARGEST = 1e12
_WITH_POINT = r"^[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+|\d{0})(\.\d*)?([eE][+-]?\d+)?$"
_WITH_COMMA = r"^[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+|\d{0})(,\d*)?([eE][+-]?\d+)?$"


def typed_table(sheet: Sheet, layout: Layout) -> tuple[Table, list[str]]:
    """The sheet in the given layout, and notes on what was ignored."""
    keys = {header: column_key(header) for header in sheet.cells.columns if header != ROW}
    aliases = {
        alias: field.name for field in layout.fields for alias in field.aliases if field.name not in keys.values()
    }
    keys = {header: aliases.pop(key, key) for header, key in keys.items()}
    notes = [*sheet.notes, *_unknown_columns(sheet.origin, keys, layout)]
    text = Table(
        sheet.origin,
        sheet.cells.select(ROW, *(pl.col(h).alias(key) for h, key in keys.items() if key in layout.names)),
    )
    fields = [field for field in layout.fields if field.name in text.frame.columns]
    text = text.changed(**{field.name: _tidy(field) for field in fields})
    _reject_total_row(text, layout)
    numeric = [field.name for field in fields if field.kind in ("number", "whole")]
    decimal_comma = sheet.decimal_comma
    if decimal_comma is None:
        decimal_comma = _uses_decimal_comma(text, numeric, sheet.decimal_point)
    typed = text.changed(**{field.name: _typed(text, field, decimal_comma) for field in fields})
    return Table.of(sheet.origin, layout, typed.frame), notes


def _unknown_columns(origin: str, keys: dict[str, str], layout: Layout) -> list[str]:
    strangers = {header: key for header, key in keys.items() if key not in layout.names}
    absent = [field for field in layout.fields if field.name not in keys.values()]
    for field in absent:
        if field.required:
            match = nearest(field.name, strangers)
            remedy = f"Is it '{match}'? Rename that column." if match else "Add it to the header row."
            raise PricemakerError(f"{origin}: column {field.name} is missing. {remedy}")
    notes = []
    for header, key in strangers.items():
        match = nearest(key, [field.name for field in absent])
        notes.append(
            f"{origin}: unknown column '{header}' was ignored." + (f" Did you mean '{match}'?" if match else "")
        )
    return notes


def _reject_total_row(text: Table, layout: Layout) -> None:
    if layout.key and layout.fields[0].kind == "name":
        key = layout.key[0]
        is_total = pl.col(key).str.contains(r"(?i)^(grand )?(totals?|sum):?$")
        text.reject(
            is_total & (pl.col(ROW) == pl.col(ROW).max()) & (is_total.sum() == 1) & (pl.len() > 1),
            key,
            lambda row: f"'{row[key]}' looks like a row of totals. Remove it, or move it up if that is a real name.",
        )


def _tidy(field: Field) -> pl.Expr:
    cell = pl.col(field.name)
    if field.kind == "name":
        # Exports put an apostrophe before a name that a spreadsheet would run as a formula.
        cell = cell.str.replace(r"^'('*[=+\-@])", "${1}")
        # A column of numbered names turns into decimals once it has a blank.
        cell = cell.str.replace(r"^(\d+)\.0$", "${1}")
        if field.required:  # its choices are codes, in which capitals count
            return cell
        # A name such as NA or None may be real, so only a spreadsheet's own marks are blanks.
        cell = pl.when(~cell.is_in(["N/A", "#N/A", "NULL", "\\N"])).then(cell)
        return cell.str.to_lowercase() if field.choices else cell
    blanks = _MISSING + (["inf", "+inf", "infinity"] if field.limit else [])
    cell = pl.when(~cell.str.to_lowercase().is_in(blanks)).then(cell)
    if field.kind in ("number", "whole"):
        cell = cell.str.replace("\u2212", "-").str.replace_all(r"[\s'\u2019](\d{3})", "${1}")
    return cell


def _uses_decimal_comma(text: Table, numeric: list[str], decimal_point: bool) -> bool:
    """Decide from the numbers that can be read in only one way."""

    def only(pattern: str, other: str) -> int:
        found = (text.frame[name].str.contains(pattern) & ~text.frame[name].str.contains(other) for name in numeric)
        return sum(int(column.sum()) for column in found)

    points, commas = only(_WITH_POINT, _WITH_COMMA), only(_WITH_COMMA, _WITH_POINT)
    if points or commas:
        return commas > points
    for name in numeric:
        text.reject(
            pl.col(name).str.contains(_WITH_POINT) & pl.col(name).str.contains("," if decimal_point else "[.,]"),
            name,
            lambda row, name=name: (  # type: ignore[misc]
                f"'{row[name]}' could hold a decimal mark or a thousands separator. "
                "Drop the separator, or add a trailing 0 to the decimals."
            ),
        )
    return False


def _typed(text: Table, field: Field, decimal_comma: bool) -> pl.Expr:
    name, cell = field.name, pl.col(field.name)
    if field.required:
        text.reject(cell.is_null(), name, lambda _: "it is blank. Fill it in, or remove the row.")
    value, expected = _parsed(field, decimal_comma)
    text.reject(
        cell.is_not_null() & value.is_null(),
        name,
        lambda row: f"'{row[name]}' is not {expected}. Correct it.",
    )
    if field.least is not None:
        problem = "is negative" if field.least == 0 else f"is below {field.least:g}"
        text.reject(value < field.least, name, lambda row: f"{row[name]} {problem}. Give {field.least:g} or more.")
    return value


def _parsed(field: Field, decimal_comma: bool) -> tuple[pl.Expr, str]:
    """The value, null where the text is not of the field's kind, and that kind in words."""
    cell = pl.col(field.name)
    if field.choices:
        return pl.when(cell.is_in(field.choices)).then(cell), f"one of {listing(field.choices)}"
    if field.kind == "name":
        return pl.when(~cell.str.contains(r"[\x00-\x1f]")).then(cell), "a name on one line"
    if field.kind == "flag":
        return cell.str.to_lowercase().replace_strict(_FLAGS, default=None), "true or false"
    if field.kind == "time":
        return _instant(cell), "a time such as 2025-06-21 13:00"
    pattern, group, mark = (_WITH_COMMA, ".", "comma") if decimal_comma else (_WITH_POINT, ",", "point")
    plain = cell.str.replace_all(group, "", literal=True).str.replace(",", ".", literal=True)
    number = pl.when(cell.str.contains(pattern)).then(plain.cast(pl.Float64, strict=False))
    if field.kind == "whole":
        return pl.when((number == number.round()) & (number.abs() < 1e9)).then(number), "a whole number"
    return pl.when(number.abs() < _LARGEST).then(number), f"a number below 1e12 with a decimal {mark}"


def _instant(cell: pl.Expr) -> pl.Expr:
    """ISO 8601 only, since 01/02 is two different days. A time without an offset is UTC."""
    iso = cell.str.replace("T", " ").str.replace(r"\s*(Z|UTC)$", "")
    plain = ["%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d %H:%M"]
    return pl.coalesce(
        *(iso.str.to_datetime(form, strict=False, time_unit="us") for form in [*plain, "%Y-%m-%d"]),
        *(iso.str.to_datetime(form + "%#z", strict=False, time_unit="us").dt.replace_time_zone(None) for form in plain),
    )
