"""Chart parts, in Okabe and Ito's colours, which colour-blind readers can tell apart."""

from collections.abc import Mapping
from typing import Any

import altair as alt
import polars as pl
import streamlit as st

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


def draw(chart: Any, height: int = 340) -> None:
    st.altair_chart(chart.properties(height=height), width="stretch")


def colours(field: str, scheme: Mapping[str, str]) -> alt.Color:
    scale = alt.Scale(domain=list(scheme), range=list(scheme.values()))
    legend = alt.Legend(orient="top", title=None, labelLimit=400, symbolOpacity=1)
    return alt.Color(f"{field}:N", scale=scale, legend=legend)


def period_axis() -> alt.X:
    return alt.X(
        "period:Q", title="Period", axis=alt.Axis(tickMinStep=1, format="d"), scale=alt.Scale(nice=False, zero=False)
    )


def over_time(frame: pl.DataFrame, value: str, title: str, scheme: Mapping[str, str], zero: bool = False) -> Any:
    """One line per `series` over `period`, or bars if there is only one period."""
    chart = alt.Chart(frame).encode(
        color=colours("series", scheme), tooltip=["series:N", "period:Q", alt.Tooltip(f"{value}:Q", format=",.2f")]
    )
    if frame["period"].n_unique() == 1:
        return chart.mark_bar().encode(x=alt.X(f"{value}:Q", title=title), y=alt.Y("series:N", title=None, axis=None))
    return chart.mark_line(point=frame["period"].n_unique() <= 48).encode(
        x=period_axis(), y=alt.Y(f"{value}:Q", title=title, scale=alt.Scale(zero=zero))
    )


def bucket(periods: int, most: int = MOST_POINTS) -> str:
    """SQL for the first period of a period's group, such that there are at most so many groups."""
    width = -(-periods // most)
    return f"((period - 1) // {width} * {width} + 1)"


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
