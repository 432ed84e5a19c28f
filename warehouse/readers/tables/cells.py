"""Turn cells of text into typed columns. An ambiguous value is an error, never a guess."""

import re
from collections.abc import Callable, Iterator, Mapping

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, listing, nearest
from pricemaker.warehouse.inputs.fields import Field, Layout
from pricemaker.warehouse.inputs.table import ROW, TYPES, Table
from pricemaker.warehouse.readers.tables import times
from pricemaker.warehouse.readers.tables.sheets import NAMELESS, Sheet, column_key, quoting
from pricemaker.warehouse.readers.tables.workbooks import NUMBER

_MISSING = ["na", "n/a", "nan", "null", "none", "-", "\\n"]
_SPREADSHEET_ERROR = r"^#(N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|FORMULA|Err:\d+)( |$)"
_TOTAL = r"(?i)(grand )?(totals?|sum):?"
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "on", "1", "1.0"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "off", "0", "0.0"), False
)
_LARGEST = 1e12
_WITH_POINT = r"^[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+|\d{0})(\.\d*)?([eE][+-]?\d+)?$"
_WITH_COMMA = r"^[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+|\d{0})(,\d*)?([eE][+-]?\d+)?$"


def typed_table(sheet: Sheet, layout: Layout) -> tuple[Table, list[str]]:
    """The sheet in the given layout, and notes on what was ignored."""
    return typed_parts(lambda: iter([sheet]), layout)


def typed_parts(parts: Callable[[], Iterator[Sheet]], layout: Layout) -> tuple[Table, list[str]]:
    """The same for a table that comes in parts. Those are gone through twice only if a number in them is in doubt."""
    frames, comma, sheets = list[pl.DataFrame](), None, parts()
    first = sheet = next(sheets)
    headers = headers_of(first, layout)
    notes = [*first.notes, *_unknown_columns(first, headers, layout)]
    fields = [field for field in layout.fields if field.name in headers]
    while True:
        text = _tidied(sheet, fields, headers)
        notes += [note for note in _words_for_blanks(sheet, text, fields, headers) if note not in notes]
        comma = _shows_a_comma(text, fields) if comma is None else comma
        if comma is None and sheet.decimal_comma is None and _has_doubts(text, fields, sheet.decimal_point):
            shown = (_shows_a_comma(_tidied(other, fields, headers), fields) for other in parts())
            if (comma := next((mark for mark in shown if mark is not None), None)) is None:
                _reject_doubts(text, fields, headers, sheet.decimal_point)
        mark = bool(comma if sheet.decimal_comma is None else sheet.decimal_comma)
        typed = text.frame.with_columns(_typed(text, field, headers[field.name], mark) for field in fields)
        following = next(sheets, None)
        # As categories, the names of millions of rows take a quarter of the memory.
        frames.append(typed.cast({pl.String: pl.Categorical}) if following or frames else typed)
        if not (sheet := following):  # type: ignore[assignment]
            break
    table = Table(first.origin, pl.concat(frames))
    _reject_total_row(table, layout)
    for field in fields:
        if field.kind == "time":
            table = table.changed(**{field.name: pl.lit(times.instants(table, field.name, headers[field.name]))})
    return Table.of(first.origin, layout, table.frame), notes


def headers_of(sheet: Sheet, layout: Layout) -> dict[str, str]:
    """For each of the layout's columns that the sheet has, its header there."""
    written = {column_key(header): header for header in sheet.cells.columns if header != ROW}
    found = {}
    for field in layout.fields:
        spellings = (field.name, *field.aliases) if field.header is None else ()
        header = field.header or next((written[key] for key in spellings if key in written), None)
        if header is not None:
            found[field.name] = header
    return found


