"""Competition, price makers, equilibrium and monopoly side by side, before and after a change."""

import altair as alt
import polars as pl
import streamlit as st
from pricemaker.app.web import charts
from pricemaker.app.web.session import ChosenRun, plain, query, table


def show(run: ChosenRun) -> None:
    _certificate(run)
    case, measures = (
        run.row["case_name"],
        {"Mean price": "mean_price", "Consumer surplus": "consumer_surplus", "Welfare": "welfare"},
    )
    rows = query(
        """select *, structure || coalesce(': ' || firm, '') as label from market_structures where market = $2
        and ($1 in (case_name, parent_case) or case_name = (select parent_case from cases where case_name = $1))
        order by parent_case is not null, case_name, position, firm""",
        case,
        run.row["market"],
    )
    st.subheader("Side by side")
    if rows.height < 2:
        st.info("`pricemaker structures CASE --firm A --firm B` solves the structures to compare here.")
        return
    for name, change in rows.drop_nulls("change").select("case_name", "change").unique(maintain_order=True).rows():
        st.write(plain(f"{name}: {change}."))
    measure = st.radio("Measure", list(measures), horizontal=True)
    cases = rows["case_name"].unique(maintain_order=True).to_list()
    title = f"{measure} ({run.per_mwh if measure == 'Mean price' else run.money})"
    chart = (
        alt.Chart(rows.select("label", "case_name", value=measures[measure]))
        .mark_bar()
        .encode(
            x=alt.X("value:Q", title=title),
            y=alt.Y(
                "label:N",
                title=None,
                sort=rows.sort("position")["label"].unique(maintain_order=True).to_list(),
                axis=alt.Axis(labelLimit=300),
            ),
            yOffset=alt.YOffset("case_name:N", sort=cases),
            color=charts.colours("case_name", dict(zip(cases, charts.PALETTE * len(cases), strict=False))),
            tooltip=["case_name:N", "label:N", alt.Tooltip("value:Q", format=",.2f")],
        )
    )
    charts.draw(chart, 110 + 22 * len(cases) * rows["label"].n_unique())
    labels = {"case_name": "Case", "label": "Structure"} | {column: name for name, column in measures.items()}
    table(
        rows,
        labels | {"price_increase": "Price increase", "price_cap": f"Offer cap ({run.per_mwh})", "status": "Status"},
    )
    st.caption("Each row is the newest run of its kind, whatever its options.")


def _certificate(run: ChosenRun) -> None:
    gains = query("select * from equilibrium_gains where run = ? order by firm", run.name)
    if not gains.height:
        return
    st.subheader("Is it an equilibrium?")
    verdicts = {
        "equilibrium": "Yes: no firm can gain more than the tolerance by other offers.",
        "no_equilibrium": "No: a firm could gain by other offers.",
    }
    st.write(verdicts.get(run.row["status"], "Not proven: a firm might gain by other offers."))
    money = {"profit": "Profit", "best_response_profit": "Best response", "gain": "Gain"}
    table(gains, {"firm": "Firm"} | {column: f"{label} ({run.money})" for column, label in money.items()})
    found = query("select * from equilibria where run = ? order by total_profit", run.name)
    if found.height:
        labels = {
            "kind": "Outcome",
            "total_profit": f"Firms' profit ({run.money})",
            "welfare": f"Welfare ({run.money})",
        }
        table(
            found.with_columns(pl.col("origin").fill_null("").replace("offers at cost", run.says("offers at cost"))),
            labels | {"origin": "Found from", "chosen": "This run"},
        )
