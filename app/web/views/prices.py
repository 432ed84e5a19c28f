"""When a firm could gain, and prices rise."""

import streamlit as st
from pricemaker.app import answers, charts
from pricemaker.app.charts.parts import MOST_POINTS, Span
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import show_caveats

_LONG = 7 * 24


def show(run: Subject) -> None:
    show_caveats(*answers.caveats(run))
    span = _choose_span(run)
    first, last = span or (1, run.periods.height)
    if run.baseline and run.dated and last - first >= _LONG:
        st.subheader("By day and hour")
        measures = {"Gain": "profit_gain", "Price rise": "price_increase"}
        draw(charts.calendar(run, measures[st.radio("Measure", list(measures), horizontal=True)], span))
    if run.baseline:
        left, right = st.columns(2, gap="large")
        with left:
            st.subheader("Gain")
            draw(charts.gain(run, span))
        with right:
            st.subheader("Price rise")
            draw(charts.price_rise(run, span))
    st.subheader("Mean price")
    draw(charts.prices(run, span))
    if zones := run.query("select distinct zone from published_prices where run = $1 order by 1 desc")[
        "zone"
    ].to_list():
        st.subheader("Beside the published prices")
        draw(charts.published_prices(run, st.selectbox("Zone", zones), span))
    if last - first >= MOST_POINTS:
        st.caption("Lines are averages over several periods, and bands their extremes.")


def _choose_span(run: Subject) -> Span:
    count = run.periods.height
    if count <= 2:
        return None
    days = run.periods["start_utc"].dt.date()
    if not run.dated or days.n_unique() < 4:
        labels = run.periods["label"].to_list()
        return st.select_slider("Periods", range(1, count + 1), (1, count), lambda period: labels[period - 1])
    dates = days.unique().sort().to_list()
    inside = run.periods["period"].filter(days.is_between(*st.select_slider("Days", dates, (dates[0], dates[-1]))))
    return inside[0], inside[-1]
