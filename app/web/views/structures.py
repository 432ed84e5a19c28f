"""Competition, price makers, equilibrium and monopoly side by side, before and after a change."""

import polars as pl
import streamlit as st
from pricemaker.app import charts
from pricemaker.app.charts.owners import structure_rows
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import plain, query, table

_MEASURES = {
    "Mean price": "mean_price",
    "Producer surplus": "producer_surplus",
    "Consumer surplus": "consumer_surplus",
    "Welfare": "welfare",
}


def show(run: Subject) -> None:
    certificate(run)
    if not side_by_side(run):
        st.info("`pricemaker structures CASE --firm A --firm B` solves the structures to compare here.")


def side_by_side(run: Subject) -> bool:
    """Whether there was anything to show."""
    if (rows := structure_rows(run)).height < 2:
        return False
    st.header("From competition to monopoly")
    for name, change in rows.drop_nulls("change").select("case_name", "change").unique(maintain_order=True).rows():
        st.write(plain(f"{name}: {change}."))
    valued = run.query("select demand_has_value from welfare where run = $1").item()
    measures = dict(list(_MEASURES.items())[: None if valued else 2])
    draw(charts.structures(run, measures[st.radio("Measure", list(measures), horizontal=True)]))
    labels = {"case_name": "Case", "label": "Structure"} | {column: name for name, column in measures.items()}
    table(
        rows,
        labels | {"price_increase": "Price increase", "price_cap": f"Offer cap ({run.per_mwh})", "status": "Status"},
    )
    st.caption("Each row is the newest run of its kind, whatever its options. A search that stopped has no figures.")
    return True


def certificate(run: Subject) -> None:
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
    if run.row["status"] == "time_limit":
        money |= {"best_response_profit": "Best response, at most", "gain": "Gain, at most"}
    table(gains, {"firm": "Firm"} | {column: run.in_money(label) for column, label in money.items()})
    found = query("select * from equilibria where run = ? order by total_profit", run.name)
    if found.height:
        labels = {
            "kind": "Outcome",
            "total_profit": run.in_money("Firms' profit"),
            "welfare": run.in_money("Welfare"),
            "largest_gain": run.in_money("A firm could gain"),
        }
        table(
            found.with_columns(pl.col("origin").fill_null("").replace("offers at cost", run.says("offers at cost"))),
            labels | {"origin": "Found from", "chosen": "This run"},
        )
