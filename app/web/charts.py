"""Draw a chart on the page."""

from typing import Any

import streamlit as st
from pricemaker.app.charts.parts import *  # noqa: F403 (programs import them from here)


def draw(chart: Any, height: int | None = None, stretch: bool = True) -> None:
    st.altair_chart(chart.properties(height=height) if height else chart, width="stretch" if stretch else "content")
