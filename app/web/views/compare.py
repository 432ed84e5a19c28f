"""Any run against any other."""

from typing import Any

import altair as alt
import polars as pl
import streamlit as st
from pricemaker.app.web import charts
from pricemaker.app.web.session import ChosenRun, plain, query, table


def show(run: ChosenRun) -> None:
    others = query(
        """select run from runs where run != ?
        order by run is distinct from ?::varchar, case_name != ?, run_id desc""",
        run.name,
        run.baseline,
        run.row["case_name"],
    )["run"].to_list()
    if not others:
        st.info("There is no other run to compare with yet.")
        return
    pair = run.name, st.selectbox(plain(f"Compare {run.name} with"), others)
    where = "where run = ? and reference_run = ?"
    change = query(f"select * from comparisons {where}", *pair).row(0, named=True)
    st.subheader("Who gains and who loses")
    charts.draw(_waterfall(change, run))
    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("Measures")
        measures = {
            f"Price increase ({run.per_mwh})": "price_increase",
            "Lerner index": "lerner_index",
            f"Transfer from consumers ({run.money})": "consumer_transfer",
            f"Deadweight loss ({run.money})": "deadweight_loss",
            "Withheld by price (MWh)": "withheld_by_price_mwh",
            "Withheld by quantity (MWh)": "withheld_by_quantity_mwh",
        }
        values = pl.Series([change[name] for name in measures.values()], dtype=pl.Float64)
        table(pl.DataFrame({"Measure": list(measures), "Value": values}))
    with right:
        st.subheader("Congestion")
        lines = query(f"select * from line_changes {where} order by newly_congested_hours desc, line", *pair)
        if lines.height:
            hours = {"newly_congested_hours": "Newly (h)", "relieved_hours": "Relieved (h)"}
            table(lines, {"line": "Line", "congested_hours": "Congested (h)"} | hours)
        else:
            st.write("No line is congested in either run.")


def _waterfall(change: dict[str, Any], run: ChosenRun) -> Any:
    parts = {
        "Consumers": -change["consumer_loss"],
        "Strategic firm": change["profit_gain"],
        "Other producers": change["rivals_windfall"],
        "Congestion rent": change["congestion_rent_change"],
        "Welfare": -change["deadweight_loss"],
    }
    total, amount = pl.col("part") == "Welfare", pl.col("amount")
    bars = pl.DataFrame({"part": list(parts), "amount": [float(v) for v in parts.values()]}).with_columns(
        start=pl.when(total).then(0).otherwise(amount.cum_sum() - amount),
        end=pl.when(total).then(amount).otherwise(amount.cum_sum()),
        kind=pl.when(total).then(pl.lit("Net change")).when(amount >= 0).then(pl.lit("Gain")).otherwise(pl.lit("Loss")),
    )
    base = alt.Chart(bars.with_columns(top=pl.max_horizontal("start", "end"), amount=amount.round(0) + 0.0)).encode(
        x=alt.X("part:N", sort=list(parts), title=None, axis=alt.Axis(labelAngle=0))
    )
    return base.mark_bar(size=90).encode(
        y=alt.Y("start:Q", title=f"Change in surplus ({run.money})", scale=alt.Scale(padding=24)),
        y2="end:Q",
        color=charts.colours("kind", {"Gain": charts.BLUE, "Loss": charts.RED, "Net change": charts.GREY}),
    ) + base.mark_text(dy=-9, fontSize=14).encode(y="top:Q", text=alt.Text("amount:Q", format="+,.0f"))
