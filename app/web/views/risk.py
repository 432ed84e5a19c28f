"""Profit and welfare over scenarios, the efficient frontier, and out-of-sample results."""

import altair as alt
import polars as pl
import streamlit as st
from pricemaker.app.web import charts
from pricemaker.app.web.session import ChosenRun, plain, query, table, warehouse

_OWN_PROFIT = """select run, scenario, sum(profit) as amount, any_value(probability) as probability from owner_profits
    where run in ($1, $2::varchar) and owner in (select owner from run_units where run = $1 and strategic)
    group by all"""
_WELFARE = "select run, scenario, welfare as amount, probability from scenario_welfare where run in ($1, $2::varchar)"


def show(run: ChosenRun) -> None:
    if query("select count(distinct scenario) from run_weights where run = ?", run.name).item() < 2:
        st.info("This case has one scenario, so there is no risk to show.")
        return
    at_cost = run.says("At cost")
    names = {run.name: "With strategy", run.baseline: at_cost} if run.baseline else {run.name: at_cost}
    left, right = st.columns(2, gap="large")
    with right if run.baseline else left:
        st.subheader("Welfare")
        _distribution(query(_WELFARE, run.name, run.baseline), names, f"Welfare ({run.money})")
    if not run.baseline:
        return
    with left:
        st.subheader("Profit of the firm")
        _distribution(query(_OWN_PROFIT, run.name, run.baseline), names, f"Profit ({run.money})")
    own = query("select * from strategic_risk where run = ?", run.name).row(0, named=True)
    st.write(
        plain(
            f"The firm expects {run.amount(own['expected_profit'])}. In the worst {1 - own['cvar_alpha']:.0%} of "
            f"cases it earns at most {run.amount(own['value_at_risk'])} (VaR), "
            f"and {run.amount(own['cvar'])} on average (CVaR)."
        )
    )
    for value in query("select * from information_value where run = ?", run.name).iter_rows(named=True):
        st.write(plain(f"A perfect forecast would add {run.amount(value['evpi'])} (EVPI)."))
    left, right = st.columns(2, gap="large")
    with left:
        _frontier(run)
    with right:
        _out_of_sample(run)


def _distribution(outcomes: pl.DataFrame, names: dict[str, str], title: str) -> None:
    steps = outcomes.sort("amount").select(
        "amount", series=pl.col("run").replace_strict(names), share=pl.col("probability").cum_sum().over("run")
    )
    steps = pl.concat([steps.unique("series", keep="first").with_columns(share=0.0), steps])
    chart = (
        alt.Chart(steps)
        .mark_line(interpolate="step-after")
        .encode(
            x=alt.X("amount:Q", title=title, scale=alt.Scale(zero=False)),
            y=alt.Y(
                "share:Q",
                title="Probability of this or less",
                axis=alt.Axis(format="%"),
                scale=alt.Scale(domain=[0, 1]),
            ),
            color=charts.colours("series", dict(zip(sorted(names.values()), charts.PALETTE, strict=False))),
            order="share:Q",
        )
    )
    charts.draw(chart, 280)


def _frontier(run: ChosenRun) -> None:
    st.subheader("Efficient frontier")
    points = query(
        """select expected_profit, cvar, cvar_weight from strategic_risk where run in (
            select other.run from runs as own join runs as other using (case_id, market, strategy, firm, cvar_alpha)
            where own.run = ?) order by cvar_weight""",
        run.name,
    )
    if points["cvar_weight"].n_unique() < 2:
        st.write("`pricemaker frontier CASE --firm OWNER` solves for several weights on CVaR.")
        return
    scale = alt.Scale(zero=False, padding=25)
    base = alt.Chart(points).encode(
        x=alt.X("cvar:Q", title=f"CVaR ({run.money})", scale=scale),
        y=alt.Y("expected_profit:Q", title=f"Expected profit ({run.money})", scale=scale),
        tooltip=["cvar_weight:Q"],
    )
    charts.draw(base.mark_line(color=charts.BLUE, point=alt.OverlayMarkDef(color=charts.BLUE, size=70)), 280)
    st.caption("Each point is one weight on CVaR. Caution raises CVaR and lowers expected profit.")


def _out_of_sample(run: ChosenRun) -> None:
    from pricemaker.solver import sample_tests

    st.subheader("In and out of sample")
    pairs = query(
        """select parent_run, run from runs join cases using (case_id) where strategy = 'offers' and scenarios > 1
        and ? in (run, parent_run) and parent_run in (select run from run_weights where probability < 1)
        order by run_id desc limit 1""",
        run.name,
    )
    if not pairs.height:
        st.write("`pricemaker evaluate CASE --offers-of RUN` tries these offers on other days.")
        return
    fitted, tried = pairs.row(0)
    _distribution(
        query(_OWN_PROFIT, fitted, tried), {fitted: "In sample", tried: "Out of sample"}, f"Profit ({run.money})"
    )
    labels = {"test": "Test", "first": "In", "second": "Out", "p_value": "p-value"}
    table(sample_tests(warehouse(), fitted, tried), labels)
