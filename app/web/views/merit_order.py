"""Supply and demand in one period, at cost and as offered."""

import streamlit as st
from pricemaker.app.charts import merit
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web import choice
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import plain


def show(run: Subject, slot: tuple[str, int] | None = None) -> None:
    slot = slot or choice.choose_slot(run)
    chart, note = merit.drawn(run, slot, st.toggle("Zoom in on where they meet", value=True))
    draw(chart)
    st.write(plain(note))
    stage = "This is the day-ahead market. " if run.row["market"] == "two-stage" else ""
    st.caption(stage + "The curves add up all buses. With congestion or ramps, dispatch departs from this order.")
