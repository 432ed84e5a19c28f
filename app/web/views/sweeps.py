"""Any measure of a sweep against any of its parameters."""

import altair as alt
import polars as pl
import streamlit as st
from pricemaker.app.web import charts
from pricemaker.app.web.session import download, plain, query, table
from pricemaker.solver.studies.sweeps.grid import PARAMETERS


def _label(column: str) -> str:
    return column.replace("_", " ").capitalize()


def _with_unit(column: str) -> str:
    comment = query(
        "select max(comment) from duckdb_columns() where table_name = 'sweep_results' and column_name = ?", column
    ).item()
    unit = (comment or "").rpartition("[")[2].rstrip("]")
    return _label(column) + ("" if unit in ("", "name", "text", "date") else f" ({unit})")


def show() -> None:
    names = query("select distinct sweep from sweep_points order by sweep")["sweep"].to_list()
    if not names:
        st.write("There are no sweeps yet. Try `pricemaker sweep line-3-6`.")
        return
    which, across, up = st.columns(3)
    results = query("select * from sweep_results where sweep = ? order by point", which.selectbox("Sweep", names))
    varied = [name for name in PARAMETERS if results[name].n_unique() > 1] or ["point"]
    varied.sort(key=lambda name: -results[name].n_unique())
    measures = [c for c in results.select(pl.col(pl.Float64)).columns if c not in PARAMETERS and results[c].count()]
    if measures:
        parameter = across.selectbox("Parameter", varied, format_func=_label)
        measure = up.selectbox("Measure", measures, format_func=_label)
        _plot(results.drop_nulls(measure), parameter, measure, [name for name in varied if name != parameter])
        table(results, {name: _label(name) for name in dict.fromkeys(("point", *varied, "status", measure, "run"))})
    for point, error in results.drop_nulls("error").select("point", "error").head(10).rows():
        st.warning(plain(f"Point {point} failed: {error}"))
    download("Download all measures", results, "sweep.csv")


def _plot(results: pl.DataFrame, parameter: str, measure: str, others: list[str]) -> None:
    """One line for each combination of the other parameters."""
    parts = [pl.format(f"{_label(name)} {{}}", name) for name in others] or [pl.lit(_label(measure))]
    numeric = results[parameter].dtype.is_numeric() and results[parameter].cast(pl.Float64).is_finite().all()
    points = results.select(
        x=parameter if numeric else pl.col(parameter).cast(pl.String),
        y=measure,
        series=pl.concat_str(parts, separator=", "),
    )
    scale = alt.Scale(zero=False, padding=20) if numeric else alt.Scale()
    chart = alt.Chart(points).encode(
        x=alt.X("x:Q" if numeric else "x:N", title=_with_unit(parameter), scale=scale, sort=None),
        y=alt.Y("y:Q", title=_with_unit(measure), scale=alt.Scale(zero=False)),
        color=alt.Color("series:N", legend=alt.Legend(orient="top", title=None, labelLimit=400) if others else None),
        tooltip=["series:N", alt.Tooltip("y:Q", title=_label(measure), format=",.2f")],
    )
    charts.draw(chart.mark_line(point=True) if numeric else chart.mark_circle(size=110, opacity=1))
