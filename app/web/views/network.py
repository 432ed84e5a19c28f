"""The network, with prices and congested lines."""

from typing import Any

import altair as alt
import networkx as nx
import polars as pl
import streamlit as st
from pricemaker.app.web import charts
from pricemaker.app.web.session import ChosenRun, choose_slot, choose_stage, query, table

_LABELLED_BUSES = 30


def show(run: ChosenRun) -> None:
    case_id = run.row["case_id"]
    ends = query("select from_bus, to_bus from input_lines where case_id = ? order by line", case_id)
    if not ends.height:
        st.info("This case has no lines, so there is no network to draw.")
        return
    slot = (run.name, *choose_slot(run), choose_stage(run))
    where = "where run = $1 and scenario = $2 and period = $3"
    places = _places(
        query("select bus, longitude as x, latitude as y from input_buses where case_id = ? order by bus", case_id),
        ends,
    )
    buses = query(
        f"""select bus, price, if(bus in (select bus from run_units where run = $1 and strategic),
        'Strategic firm here', 'Other bus') as kind from prices {where} and stage = $4""",
        *slot,
    ).join(places, on="bus")
    lines = query(
        f"""select line, from_bus, to_bus, capacity_mw, sum(mw) filter (where stage <= $4) as mw,
        max(abs(shadow_price)) filter (where stage = $4) as shadow_price,
        if(bool_or(congested and stage = $4), 'Congested line', 'Other line') as state
        from flows {where} group by all""",
        *slot,
    )
    drawn = lines.join(places, left_on="from_bus", right_on="bus").join(
        places, left_on="to_bus", right_on="bus", suffix="2"
    )

    scale = alt.Scale(zero=False, padding=40)
    position: dict[str, Any] = {"x": alt.X("x:Q", axis=None, scale=scale), "y": alt.Y("y:Q", axis=None, scale=scale)}
    states, few = ["Congested line", "Other line"], buses.height <= _LABELLED_BUSES
    edges = (
        alt.Chart(drawn)
        .mark_rule()
        .encode(
            **position,
            x2="x2:Q",
            y2="y2:Q",
            stroke=alt.Stroke("state:N", legend=None, scale=alt.Scale(domain=states, range=[charts.RED, "#BBBBBB"])),
            strokeWidth=alt.StrokeWidth("state:N", legend=None, scale=alt.Scale(domain=states, range=[6, 1.5])),
            tooltip=["line:N", alt.Tooltip("mw:Q", format=",.1f"), "capacity_mw:Q"],
        )
    )
    shapes = alt.Scale(domain=["Strategic firm here", "Other bus"], range=["diamond", "circle"])
    nodes = alt.Chart(buses).encode(**position, tooltip=["bus:N", alt.Tooltip("price:Q", format=",.2f")])
    chart = edges + nodes.mark_point(
        size=600 if few else 150 if buses.height < 200 else 40, opacity=1, strokeWidth=0
    ).encode(
        fill=alt.Fill("price:Q", title=f"Price ({run.per_mwh})", scale=alt.Scale(scheme="viridis")),
        shape=alt.Shape("kind:N", title=None, scale=shapes, legend=alt.Legend(symbolFillColor=charts.GREY)),
    )
    if few:
        labels = nodes.transform_calculate(label="datum.bus + ': ' + format(datum.price, ',.2f')")
        chart += labels.mark_text(dy=-24, fontSize=14).encode(text="label:N")
    charts.draw(chart, 500)

    st.caption("Thick orange lines are congested.")
    congested = lines.filter(pl.col("state") == states[0]).sort("shadow_price", descending=True)
    if congested.height:
        names = {"line": "Congested line", "from_bus": "From", "to_bus": "To", "mw": "Flow (MW)"}
        table(congested, names | {"shadow_price": f"Shadow price ({run.per_mwh})"})
    else:
        st.write("No line is congested in this period.")


@st.cache_data(show_spinner="Laying out the network", hash_funcs={pl.DataFrame: pl.DataFrame.rows})
def _places(buses: pl.DataFrame, ends: pl.DataFrame) -> pl.DataFrame:
    """The buses' coordinates, or a layout of the graph where some are missing."""
    if not buses["x"].has_nulls() and not buses["y"].has_nulls():
        return buses
    graph = nx.Graph()
    graph.add_nodes_from(buses["bus"])
    graph.add_edges_from(ends.rows())
    tidy = len(graph) <= 400 and nx.is_connected(graph)
    layout = nx.kamada_kawai_layout(graph) if tidy else nx.spring_layout(graph, iterations=30, seed=1)
    return pl.DataFrame([(bus, *map(float, xy)) for bus, xy in layout.items()], ["bus", "x", "y"], orient="row")
