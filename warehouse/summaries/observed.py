"""What a review found, in the words that the command, the page and the report share. None of them lays blame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl
from pricemaker.warehouse.summaries import positions, trust
from pricemaker.warehouse.warehouse import Warehouse

CAUTION = (
    "Costs are estimates. Start-ups, stored water and contracts can explain offers above them. "
    "This is no finding about any firm's conduct."
)
NO_TOTAL = "Each price effect is of one firm alone. They do not add up, so there is no total."
NO_COSTS = (
    "There is no markup to show: in this case bids stand in for costs, so offers and costs are the same. "
    "Give costs by unit or technology with --costs FILE."
)
_HALF_A_CENT = 0.005
# The case itself, and those that `--costs` made of it as it is now.
_FAMILY = """select case_name from cases where case_name = $1 or (
        parent_case = $1 and case_id > (select case_id from case_names where case_name = $1)
        and case_id in (select case_id from case_stated_costs)
    ) order by case_id"""
Row = Mapping[str, Any]


@dataclass(frozen=True)
class Review:
    # Rows of `observed_cases`, one for each set of costs, and of `observed_firms`.
    cases: pl.DataFrame
    firms: pl.DataFrame
    currency: str | None
    # What casts doubt on the figures, and what else their reader must know.
    doubts: tuple[str, ...]
    remarks: tuple[str, ...]

    def about_prices(self) -> list[str]:
        said = [self._about_case(row) for row in self.cases.rows(named=True)]
        if len(shares := self.cases["lerner_index"].drop_nulls().sort()) > 1:
            said.insert(
                0, f"The markup is from {shares[0]:z.0%} to {shares[-1]:z.0%} of the price, as the costs are estimated."
            )
        return said

    def about_firms(self, only: str | None = None) -> list[str]:
        files = dict(self.cases.select("case_name", "costs_file").rows())
        rows = self.firms if only is None else self.firms.filter(firm=only)
        return [self._about_firm(row, files[row["case_name"]]) for row in rows.rows(named=True)]

    def _about_case(self, row: Row) -> str:
        part = "" if row["lerner_index"] is None else f", or {row['lerner_index']:z.0%} of the price"
        return (
            f"{_under(row['costs_file'])}, the mean price would be {row['price_at_cost'] or 0:z,.2f} at cost, and is "
            f"{row['price_as_bid'] or 0:z,.2f} as bid: a markup of {self._per_mwh(row['markup'] or 0)}{part}. "
            f"{trust.about_coverage(row['own_cost_share'])}"
        )

    def _about_firm(self, row: Row, file: str | None) -> str:
        firm, effect = row["firm"], row["price_effect"] or 0.0
        price = f"{self._per_mwh(abs(effect))} {'lower' if effect > 0 else 'higher'}"
        price = "the same" if abs(effect) < _HALF_A_CENT else price
        return f"{_under(file)}, the price would be {price} had {firm} offered at those costs. {_about_share(row)}"

    def _per_mwh(self, amount: float) -> str:
        return f"{amount:z,.2f}" + (f" {self.currency}/MWh" if self.currency else "")


def _under(file: str | None) -> str:
    return f"With the costs in {file or 'the case'}"


def _about_share(row: Row) -> str:
    firm, share, proven = row["firm"], row["share_of_gain"], row["finding"] == "proven"
    if row["profit_as_bid"] < row["profit_at_cost"] - _HALF_A_CENT:
        doubt = "which casts doubt on the costs and contracts given"
        return f"{firm}'s offers earned less than offers at cost would have, {doubt}."
    if row["finding"] == "stopped":
        return "The search for its best offers stopped before it found an answer."
    if share is None:
        return f"No offers {'would have earned' if proven else 'were found that earn'} {firm} more than those at cost."
    most = "" if proven else "at most "
    return f"{firm}'s offers earned {most}{share:z.0%} of what the best offers in hindsight would have added."


def family(warehouse: Warehouse, case: str) -> list[str]:
    """The cases with observed offers that a review of this one is about."""
    query = f"from ({_FAMILY}) where case_name in (select case_name from observed_pairs)"
    return warehouse.query(query, [case])["case_name"].to_list()


def of_cases(warehouse: Warehouse, names: Sequence[str], firms: Sequence[str] | None = None) -> Review:
    """For these `firms` in their order, or else for all that were reviewed, by name and so never by their share."""
    with warehouse.reading():
        wanted = "where list_contains($1::varchar[], case_name)"
        in_order = "list_position($1::varchar[], case_name)"
        cases = warehouse.query(f"from observed_cases {wanted} order by {in_order}", [list(names)])
        found = warehouse.query(
            f"""from observed_firms {wanted} and coalesce(list_contains($2::varchar[], firm), true)
            order by list_position($2::varchar[], firm), firm, {in_order}""",
            [list(names), None if firms is None else list(firms)],
        ).filter(pl.col("case_name").is_in(cases["case_name"].implode()))
        cleared = [*cases["run_at_cost"], *cases["run_as_bid"], *found["run_alone_at_cost"]]
        runs = warehouse.query("from runs where list_contains(?::varchar[], run) order by run_id", [cleared])
        buyers = positions.buyers(warehouse, found["run_at_best"].to_list())
        fits = trust.fits(warehouse, cases["run_as_bid"].to_list()[:1])
    remarks = [CAUTION, *[NO_TOTAL] * (found["firm"].n_unique() > 1), *positions.remarks(buyers)]
    currency = next(iter(runs["currency"]), None)
    return Review(cases, found, currency, tuple(_doubts(runs, found)), (*remarks, *map(trust.about_fit, fits)))


def _doubts(cleared: pl.DataFrame, firms: pl.DataFrame) -> list[str]:
    """The warnings of the clearings, each once, and what is not proven of the searches."""
    warnings: dict[str, str] = {}
    for run, text in cleared.drop_nulls("warnings").select("run", "warnings").rows():
        for line in text.splitlines():
            if not line.startswith("In the baseline"):
                warnings.setdefault(line, f"In {run}: {line}")
    unproven = (firms["finding"] == "unproven").any()
    lower_limit = (
        "Where the best offers are not proven best, the profit at best may be higher, and the share nearer to zero."
    )
    return [*warnings.values(), *[lower_limit] * bool(unproven)]
