"""A run's answer in a sentence, and how sure it is. The wording is what a firm could do, never what it did."""

from pricemaker.app.charts.payers import comparison
from pricemaker.app.charts.subject import Subject
from pricemaker.warehouse.summaries import figures, trust

NO_ACCUSATION = "This is what a firm could do in a model of the market. It does not show what any firm did."


def headline(run: Subject) -> tuple[str, dict[str, str]]:
    """The sentence, and the main figures by their labels."""
    if not run.baseline:
        return _at_cost(run)
    change = comparison(run)

    def moved(amount: float, up: str, down: str, same: str) -> str:
        return (
            same
            if abs(amount) < 0.005
            else f"{up if amount > 0 else down} {run.amount(abs(amount), 2 * (abs(amount) < 10))}"
        )

    before, after = change["reference_price"] or 0.0, change["mean_price"] or 0.0
    price = f"could move the mean price from {before:,.2f} to {after:,.2f}"
    if abs(after - before) < 0.005:
        price = f"would leave the mean price at {after:,.2f}"
    sentence = (
        f"Against offers {run.says('at cost')}, {run.row['firm']} {price} {run.per_mwh} and "
        f"{moved(change['profit_gain'], 'could gain', 'could lose', 'gain nothing')}; consumers would "
        f"{moved(change['consumer_loss'], 'lose', 'gain', 'lose nothing')}, and welfare would "
        f"{moved(change['deadweight_loss'], 'fall by', 'rise by', 'not change')}."
    )
    return sentence, {
        run.in_money("Could gain"): f"{change['profit_gain']:z,.0f}",
        run.in_money("Rivals would gain"): f"{change['rivals_windfall']:z,.0f}",
        run.in_money("Consumers would lose"): f"{change['consumer_loss']:z,.0f}",
        "Would hold back (MWh)": f"{change['withheld_mwh']:z,.0f}",
        "Lerner index": "n/a" if change["lerner_index"] is None else f"{change['lerner_index']:z.1%}",
    }


def _at_cost(run: Subject) -> tuple[str, dict[str, str]]:
    welfare = run.query("select * from welfare where run = $1").row(0, named=True)
    sentence = (
        f"With every offer {run.says('at cost')}, the market serves {welfare['demand_mwh']:,.0f} MWh "
        f"at a mean price of {welfare['mean_price'] or 0:,.2f} {run.per_mwh}."
    )
    labels = {"production_cost": "Production cost", "payment": "Paid by consumers"}
    labels |= {"consumer_surplus": "Consumer surplus"} if welfare["demand_has_value"] else {}
    labels |= {"producer_surplus": "Producer surplus", "congestion_rent": "Congestion rent"}
    return sentence, {run.in_money(run.says(label)): f"{welfare[name]:z,.0f}" for name, label in labels.items()}


def caveats(run: Subject) -> tuple[list[str], list[str]]:
    """What casts doubt on the figures, and what else a reader of them must know."""
    row, fits = run.row, trust.fits(run.warehouse, [run.name])
    doubts = [*trust.doubts(fits), *(row["warnings"] or "").splitlines()]
    if row["status"] not in ("optimal", "equilibrium") or row["dual_bounds"] == "assumed":
        doubts.insert(0, f"Not proven outright. The status is {figures.status(row)}.")
    if not row["baseline_run"] and any(fit["missed_periods"] for fit in fits):
        return [*doubts, *map(trust.about_fit, fits)], [trust.BIDS_FOR_COSTS] * row["costs_are_bids"]
    return doubts, [*[trust.BIDS_FOR_COSTS] * row["costs_are_bids"], *map(trust.about_fit, fits)]


def proof(run: Subject) -> str:
    text, profit = f"Status: {figures.status(run.row)}.", run.row["verified_profit"]
    if profit is not None:
        text += f" Cleared again on its offers, the market pays the firm {run.amount(profit, 2)} in profit."
    return text


def about_ranking(first: Subject, runs: list[str]) -> tuple[list[str], list[str]]:
    """The same as `caveats`, for these runs together."""
    fits = trust.fits(first.warehouse, runs)
    others = first.warehouse.sql("from runs where list_contains(?::varchar[], run) order by firm", [runs])
    doubts = trust.doubts(fits)
    if unproven := (others["status"] != "optimal").sum():
        doubts.append(f"{unproven} of {len(runs)} gains are not proven best. They are what the offers found would add.")
    if len(assumed := others.filter(dual_bounds="assumed")["firm"]):
        doubts.append(f"The bounds of {', '.join(assumed)} are assumed, so other offers may earn more.")
    if len(pivotal := others.filter(others["warnings"].str.contains("is pivotal"))["firm"]):
        doubts.append(f"Demand cannot do without {', '.join(pivotal)} at times, so the gain depends on the price cap.")
    if others["price_cap"].n_unique() > 1:
        doubts.append("These runs have different price caps.")
    return doubts, [*[trust.BIDS_FOR_COSTS] * first.row["costs_are_bids"], *map(trust.about_fit, fits[:1])]
