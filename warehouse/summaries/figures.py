"""A run's main figures beside its baseline's, for the command line, notebooks and reports alike."""

from typing import Any

import polars as pl
from pricemaker.warehouse.summaries import findings, positions, trust
from pricemaker.warehouse.warehouse import Warehouse

MEAN_PRICE = "Mean price per MWh"
_MEASURES = {
    "mean_price": MEAN_PRICE,
    "demand_mwh": "Demand served, MWh",
    "production_cost": "Production cost",
    "payment": "Paid by consumers",
    "consumer_surplus": "Consumer surplus",
    "producer_surplus": "Producer surplus",
    "congestion_rent": "Congestion rent",
    "welfare": "Welfare",
}
_NEED_A_VALUE = ("consumer_surplus", "welfare")
UNVALUED = "Some demand must be served and has no value, so only changes in consumer surplus and welfare mean anything."
_FIRMS = """select owners.firm, sum(profits.profit), sum(profits.mwh)
    from firm_profits as profits inner join run_owners as owners on profits.firm = owners.owner
    where profits.run = ? and owners.run_id = ? group by all order by owners.firm"""


def of_run(warehouse: Warehouse, run: dict[str, Any]) -> tuple[pl.DataFrame, list[str]]:
    """Rows of measure, baseline, value and change for a row of `runs`, and what has to be said of them.

    A search that stopped before it found an answer has no values and no changes.
    """
    with warehouse.reading():
        own, valued = _figures(warehouse, run, run["run"])
        before, notes = dict[str, float | None](), [] if valued else [UNVALUED]
        if run["baseline_run"]:
            before = _figures(warehouse, run, run["baseline_run"])[0]
            notes += _reweighted(warehouse, run, before)
        if findings.is_stopped(warehouse, run):
            own = dict.fromkeys(own)
        net = positions.gains(warehouse, run)
    table = pl.DataFrame(
        {"measure": list(own), "baseline": [before.get(label) for label in own], "value": list(own.values())},
        {"measure": pl.String, "baseline": pl.Float64, "value": pl.Float64},
    ).with_columns(change=pl.col("value") - pl.col("baseline"))
    if not valued:
        meant = ~pl.col("measure").is_in([_MEASURES[name] for name in _NEED_A_VALUE])
        table = table.with_columns(pl.when(meant).then(pl.col("baseline", "value")))
        table = table.filter(meant | bool(run["baseline_run"]))
    worded = {label: trust.worded(label, run["costs_are_bids"]) for label in _MEASURES.values()}
    return _with_net_gains(table.with_columns(pl.col("measure").replace(worded)), net), notes


def _with_net_gains(table: pl.DataFrame, net: dict[str, tuple[float | None, float | None]]) -> pl.DataFrame:
    """Around the profit of each firm that buys: its net gain, and the change in its purchases' surplus."""
    rows = []
    for row in table.rows():
        firm = row[0].removeprefix("Profit of ")
        if firm == row[0] or firm not in net:
            rows.append(row)
            continue
        gain, loss = net[firm]
        bought = (f"Own purchases of {firm}", None, None, None if loss is None else 0.0 - loss)
        rows += [(f"Net gain of {firm}", None, None, gain), row, bought]
    return pl.DataFrame(rows, table.schema, orient="row")


def _figures(warehouse: Warehouse, run: dict[str, Any], name: str) -> tuple[dict[str, float | None], bool]:
    """Those of the run or of its baseline, for the firms that are strategic in the run."""
    figures: dict[str, float | None] = {}
    for firm, profit, mwh in warehouse.query(_FIRMS, [name, run["run_id"]]).rows() if run["firm"] else ():
        figures |= {f"Profit of {firm}": profit, f"Output of {firm}, MWh": mwh}
    welfare = warehouse.query("select * from welfare where run = ?", [name]).row(0, named=True)
    return figures | {label: welfare[column] for column, label in _MEASURES.items()}, welfare["demand_has_value"]


def _reweighted(warehouse: Warehouse, run: dict[str, Any], baseline: dict[str, float | None]) -> list[str]:
    """Put the baseline's mean price at this run's weights, and say so where its own weights give another."""
    query = "select any_value(reference_price) from run_comparisons where run_id = ?"
    price, own = warehouse.query(query, [run["run_id"]]).item(), baseline[MEAN_PRICE]
    if price is None or own is None or abs(price - own) < 0.005:
        return []
    baseline[MEAN_PRICE] = price
    return [f"Both mean prices are weighted by this run's demand. By the baseline's own, its mean is {own:,.2f}."]


def status(run: dict[str, Any], stopped: bool = False) -> str:
    """A search that `stopped` before it found an answer has no gap to speak of."""
    if stopped:
        return f"{run['status']} (no answer)"
    assumed = " under assumed bounds on duals" if run["dual_bounds"] == "assumed" else ""
    if run["status"] in ("optimal", "equilibrium", "no_equilibrium"):
        return f"{run['status']}{assumed}"
    proof = "no bound" if run["gap"] is None else f"gap {run['gap']:.2%}, bound {run['bound']:,.2f}"
    return f"{run['status']} ({proof}){assumed}"
