"""The screens that market monitors use."""

import altair as alt
import polars as pl
import streamlit as st
from pricemaker.app.web import charts, jobs
from pricemaker.app.web.session import ChosenRun, periods_of, query, show_trust, table, warehouse


def show(run: ChosenRun) -> None:
    st.write("These are screens, not verdicts: they show where a closer look may pay, not that anyone did wrong.")
    limits = dict(query("select threshold, value from thresholds").rows())
    _structure(run, limits)
    _regions(run, limits)
    _lines(run)
    _conduct(run)
    _ranking(run)
    with st.expander("Thresholds"):
        st.write("Change one with `pricemaker thresholds NAME VALUE`.")
        table(query("select * from thresholds order by threshold"))


def _structure(run: ChosenRun, limits: dict[str, float]) -> None:
    firms = query("select * from firm_screens where run = ? order by share desc, firm", run.name)
    period = charts.bucket(periods_of(run))
    hhi = query(
        f"select {period} as period, avg(hhi) as hhi, 'HHI' as series from concentration where run = ? group by all",
        run.name,
    )
    largest = firms["firm"].head(4).to_list()
    rsi = query(
        f"""select {period} as period, firm as series, min(rsi) as rsi from residual_supply
        where run = ? and list_contains(?, firm) group by all""",
        run.name,
        largest,
    )
    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("Concentration")
        _with_marks(hhi, "hhi", "HHI (0 to 10,000)", {"HHI": charts.BLUE}, [limits["hhi_moderate"], limits["hhi_high"]])
        st.caption(
            f"Moderately concentrated from {limits['hhi_moderate']:,.0f}, highly above {limits['hhi_high']:,.0f}."
        )
    with right:
        st.subheader("Residual supply index")
        scheme = dict(zip(largest, charts.PALETTE, strict=False))
        _with_marks(rsi, "rsi", "Others' supply / demand (ratio)", scheme, [limits["rsi"]])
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


def _with_marks(frame: pl.DataFrame, value: str, title: str, scheme: dict[str, str], marks: list[float]) -> None:
    rule = alt.Chart(pl.DataFrame({value: marks})).mark_rule(strokeDash=[5, 4], color="black")
    marked = rule.encode(x=f"{value}:Q") if frame["period"].n_unique() == 1 else rule.encode(y=f"{value}:Q")
    charts.draw(charts.over_time(frame, value, title, scheme, zero=True) + marked, 290)


def _regions(run: ChosenRun, limits: dict[str, float]) -> None:
    """Only buses with several sellers are markets to speak of."""
    regions = query(
        """select bus, avg(hhi) as hhi, min(rsi) as rsi, avg(supply_mw) as supply, avg(high_priced_mw) as dear
        from regional_concentration where run = $1 and bus in (
            select bus from run_units where run = $1 group by bus having count(distinct owner) > 3
        ) group by bus order by hhi desc""",
        run.name,
    )
    if regions.height > 1:
        st.subheader("By region")
        labels = {"bus": "Bus", "hhi": "Mean HHI", "rsi": "Lowest RSI", "supply": "MW available"}
        table(regions, labels | {"dear": f"MW above {limits['high_offer']:g}"})


def _lines(run: ChosenRun) -> None:
    lines = query(
        """select line, firm, min(rsi) as rsi, count(distinct period) as periods from line_pivotal
        where run = ? and pivotal group by all order by rsi, line limit 200""",
        run.name,
    )
    st.subheader("Pivotal for a congested line or link")
    if lines.height:
        table(lines, {"line": "Line", "firm": "Owner", "rsi": "Lowest index", "periods": "Periods"})
    else:
        st.write("No single owner is needed to relieve a congested line.")


def _conduct(run: ChosenRun) -> None:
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

        jobs.run("Clearing again", lambda progress: mitigate(warehouse(), run.name, progress=progress))
        st.rerun()


def _ranking(run: ChosenRun) -> None:
    st.subheader("What each owner could gain")
    ranking = query(
        """select firm_ranking.* from firm_ranking join runs using (run) where case_id = ? and market = ?
        qualify run_id = max(run_id) over (partition by firm_ranking.firm) order by profit_gain desc""",
        run.row["case_id"],
        run.row["market"],
    )
    if ranking.height:
        money = {"profit_gain": f"Could gain ({run.money})", "consumer_loss": f"Consumers would lose ({run.money})"}
        screens = {"share": "Share", "lowest_rsi": "Lowest index", "flagged": "Flagged by screens", "status": "Status"}
        asked = {"firm": "Owner", "strategy": "Strategy", "price_cap": f"Offer cap ({run.per_mwh})"}
        table(ranking, asked | money | screens, ("share",))
        show_trust(run, ranking["run"].to_list())
    st.caption("Owners appear here once they are solved. `pricemaker rank CASE` solves all of them.")
