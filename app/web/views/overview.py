"""The answer in a sentence, and how sure it is."""

from itertools import cycle

import polars as pl
import streamlit as st
from pricemaker.app import answers, charts, report, summary
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import named, plain, show_caveats, table
from pricemaker.app.web.views import structures

_MOST_IN_A_ROW = 5


def show(run: Subject) -> None:
    sentence, figures = answers.headline(run)
    st.markdown(f"#### {plain(sentence)}")
    show_caveats(*answers.caveats(run, with_range=False))
    if run.stopped:
        _download(run)
        return
    columns = st.columns(len(figures) if len(figures) <= _MOST_IN_A_ROW else 3)
    for column, (label, figure) in zip(cycle(columns), figures.items()):
        column.metric(plain(label), figure)
    st.write(
        plain(" ".join([answers.proof(run), *summary.about_markup(run.query("select * from markups where run = $1"))]))
    )
    _download(run)
    structures.certificate(run)
    left, right = st.columns(2, gap="medium")
    with left:
        st.subheader("Mean price")
        draw(charts.prices(run))
    with right:
        st.subheader("Profit by owner")
        query = "select firm, profit from firm_profits where run = ? order by profit desc, firm"
        owners, labels = run.warehouse.query(query, [run.name]), {"firm": "Owner", "profit": run.in_money("Profit")}
        if run.baseline:
            owners = owners.join(run.warehouse.query(query, [run.baseline]), on="firm", maintain_order="left")
            owners = owners.with_columns(change=(pl.col("profit") - pl.col("profit_right")).round(6) + 0.0)
            labels["change"] = run.in_money("Change")
        if run.buys:
            net = run.query("select firm, net_gain from net_gains where run = $1")
            owners = owners.join(net, on="firm", how="left", maintain_order="left")
            labels["net_gain"] = run.in_money("Net of own purchases")
        table(owners, labels)


def _download(run: Subject) -> None:
    name = named(run.row["case_name"], run.name + ".html")
    st.download_button("Download the report", lambda: report.of_run(run), name, "text/html", on_click="ignore")
