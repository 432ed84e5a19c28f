"""The commitment schedule, uplift, and profit against the multiplier."""

import altair as alt
import polars as pl
import streamlit as st
from pricemaker.app import summary
from pricemaker.app.web import charts
from pricemaker.app.web.session import ChosenRun, periods_of, plain, query, table


def show(run: ChosenRun) -> None:
    markups = query("select * from markups where run = ?", run.name)
    if markups.height:
        _profit_curve(run, markups)
    if run.row["market"] == "commitment":
        _schedule(run)
    elif not markups.height:
        st.info("This page is for runs with `--market commitment` or `--strategy markup`.")


def _profit_curve(run: ChosenRun, markups: pl.DataFrame) -> None:
    st.subheader("Profit against the multiplier")
    st.write(plain(" ".join(summary.about_markup(markups))))
    curve = query("select piece, markup, profit from profit_curve where run = ? order by piece, markup", run.name)
    if not curve.height:
        return
    position = {
        "x": alt.X("markup:Q", title=run.says("Multiplier on cost (ratio)"), scale=alt.Scale(zero=False, nice=False)),
        "y": alt.Y("profit:Q", title=f"Profit ({run.money})", scale=alt.Scale(zero=False)),
    }
    line = (
        alt.Chart(curve.with_row_index("point"))
        .mark_line(color=charts.BLUE)
        .encode(position["x"], position["y"], order="point:Q")
    )
    chosen = alt.Chart(markups.select("markup", profit="verified_profit")).mark_point(
        color=charts.RED, size=140, filled=True
    )
    charts.draw(line + chosen.encode(position["x"], position["y"]), 280)


def _schedule(run: ChosenRun) -> None:
    st.subheader("Schedule")
    cells = query(
        f"""select unit, {charts.bucket(periods_of(run), 96)} as period, sum(weight * mw) / sum(weight) as mw
        from commitments join dispatch using (run, scenario, period, unit)
        join run_weights using (run, scenario, period) where run = ? group by all having bool_or(committed)""",
        run.name,
    )
    if cells.height:
        chart = (
            alt.Chart(cells)
            .mark_rect(stroke="white")
            .encode(
                x=alt.X("period:O", title="Period", axis=alt.Axis(labelAngle=0, labelOverlap=True)),
                y=alt.Y("unit:N", title="Unit"),
                color=alt.Color("mw:Q", title="Output (MW)", scale=alt.Scale(scheme="viridis")),
                tooltip=["unit:N", "period:O", alt.Tooltip("mw:Q", format=",.1f")],
            )
        )
        charts.draw(chart, max(220, 90 + 18 * cells["unit"].n_unique()))
        st.caption("A blank cell means that the unit is off.")
    st.subheader("Uplift")
    uplift = query(
        """select unit, owner, sum(probability * make_whole) as make_whole, sum(probability * paid) as paid,
        sum(probability * lost_opportunity) as lost_opportunity
        from uplift join scenario_welfare using (run, scenario) where run = ? group by all
        order by lost_opportunity desc, unit""",
        run.name,
    )
    money = {"make_whole": "Make-whole", "lost_opportunity": "Lost opportunity", "paid": "Paid"}
    table(
        uplift,
        {"unit": "Unit", "owner": "Owner"} | {column: f"{label} ({run.money})" for column, label in money.items()},
    )
