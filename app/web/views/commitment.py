"""The commitment schedule, uplift, and profit against the multiplier."""

import streamlit as st
from pricemaker.app import charts, summary
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import plain, query, table


def show(run: Subject) -> None:
    if run.row["market"] != "commitment" and run.row["strategy"] != "markup":
        st.info("This is for runs of the commitment market, or with the markup strategy.")
    parts(run)


def parts(run: Subject) -> None:
    if (markups := run.query("select * from markups where run = $1")).height:
        st.subheader("Profit against the multiplier")
        st.write(plain(" ".join(summary.about_markup(markups))))
        if run.query("select count(*) from profit_curve where run = $1").item():
            draw(charts.profit_curve(run))
    if run.row["market"] != "commitment":
        return
    if run.query("select bool_or(committed) from commitments where run = $1").item():
        st.subheader("Schedule")
        draw(charts.schedule(run))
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
        {"unit": "Unit", "owner": "Owner"} | {column: run.in_money(label) for column, label in money.items()},
    )
