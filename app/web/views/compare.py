"""Who would pay: against the baseline, or any other run."""

import polars as pl
import streamlit as st
from pricemaker.app import answers, charts
from pricemaker.app.charts.payers import comparison
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import plain, show_caveats, table
from pricemaker.warehouse.summaries.findings import STOPPED


def show(run: Subject) -> None:
    show_caveats(*answers.caveats(run))
    others = run.query(
        """select run from runs where run != $1
        order by run is distinct from $2::varchar, case_name != $3, run_id desc""",
        run.baseline,
        run.row["case_name"],
    )["run"].to_list()
    other = st.selectbox("Compare with", others, 0 if run.baseline else None, key=f"against {run.name}")
    if other is None:
        st.info(
            run.as_baseline("This run is at cost. Choose a strategic run in the sidebar, or one to compare it with.")
        )
        return
    if Subject.named(run.warehouse, other).stopped:
        st.warning(plain(f"{other}: {STOPPED}"))
        return
    change = comparison(run, other)
    draw(charts.waterfall(run, other))
    if other == run.baseline:
        views = [("Consumers by bus", charts.consumers(run))] if run.buses > 1 else []
        views += [("Consumers by load", charts.consumers(run, "load"))]
        views += [("Rivals' windfalls", charts.rivals(run)), ("Change in output", charts.technologies(run))]
        for start in range(0, len(views), 2):
            for column, (title, chart) in zip(st.columns(2, gap="large"), views[start : start + 2], strict=False):
                with column:
                    st.subheader(title)
                    if (chart.data["value"] != 0).any():
                        draw(chart)
                    else:
                        st.write("None.")
    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("Measures")
        measures = {
            f"Price increase ({run.per_mwh})": "price_increase",
            "Lerner index": "lerner_index",
            run.in_money("Transfer from consumers"): "consumer_transfer",
            run.in_money("Deadweight loss"): "deadweight_loss",
            "Held back by price (MWh)": "withheld_by_price_mwh",
            "Held back by quantity (MWh)": "withheld_by_quantity_mwh",
        }
        values = pl.Series([change[name] for name in measures.values()], dtype=pl.Float64)
        table(pl.DataFrame({"Measure": list(measures), "Value": values}))
    query = "select * from line_changes where run = $1 and reference_run = $2 order by newly_congested_hours desc, line"
    if (lines := run.query(query, other)).height:
        with right:
            st.subheader("Congestion")
            hours = {"newly_congested_hours": "Newly (h)", "relieved_hours": "Relieved (h)"}
            table(lines, {"line": "Line", "congested_hours": "Congested (h)"} | hours)
