"""The pages, and what all of them share: the choice of run, and errors."""

from dataclasses import dataclass
from importlib import import_module

import streamlit as st
from pricemaker.app.web import session
from pricemaker.warehouse import PricemakerError, memory


@dataclass(frozen=True)
class Page:
    # The address, and the module in `views`.
    path: str
    title: str
    about_a_run: bool = True


PAGES = {
    "Results": [
        Page("overview", "Overview"),
        Page("compare", "Compare runs"),
        Page("merit_order", "Merit order"),
        Page("prices", "Prices"),
        Page("network", "Network"),
        Page("offers", "Offer curves"),
        Page("risk", "Risk"),
        Page("commitment", "Commitment and markup"),
        Page("structures", "Equilibria and what-ifs"),
        Page("screens", "Market-power screens"),
        Page("sweeps", "Sweeps", about_a_run=False),
    ],
    "Warehouse": [
        Page("quality", "Data quality", about_a_run=False),
        Page("console", "SQL console", about_a_run=False),
        Page("new_run", "Load and solve", about_a_run=False),
    ],
}


def draw(path: str) -> None:
    page = next(page for pages in PAGES.values() for page in pages if page.path == path)
    show = import_module(f"pricemaker.app.web.views.{path}").show
    st.title(page.title)
    try:
        if not page.about_a_run:
            show()
        elif run := session.choose_run():
            show(run)
        else:
            _offer_demo()
    except (PricemakerError, MemoryError) as error:
        st.error(session.plain(memory.RAN_OUT if isinstance(error, MemoryError) else error))


def _offer_demo() -> None:
    st.write("There are no runs yet. Try the six-bus demo, or bring a case of your own under **Load and solve**.")
    if st.button("Run the demo", type="primary"):
        from pricemaker.app.demo import run_demo

        with st.spinner("Solving the six-bus market at cost and with a price maker"):
            run_demo(session.warehouse())
        st.rerun()
