"""How a firm could move the price: the merit order, its offers, and what the market makes of them."""

import polars as pl
import streamlit as st
from pricemaker.app import answers, charts
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web import choice
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import download, named, query, show_caveats, table
from pricemaker.app.web.views import commitment, merit_order, screens

_PRODUCTS = {
    "energy": "Energy",
    "up": "Upward regulation",
    "down": "Downward regulation",
    "real_time": "Real-time wind",
}


def show(run: Subject) -> None:
    show_caveats(*answers.caveats(run))
    scenario, period = choice.choose_slot(run)
    st.subheader("Merit order")
    merit_order.show(run, (scenario, period))
    if run.baseline:
        _offers(run, period)
    commitment.parts(run)
    _orders(run, scenario)
    _side_constraints(run, scenario)
    screens.conduct(run)


def _offers(run: Subject, period: int) -> None:
    offers = run.query("select * exclude (run), run from offers where run = $1 order by period, unit, product, step")
    if not offers.height:
        return
    st.subheader("The firm's offers")
    left, right = st.columns(2)
    unit = left.selectbox("Unit", offers["unit"].unique().sort().to_list(), None, placeholder="All of the firm's units")
    products = [product for product in _PRODUCTS if product in offers["product"]]
    product = (
        right.selectbox("Product", products, format_func=_PRODUCTS.__getitem__) if len(products) > 1 else products[0]
    )
    steps = offers.filter(period=period, product=product)
    steps = steps if unit is None else steps.filter(unit=unit)
    draw(charts.offer_curves(run, period, unit, product))
    st.caption("Offers lie a thousandth below or above the price that they aim at, so that no tie can go wrong.")
    case = run.row["case_name"]
    download(
        "Download all offers (CSV)", offers.with_columns(case_name=pl.lit(case)), named(case, run.name, "offers.csv")
    )
    shown = steps.with_columns(pl.col("price", "cost").map_elements("{:,.4f}".format, pl.String))
    prices = {"price": f"Offer ({run.per_mwh})", "cost": f"{run.says('True cost')} ({run.per_mwh})"}
    table(shown, {"unit": "Unit", "step": "Step", "quantity_mw": "Quantity (MW)"} | prices)


def _side_constraints(run: Subject, scenario: str | None) -> None:
    limits = query(
        """select name, span, count(*) filter (shadow_price > 1e-6) || ' of ' || count(*) as binds,
        max(shadow_price) as shadow_price, min(maximum - used) as spare from side_limits
        where run = $1 and scenario = $2
        group by name, span order by shadow_price desc, name""",
        *(run.name, scenario),
    )
    if limits.height:
        st.subheader("Side constraints")
        names = {"name": "Name", "span": "Span", "binds": "Times that it binds"}
        table(limits, names | {"shadow_price": "Highest shadow price", "spare": "Least left of the maximum"})


def _orders(run: Subject, scenario: str | None) -> None:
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
    labels |= {"owner": "Owner", "kind": "Kind", "fate": "Outcome", "mwh": "MWh", "surplus": run.in_money("Surplus")}
    table(orders, labels | {"surplus_if_accepted": run.in_money("Surplus if accepted")})