def _tidied(sheet: Sheet, fields: list[Field], headers: Mapping[str, str]) -> Table:
    text = Table(sheet.origin, sheet.cells.select(ROW, **{name: _column(header) for name, header in headers.items()}))
    for field in fields:
        if text.frame[field.name].str.starts_with("#").any():
            text.reject(
                pl.col(field.name).str.contains(_SPREADSHEET_ERROR),
                headers[field.name],
                lambda row, name=field.name: (  # type: ignore[misc]
                    f"'{row[name]}' is a spreadsheet's error. Mend the formula, or clear the cell if it is a blank."
                ),
            )
    return Table(text.origin, text.frame.with_columns(_once_each(text.frame[f.name], _tidy(f)) for f in fields))


def _words_for_blanks(sheet: Sheet, text: Table, fields: list[Field], headers: Mapping[str, str]) -> Iterator[str]:
    """Who writes n/a means nothing or zero, and must learn where a blank means another number."""
    for field in fields:
        if field.kind == "number" and (meaning := field.if_blank or (field.default and f"{field.default:g}")):
            header = headers[field.name]
            if len(words := sheet.cells[header].filter(text.frame[field.name].is_null()).drop_nulls()):
                yield f"{sheet.origin}, column {header}: '{words[0]}' counts as a blank, which means {meaning}."


def _column(header: str) -> pl.Expr:
    """`pl.col` would take a name like ^a$ or * for a pattern."""
    return pl.col(f"^{re.escape(header)}$".replace("\\ ", " ")) if header[:1] in "^*" else pl.col(header)


def _once_each(cells: pl.Series, result: pl.Expr) -> pl.Series:
    """A long column has few distinct values."""
    if len(cells) < 10_000 or 2 * len(distinct := cells.unique()) > len(cells):
        return cells.to_frame().select(result.alias(cells.name)).to_series()
    return cells.replace_strict(distinct, distinct.to_frame().select(result).to_series())


def _unknown_columns(sheet: Sheet, headers: Mapping[str, str], layout: Layout) -> list[str]:
    origin, strangers = sheet.origin, unread_columns(sheet, headers)
    absent = [field for field in layout.fields if field.name not in headers]
    for field in absent:
        if field.required:
            match = nearest(field.name, strangers)
            remedy = f"Is it '{match}'? Rename that column." if match else "Add it to the header row."
            found = f" It needs {listing(layout.needed)}, and its unknown headers are {quoting(strangers)}."
            raise PricemakerError(f"{origin}: column {field.name} is missing. {remedy}{found * bool(strangers)}")
    notes = []
    for header in strangers:
        match = nearest(column_key(header), [field.name for field in absent])
        notes.append(
            f"{origin}: unknown column '{header}' was ignored." + (f" Did you mean '{match}'?" if match else "")
        )
    return notes


def unread_columns(sheet: Sheet, headers: Mapping[str, str]) -> list[str]:
    """A nameless first column of whole numbers is a saved row index, and has no bearing."""
    left = [header for header in sheet.cells.columns if header not in (ROW, *headers.values())]
    is_index = NAMELESS in left and sheet.cells[NAMELESS].str.contains(r"^\d+$").all()
    return [header for header in left if header != NAMELESS or not is_index]


def _reject_total_row(table: Table, layout: Layout) -> None:
    key = layout.key[0] if layout.key and layout.fields[0].kind == "name" else ""
    if key in table.frame.columns and table.frame.height > 1:
        last = table.frame[key][-1] or ""
        table.reject(
            (pl.col(key) == last) & ((pl.col(key) == last).sum() == 1) & bool(re.fullmatch(_TOTAL, last)),
            key,
            lambda row: f"'{row[key]}' looks like a row of totals. Remove it, or move it up if that is a real name.",
        )


