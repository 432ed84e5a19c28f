"""Who could move the price."""

import altair as alt
import polars as pl
from pricemaker.app.charts import parts
from pricemaker.app.charts.parts import Chart
from pricemaker.app.charts.subject import AnyRun, Subject
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.summaries import findings, rankings

_MOST_OWNERS = 20


def ranking(warehouse: Warehouse, case: str) -> Chart:
    """What each owner that has been solved in `case` of `warehouse` could gain alone, and what consumers would lose."""
    return ranking_bars(warehouse, ranking_rows(warehouse, case))


def ranking_rows(warehouse: Warehouse, case: str) -> pl.DataFrame:
    if not (rows := rankings.of_case(warehouse, case)).height:
        raise PricemakerError(f"no owner of the case '{case}' has been solved yet. Rank them first.")
    return rows


def ranking_bars(warehouse: Warehouse, ranked: pl.DataFrame) -> Chart:
    """An owner whose search stopped has no bar. One whose gain is not proven says so beside its name."""
    rows, run = findings.answered(ranked).head(_MOST_OWNERS), Subject.named(warehouse, ranked["run"][0])
    if not rows.height:
        return parts.no_answer()
    unproven = pl.col("finding") == "unproven"
    rows = rows.with_columns(firm=pl.when(unproven).then(pl.format("{} (at least)", "firm")).otherwise("firm"))
    names = {"net_gain": "Could gain" + ", net of own purchases" * bool((rows["buyer_loss"] != 0).any())}
    names |= {"consumer_loss": "Consumers would lose"}
    bars = rows.rename(names).unpivot(list(names.values()), index=["firm", "run", "status"], variable_name="series")
    chart = alt.Chart(bars.with_columns(pl.col("value").round(2))).encode(
        x=parts.bar_length("value", run.in_money("Amount")).axis(tickCount=5),
        y=alt.Y(
            "firm:N", title=None, scale=parts.in_order(rows["firm"]), axis=alt.Axis(labelLimit=350, labelOverlap=False)
        ),
        yOffset=alt.YOffset("series:N", sort=list(names.values())),
        color=parts.colours("series", dict(zip(names.values(), (parts.BLUE, parts.ORANGE), strict=True))),
        tooltip=["firm:N", "series:N", alt.Tooltip("value:Q", format=",.0f"), "status:N"],
    )
    clickable = chart.mark_bar(cursor="pointer").add_params(alt.selection_point("owner", fields=["run"]))
    return parts.sized(clickable, max(40 * rows.height, 200))


def concentration(run: AnyRun) -> Chart:
    """The HHI of `run` over time, with its thresholds."""
    run = Subject.of(run)
    rows = run.query("select period, 'HHI' as series, avg(hhi) as value from concentration where run = $1 group by all")
    return _marked(run, rows, "HHI (0 to 10,000)", {"HHI": parts.BLUE}, "hhi_moderate", "hhi_high")


def residual_supply(run: AnyRun) -> Chart:
    """The residual supply index of the four largest owners in `run`, with its threshold."""
    run = Subject.of(run)
    rows = run.query(
        """select period, firm as series, min(rsi) as value, avg(share) as share from residual_supply
        where run = $1 group by all"""
    )
    largest = (
        rows.group_by("series").agg(pl.sum("share")).sort("share", "series", descending=[True, False])["series"][:4]
    )
    scheme = dict(zip(largest, parts.PALETTE, strict=False))
    return _marked(run, rows.filter(pl.col("series").is_in(list(scheme))), "Others' supply / demand", scheme, "rsi")


def _marked(run: Subject, rows: pl.DataFrame, title: str, scheme: dict[str, str], *thresholds: str) -> Chart:
    marks = run.warehouse.query("select value from thresholds where list_contains(?, threshold)", [list(thresholds)])
    rule = alt.Chart(marks).mark_rule(strokeDash=[5, 4], color="black")
    chart = parts.over_time(run, rows, title, scheme, zero=True)
    height, chart.autosize = chart.height, alt.Undefined
    return parts.sized(
        chart + (rule.encode(x="value:Q") if run.periods.height == 1 else rule.encode(y="value:Q")), height
    )


def structure_rows(run: Subject) -> pl.DataFrame:
    """`market_structures` of the run's case, its parent and its what-ifs. Empty if a ranking says as much."""
    names = run.query(
        """with family as (
            select other.* from runs as own, cases as mine, cases as related, runs as other
            where own.run = $1 and mine.case_name = own.case_name and other.case_id = related.case_id
            and other.market = own.market and other.cvar_weight = 0
            and other.strategy in ('competitive', 'observed', 'price', 'equilibrium')
            and (mine.case_name = related.case_name or (related.sweep is null
                and (mine.case_name = related.parent_case or mine.parent_case = related.case_name)))
        ) select arg_max(run, run_id) as run from family
        where (select count(distinct case_id) > 1 or bool_or(strategy = 'equilibrium' or firm like '%+%') from family)
        group by case_id, strategy, firm order by max(run_id) desc limit 16"""
    )["run"]
    query = "select *, structure || coalesce(': ' || firm, '') as label from run_structures where run = ?"
    rows = [run.warehouse.query(query, [name]) for name in names]
    return (
        pl.concat(rows).sort(pl.col("parent_case").is_not_null(), "case_name", "position", "firm")
        if rows
        else pl.DataFrame()
    )


def structures(run: AnyRun, measure: str = "mean_price") -> Chart:
    """A `measure` of `market_structures`, from competition to monopoly, for the case of `run` and its what-ifs."""
    rows = structure_rows(run := Subject.of(run))
    if measure not in rows:
        raise PricemakerError(f"there is no {measure} of several structures to show. Solve them with `structures`.")
    cases, labels = (
        rows["case_name"].unique(maintain_order=True),
        rows.sort("position")["label"].unique(maintain_order=True),
    )
    title = (
        f"Mean price ({run.per_mwh})"
        if measure == "mean_price"
        else run.in_money(measure.replace("_", " ").capitalize())
    )
    chart = alt.Chart(rows.select("label", "case_name", value=measure).drop_nulls("value")).encode(
        x=parts.bar_length("value", title),
        y=alt.Y("label:N", title=None, scale=parts.in_order(labels), axis=alt.Axis(labelLimit=350, labelOverlap=False)),
        yOffset=alt.YOffset("case_name:N", scale=parts.in_order(cases)),
        color=parts.colours("case_name", dict(zip(cases, parts.PALETTE * len(cases), strict=False))),
        tooltip=["case_name:N", "label:N", alt.Tooltip("value:Q", format=",.2f")],
    )
    return parts.sized(chart.mark_bar(), max((16 + 20 * len(cases)) * len(labels), 160))
