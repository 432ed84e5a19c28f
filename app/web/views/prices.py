"""Prices by time and bus."""

import altair as alt
import streamlit as st
from pricemaker.app.web import charts
from pricemaker.app.web.session import ChosenRun, choose_stage, periods_of, query, show_trust, table

_MOST_BUSES = 40


def show(run: ChosenRun) -> None:
    stage, periods = choose_stage(run), periods_of(run)
    scenarios = query("select distinct scenario from run_weights where run = ? order by scenario", run.name)["scenario"]
    scenario = None
    if len(scenarios) > 1:
        scenario = st.selectbox("Scenario", scenarios.to_list(), None, placeholder="Expected over all scenarios")
    chosen = (run.name, stage, scenario)
    rows = """from prices join run_weights using (run, scenario, period)
        where run = $1 and stage = $2 and scenario = coalesce($3::varchar, scenario)"""
    mean = "sum(weight * price) / sum(weight)"

    if periods > 1:
        st.subheader("Over time")
        spread = query(
            f"""with by_bus as (select {charts.bucket(periods)} as period, bus, {mean} as price {rows} group by all)
            select period, unnest(['Highest bus', 'Mean of buses', 'Lowest bus']) as series,
            unnest([max(price), avg(price), min(price)]) as price from by_bus group by period""",
            *chosen,
        )
        scheme = {"Highest bus": charts.RED, "Lowest bus": charts.BLUE, "Mean of buses": charts.GREY}
        charts.draw(charts.over_time(spread, "price", f"Price ({run.per_mwh})", scheme), 280)

    _beside_published(run, periods)
    st.subheader("By bus")
    ranked = query(f"select bus, {mean} as price {rows} group by bus order by price desc, bus", *chosen)
    if ranked.height > _MOST_BUSES:
        st.caption(f"The {_MOST_BUSES // 2} dearest and {_MOST_BUSES // 2} cheapest of {ranked.height:,} buses.")
        ranked = ranked.head(_MOST_BUSES // 2).vstack(ranked.tail(_MOST_BUSES // 2))
    buses = ranked["bus"].to_list()
    bus_axis = alt.Y("bus:N", title="Bus", sort=buses, axis=alt.Axis(labelOverlap=False))
    tooltip = [alt.Tooltip("bus:N"), alt.Tooltip("price:Q", format=",.2f")]
    if periods == 1:
        chart = alt.Chart(ranked).mark_bar(color=charts.BLUE).encode(x=alt.X("price:Q", title=f"Price ({run.per_mwh})"))
    else:
        cells = query(
            f"""select {charts.bucket(periods, 96)} as period, bus, {mean} as price {rows}
            and list_contains($4, bus) group by all""",
            *chosen,
            buses,
        )
        tooltip.append(alt.Tooltip("period:Q"))
        chart = (
            alt.Chart(cells)
            .mark_rect()
            .encode(
                x=alt.X("period:O", title="Period", axis=alt.Axis(labelAngle=0, labelOverlap=True)),
                color=alt.Color("price:Q", title=f"Price ({run.per_mwh})", scale=alt.Scale(scheme="viridis")),
            )
        )
    charts.draw(chart.encode(y=bus_axis, tooltip=tooltip), max(240, 16 * len(buses) + 80))
    _side_constraints(run, stage, scenario)
    _orders(run, scenario)


def _side_constraints(run: ChosenRun, stage: str, scenario: str | None) -> None:
    limits = query(
        """select name, span, count(*) filter (shadow_price > 1e-6) || ' of ' || count(*) as binds,
        max(shadow_price) as shadow_price, min(maximum - used) as spare from side_limits
        where run = $1 and stage = $2 and scenario = coalesce($3::varchar, scenario)
        group by name, span order by shadow_price desc, name""",
        *(run.name, stage, scenario),
    )
    if limits.height:
        st.subheader("Side constraints")
        names = {"name": "Name", "span": "Span", "binds": "Times that it binds"}
        table(limits, names | {"shadow_price": "Highest shadow price", "spare": "Least left of the maximum"})


def _beside_published(run: ChosenRun, periods: int) -> None:
    zones = query("select distinct zone from published_prices where run = ? order by zone desc", run.name)["zone"]
    if not len(zones):
        return
    st.subheader("Beside the published prices")
    rows, chosen = (
        "from published_prices where run = $1 and zone = $2",
        (run.name, st.selectbox("Zone", zones.to_list())),
    )
    both = query(
        f"""select {charts.bucket(periods)} as period, unnest(['This run', 'Published']) as series,
        unnest([avg(price), avg(published_price)]) as price {rows} group by 1""",
        *chosen,
    )
    scheme = {"This run": charts.BLUE, "Published": charts.RED}
    charts.draw(charts.over_time(both, "price", f"Price ({run.per_mwh})", scheme), 280)
    show_trust(run)


def _orders(run: ChosenRun, scenario: str | None) -> None:
    orders = query(
        """select *, case when accepted then 'accepted' when rejected_in_the_money then 'rejected in the money'
            else 'rejected' end as fate
        from orders where run = $1 and scenario = coalesce($2::varchar, scenario)
        order by accepted desc, rejected_in_the_money desc, surplus_if_accepted desc, order_name, scenario""",
        *(run.name, scenario),
    )
    if not orders.height:
        return
    st.subheader("Block and scalable orders")
    st.write(
        f"Accepted: {orders['accepted'].sum():,} of {orders.height:,}. Rejected although these prices would pay "
        f"them, because they would move the prices: {orders['rejected_in_the_money'].sum():,}."
    )
    labels = {"order_name": "Order"} | ({"scenario": "Scenario"} if orders["scenario"].n_unique() > 1 else {})
    labels |= {"owner": "Owner", "kind": "Kind", "fate": "Outcome", "mwh": "MWh", "surplus": f"Surplus ({run.money})"}
    table(orders, labels | {"surplus_if_accepted": f"Surplus if accepted ({run.money})"})
