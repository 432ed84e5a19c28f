"""Any measure of a sweep against any of its parameters."""

import polars as pl
import streamlit as st
from pricemaker.app import charts
from pricemaker.app.charts import studies
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import download, plain, query, show_caveats, table, warehouse
from pricemaker.solver.studies.sweeps.grid import PARAMETERS
from pricemaker.warehouse.summaries import findings


def show() -> None:
    names = query("select distinct sweep from sweep_points order by sweep")["sweep"].to_list()
    if not names:
        st.write("There are no sweeps yet. Try `pricemaker sweep line-3-6`.")
        return
    which, across, up = st.columns(3)
    name = which.selectbox("Sweep", names)
    results = query("select * from sweep_results where sweep = ? order by point", name)
    show_caveats(findings.about_sweep(results), [])
    varied = studies.varied(results) or ["point"]
    measures = [c for c in results.select(pl.col(pl.Float64)).columns if c not in PARAMETERS and results[c].count()]
    if measures:
        parameter = across.selectbox("Parameter", varied, format_func=studies.label)
        measure = up.selectbox("Measure", measures, format_func=studies.label)
        draw(charts.sweep(warehouse(), name, parameter, measure))
        table(
            results, {name: studies.label(name) for name in dict.fromkeys(("point", *varied, "status", measure, "run"))}
        )
    for point, error in results.drop_nulls("error").select("point", "error").head(10).rows():
        st.warning(plain(f"Point {point} failed: {error}"))
    download("Download all measures", results, f"{name}.csv")
