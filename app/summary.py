"""A case or a run in a few lines of text."""

from typing import Any

import click
import polars as pl
from pricemaker.app.printing import table, warn
from pricemaker.warehouse import LoadedCase, Warehouse, trust

SIZES = ("buses", "lines", "units", "owners", "periods", "scenarios")
_MEASURES = {
    "mean_price": "Mean price per MWh",
    "demand_mwh": "Demand served, MWh",
    "production_cost": "Production cost",
    "consumer_surplus": "Consumer surplus",
    "producer_surplus": "Producer surplus",
    "congestion_rent": "Congestion rent",
    "welfare": "Welfare",
}


def announce(warehouse: Warehouse, case: LoadedCase) -> None:
    warn(case.notes)
    sizes = warehouse.sql("select * from cases where case_name = ?", [case.name]).row(0, named=True)
    counts = (f"{sizes[n]:,} {n if sizes[n] != 1 else 'bus' if n == 'buses' else n[:-1]}" for n in SIZES)
    click.echo(f"Loaded {case.name}: {', '.join(counts)}.")


def of_run(warehouse: Warehouse, name: str) -> str:
    with warehouse.reading():  # once, for all its queries
        return _of_run(warehouse, name)


def _of_run(warehouse: Warehouse, name: str) -> str:
    run = warehouse.sql("select * from runs where run = ?", [name]).row(0, named=True)
    heading = {"measure": f"in {run['currency']}" if run["currency"] else ""}
    figures = (both := _figures(warehouse, run))[name]
    bids, own = run["costs_are_bids"], run["strategy"]
    plain = "as bid" if bids else "competitive"
    labels = [trust.worded(label, bids and label in _MEASURES.values()) for label in figures]
    frame = pl.DataFrame(
        {"measure": labels, plain if own == "competitive" else own: list(figures.values())}, strict=False
    )
    note: list[str] = []
    if run["baseline_run"]:
        at_cost = both[run["baseline_run"]]
        at_cost[_MEASURES["mean_price"]], note = _price_at_cost(warehouse, run, at_cost[_MEASURES["mean_price"]])
        before = pl.Series(plain, list(at_cost.values()), pl.Float64)
        frame = frame.select("measure", before, strategic=own).with_columns(change=pl.col("strategic") - pl.col(plain))
    lines = [
        f"Run {name}: {status(run)} in {run['total_seconds']:.2f} s.",
        "",
        table(frame.rename(heading), 2),
        *note,
    ]
    if run["verified_profit"] is not None:
        paid = f"{run['firm']} a profit of {run['verified_profit']:,.2f}"
        lines += ["", f"Verified: cleared again on its offers, the market pays {paid}."]
    if bids and run["verified_profit"] is not None:
        profits = [label for label in figures if label.startswith("Profit of ")]
        gain = run["verified_profit"] - sum(both[run["baseline_run"]][label] or 0.0 for label in profits)
        lines.append(
            f"Against the market as bid, {run['firm']} could {'lose' if gain < -0.005 else 'gain'} {abs(gain):,.2f}."
        )
    if remarks := [*[trust.BIDS_FOR_COSTS] * bids, *map(trust.about_fit, trust.fits(warehouse, [name]))]:
        lines += ["", *remarks]
    if run["strategy"] == "markup":
        lines += about_markup(warehouse.sql("select * from markups where run = ?", [name]))
    for query in (
        "select firm, profit, best_response_profit, gain from equilibrium_gains where run = ? order by firm",
        "select kind, total_profit, welfare, origin, chosen from equilibria where run = ? order by total_profit",
    ):
        if run["strategy"] in ("equilibrium", "certified") and (rows := warehouse.sql(query, [name])).height:
            if "origin" in rows:
                rows = rows.with_columns(
                    pl.col("origin").replace("offers at cost", trust.worded("offers at cost", bids))
                )
            lines += ["", table(rows, 2)]
    return "\n".join(lines)


def _price_at_cost(warehouse: Warehouse, run: dict[str, Any], own: float | None) -> tuple[float | None, list[str]]:
    """The baseline's mean price at this run's weights, and a line to say so where its own weights give another."""
    price = warehouse.sql(
        """select mean_of(reference_price, probability * scheduled_mwh) from price_changes
        where run = ? and reference_run = ?""",
        [run["run"], run["baseline_run"]],
    ).item()
    if price is None or own is None or abs(price - own) < 0.005:
        return own, []
    return price, [
        f"Both mean prices are weighted by this run's demand. By the baseline's own, its mean is {own:,.2f}."
    ]


def about_markup(markups: pl.DataFrame) -> list[str]:
    lines = []
    for row in markups.iter_rows(named=True):
        lines.append(f"The multiplier is {row['markup']:.6f}.")
        if row["cliff_markup"] is not None:
            lines.append(
                f"{row['cliff_distance']:.2g} away is a cliff, past which profit is {row['profit_past_cliff']:,.2f}."
            )
        if row["estimated_profit"] is not None:
            lines.append(f"The primal-dual model expected a profit of {row['estimated_profit']:,.2f} from it.")
        if row["blind_markup"] is not None:
            lines.append(
                f"Ignoring commitment suggests {row['blind_markup']:.6f}, which earns {row['blind_profit']:,.2f}."
            )
    return lines


def status(run: dict[str, Any]) -> str:
    assumed = " under assumed bounds on duals" if run["dual_bounds"] == "assumed" else ""
    if run["status"] in ("optimal", "equilibrium", "no_equilibrium"):
        return f"{run['status']}{assumed}"
    proof = "no bound" if run["gap"] is None else f"gap {run['gap']:.2%}, bound {run['bound']:,.2f}"
    return f"{run['status']} ({proof}){assumed}"


def _figures(warehouse: Warehouse, run: dict[str, Any]) -> dict[str, dict[str, float | None]]:
    """Those of the run and of its baseline, by their names, for the firms that are strategic in the run."""
    names = [run["run"], run["baseline_run"] or run["run"]]
    figures: dict[str, dict[str, float | None]] = {name: {} for name in names}
    firms = """select profits.run, owners.firm, sum(profits.profit), sum(profits.mwh)
        from firm_profits as profits inner join run_owners as owners on profits.firm = owners.owner
        where profits.run in (?, ?) and owners.run_id = ? group by all order by owners.firm"""
    for name, firm, profit, mwh in warehouse.sql(firms, [*names, run["run_id"]]).rows() if run["firm"] else ():
        figures[name] |= {f"Profit of {firm}": profit, f"Output of {firm}, MWh": mwh}
    for welfare in warehouse.sql("select * from welfare where run in (?, ?)", names).rows(named=True):
        figures[welfare["run"]] |= {label: welfare[column] for column, label in _MEASURES.items()}
    return figures
