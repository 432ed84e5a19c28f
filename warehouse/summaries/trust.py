"""How far to trust a run on a real market, in words: its baseline's fit, and costs that are really bids."""

from collections.abc import Mapping, Sequence
from typing import Any

from pricemaker.warehouse.warehouse import Warehouse

BIDS_FOR_COSTS = (
    "Bids stand in for costs. Profit is revenue above the bids, and a gain is what a firm could add to what it bid."
)
AS_OBSERVED = "Rivals offer as observed, and the baseline is the market as bid. Money is at the case's costs."
_AS_BID = {
    "at cost": "as bid",
    "At cost": "As bid",
    "true cost": "bid",
    "True cost": "Bid",
    "Production cost": "Production as bid",
    "above cost": "above the bids",
    "to cost": "to the bids",
    "on cost": "on the bids",
}
_COVERAGE = "select costs_file, own_cost_share from cost_coverage where case_id = ?"
Row = Mapping[str, Any]


def worded(text: str, costs_are_bids: bool) -> str:
    """Our own words for a case. Pass no names from a user's data."""
    for words, instead in _AS_BID.items() if costs_are_bids else ():
        text = text.replace(words, instead)
    return text


def is_as_bid(run: Row) -> bool:
    """Whether a row of `runs`, or its baseline, has the offers that were really made."""
    return bool(run["costs_are_bids"] or (run["has_observed_offers"] and run["strategy"] != "competitive"))


def about_costs(warehouse: Warehouse, run: Row) -> list[str]:
    """What stands for costs in a row of `runs`, where that is not simply what was offered."""
    remarks = [AS_OBSERVED] * bool(run["has_observed_offers"] and run["baseline_run"])
    if run["has_observed_offers"] and not run["costs_are_bids"]:
        stated = "select case_id from case_stated_costs where case_id = ? limit 1"
        for case_id in warehouse.query(stated, [run["case_id"]])["case_id"]:
            file, share = warehouse.query(_COVERAGE, [case_id]).row(0)
            remarks.append(f"The costs are those in {file or 'the case'}. {about_coverage(share)}")
    return [*remarks, *[BIDS_FOR_COSTS] * run["costs_are_bids"]]


def about_coverage(share: float) -> str:
    if share == 1:
        return "All MW have a cost of their own."
    return f"{share:.0%} of the MW have a cost of their own, and the rest stay as bid."


def fits(warehouse: Warehouse, runs: Sequence[str]) -> list[dict[str, Any]]:
    """The rows of `baseline_fit`, with each run's firm. A case without published prices is spared the view."""
    with warehouse.reading():
        compared = warehouse.query(
            """select run, coalesce(baseline_run, run), firm from runs
            where list_contains(?::varchar[], run) and case_id in (select case_id from case_published_prices)""",
            [list(runs)],
        )
        query = "select *, $3::varchar as firm from baseline_fit where run = $1 and baseline_run = $2"
        return [fit for names in compared.rows() for fit in warehouse.query(query, names).rows(named=True)]


def about_fit(fit: Row) -> str:
    whose = "These prices" if fit["run"] == fit["baseline_run"] else "The baseline's prices"
    return (
        f"{whose} differ from the published ones by {fit['mean_error']:,.2f} on average and {fit['worst_error']:,.2f} "
        f"at most, and miss {fit['missed_periods']:,} of {fit['compared_periods']:,} periods."
    )


def doubts(fits: Sequence[Row]) -> list[str]:
    return [
        f"{fit['missed_gain_share'] or 0:.0%} of what {fit['firm']} could gain, and "
        f"{fit['missed_loss_share'] or 0:.0%} of what consumers would lose, falls in periods where the baseline "
        "misses the published price. Do not rely on these figures."
        for fit in fits
        if fit["in_doubt"]
    ]
