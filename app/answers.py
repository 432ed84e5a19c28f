"""A run's answer in a sentence, and how sure it is. The wording is what a firm could do, never what it did."""

import polars as pl
from pricemaker.app.charts.payers import comparison
from pricemaker.app.charts.subject import Subject
from pricemaker.warehouse.summaries import figures, findings, positions, trust
from pricemaker.warehouse.summaries.observed import Review

NO_ACCUSATION = "This is what a firm could do in a model of the market. It does not show what any firm did."
# Less than this prints as 0.00.
_NOTHING = 0.005
# The same for a ranking, whose sentence has no decimals.
_LEAST_RANKED = 0.5
_PARTS = {"profit_gain": "Sales would gain", "buyer_loss": "Own purchases would lose"}


def headline(run: Subject) -> tuple[str, dict[str, str]]:
    """The sentence, and the main figures by their labels."""
    if not run.baseline:
        return _at_cost(run)
    if run.stopped:
        return findings.STOPPED, {}
    change, finding = comparison(run), run.finding
    against = f"Against offers {run.as_baseline('at cost')}, {run.row['firm']}"
    if finding.is_range and abs(change["net_gain"]) < _NOTHING:
        gain = finding.in_words(run.row["currency"])
        return f"{against} could gain {gain}. No offers that gain were found, but none are ruled out.", _range(run)

    def moved(amount: float, up: str, down: str, same: str) -> str:
        return (
            same
            if abs(amount) < _NOTHING
            else f"{up if amount > 0 else down} {run.amount(abs(amount), 2 * (abs(amount) < 10))}"
        )

    before, after = change["reference_price"] or 0.0, change["mean_price"] or 0.0
    price = f"could move the mean price from {before:,.2f} to {after:,.2f}"
    if abs(after - before) < _NOTHING:
        price = f"would leave the mean price at {after:,.2f}"
    own = f"{price} {run.per_mwh} and {moved(change['net_gain'], 'could gain', 'could lose', 'gain nothing')}"
    others = (
        f"consumers would {moved(change['consumer_loss'], 'lose', 'gain', 'lose nothing')}, and welfare would "
        f"{moved(change['deadweight_loss'], 'fall by', 'rise by', 'not change')}."
    )
    label = run.in_money("Could gain, net" if run.buys else "Could gain")
    sentence, gains = f"{against} {own}; {others}", {label: f"{change['net_gain']:z,.0f}"}
    if finding.is_range:
        gain, gains = finding.in_words(run.row["currency"]), _range(run)
        sentence = f"{against} could gain {gain}. With the best offers found it {price} {run.per_mwh}; {others}"
    elif finding.finding == "unproven":
        sentence = f"No equilibrium is proven, and these are only the nearest offers found. {sentence}"
    others_figures = {
        run.in_money("Rivals would gain"): f"{change['rivals_windfall']:z,.0f}",
        run.in_money("Consumers would lose"): f"{change['consumer_loss']:z,.0f}",
    }
    if run.buys:
        sales = moved(change["profit_gain"], "gain", "lose", "gain nothing")
        purchases = moved(change["buyer_loss"], "lose", "gain", "lose nothing")
        parts = {run.in_money(label): f"{change[name]:z,.0f}" for name, label in _PARTS.items()}
        sentence += f" The gain is net: its sales would {sales}, and its own purchases would {purchases}."
        return sentence, gains | parts | others_figures
    return sentence, {
        **gains,
        **others_figures,
        "Would hold back (MWh)": f"{change['withheld_mwh']:z,.0f}",
        "Lerner index": "n/a" if change["lerner_index"] is None else f"{change['lerner_index']:z.1%}",
    }


def _range(run: Subject) -> dict[str, str]:
    least, most = run.finding.gain_at_least, run.finding.gain_at_most
    return {
        run.in_money("Could gain at least"): f"{least:z,.0f}",
        run.in_money("At most"): "not known" if most is None else f"{most:z,.0f}",
    }


def _at_cost(run: Subject) -> tuple[str, dict[str, str]]:
    welfare = run.query("select * from welfare where run = $1").row(0, named=True)
    sentence = (
        f"With every offer {run.as_baseline('at cost')}, the market serves {welfare['demand_mwh']:,.0f} MWh "
        f"at a mean price of {welfare['mean_price'] or 0:,.2f} {run.per_mwh}."
    )
    labels = {"production_cost": "Production cost", "payment": "Paid by consumers"}
    labels |= {"consumer_surplus": "Consumer surplus"} if welfare["demand_has_value"] else {}
    labels |= {"producer_surplus": "Producer surplus", "congestion_rent": "Congestion rent"}
    return sentence, {run.in_money(run.says(label)): f"{welfare[name]:z,.0f}" for name, label in labels.items()}


