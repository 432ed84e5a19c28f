"""Profit and welfare over scenarios, the efficient frontier, and out-of-sample results."""

import streamlit as st
from pricemaker.app import answers, charts
from pricemaker.app.charts.studies import frontier_rows
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import plain, query, show_caveats, table, warehouse
from pricemaker.warehouse.summaries import positions


def show(run: Subject) -> None:
    show_caveats(*answers.caveats(run))
    if not run.scenarios[1:]:
        st.info("This case has one scenario, so there is no risk to show.")
        return
    valued = run.query("select demand_has_value from welfare where run = $1").item()
    measures = [*["profit"] * bool(run.baseline), "welfare" if valued else "payment"]
    for column, measure in zip(st.columns(2, gap="large"), measures, strict=False):
        with column:
            profit = "Profit of the firm" + "'s sales" * run.buys
            st.subheader({"profit": profit, "welfare": "Welfare", "payment": "Paid by consumers"}[measure])
            draw(charts.distribution(run, measure))
    if not run.baseline:
        return
    own = query("select * from net_risk where run = ?", run.name).row(0, named=True)
    st.write(
        plain(
            f"The firm expects {run.amount(own['expected_profit'])}{positions.NET * run.buys}. "
            f"In the worst {1 - own['cvar_alpha']:.0%} of cases it earns at most "
            f"{run.amount(own['value_at_risk'])} (VaR), and {run.amount(own['cvar'])} on average (CVaR)."
        )
    )
    for value in query("select * from information_value where run = ?", run.name).iter_rows(named=True):
        doubt = "" if value["proven"] else " That is not proven, and it may be more or less."
        st.write(plain(f"A perfect forecast would add {run.amount(value['evpi'])} (EVPI).{doubt}"))
    left, right = st.columns(2, gap="large")
    with left:
        _frontier(run)
    with right:
        _out_of_sample(run)


def _frontier(run: Subject) -> None:
    st.subheader("Efficient frontier")
    if frontier_rows(run).height < 2:
        st.write("`pricemaker frontier CASE --firm OWNER` solves for several weights on CVaR.")
        return
    draw(charts.frontier(run))
    st.caption("Each point is one weight on CVaR. Caution raises CVaR and lowers expected profit.")


def _out_of_sample(run: Subject) -> None:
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
    draw(charts.distribution(run, "profit", {fitted: "In sample", tried: "Out of sample"}))
    labels = {"test": "Test", "first": "In", "second": "Out", "p_value": "p-value"}
    table(sample_tests(warehouse(), fitted, tried), labels)
