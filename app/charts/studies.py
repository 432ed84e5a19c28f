"""Risk over scenarios, and sweeps."""

import altair as alt
import polars as pl
from pricemaker.app.charts import parts
from pricemaker.app.charts.parts import Chart
from pricemaker.app.charts.subject import AnyRun, Subject
from pricemaker.warehouse import PricemakerError, Warehouse


def distribution(run: AnyRun, measure: str = "profit", others: dict[str, str] | None = None) -> Chart:
    """A `measure` over the scenarios of `run` and its baseline: the firm's profit, welfare or consumers' payment.

    `others` maps the names of the runs to show instead to their labels.
    """
    run = Subject.of(run)
    if measure not in ("profit", "welfare", "payment"):
        raise PricemakerError(f"the measure is profit, welfare or payment, not {measure}.")
    if run.stopped and not others:
        return parts.no_answer()
    at_cost = run.as_baseline("At cost")
    names = others or ({run.baseline: at_cost, run.name: "With strategy"} if run.baseline else {run.name: at_cost})
    owners = run.query("select owner from strategic_owners where run = $1")["owner"].to_list()

    def steps_of(name: str, label: str) -> pl.DataFrame:
        query = f"select {measure} as amount, probability from scenario_welfare where run = $1"
        if measure == "profit":
            query = """select sum(profit) as amount, any_value(probability) as probability from owner_profits
                where run = $1 and list_contains($2::varchar[], owner) group by scenario"""
        rows = run.warehouse.query(query, [name, owners] if measure == "profit" else [name]).sort("amount")
        steps = rows.select("amount", series=pl.lit(label), share=pl.col("probability").cum_sum())
        return pl.concat([steps.head(1).with_columns(share=0.0), steps])

    chart = alt.Chart(pl.concat(steps_of(*named) for named in names.items())).encode(
        x=alt.X("amount:Q", title=run.in_money(measure.capitalize()), scale=alt.Scale(zero=False)),
        y=alt.Y(
            "share:Q", title="Probability of this or less", axis=alt.Axis(format="%"), scale=alt.Scale(domain=[0, 1])
        ),
        color=parts.colours("series", dict(zip(names.values(), parts.PALETTE, strict=False))),
        order="share:Q",
    )
    return parts.sized(chart.mark_line(interpolate="step-after"))


def frontier_rows(run: Subject) -> pl.DataFrame:
    names = run.query(
        """select arg_max(other.run, other.run_id) from runs as own
        join runs as other using (case_id, market, strategy, firm, cvar_alpha, pass_through) where own.run = $1
        group by other.cvar_weight order by other.cvar_weight"""
    ).to_series()
    query = "select expected_profit, cvar, cvar_weight from net_risk where run = ? and ?"
    return pl.concat(
        run.warehouse.query(query, [name, not Subject.named(run.warehouse, name).stopped]) for name in names
    )


def frontier(run: AnyRun) -> Chart:
    """Expected profit against CVaR, for the runs that differ from `run` in their weight on CVaR."""
    run, scale = Subject.of(run).strategic(), alt.Scale(zero=False, padding=25)
    chart = alt.Chart(frontier_rows(run)).encode(
        x=alt.X("cvar:Q", title=run.in_money("CVaR"), scale=scale),
        y=alt.Y("expected_profit:Q", title=run.in_money("Expected profit"), scale=scale),
        tooltip=["cvar_weight:Q"],
    )
    return parts.sized(chart.mark_line(color=parts.BLUE, point=alt.OverlayMarkDef(color=parts.BLUE, size=70)))


def label(column: str) -> str:
    return column.replace("_", " ").capitalize()


def varied(results: pl.DataFrame) -> list[str]:
    """The parameters of a sweep that take several values, those with the most first."""
    from pricemaker.solver.studies.sweeps.grid import PARAMETERS

    return sorted(
        (name for name in PARAMETERS if results[name].n_unique() > 1), key=lambda name: -results[name].n_unique()
    )


def sweep(warehouse: Warehouse, name: str, parameter: str, measure: str = "profit_gain") -> Chart:
    """A `measure` of the sweep `name` in `warehouse` against a `parameter`, with lines for the other parameters."""
    results = warehouse.query("select * from sweep_results where sweep = ? order by point", [name])
    meanings = dict(warehouse.describe("sweep_results").select("name", "meaning").rows())
    if not results.height or not {parameter, measure} <= set(meanings):
        raise PricemakerError(f"`sweep_results` has no sweep '{name}' with the columns {parameter} and {measure}.")
    others, results = [other for other in varied(results) if other != parameter], results.drop_nulls(measure)
    currency = warehouse.query(
        "select max(currency) from runs where list_contains(?::varchar[], run)", [results["run"].to_list()]
    ).item()

    def with_unit(column: str) -> str:
        unit = meanings[column].rpartition("[")[2].rstrip("]").replace("money", currency or "")
        return label(column) + (
            "" if unit in ("", "name", "text", "date") else f" ({unit.replace('/', 'per ', unit.startswith('/'))})"
        )

    words = [pl.format(f"{label(name)} {{}}", name) for name in others] or [pl.lit(label(measure))]
    numeric = results[parameter].dtype.is_numeric() and results[parameter].cast(pl.Float64).is_finite().all()
    points = results.select(
        x=parameter if numeric else pl.col(parameter).cast(pl.String),
        y=measure,
        series=pl.concat_str(words, separator=", "),
    )
    scale = alt.Scale(zero=False, padding=20) if numeric else alt.Scale()
    chart = alt.Chart(points).encode(
        x=alt.X("x:Q" if numeric else "x:N", title=with_unit(parameter), scale=scale, sort=None),
        y=alt.Y("y:Q", title=with_unit(measure), scale=alt.Scale(zero=False)),
        color=alt.Color("series:N", legend=alt.Legend(orient="top", title=None, labelLimit=400) if others else None),
        tooltip=["series:N", alt.Tooltip("y:Q", title=label(measure), format=",.2f")],
    )
    return parts.sized(chart.mark_line(point=True) if numeric else chart.mark_circle(size=110, opacity=1))
