"""What was offered, beside what it costs."""

import altair as alt
import polars as pl
from pricemaker.app.charts import parts
from pricemaker.app.charts.parts import Chart
from pricemaker.app.charts.subject import Subject
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.errors import unknown
from pricemaker.warehouse.summaries import observed
from pricemaker.warehouse.summaries.observed import Review

_AS_BID = "As bid"
# So that the few MW at the cap leave the prices that matter to be seen: in multiples of the price.
_HEADROOM = 3
_MOST_FIRMS = 20


def review_of(warehouse: Warehouse, case: str) -> Review:
    if not (names := observed.family(warehouse, case)):
        raise PricemakerError(f"the case '{case}' has not been reviewed yet. Review it first.")
    return observed.of_cases(warehouse, names)


def observed_prices(warehouse: Warehouse, case: str) -> Chart:
    """The price of a reviewed `case` in `warehouse` as bid, and at each of its sets of costs."""
    return price_lines(warehouse, review_of(warehouse, case))


def observed_offers(warehouse: Warehouse, case: str, firm: str, period: int | None = None) -> Chart:
    """A `firm`'s offers in a reviewed `case` of `warehouse`, against its costs.

    The `period` is by default that of its largest price effect.
    """
    review = review_of(warehouse, case)
    return offer_lines(warehouse, review, firm, period or telling_period(warehouse, review, firm))


def observed_shares(warehouse: Warehouse, case: str) -> Chart:
    """What each firm's offers earned in a reviewed `case` of `warehouse`, as a part of what it could have gained."""
    return share_bars(review_of(warehouse, case))


def price_lines(warehouse: Warehouse, review: Review) -> Chart:
    run, scheme = Subject.named(warehouse, review.cases["run_as_bid"][0]), _costs(review, "At cost")
    query = (
        "select period, $2 as series, price_at_cost as value, price_as_bid from observed_markup where case_name = $1"
    )
    lines = [warehouse.query(query, named) for named in zip(review.cases["case_name"], scheme, strict=True)]
    as_bid = lines[0].with_columns(series=pl.lit(_AS_BID), value="price_as_bid")
    return parts.over_time(run, pl.concat([as_bid, *lines]), f"Price ({run.per_mwh})", {_AS_BID: parts.RED} | scheme)


def telling_period(warehouse: Warehouse, review: Review, firm: str) -> int:
    query = "select period from period_gains where run = ? order by price_increase.round(6), period limit 1"
    return int(warehouse.query(query, [_rows_of(review, firm)["run_alone_at_cost"][0]]).item())


def offer_lines(warehouse: Warehouse, review: Review, firm: str, period: int) -> Chart:
    """In the first scenario. Must-run output and orders are not offered by price, and are left out."""
    own = _rows_of(review, firm)["run_alone_at_cost"][0]
    run, scheme = Subject.named(warehouse, review.cases["run_as_bid"][0]), _costs(review, "Cost")
    scenario, period = run.slot(run.scenarios[0], period)
    units = warehouse.query("select unit from run_units where run = ? and strategic", [own])["unit"].to_list()
    slot = "run = $1 and scenario = $2 and period = $3 and list_contains($4::varchar[], unit)"
    costs = f"select cost as price, sum(size_mw) as quantity_mw from supply_stack where {slot} and not fixed group by 1"
    # What the operator saw, less the blocks that are fixed.
    offers = f"""select price, sum(mw).round(6) as quantity_mw from (
        select price, quantity_mw as mw from offered_stack where {slot}
        union all select cost, -size_mw from supply_stack where {slot} and fixed) group by 1"""

    def curve(query: str, name: str, label: str) -> pl.DataFrame:
        return parts.staircase(warehouse.query(query, [name, scenario, period, units]).sort("price"), label)

    lines = [curve(costs, name, label) for name, label in zip(review.cases["run_as_bid"], scheme, strict=True)]
    corners = pl.concat([*lines, curve(offers, run.name, "Offer")])
    price = run.query("select max(price) from prices where run = $1 and period = $2", period).item()
    reach = _HEADROOM * max(abs(price), 1.0)
    lowest, highest = max(min(*corners["price"], 0, 0), -abs(price)), min(max(*corners["price"], price, 1), reach)
    scale = alt.Scale(domain=[lowest, 1.05 * highest])
    return parts.sized(parts.curves(corners, {"Offer": parts.RED} | scheme, run.per_mwh, y=scale))


def share_bars(review: Review) -> Chart:
    """By name, and so never ranked by their share. A firm with nothing to gain has no bar."""
    scheme = _costs(review, "Share")
    label = pl.col("case_name").replace_strict(review.cases["case_name"], list(scheme), return_dtype=pl.String)
    largest = review.firms.group_by("firm").agg(size=pl.col("profit_at_best").abs().max()).top_k(_MOST_FIRMS, by="size")
    rows = review.firms.join(largest, on="firm", how="semi", maintain_order="left")
    # Offers that earn less than those at cost can have any share below zero, which would dwarf the rest.
    rows = rows.select("firm", series=label, share="share_of_gain", value=pl.col("share_of_gain").clip(-1))
    firms = rows["firm"].unique(maintain_order=True)
    title = "Part of what the best offers in hindsight would have added"
    title += ", cut off at -100%" * bool((rows["share"] < -1).any())
    colour = parts.colours("series", scheme) if len(scheme) > 1 else alt.value(parts.BLUE)
    chart = alt.Chart(rows.drop_nulls("value")).encode(
        x=parts.bar_length("value", title).axis(format="%", tickCount=6),
        y=alt.Y("firm:N", title=None, scale=parts.in_order(firms), axis=alt.Axis(labelLimit=350, labelOverlap=False)),
        yOffset=alt.YOffset("series:N", scale=parts.in_order(scheme)),
        color=colour,
        tooltip=["firm:N", "series:N", alt.Tooltip("share:Q", format=".0%")],
    )
    return parts.sized(chart.mark_bar(), max((14 + 16 * len(scheme)) * len(firms), 100))


def _costs(review: Review, word: str) -> dict[str, str]:
    """A label and a colour for each case's costs. Red is kept for what was offered."""
    files = review.cases["costs_file"]
    named = review.cases["case_name"] if files.has_nulls() or files.is_duplicated().any() else files
    labels = [word] if len(files) == 1 and files[0] is None else [f"{word}: {name}" for name in named]
    colours = [colour for colour in parts.PALETTE if colour != parts.RED]
    return dict(zip(labels, colours * len(labels), strict=False))


def _rows_of(review: Review, firm: str) -> pl.DataFrame:
    if not (rows := review.firms.filter(firm=firm)).height:
        raise PricemakerError(unknown("reviewed firm", firm, review.firms["firm"]))
    return rows
