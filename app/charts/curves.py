"""How a firm could move the price: its offers, and what they do to the merit order."""

import altair as alt
import polars as pl
from pricemaker.app.charts import merit, parts
from pricemaker.app.charts.parts import Chart
from pricemaker.app.charts.subject import AnyRun, Subject


def merit_order(run: AnyRun, period: int | None = None, scenario: str | None = None, zoom: bool = True) -> Chart:
    """Supply and demand of `run`, with withheld MW and lost welfare shaded. `zoom` closes in on where they meet.

    The `period` and `scenario` are by default those in which strategy matters most.
    """
    run = Subject.of(run)
    return merit.drawn(run, run.slot(scenario, period), zoom)[0]


def offer_curves(run: AnyRun, period: int | None = None, unit: str | None = None, product: str = "energy") -> Chart:
    """The offers of `run` for a `product` against their costs, for one `unit` or all.

    The `period` is by default that in which strategy matters most.
    """
    run = Subject.of(run).strategic()
    query = "from offers where run = $1 and period = $2 and product = $3 and unit = coalesce($4::varchar, unit)"
    steps, cost = run.query(query, run.slot(run.scenarios[0], period)[1], product, unit), run.says("True cost")
    corners = pl.concat(
        parts.staircase(steps.select("quantity_mw", price=column).sort("price", descending=product == "down"), name)
        for name, column in ((cost, "cost"), ("Offer", "price"))
    )
    return parts.sized(parts.curves(corners, {cost: parts.BLUE, "Offer": parts.RED}, run.per_mwh))


def schedule(run: AnyRun) -> Chart:
    """The output of each unit that `run` commits. A blank cell means that it is off."""
    run = Subject.of(run)
    cells = run.query(
        f"""select unit, {parts.bucket(run.periods.height, 96)} as period, sum(weight * mw) / sum(weight) as mw
        from commitments join dispatch using (run, scenario, period, unit)
        join run_weights using (run, scenario, period) where run = $1 group by all having bool_or(committed)"""
    )
    chart = parts.cells_over_time(run, cells).encode(
        y=alt.Y("unit:N", title="Unit", axis=alt.Axis(labelOverlap=False, labelLimit=300)),
        color=alt.Color(
            "mw:Q", title="Output (MW)", scale=alt.Scale(scheme="viridis"), legend=alt.Legend(format=",.0f")
        ),
        tooltip=["unit:N", "when:O", alt.Tooltip("mw:Q", format=",.1f")],
    )
    return parts.sized(chart, max(200, 18 * cells["unit"].n_unique()))


def profit_curve(run: AnyRun) -> Chart:
    """The firm's profit against its multiplier in a markup `run`, with the chosen one marked."""
    run = Subject.of(run)
    curve = run.query("select piece, markup, profit from profit_curve where run = $1 order by piece, markup")
    x = alt.X("markup:Q", title=run.says("Multiplier on cost"), scale=alt.Scale(zero=False, nice=False))
    y = alt.Y("profit:Q", title=run.in_money("Profit"), scale=alt.Scale(zero=False))
    line = alt.Chart(curve.with_row_index("point")).mark_line(color=parts.BLUE).encode(x, y, order="point:Q")
    chosen = alt.Chart(run.query("select markup, verified_profit as profit from markups where run = $1"))
    return parts.sized(line + chosen.mark_point(color=parts.RED, size=140, filled=True).encode(x, y))
