"""Where prices could rise."""

import math
from functools import lru_cache
from typing import Any

import altair as alt
import networkx as nx
import polars as pl
from pricemaker.app.charts import parts
from pricemaker.app.charts.parts import Chart
from pricemaker.app.charts.subject import AnyRun, Subject

_LABELLED_BUSES, _MOST_BUSES = 30, 40
_WIDTH, _HEIGHT = 760, 560
_IN_SLOT = "scenario = $2 and period = $3"


def lines_in(run: Subject, slot: tuple[str, int], stage: str) -> pl.DataFrame:
    return run.query(
        f"""select line, from_bus, to_bus, capacity_mw, sum(mw) filter (where stage <= $4) as mw,
        max(abs(shadow_price)) filter (where stage = $4) as shadow_price,
        if(bool_or(congested and stage = $4), 'Congested line', 'Other line') as state
        from flows where run = $1 and {_IN_SLOT} group by all order by state desc, line""",
        *slot,
        stage,
    )


def network(
    run: AnyRun, period: int | None = None, scenario: str | None = None, stage: str = "day_ahead", change: bool = False
) -> Chart:
    """The prices of `run` in a `stage`, or their `change` from the baseline, with its congested lines.

    The `period` and `scenario` are by default the most congested.
    """
    run = Subject.of(run)
    slot = run.slot(scenario, period, congested=True)
    lines, query = (
        lines_in(run, slot, stage),
        f"select bus, price from prices where run = $1 and {_IN_SLOT} and stage = $4",
    )
    buses = run.query(query, *slot, stage)
    if change:
        before = run.warehouse.query(query, [run.strategic().baseline, *slot, stage])
        buses = buses.join(before, on="bus").select("bus", price=pl.col("price") - pl.col("price_right"))
    own = pl.col("bus").is_in(run.query("select bus from run_units where run = $1 and strategic")["bus"].implode())
    places, kinds = _places(run, lines), ["The firm is here", "Other bus"]
    buses = buses.with_columns(
        pl.col("price").round(2) + 0.0, kind=pl.when(own).then(pl.lit(kinds[0])).otherwise(pl.lit(kinds[1]))
    )
    drawn = lines.join(places, left_on="from_bus", right_on="bus", maintain_order="left")
    drawn = drawn.join(places, left_on="to_bus", right_on="bus", suffix="2", maintain_order="left")

    position: dict[str, Any] = {
        "x": alt.X("x:Q", axis=None, scale=alt.Scale(domain=[-_WIDTH / 2, _WIDTH / 2], nice=False)),
        "y": alt.Y("y:Q", axis=None, scale=alt.Scale(domain=[-_HEIGHT / 2, _HEIGHT / 2], nice=False)),
    }
    states, few = ["Congested line", "Other line"], buses.height <= _LABELLED_BUSES
    edges = (
        alt.Chart(drawn)
        .mark_rule()
        .encode(
            **position,
            x2="x2:Q",
            y2="y2:Q",
            stroke=alt.Stroke(
                "state:N",
                title=None,
                scale=alt.Scale(domain=states, range=["black", "#BBBBBB"]),
                legend=alt.Legend(symbolType="stroke"),
            ),
            strokeWidth=alt.when(alt.datum.state == states[0]).then(alt.value(5)).otherwise(alt.value(1.2)),
            tooltip=["line:N", alt.Tooltip("mw:Q", format=",.1f"), alt.Tooltip("capacity_mw:Q", format=",.1f")],
        )
    )
    low, high = buses.select(low=pl.min("price"), high=pl.max("price")).row(0)
    most = max(-low, high, 1)
    scale = (
        alt.Scale(scheme="blueorange", domain=[-most, most])
        if change
        else alt.Scale(scheme="viridis", domain=[math.floor(low), math.floor(high) + 1])
    )
    title = f"{'Change in price' if change else 'Price'} ({run.per_mwh})"
    nodes = alt.Chart(buses.join(places, on="bus")).encode(
        **position, tooltip=["bus:N", alt.Tooltip("price:Q", format=",.2f")]
    )
    size = 600 if few else 150 if buses.height < 200 else 45
    shapes = alt.Legend(symbolFillColor=parts.GREY) if run.baseline else None
    chart = edges + nodes.mark_point(size=size, opacity=1, stroke=parts.GREY, strokeWidth=0.5).encode(
        fill=alt.Fill("price:Q", title=title, scale=scale, legend=alt.Legend(format=",.4~r")),
        shape=alt.Shape(
            "kind:N", title=None, scale=alt.Scale(domain=kinds, range=["diamond", "circle"]), legend=shapes
        ),
    )
    if few:
        labels = nodes.transform_calculate(label=f"datum.bus + ': ' + format(datum.price, '{'+' * change},.2f')")
        chart += labels.mark_text(dy=-24, fontSize=14).encode(text="label:N")
    return chart.interactive().properties(width=_WIDTH, height=_HEIGHT, autosize=alt.AutoSizeParams(type="pad"))


