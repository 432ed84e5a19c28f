"""Supply and demand in one period, at cost and as offered."""

import altair as alt
import numpy as np
import polars as pl
from pricemaker.app.charts import parts
from pricemaker.app.charts.parts import Chart
from pricemaker.app.charts.subject import Subject

_SLOT = "scenario = $2 and period = $3"
# Steps a cent apart look the same, and a quadratic cost has many thousands.
_PRICE = "round({}, 2)"
_WITHHELD, _LOST = "Withheld MW", "Lost welfare"


def drawn(run: Subject, slot: tuple[str, int], zoom: bool) -> tuple[Chart, str]:
    """The chart for a scenario and period, and what it shows in words."""
    at_cost = _steps(run, "cost", "(select *, size_mw as quantity_mw from supply_stack)", slot)
    offered = _steps(run, "price", "offered_stack", slot)
    bids = _steps(run, "if(fixed, null, worth)", "demand_stack", slot).sort("price", descending=True, nulls_last=False)
    price, served = run.query(
        f"""select sum(mw * price) / nullif(sum(mw), 0), sum(mw)
        from consumption join prices using (run, stage, scenario, period, bus)
        where run = $1 and {_SLOT} and stage = 'day_ahead'""",
        *slot,
    ).row(0)
    known = pl.concat([at_cost["price"], offered["price"], bids["price"].drop_nulls()]).to_numpy()
    top, bottom = float(known.max(initial=1.0)), float(known.min(initial=0.0))
    width = max(float(steps["quantity_mw"].sum()) for steps in (at_cost, bids))
    if zoom and served > 0:
        level = max(abs(price or 0.0), 1.0)
        top, bottom, width = min(top, 1.6 * level), max(bottom, -1.6 * level), min(width, 1.35 * served)

    # Demand ends in a vertical edge, and what must be served starts above the chart.
    bids = bids.with_columns(pl.col("price").fill_null(2 * float(known.max(initial=1.0))))
    bids = pl.concat([bids, pl.DataFrame({"price": [float(known.min(initial=0.0))], "quantity_mw": [1e-6]})])
    lines = {run.says("Supply at cost"): (at_cost, parts.BLUE), "Demand": (bids, parts.GREY)}
    if run.baseline or run.row["strategy"] == "observed":
        lines["Supply as offered"] = (offered, parts.RED)
    scheme = {name: colour for name, (_, colour) in lines.items()}
    scheme |= {_WITHHELD: parts.SKY, _LOST: parts.PURPLE} if run.baseline else {}
    corners = pl.concat(parts.staircase(steps, name) for name, (steps, _) in lines.items())
    scales = {"x": alt.Scale(domain=[0, width], nice=False), "y": alt.Scale(domain=[bottom, top * 1.05])}
    chart = parts.curves(corners, scheme, run.per_mwh, **scales)
    note = f"{served:,.0f} MW clear at a mean price of {price or 0:,.2f} {run.per_mwh}."
    if run.baseline:
        withheld, lost = _withheld(run, slot), _lost_welfare(run, slot)
        shades = alt.Chart(pl.concat([withheld, lost])).mark_rect(opacity=0.55, clip=True)
        chart = (
            shades.encode(x="mw:Q", x2="end:Q", y="price:Q", y2="top:Q", color=parts.colours("series", scheme)) + chart
        )
        area = ((lost["end"] - lost["mw"]) * (lost["top"] - lost["price"])).sum()
        held = (withheld["end"] - withheld["mw"]).sum()
        note += f" The firm would hold back {held:,.0f} MW that run {run.as_baseline('at cost')}."
        if area > 0:
            note += " Dearer output and lost demand take their place, "
            note += f"which loses {run.amount(float(area))} of welfare per hour."
    return parts.sized(chart, 380), note


def _steps(run: Subject, price: str, view: str, slot: tuple[object, ...]) -> pl.DataFrame:
    return run.query(
        f"""select {_PRICE.format(price)} as price, sum(quantity_mw) as quantity_mw from {view}
        where run = $1 and {_SLOT} group by all order by price""",
        *slot,
    )


def _withheld(run: Subject, slots: tuple[object, ...]) -> pl.DataFrame:
    """The firm's blocks that run in the baseline but not here, at their places on the cost curve."""
    return run.query(
        f"""with stacks as materialized (from supply_stack where run in ($1, $4) and {_SLOT}), levels as (
            select {_PRICE.format("own.cost")} as top, sum(own.size_mw) as size, sum(base.used_mw) as used,
            sum(if(own.strategic, greatest(base.used_mw - own.used_mw, 0), 0)) as withheld
            from (from stacks where run = $1) as own
            join (from stacks where run = $4) as base using (unit, block) group by all
        ), placed as (select *, sum(size) over (order by top) - size + used as "end" from levels)
        select "end" - withheld as mw, "end", 0::double as price, top, '{_WITHHELD}' as series
        from placed where withheld > 1e-6""",
        *slots,
        run.baseline,
    )


def _lost_welfare(run: Subject, slots: tuple[object, ...]) -> pl.DataFrame:
    """The strips between the true costs of what runs in the two runs, with demand lost counted at its bid."""
    used = run.query(
        f"""with served as (
            select worth, sum(if(run = $1, used_mw, -used_mw)) as more from demand_stack
            where run in ($1, $4) and {_SLOT} group by worth
        )
        select run = $1 as strategic, false as last, cost as price, sum(greatest(used_mw, 0)) as mw from supply_stack
        where run in ($1, $4) and {_SLOT} group by all
        union all select more < 0, true, worth, abs(more) from served order by last, price""",
        *slots,
        run.baseline,
    ).filter(pl.col("mw") > 1e-9)
    sides = [used.filter(pl.col("strategic") == side) for side in (False, True)]
    ends = [side["mw"].cum_sum().to_numpy() for side in sides]
    edges = np.unique(np.concatenate([[0.0], *ends])) if all(map(len, ends)) else np.zeros(1)
    middles = (edges[:-1] + edges[1:]) / 2
    before, after = (
        side["price"].to_numpy()[np.minimum(np.searchsorted(end, middles), len(end) - 1)]
        for side, end in zip(sides, ends, strict=True)
    )
    strips = pl.DataFrame({"mw": edges[:-1], "end": edges[1:], "price": before, "top": after})
    return strips.filter(pl.col("price") != pl.col("top")).with_columns(series=pl.lit(_LOST))
