"""The screens that market monitors use."""

import polars as pl
import streamlit as st
from pricemaker.app import charts
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web import jobs
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import query, table


def show(run: Subject) -> None:
    structure(run)
    conduct(run)


def structure(run: Subject) -> None:
    st.write("These are screens, not verdicts: they show where a closer look may pay, not that anyone did wrong.")
    limits = dict(query("select threshold, value from thresholds").rows())
    firms = query("select * from firm_screens where run = ? order by share desc, firm", run.name)
    _owners(run, firms, limits)
    _regions(run, limits)
    if firms["pivotal_lines"].sum():
        _lines(run)
    with st.expander("Thresholds"):
        st.write("Change one with `pricemaker thresholds NAME VALUE`.")
        table(query("select * from thresholds order by threshold"))


def _owners(run: Subject, firms: pl.DataFrame, limits: dict[str, float]) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("Concentration")
        draw(charts.concentration(run))
        st.caption(
            f"Moderately concentrated from {limits['hhi_moderate']:,.0f}, highly above {limits['hhi_high']:,.0f}."
        )
    with right:
        st.subheader("Residual supply index")
        draw(charts.residual_supply(run))
        st.caption(
            f"The largest owners, each where its rivals can deliver least. Below {limits['rsi']:g} an owner is flagged."
        )
    times = {
        "low_rsi_time": f"Time below {limits['rsi']:g}",
        "pivotal_time": "Time pivotal",
        "jointly_pivotal_time": "Time pivotal with 2 others",
    }
    labels = {"firm": "Owner", "share": "Share", "lowest_rsi": "Lowest index"} | times
    table(
        firms, labels | {"pivotal_lines": "Lines that need it", "output_gap_mwh": "Output gap (MWh)"}, ("share", *times)
    )


def _regions(run: Subject, limits: dict[str, float]) -> None:
    """Only buses with several sellers are markets to speak of."""
    buses = query("select bus from run_units where run = ? group by bus having count(distinct owner) > 3", run.name)
    if buses.height < 2:
        return
    regions = query(
        """select bus, avg(hhi) as hhi, min(rsi) as rsi, avg(supply_mw) as supply, avg(high_priced_mw) as dear
        from regional_concentration where run = ? and list_contains(?, bus) group by bus order by hhi desc""",
        run.name,
        sorted(buses["bus"]),
    )
    if regions.height > 1:
        st.subheader("By region")
        labels = {"bus": "Bus", "hhi": "Mean HHI", "rsi": "Lowest RSI", "supply": "MW available"}
        table(regions, labels | {"dear": f"MW above {limits['high_offer']:g}"})


def _lines(run: Subject) -> None:
    lines = query(
        """select line, firm, min(rsi) as rsi, count(distinct period) as periods from line_pivotal
        where run = ? and pivotal group by all order by rsi, line limit 200""",
        run.name,
    )
    st.subheader("Pivotal for a congested line or link")
    table(lines, {"line": "Line", "firm": "Owner", "rsi": "Lowest index", "periods": "Periods"})


def conduct(run: Subject) -> None:
    if not run.baseline or run.row["strategy"] == "mitigated":
        return
    st.subheader("Conduct and impact")
    flagged, steps = query(
        "select count(*) filter (flagged), count(*) from conduct_screen where run = ?", run.name
    ).row(0)
    st.write(run.says(f"{flagged:,} of {steps:,} offer steps lie far enough above cost to be flagged."))
    if withheld := query("select count(*) from withholding_screen where run = ? and flagged", run.name).item():
        st.write(f"Offer curves that hold back available MW: {withheld:,}.")
    mitigated = query(
        "select arg_max(run, run_id) from runs where parent_run = ? and strategy = 'mitigated'", run.name
    ).item()
    if mitigated:
        periods, impact = query(
            """select count(distinct period) filter (flagged), max(price_impact) from impact_screen
            where mitigated_run = ?""",
            mitigated,
        ).row(0)
        st.write(
            run.says(f"Reset to cost, they lower prices by up to {impact or 0:,.2f} per MWh; ")
            + f"{periods:,} periods are flagged."
        )
    elif (flagged or withheld) and st.button(run.says("Reset them to cost and clear again")):
        from pricemaker.solver import mitigate

        def work(job: jobs.Job) -> jobs.Done:
            name = mitigate(job.warehouse, run.name, progress=job.progress).name
            return jobs.Done(f"Stored {name}.", case=run.row["case_name"], run=name)

        jobs.start(f"Clearing {run.name} again", work)