def _places(run: Subject, lines: pl.DataFrame) -> pl.DataFrame:
    """In pixels from the middle, at one scale for both directions."""
    buses = run.query(
        """select bus, longitude as x, latitude as y from runs join input_buses using (case_id)
        where run = $1 order by bus"""
    )
    x, y = pl.col("x"), pl.col("y")
    if buses["x"].has_nulls() or buses["y"].has_nulls() or buses.select("x", "y").n_unique() == 1:
        buses = _laid_out(tuple(buses["bus"]), tuple(lines.sort("line").select("from_bus", "to_bus").rows()))
    elif buses.select((y.abs() <= 90).all()).item():
        buses = buses.with_columns(x * y.mean().radians().cos())
    buses = buses.with_columns(axis - (axis.min() + axis.max()) / 2 for axis in (x, y))
    extent = pl.max_horizontal(x.max() / (_WIDTH / 2 - 70), y.max() / (_HEIGHT / 2 - 45), 1e-12)
    return buses.with_columns(x / extent, y / extent)


@lru_cache(maxsize=8)
def _laid_out(buses: tuple[str, ...], ends: tuple[tuple[str, str], ...]) -> pl.DataFrame:
    graph = nx.Graph()
    graph.add_nodes_from(buses)
    graph.add_edges_from(ends)
    tidy = len(graph) <= 400 and nx.is_connected(graph)
    layout = nx.kamada_kawai_layout(graph) if tidy else nx.spring_layout(graph, iterations=30, seed=1)
    return pl.DataFrame([(bus, *map(float, xy)) for bus, xy in layout.items()], ["bus", "x", "y"], orient="row")


def prices_by_bus(run: AnyRun, scenario: str | None = None, stage: str = "day_ahead") -> Chart:
    """The prices of `run` in a `stage`, for one `scenario` or in expectation. Of many buses, the extremes."""
    run = Subject.of(run)
    rows = """sum(weight * price) / sum(weight) as price from prices join run_weights using (run, scenario, period)
        where run = $1 and stage = $2 and scenario = coalesce($3::varchar, scenario)"""
    ranked = run.query(f"select bus, {rows} group by bus order by 2 desc, bus", stage, scenario)
    title = "Bus" if ranked.height <= _MOST_BUSES else f"The dearest and cheapest of {ranked.height:,} buses"
    ranked = pl.concat([ranked.head(_MOST_BUSES // 2), ranked.tail(_MOST_BUSES // 2)]).unique(maintain_order=True)
    buses, label = ranked["bus"].to_list(), f"Price ({run.per_mwh})"
    if run.periods.height == 1:
        chart = alt.Chart(ranked).mark_bar(color=parts.BLUE).encode(x=parts.bar_length("price", label))
    else:
        query = f"""select {parts.bucket(run.periods.height, 96)} as period, bus, {rows}
            and list_contains($4, bus) group by all"""
        colour = alt.Color("price:Q", title=label, scale=alt.Scale(scheme="viridis"), legend=alt.Legend(format=",.4~r"))
        chart = parts.cells_over_time(run, run.query(query, stage, scenario, buses)).encode(color=colour)
    names = alt.Y("bus:N", title=title, scale=parts.in_order(buses), axis=alt.Axis(labelOverlap=False, labelLimit=300))
    chart = chart.encode(y=names, tooltip=["bus:N", alt.Tooltip("price:Q", format=",.2f")])
    return parts.sized(chart, max(160, 16 * len(buses)))
