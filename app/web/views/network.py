"""Where prices could rise: the network, and the limits that bind."""

import streamlit as st
from pricemaker.app import answers, charts
from pricemaker.app.charts.places import lines_in
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web import choice
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import choose_stage, show_caveats, table


def show(run: Subject) -> None:
    show_caveats(*answers.caveats(run))
    if run.buses == 1:
        st.info("This case has one bus, so there is no network to draw.")
        return
    (scenario, period), stage = choice.choose_slot(run, congested=True), choose_stage(run)
    change = bool(run.baseline) and st.toggle(run.as_baseline("Show the change from the prices at cost"), value=True)
    draw(charts.network(run, period, scenario, stage, change), stretch=False)
    st.caption("Scroll to zoom, drag to move, and click twice to reset.")
    congested = lines_in(run, (scenario, period), stage).filter(state="Congested line")
    if congested.height:
        names = {"line": "Congested line", "from_bus": "From", "to_bus": "To", "mw": "Flow (MW)"}
        table(
            congested.sort("shadow_price", descending=True), names | {"shadow_price": f"Shadow price ({run.per_mwh})"}
        )
    else:
        st.write("No line is congested in this period.")
    st.subheader("Prices by bus")
    draw(charts.prices_by_bus(run, scenario, stage))