def _tidy(field: Field) -> pl.Expr:
    cell = pl.col(field.name)
    if field.kind not in ("number", "whole"):
        cell = cell.str.strip_suffix(NUMBER)
    if field.kind == "name":
        # Exports put an apostrophe before a name that a spreadsheet would run as a formula.
        cell = cell.str.replace(r"^'('*[=+\-@])", "${1}")
        # A column of numbered names turns into decimals once it has a blank.
        cell = cell.str.replace(r"^(\d+)\.0$", "${1}")
        if field.required:  # its choices are codes, in which capitals count
            return cell
        # A name such as NA or None may be real, so only a spreadsheet's own marks are blanks.
        cell = pl.when(~cell.is_in(["N/A", "NULL", "\\N"])).then(cell)
        return cell.str.to_lowercase() if field.choices else cell
    blanks = _MISSING + (["inf", "+inf", "infinity"] if field.limit else [])
    cell = pl.when(~cell.str.to_lowercase().is_in(blanks)).then(cell)
    if field.kind in ("number", "whole"):
        cell = cell.str.replace("\u2212", "-").str.replace_all(r"[\s'\u2019](\d{3})", "${1}")
    return cell


def _numeric(fields: list[Field]) -> list[str]:
    return [field.name for field in fields if field.kind in ("number", "whole")]


def _shows_a_comma(text: Table, fields: list[Field]) -> bool | None:
    """Whether the decimal mark is a comma, by the numbers that can be read in only one way. None if there are none."""
    points = commas = 0
    for name in _numeric(fields):
        counts = text.frame[name].value_counts(name="count of cells")
        point, comma = (counts[name].str.contains(pattern) for pattern in (_WITH_POINT, _WITH_COMMA))
        points += int(counts["count of cells"].filter(point & ~comma).sum())
        commas += int(counts["count of cells"].filter(comma & ~point).sum())
    return commas > points if points or commas else None


def _in_doubt(name: str, decimal_point: bool) -> pl.Expr:
    return pl.col(name).str.contains("," if decimal_point else "[.,]") & pl.col(name).str.contains(_WITH_POINT)


def _has_doubts(text: Table, fields: list[Field], decimal_point: bool) -> bool:
    return any(_once_each(text.frame[name], _in_doubt(name, decimal_point)).any() for name in _numeric(fields))


def _reject_doubts(text: Table, fields: list[Field], headers: Mapping[str, str], decimal_point: bool) -> None:
    for name in _numeric(fields):
        text.reject(
            _in_doubt(name, decimal_point),
            headers[name],
            lambda row, name=name: (  # type: ignore[misc]
                f"'{row[name]}' could hold a decimal mark or a thousands separator. "
                "Drop the separator, or add a trailing 0 to the decimals."
            ),
        )


def _typed(text: Table, field: Field, header: str, decimal_comma: bool) -> pl.Series:
    """Times stay text until the whole column is known."""
    name, cells = field.name, text.frame[field.name]
    if field.required and cells.has_nulls():
        text.reject(pl.col(name).is_null(), header, lambda _: "it is blank. Fill it in, or remove the row.")
    parse, expected = _parsed(field, decimal_comma)
    value = _once_each(cells, parse)
    if value.null_count() > cells.null_count():
        wrong = pl.lit(cells.is_not_null() & value.is_null())
        text.reject(wrong, header, lambda row: f"'{row[name].rstrip(NUMBER)}' is not {expected}. Correct it.")
    if field.least is not None and (value < field.least).any():
        problem = "is negative" if field.least == 0 else f"is below {field.least:g}"
        text.reject(
            pl.lit(value < field.least),
            header,
            lambda row: f"{row[name].rstrip(NUMBER)} {problem}. Give {field.least:g} or more.",
        )
    return value.cast(TYPES[field.kind]) if field.kind != "time" else value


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
        return cell, "a time"
    pattern, group, mark = (_WITH_COMMA, ".", "comma") if decimal_comma else (_WITH_POINT, ",", "point")
    plain = cell.str.replace_all(group, "", literal=True).str.replace(",", ".", literal=True)
    written = pl.when(cell.str.ends_with(NUMBER)).then(cell.str.strip_suffix(NUMBER))
    number = written.when(cell.str.contains(pattern)).then(plain).cast(pl.Float64, strict=False)
    if field.kind == "whole":
        return pl.when((number == number.round()) & (number.abs() < 1e9)).then(number), "a whole number"
    return pl.when(number.abs() < _LARGEST).then(number), f"a number below 1e12 with a decimal {mark}"
