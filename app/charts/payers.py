"""Who would pay, and who else would gain."""

from typing import Any

import altair as alt
import polars as pl
from pricemaker.app.charts import parts
from pricemaker.app.charts.parts import Chart
from pricemaker.app.charts.subject import AnyRun, Subject
from pricemaker.warehouse import PricemakerError

_WITH_BASELINE = """select run, $2::varchar as reference_run, true as is_baseline, * exclude (run),
    true as comparable, null::varchar as why_not from stored_comparisons_of('run_keys') where run = $1"""


def comparison(run: Subject, reference: str | None = None) -> dict[str, Any]:
    """The row of `comparisons`. Runs in other currencies or periods are refused."""
    other = Subject.named(run.warehouse, reference).name if reference else run.strategic().baseline
    query = (
        _WITH_BASELINE if other == run.baseline else "select * from comparisons where run = $1 and reference_run = $2"
    )
    row = run.query(query, other).row(0, named=True)
    if not row["comparable"]:
        raise PricemakerError(f"{run.name} and {other} cannot be compared: {row['why_not']}.")
    return row


def waterfall(run: AnyRun, reference: str | None = None) -> Chart:
    """Who gains and who loses in `run`, against the run named `reference`, or else its baseline."""
    change = comparison(run := Subject.of(run), reference)
    if run.stopped or (reference and Subject.named(run.warehouse, reference).stopped):
        return parts.no_answer()
    shares = {
        "Consumers": -change["consumer_loss"],
        "Strategic firm": change["profit_gain"],
        "Other producers": change["rivals_windfall"],
        "Congestion rent": change["congestion_rent_change"],
        "Welfare": -change["deadweight_loss"],
    }
    if lost := change.get("buyer_loss"):  # so that the firm's two sides stand next to each other
        own = {"Other consumers": shares.pop("Consumers") + lost, "The firm's purchases": -lost}
        shares = own | {"The firm's sales": shares.pop("Strategic firm")} | shares
    total, amount = pl.col("part") == "Welfare", pl.col("amount")
    bars = pl.DataFrame({"part": list(shares), "amount": [round(float(v), 2) for v in shares.values()]}).with_columns(
        start=pl.when(total).then(0).otherwise(amount.cum_sum() - amount),
        end=pl.when(total).then(amount).otherwise(amount.cum_sum()),
        kind=pl.when(total).then(pl.lit("Net change")).when(amount >= 0).then(pl.lit("Gain")).otherwise(pl.lit("Loss")),
    )
    base = alt.Chart(bars.with_columns(top=pl.max_horizontal("start", "end"), amount=amount.round(0) + 0.0)).encode(
        x=alt.X("part:N", sort=list(shares), title=None, axis=alt.Axis(labelAngle=0))
    )
    chart = base.mark_bar(size=450 // len(shares)).encode(
        y=alt.Y("start:Q", title=run.in_money("Change in surplus"), scale=alt.Scale(padding=24)),
        y2="end:Q",
        color=parts.colours("kind", {"Gain": parts.BLUE, "Loss": parts.RED, "Net change": parts.GREY}),
    ) + base.mark_text(dy=-9, fontSize=14).encode(y="top:Q", text=alt.Text("amount:Q", format="+,.0f"))
    return parts.sized(chart)


def consumers(run: AnyRun, by: str = "bus") -> Chart:
    """What consumers would lose in `run`, `by` bus or load."""
    run = Subject.of(run).strategic()
    if by not in ("bus", "load"):
        raise PricemakerError(f"consumers are shown by bus or by load, not by {by}.")
    if run.stopped:
        return parts.no_answer()
    rows = run.query(f"select {by} as name, consumer_loss as value from {by}_costs where run = $1")
    return parts.bars(rows, run.in_money("Consumers would lose"), by.capitalize(), parts.RED)


def rivals(run: AnyRun) -> Chart:
    """The windfalls of the owners who are not strategic in `run`."""
    run = Subject.of(run).strategic()
    if run.stopped:
        return parts.no_answer()
    query = """select firm as name, profit_change as value from firm_changes
        where run = $1 and reference_run = $2 and not strategic"""
    return parts.bars(run.query(query, run.baseline), run.in_money("Windfall"), "Owner")


def technologies(run: AnyRun) -> Chart:
    """The change in output by technology in `run`, or by unit where the case states none."""
    run = Subject.of(run).strategic()
    if run.stopped:
        return parts.no_answer()
    rows = run.query("select technology as name, mwh_change as value from technology_output where run = $1")
    if rows["name"].count():
        return parts.bars(rows, "Change in output (MWh)", "Technology")
    query = """select unit as name, own.mwh - baseline.mwh as value from (from unit_profits where run = $1) as own
        join (from unit_profits where run = $2) as baseline using (unit)"""
    return parts.bars(run.query(query, run.baseline), "Change in output (MWh)", "Unit")
