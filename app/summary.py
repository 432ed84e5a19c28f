"""A case or a run in a few lines of text."""

import click
import polars as pl
from pricemaker.app.printing import table, warn
from pricemaker.warehouse import LoadedCase, Warehouse
from pricemaker.warehouse.summaries import figures, findings, positions, trust
from pricemaker.warehouse.summaries.figures import status as status

SIZES = ("buses", "lines", "units", "owners", "periods", "scenarios")


def announce(warehouse: Warehouse, case: LoadedCase) -> None:
    warn(case.notes)
    sizes = warehouse.query("select * from cases where case_name = ?", [case.name]).row(0, named=True)
    counts = (f"{sizes[n]:,} {n if sizes[n] != 1 else 'bus' if n == 'buses' else n[:-1]}" for n in SIZES)
    click.echo(f"Loaded {case.name}: {', '.join(counts)}.")


def currency_of(warehouse: Warehouse, case: str | None) -> str | None:
    query = "select arg_max_null(currency, case_id) from case_versions where case_name = ?"
    currency: str | None = warehouse.query(query, [case]).item()
    return currency


def of_run(warehouse: Warehouse, name: str) -> str:
    with warehouse.reading():  # once, for all its queries
        return _of_run(warehouse, name)


def _of_run(warehouse: Warehouse, name: str) -> str:
    run = warehouse.query("select * from runs where run = ?", [name]).row(0, named=True)
    (frame, notes), bids = figures.of_run(warehouse, run), run["costs_are_bids"]
    plain = "as bid" if trust.is_as_bid(run) else "competitive"
    headings = {"measure": f"in {run['currency']}" if run["currency"] else ""}
    finding = findings.of_run(warehouse, run)
    title = f"Run {name}: {status(run, finding.stopped)} in {run['total_seconds']:.2f} s."
    if finding.stopped:
        return "\n".join([title, "", *findings.about_run(finding, run)])
    if run["baseline_run"]:
        headings |= {
            "baseline": plain,
            "value": "at cost" if run["strategy"] == "cost" else "strategic",
            "change": "change",
        }
    else:
        headings["value"] = plain
    shown = table(frame.select(list(headings)).rename(headings), 2)
    lines = [title, *findings.about_run(finding, run), "", shown, *notes]
    buyers = positions.buyers(warehouse, [name])
    if run["verified_profit"] is not None:
        paid = f"{run['firm']} a profit of {run['verified_profit']:,.2f}" + positions.NET * bool(buyers.height)
        lines += ["", f"Verified: cleared again on its offers, the market pays {paid}."]
    if trust.is_as_bid(run) and run["verified_profit"] is not None and not finding.is_range:
        at_cost = frame.filter(pl.col("measure").str.starts_with("Profit of "))["baseline"].sum()
        gain = run["verified_profit"] - at_cost
        lines.append(
            f"Against the market as bid, {run['firm']} could {'lose' if gain < -0.005 else 'gain'} {abs(gain):,.2f}."
        )
    remarks = [*positions.remarks(buyers), *trust.about_costs(warehouse, run)]
    if remarks := [*remarks, *map(trust.about_fit, trust.fits(warehouse, [name]))]:
        lines += ["", *remarks]
    if run["strategy"] == "markup":
        lines += about_markup(warehouse.query("select * from markups where run = ?", [name]))
    for query in (
        "select firm, profit, best_response_profit, gain from equilibrium_gains where run = ? order by firm",
        """select kind, total_profit, welfare, largest_gain, origin, chosen from equilibria
        where run = ? order by total_profit, kind""",
    ):
        if run["strategy"] in ("equilibrium", "certified") and (rows := warehouse.query(query, [name])).height:
            if "origin" in rows:
                rows = rows.with_columns(
                    pl.col("origin").replace("offers at cost", trust.worded("offers at cost", bids))
                )
            lines += ["", table(rows, 2)]
    return "\n".join(lines)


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
        if row["duality_gap"] is not None:
            lines.append(f"Its duality gap is {row['duality_gap']:,.2f}, at a penalty of {row['penalty']:g}.")
        if row["blind_markup"] is not None:
            lines.append(
                f"Ignoring commitment suggests {row['blind_markup']:.6f}, which earns {row['blind_profit']:,.2f}."
            )
    return lines
