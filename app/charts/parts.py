"""Chart parts, in Okabe and Ito's colours, which colour-blind readers can tell apart."""

from collections.abc import Iterable, Mapping
from typing import Any

import altair as alt
import polars as pl
from pricemaker.app.charts.subject import Subject
from pricemaker.warehouse.summaries.findings import STOPPED

BLUE, ORANGE, GREEN, RED, SKY, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#666666",
)
PALETTE = [BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY]
MOST_POINTS = 400
_MOST_BARS = 15
# The first and last period, or None for all.
Span = tuple[int, int] | None
# Any of Altair's kinds.
Chart = Any


def sized(chart: Chart, height: int = 300) -> Chart:
    """The height is the plot's own, whatever its axes and legend take."""
    return chart.properties(width=720, height=height, autosize=alt.AutoSizeParams(type="fit-x", contains="padding"))


def no_answer() -> Chart:
    """In place of a chart of a stopped search, whose zeros would read as a finding."""
    notice = alt.Chart(pl.DataFrame({"text": [STOPPED]})).mark_text(fontSize=16, color=GREY)
    return sized(notice.encode(text="text:N"), 60)


def colours(field: str, scheme: Mapping[str, str]) -> alt.Color:
    scale = alt.Scale(domain=list(scheme), range=list(scheme.values()))
    columns = 2 if len(scheme) == 4 else 0  # four owners' names do not fit in half a page
    legend = alt.Legend(orient="top", title=None, labelLimit=400, symbolOpacity=1, columns=columns)
    return alt.Color(f"{field}:N", scale=scale, legend=legend)


def in_order(names: Iterable[str]) -> alt.Scale:
    """A `sort` list would put the names into an expression, in which Vega fails on one such as `constructor`."""
    return alt.Scale(domain=list(names))


def bar_length(field: str, title: str) -> alt.X:
    """Each bar is one value. Stacking would group them by name, which also fails on `constructor`."""
    return alt.X(f"{field}:Q", title=title, stack=None)


def bucket(periods: int, most: int = MOST_POINTS) -> str:
    """SQL for the first period of a period's group, such that there are at most so many groups."""
    width = -(-periods // most)
    return f"((period - 1) // {width} * {width} + 1)"


def over_time(
    run: Subject, rows: pl.DataFrame, title: str, scheme: Mapping[str, str], span: Span = None, zero: bool = False
) -> Chart:
    """A line for each `series` of rows with a `period` and `value`. If they are averaged, a band has the extremes."""
    first, last = span or (1, run.periods.height)
    width, value = -(-(last - first + 1) // MOST_POINTS), pl.col("value").cast(pl.Float64).round(4)
    points = (
        rows.filter(pl.col("period").is_between(first, last))
        .group_by("series", period=(pl.col("period") - first) // width * width + first)
        .agg(value.mean(), low=value.min(), high=value.max())
        .join(run.periods, on="period")
        .with_columns(pl.col("start_utc").dt.epoch("ms").cast(pl.Float64))
        .sort("period", "series")
    )
    tooltip = [alt.Tooltip("series:N"), alt.Tooltip("label:N", title="from"), alt.Tooltip("value:Q", format=",.2f")]
    chart = alt.Chart(points).encode(color=colours("series", scheme), tooltip=tooltip)
    if first == last:
        names = alt.Y("series:N", title=None, axis=alt.Axis(labelLimit=300))
        return sized(chart.mark_bar().encode(x=bar_length("value", title), y=names), 50 * len(scheme))
    chart, scale = chart.encode(x=time_axis(run)), alt.Scale(zero=zero)
    line = chart.mark_line(point=last - first < 48).encode(y=alt.Y("value:Q", title=title, scale=scale))
    band = chart.mark_area(opacity=0.2).encode(y=alt.Y("low:Q", title=title, scale=scale), y2="high:Q")
    return sized(band + line if width > 1 else line)


def time_axis(run: Subject) -> alt.X:
    if not run.dated:
        numbers = alt.Axis(tickMinStep=1, format="d")
        return alt.X("period:Q", title="Period", axis=numbers, scale=alt.Scale(nice=False, zero=False))
    label = "utcFormat(datum.value, utchours(datum.value) || utcminutes(datum.value) ? '%H:%M' : '%-d %b')"
    first, last = (f"{run.periods['start_utc'][k]:%d %b %Y}" for k in (0, -1))
    title = f"{first if first == last else f'{first} to {last}'}, UTC"
    return alt.X("start_utc:T", title=title, scale=alt.Scale(type="utc"), axis=alt.Axis(labelExpr=label, tickCount=10))


def cells_over_time(run: Subject, cells: pl.DataFrame) -> Chart:
    """For a heat map of rows with a `period`."""
    label = pl.col("start_utc").dt.strftime("%d %b %H:%M") if run.dated else pl.col("period").cast(pl.String)
    cells = cells.join(run.periods.select("period", when=label), on="period")
    axis = alt.Axis(labelAngle=0, labelOverlap=True, labelSeparation=15)
    x = alt.X("when:O", title="UTC" if run.dated else "Period", sort=alt.SortField("period"), axis=axis)
    return alt.Chart(cells).mark_rect().encode(x=x)


def bars(rows: pl.DataFrame, title: str, kind: str, rising: str = BLUE) -> Chart:
    """Rows of `name` and `value`, the largest in size first. Beyond the first few, the others are added up."""
    rows = rows.select(pl.col("name").fill_null("not stated"), pl.col("value").round(2)).sort(
        pl.col("value").abs(), "name", descending=[True, False]
    )
    if (others := rows[_MOST_BARS:]).height > 1:
        rest = others.select(name=pl.lit(f"{others.height:,} others"), value=pl.col("value").sum())
        rows = pl.concat([rows[:_MOST_BARS], rest])
    falling = RED if rising == BLUE else BLUE
    chart = alt.Chart(rows).encode(
        x=bar_length("value", title).axis(tickCount=5),
        y=alt.Y("name:N", title=None, scale=in_order(rows["name"]), axis=alt.Axis(labelLimit=350, labelOverlap=False)),
        color=alt.when(alt.datum.value >= 0).then(alt.value(rising)).otherwise(alt.value(falling)),
        tooltip=[alt.Tooltip("name:N", title=kind), alt.Tooltip("value:Q", format=",.2f")],
    )
    return sized(chart.mark_bar(size=18), max(26 * rows.height, 160))


def staircase(steps: pl.DataFrame, series: str) -> pl.DataFrame:
    """The corners of a curve whose steps (price, quantity_mw) are in order."""
    end = pl.col("quantity_mw").cum_sum()
    corners = steps.filter(pl.col("quantity_mw") > 0).select(
        mw=pl.concat_list(end - pl.col("quantity_mw"), end), price="price", series=pl.lit(series)
    )
    return corners.explode("mw").with_row_index("corner")


def curves(corners: pl.DataFrame, scheme: Mapping[str, str], per_mwh: str, **scales: Any) -> Any:
    return (
        alt.Chart(corners)
        .mark_line(clip=True)
        .encode(
            x=alt.X("mw:Q", title="Quantity (MW)", scale=scales.get("x", alt.Undefined)),
            y=alt.Y("price:Q", title=f"Price ({per_mwh})", scale=scales.get("y", alt.Undefined)),
            color=colours("series", scheme),
            order="corner:Q",
            tooltip=["series:N", alt.Tooltip("mw:Q", format=",.1f"), alt.Tooltip("price:Q", format=",.3f")],
        )
    )
