"""What strategy did to prices, profit and welfare."""

from typing import Any

import polars as pl
import streamlit as st
from pricemaker.app import summary
from pricemaker.app.web import charts
from pricemaker.app.web.session import ChosenRun, periods_of, plain, query, show_trust, table


def show(run: ChosenRun) -> None:
    if run.baseline:
        change = query("select * from comparisons where run = ? and reference_run = ?", run.name, run.baseline)
        _strategic(run, change.row(0, named=True))
    else:
        _competitive(run, query("select * from welfare where run = ?", run.name).row(0, named=True))
    show_trust(run)
    proof = f"Status: {summary.status(run.row)}."
    if run.row["verified_profit"] is not None:
        proof += f" Cleared again on its offers, the market pays {run.amount(run.row['verified_profit'], 2)} in profit."
    st.caption(plain(proof))
    if markup := summary.about_markup(query("select * from markups where run = ?", run.name)):
        st.write(plain(" ".join(markup)))
    for warning in (run.row["warnings"] or "").splitlines():
        st.warning(plain(warning))

    left, right = st.columns([3, 2], gap="large")
    with left:
        st.subheader("Price")
        prices = query(
            f"""select unnest(['With strategy', $3]) as series, {charts.bucket(periods_of(run))} as period,
            unnest([mean_of(mean_price, mwh), mean_of(reference_price, mwh)]) as price
            from (select *, probability * scheduled_mwh as mwh from price_changes where run = $1 and reference_run = $2)
            group by 2""",
            run.name,
            run.baseline or run.name,
            at_cost := run.says("At cost"),
        ).filter((pl.col("series") == at_cost) | bool(run.baseline))
        scheme = {at_cost: charts.BLUE} | ({"With strategy": charts.RED} if run.baseline else {})
        charts.draw(charts.over_time(prices, "price", f"Demand-weighted price ({run.per_mwh})", scheme))
    with right:
        st.subheader("Profit by owner")
        _owners(run)


def _strategic(run: ChosenRun, change: dict[str, Any]) -> None:
    def moved(amount: float, up: str, down: str, same: str) -> str:
        return same if abs(amount) < 0.005 else f"{up if amount > 0 else down} {run.amount(abs(amount))}"

    before, after = change["reference_price"] or 0.0, change["mean_price"] or 0.0
    price = f"could move the mean price from {before:,.2f} to {after:,.2f}"
    if abs(after - before) < 0.005:
        price = f"would leave the mean price at {after:,.2f}"
    sentence = (
        f"Against offers {run.says('at cost')}, {run.row['firm']} {price} {run.per_mwh} and "
        f"{moved(change['profit_gain'], 'could gain', 'could lose', 'gain nothing')}; consumers would "
        f"{moved(change['consumer_loss'], 'lose', 'gain', 'lose nothing')}, and welfare would "
        f"{moved(change['deadweight_loss'], 'fall by', 'rise by', 'not change')}."
    )
    st.markdown(f"##### {plain(sentence)}")
    _figures(
        {
            f"Profit gain ({run.money})": f"{change['profit_gain']:z,.0f}",
            f"Rivals' windfall ({run.money})": f"{change['rivals_windfall']:z,.0f}",
            f"Consumer loss ({run.money})": f"{change['consumer_loss']:z,.0f}",
            "Withheld (MWh)": f"{change['withheld_mwh']:z,.0f}",
            "Lerner index": "n/a" if change["lerner_index"] is None else f"{change['lerner_index']:z.1%}",
        }
    )


def _competitive(run: ChosenRun, welfare: dict[str, Any]) -> None:
    sentence = (
        f"With every offer {run.says('at cost')}, the market serves {welfare['demand_mwh']:,.0f} MWh "
        f"at a mean price of {welfare['mean_price'] or 0:,.2f} {run.per_mwh}."
    )
    st.markdown(f"##### {plain(sentence)}")
    measures = ("production_cost", "consumer_surplus", "producer_surplus", "congestion_rent")
    labels = {name: run.says(name.replace("_", " ").capitalize()) for name in measures}
    _figures({f"{label} ({run.money})": f"{welfare[name]:z,.0f}" for name, label in labels.items()})


def _figures(figures: dict[str, str]) -> None:
    for column, (label, figure) in zip(st.columns(len(figures)), figures.items(), strict=True):
        column.metric(plain(label), figure)


def _owners(run: ChosenRun) -> None:
    owners = query(
        """select firm, sum(profit) filter (where run = $1) as profit,
        sum(if(run = $1, profit, -profit)) as change
        from firm_profits where run in ($1, $2::varchar) group by firm order by profit desc, firm""",
        run.name,
        run.baseline,
    )
    labels = {"firm": "Owner", "profit": f"Profit ({run.money})"}
    table(owners, labels | ({"change": f"Change ({run.money})"} if run.baseline else {}))
