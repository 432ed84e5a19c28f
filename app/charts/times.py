"""When prices could rise."""

import altair as alt
import polars as pl
from pricemaker.app.charts import parts
from pricemaker.app.charts.parts import Chart, Span
from pricemaker.app.charts.subject import AnyRun, Subject
from pricemaker.warehouse import PricemakerError


def prices(run: AnyRun, span: Span = None) -> Chart:
    """The demand-weighted price of `run` and its baseline, from the first to the last period of `span`."""
    run = Subject.of(run)
    at_cost = run.as_baseline("At cost")
    if not run.baseline or run.stopped:
        query = """select period, $2 as series, mean_of(mean_price, probability * scheduled_mwh) as value
            from period_welfare where run = $1 group by period"""
        rows = run.warehouse.query(query, [run.baseline or run.name, at_cost])
        return parts.over_time(run, rows, f"Price ({run.per_mwh})", {at_cost: parts.BLUE}, span)
    rows = _gains(run).select(
        "period", pl.col("reference_price").alias(at_cost), pl.col("mean_price").alias("With strategy")
    )
    scheme = {at_cost: parts.BLUE, "With strategy": parts.RED}
    return parts.over_time(
        run, rows.unpivot(index="period", variable_name="series"), f"Price ({run.per_mwh})", scheme, span
    )


def gain(run: AnyRun, span: Span = None) -> Chart:
    """What the firm of `run` could gain and consumers would lose, from the first to the last period of `span`."""
    run, names = Subject.of(run), {"profit_gain": "The firm could gain", "consumer_loss": "Consumers would lose"}
    if run.stopped:
        return parts.no_answer()
    names["profit_gain"] += ", net" * run.buys
    rows = _net_gains(run).select("period", *names).rename(names).unpivot(index="period", variable_name="series")
    scheme = dict(zip(names.values(), (parts.BLUE, parts.RED), strict=True))
    return parts.over_time(run, rows, run.in_money("Per period"), scheme, span, zero=True)


def price_rise(run: AnyRun, span: Span = None) -> Chart:
    """How far the mean price of `run` lies above its baseline's, from the first to the last period of `span`."""
    run = Subject.of(run)
    if run.stopped:
        return parts.no_answer()
    rows = _gains(run).select("period", series=pl.lit("Price rise"), value="price_increase")
    return parts.over_time(run, rows, f"Price rise ({run.per_mwh})", {"Price rise": parts.RED}, span, zero=True)


def calendar(run: AnyRun, measure: str = "profit_gain", span: Span = None) -> Chart:
    """The `profit_gain` or `price_increase` of `run`, as `measure` says, by day and hour of the periods in `span`."""
    run = Subject.of(run)
    titles = {
        "profit_gain": run.in_money("Could gain" + ", net" * run.buys),
        "price_increase": f"Price rise ({run.per_mwh})",
    }
    if not run.dated or measure not in titles:
        raise PricemakerError("a calendar needs periods with dates, and the measure profit_gain or price_increase.")
    if run.stopped:
        return parts.no_answer()
    start, value = pl.col("start_utc"), pl.col(measure)
    cells = (
        _net_gains(run)
        .filter(pl.col("period").is_between(*span or (1, run.periods.height)))
        .group_by(day=start.dt.strftime("%F"), hour=start.dt.hour())
        .agg(value=value.sum() if measure == "profit_gain" else value.mean())
    )
    chart = alt.Chart(cells).encode(
        x=alt.X("day:O", title=None, axis=alt.Axis(labelAngle=0, labelOverlap=True, labelSeparation=15)),
        y=alt.Y("hour:O", title="Hour, UTC", axis=alt.Axis(labelOverlap=True)),
        color=alt.Color(
            "value:Q",
            title=titles[measure],
            scale=alt.Scale(scheme="oranges", domain=[min(*cells["value"], 0), max(*cells["value"], 1)]),
            legend=alt.Legend(format=",.3~r"),
        ),
        tooltip=["day:O", "hour:O", alt.Tooltip("value:Q", format=",.2f")],
    )
    return parts.sized(chart.mark_rect())


def published_prices(run: AnyRun, zone: str | None = None, span: Span = None) -> Chart:
    """The prices of `run`'s baseline beside the real ones of a `zone`, or of all, in the periods of `span`."""
    run = Subject.of(run)
    ours = run.as_baseline("At cost")
    rows = run.warehouse.query(
        """select period, unnest([$3, 'Published']) as series, unnest([avg(price), avg(published_price)]) as value
        from published_prices where run = $1 and zone = coalesce($2::varchar, zone) group by period""",
        [run.baseline or run.name, zone, ours],
    )
    return parts.over_time(run, rows, f"Price ({run.per_mwh})", {ours: parts.BLUE, "Published": parts.GREEN}, span)


def _gains(run: Subject) -> pl.DataFrame:
    return run.strategic().query("select * from period_gains where run = $1")


def _net_gains(run: Subject) -> pl.DataFrame:
    """With `profit_gain` net of what the firm's own purchases lose."""
    if not run.buys:
        return _gains(run)
    query = "select period, sum(probability * net_gain) as profit_gain from period_net_gains where run = $1 group by 1"
    return _gains(run).drop("profit_gain").join(run.query(query), on="period")
