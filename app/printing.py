"""Results go to standard output; progress and warnings go to standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import click
import polars as pl
from pricemaker.warehouse.file.export import to_csv

# With the decimals of their percentages.
_FRACTIONS = {"share": 1, "gap": 2, "lerner_index": 1, "share_of_gain": 1}


def note(message: str) -> None:
    click.echo(message, err=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[str], None]]:
    """On a terminal, lines that say what part of the work is done become one bar, which is gone at the end."""
    if not sys.stderr.isatty():
        yield note
        return
    from tqdm import tqdm

    with tqdm(total=1, bar_format="{percentage:3.0f}% |{bar:24}| {elapsed}  {desc}", leave=False) as bar:

        def show_line(message: str) -> None:
            if (part := getattr(message, "part", None)) is None:
                bar.write(message, sys.stderr)
            else:
                bar.set_description_str(message, refresh=False)
                bar.n = part
                bar.refresh()

        yield show_line


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        note(f"Warning: {message}")


def show(frame: pl.DataFrame, form: str = "table", decimals: int | None = None, currency: str | None = None) -> None:
    """CSV and JSON are exact. A table with `decimals` is for people: rounded, with percentages and its `currency`."""
    frame = _plain(frame)
    if form == "json":
        click.echo(frame.write_json())
    elif form == "csv":
        nested = [name for name, kind in frame.schema.items() if kind.is_nested()]
        flat = frame.with_columns(pl.Series(name, [_cell(v, None) for v in frame[name].to_list()]) for name in nested)
        click.echo(to_csv(flat), nl=False)
    else:
        click.echo(table(frame, decimals))
        if currency:
            click.echo(f"Money is in {currency}.")


def table(frame: pl.DataFrame, decimals: int | None = None) -> str:
    columns = []
    for series in frame:
        cells = [series.name, *cells_of(series, decimals)]
        width = max(map(len, cells))
        cells.insert(1, "-" * width)
        columns.append([cell.rjust(width) if series.dtype.is_numeric() else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def cells_of(series: pl.Series, decimals: int | None) -> list[str]:
    if decimals is not None and series.name in _FRACTIONS:
        return ["" if value is None else f"{value:z.{_FRACTIONS[series.name]}%}" for value in series]
    cells = [_cell(value, decimals) for value in series.to_list()]
    if decimals is None and series.dtype.is_float():
        plain = {cell for cell in cells if re.fullmatch(r"-?[\d.]+", cell)}
        places = max((len(cell.partition(".")[2]) for cell in plain), default=0)
        cells = [f"{float(cell):.{places}f}" if cell in plain else cell for cell in cells]
    return cells


def _cell(value: object, decimals: int | None) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        if decimals is not None:
            return f"{value:z,.{decimals}f}"
        return f"{value:.3g}" if 0 < abs(value) < 1e-4 else f"{value:z.6f}".rstrip("0").rstrip(".")
    return " ".join(str(value).splitlines())


def _plain(frame: pl.DataFrame) -> pl.DataFrame:
    """Decimals as numbers, and as text what JSON and CSV have no form for."""
    columns = []
    for series in frame:
        if isinstance(series.dtype, pl.Decimal):
            series = series.cast(pl.Float64 if series.dtype.scale else pl.Int128)
        elif series.dtype in (pl.Binary, pl.Duration):
            series = pl.Series(series.name, [None if v is None else str(v) for v in series], pl.String)
        columns.append(series)
    return pl.DataFrame(columns)
