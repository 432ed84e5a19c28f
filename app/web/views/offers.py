"""The offers to submit, against their costs."""

import polars as pl
import streamlit as st
from pricemaker.app.web import charts
from pricemaker.app.web.session import ChosenRun, choose_slot, download, query, table

_PRODUCTS = {
    "energy": "Energy",
    "up": "Upward regulation",
    "down": "Downward regulation",
    "real_time": "Real-time wind",
}


def show(run: ChosenRun) -> None:
    offers = query("select * exclude (run) from offers where run = ? order by period, unit, product, step", run.name)
    if not offers.height:
        st.info(run.says("Every unit offers at cost in this run. Choose a strategic run in the sidebar."))
        return
    _, period = choose_slot(run, scenarios=False)
    left, right = st.columns(2)
    unit = left.selectbox("Unit", offers["unit"].unique().sort().to_list(), None, placeholder="All of the firm's units")
    products = [product for product in _PRODUCTS if product in offers["product"]]
    product = (
        right.selectbox("Product", products, format_func=_PRODUCTS.__getitem__) if len(products) > 1 else products[0]
    )
    steps = offers.filter(period=period, product=product)
    steps = steps if unit is None else steps.filter(unit=unit)
    corners = pl.concat(
        charts.staircase(steps.select("quantity_mw", price=column).sort("price", descending=product == "down"), name)
        for name, column in ((run.says("True cost"), "cost"), ("Offer", "price"))
    )
    charts.draw(charts.curves(corners, {run.says("True cost"): charts.BLUE, "Offer": charts.RED}, run.per_mwh))
    st.caption("Offers lie a thousandth below or above the price that they aim at, so that no tie can go wrong.")
    download("Download all offers (CSV)", offers, "offers.csv")
    shown = steps.with_columns(pl.col("price", "cost").map_elements("{:,.4f}".format, pl.String))
    prices = {"price": f"Offer ({run.per_mwh})", "cost": f"{run.says('True cost')} ({run.per_mwh})"}
    table(shown, {"unit": "Unit", "step": "Step", "quantity_mw": "Quantity (MW)"} | prices)