def caveats(run: Subject, with_range: bool = True) -> tuple[list[str], list[str]]:
    """What casts doubt on the figures, and what else a reader of them must know. The headline has the range too."""
    row, fits = run.row, trust.fits(run.warehouse, [run.name])
    doubts = [*trust.doubts(fits), *(row["warnings"] or "").splitlines()]
    if run.stopped:
        return [findings.NO_FINDING, *findings.without_bounds((row["warnings"] or "").splitlines())], []
    if row["status"] not in ("optimal", "equilibrium") or row["dual_bounds"] == "assumed":
        doubts.insert(0, f"Not proven outright. The status is {figures.status(row)}.")
    if with_range and (
        row["bound"] is None or row["bound"] - row["objective"] > _NOTHING or row["status"] != "optimal"
    ):
        doubts = [*findings.about_run(run.finding, row), *doubts]
    remarks = [*positions.remarks(run.buyers), *trust.about_costs(run.warehouse, row)]
    if not row["baseline_run"] and any(fit["missed_periods"] for fit in fits):
        return [*doubts, *map(trust.about_fit, fits)], remarks
    return doubts, [*remarks, *map(trust.about_fit, fits)]


def proof(run: Subject) -> str:
    text, profit = f"Status: {figures.status(run.row, run.stopped)}.", run.row["verified_profit"]
    if profit is not None and not run.stopped:
        text += f" Cleared again on its offers, the market pays the firm {run.amount(profit, 2)} in profit"
        text += positions.NET * run.buys + "."
    return text


def ranking_headline(first: Subject, ranking: pl.DataFrame) -> str:
    """`first` is the run of the first row. "No gain" is said only of owners for whom that is proven."""
    solved, top = findings.answered(ranking), ranking.row(0, named=True)
    if not solved.height:
        return "Every owner's search stopped before it found an answer."
    unproven, stopped = findings.having(ranking, "unproven").height, ranking.height - solved.height
    apart = f" For {stopped} more the search stopped before it found an answer." if stopped else ""
    if top["net_gain"] < _LEAST_RANKED and unproven:
        return f"No gain was found, but for {unproven} of the {solved.height} owners solved none is ruled out.{apart}"
    if top["net_gain"] < _LEAST_RANKED:
        return f"No gain was found for any owner that was solved.{apart}"
    gain, loss = first.amount(top["net_gain"]), first.amount(top["consumer_loss"])
    if first.finding.is_range:
        gain = f"{first.finding.in_words(first.row['currency'])}. The best offers found"
    else:
        gain += ", which"
    most = "has the largest gain found" if unproven else "could gain most"
    most += ", net of its own purchases" * first.buys
    return f"Of the {solved.height} owners solved, {top['firm']} {most}: {gain} would cost consumers {loss}.{apart}"


def gain_labels(first: Subject, ranking: pl.DataFrame) -> dict[str, str]:
    """The columns that a table of the ranking has for the gain: a range, unless every gain is proven."""
    buys = bool((ranking["buyer_loss"] != 0).any())
    could = "Could gain, net," if buys else "Could gain"
    parts = {name: first.in_money(label) for name, label in _PARTS.items()} if buys else {}
    if not findings.about_ranking(ranking):
        return {"net_gain": first.in_money(could.rstrip(","))} | parts
    least, most = first.in_money(f"{could} at least"), first.in_money("At most")
    return {"finding": "Search", "gain_at_least": least, "gain_at_most": most} | parts


def about_ranking(first: Subject, runs: pl.DataFrame | list[str]) -> tuple[list[str], list[str]]:
    """The same as `caveats`, for these rows of `firm_ranking` together, or for the runs of these names."""
    named = "from firm_ranking where list_contains(?::varchar[], run)"
    ranking = first.warehouse.query(named, [runs]) if isinstance(runs, list) else runs
    runs = findings.answered(ranking)["run"].to_list()
    fits = trust.fits(first.warehouse, runs)
    others = first.warehouse.query("from runs where list_contains(?::varchar[], run) order by firm", [runs])
    doubts = [*findings.about_ranking(ranking), *trust.doubts(fits)]
    owners = first.warehouse.query("select owners from cases where case_name = ?", [first.row["case_name"]]).item()
    unsolved = [f"Owners that have not been solved, and could rank anywhere: {owners - ranking.height:,}."]
    if len(assumed := others.filter(dual_bounds="assumed")["firm"]):
        doubts.append(f"The bounds of {', '.join(assumed)} are assumed, so other offers may earn more.")
    if len(pivotal := others.filter(others["warnings"].str.contains("is pivotal"))["firm"]):
        doubts.append(f"Demand cannot do without {', '.join(pivotal)} at times, so the gain depends on the price cap.")
    if others["price_cap"].n_unique() > 1:
        doubts.append("These runs have different price caps.")
    remarks = [*unsolved * (owners > ranking.height), *positions.remarks(positions.buyers(first.warehouse, runs))]
    remarks += trust.about_costs(first.warehouse, first.row)
    return doubts, [*remarks, *map(trust.about_fit, fits[:1])]


def review_table(review: Review) -> tuple[pl.DataFrame, dict[str, str]]:
    """The rows of a review's firms, and the labels of the columns to show."""
    money = f" ({review.currency})" if review.currency else ""
    files = review.cases.select("case_name", costs=pl.col("costs_file").fill_null("the case's"))
    labels = {"firm": "Firm", "costs": "Costs", "price_effect": "Price effect"}
    labels |= {f"profit_{how.replace(' ', '_')}": f"Profit {how}{money}" for how in ("at cost", "as bid", "at best")}
    labels |= {"share_of_gain": "Share of the gain", "finding": "Search"}
    return review.firms.join(files, on="case_name", maintain_order="left"), labels
