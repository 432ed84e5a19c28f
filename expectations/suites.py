"""What is expected. Keys, ranges, sets and completeness are rules on a view's own columns.

An identity is a query, sql/checks/<name>.sql, whose column `measured` has to lie within bounds.
"""

from dataclasses import dataclass

from pricemaker.expectations.references import known_references
from pricemaker.expectations.rules import Rule, between, one_of, present, unique
from pricemaker.warehouse.file.schema import SQL

MW = 1e-4
PRICE = 1e-4
RELATIVE = 1e-6
# How far the optimum in a run's tables may lie from what its tie-safe offers sell.
SHADED_MW = 0.05
_SLOT = ("run", "stage", "scenario", "period")
_STATUSES = ("optimal", "time_limit", "feasible", "not_converged", "equilibrium", "no_equilibrium")


@dataclass(frozen=True)
class Expectation:
    name: str
    description: str
    least: float | None = None
    most: float | None = None
    # In place of a file.
    source: str | None = None
    # In place of bounds.
    stated_rules: tuple[Rule, ...] = ()

    @property
    def query(self) -> str:
        rows = self.source or (SQL / "checks" / f"{self.name}.sql").read_text("utf-8").strip().rstrip(";")
        if self.stated_rules:
            return rows
        # Bounds let a blank pass. So what cannot be measured lies infinitely far beyond them.
        beyond = "-infinity" if self.most is None else "infinity"
        return f"select * replace (coalesce(measured, '{beyond}'::double) as measured) from ({rows}\n)"

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self.stated_rules or (between("measured", self.least, self.most),)


def _on(view: str, name: str, description: str, *rules: Rule, where: str = "true") -> Expectation:
    """With the columns that the rules name, and those that say which row it is."""
    named = [column for rule in rules for column in rule.kwargs.get("column_list") or [rule.kwargs["column"]]]
    shown = sorted({*named, *_SLOT, "case_id", "case_name", "subject", "block", "constraint_name", "order_name"})
    rows = (
        view if not view.startswith("case_") else f"(select case_id, case_name from case_versions) natural join {view}"
    )
    query = f"select columns(lambda name: name in {shown}) from {rows} where {where}"
    return Expectation(name, description, source=query, stated_rules=rules)


def _result_rows(view: str, subject: str, figure: str) -> Expectation:
    rules = unique(*_SLOT, subject), one_of("stage", "day_ahead", "real_time"), *present(figure)
    return _on(view, f"{view}_rows", f"`{view}` has one {figure} per stage, scenario, period and {subject}.", *rules)


def _near_zero(name: str, description: str, tolerance: float) -> Expectation:
    return Expectation(name, description, -tolerance, tolerance)


SUITES = {
    "inputs": (
        _near_zero("probabilities_sum", "Each case's probabilities sum to 1.", 1e-5),
        _on(
            "case_scenarios",
            "scenario_rows",
            "Each scenario appears once, with a probability.",
            unique("case_id", "scenario"),
            between("probability", 0, 1),
        ),
        _on(
            "case_periods",
            "period_rows",
            "Each period appears once, with a length.",
            unique("case_id", "period"),
            between("minutes", 1e-9),
            *present("minutes"),
        ),
        _on(
            "case_units",
            "unit_rows",
            "Each unit appears once, with an owner, a bus and a known kind.",
            unique("case_id", "unit"),
            *present("owner", "bus"),
            one_of("kind", "dispatchable", "variable"),
        ),
        _on(
            "case_loads", "load_rows", "Each load appears once, with a bus.", unique("case_id", "load"), *present("bus")
        ),
        _on(
            "case_availability",
            "availability_rows",
            "A unit's availability is stated once, and is not negative.",
            unique("case_id", "unit", "period", "scenario"),
            between("available_mw", 0),
        ),
        _on(
            "case_observed_offers",
            "observed_offer_rows",
            "An observed step is stated once, with a size and a plausible price.",
            unique("case_id", "unit", "product", "period", "step"),
            between("quantity_mw", 0, 1e12),
            between("price", -1e9, 1e9),
        ),
        _on(
            "input_blocks",
            "block_sizes",
            "Blocks that are not fixed have a size from 0 to 1e12 MW.",
            *present("quantity_mw"),
            between("quantity_mw", 0, 1e12),
            where="not fixed",
        ),
        _on(
            "input_blocks",
            "plausible_prices",
            "Costs and bids lie within 1,000,000 per MWh of zero.",
            between("price", -1e6, 1e6),
        ),
        Expectation("plausible_reactances", "Reactances lie between 1e-9 and 1e6 per unit in size.", 1e-9, 1e6),
        Expectation("unique_blocks", "No block appears twice in a period and scenario.", 1, 1),
        Expectation("known_references", "Every name and period that a row refers to exists.", 1, 1, known_references()),
        _on(
            "input_totals",
            "complete_periods",
            "Every period and scenario has both supply and demand.",
            between("supply_blocks", 1),
            between("demand_blocks", 1),
        ),
        Expectation("enough_supply", "Supply can cover the demand that must be served.", -MW),
    ),
    "results": (
        _on(
            "runs",
            "run_rows",
            "Each run has a known status and an objective.",
            one_of("status", *_STATUSES),
            *present("objective"),
        ),
        _result_rows("prices", "bus", "price"),
        _result_rows("dispatch", "unit", "mw"),
        _result_rows("consumption", "load", "mw"),
        _result_rows("flows", "line", "mw"),
        Expectation("complete_results", "A run has a row for every bus, unit, load and line in every period.", 0, 0),
        _near_zero("nodal_balance", "At every bus, output less consumption equals the flow out.", MW),
        Expectation("unit_limits", "Output lies between a unit's must-run MW and what it has and offers.", -MW),
        Expectation("real_time_limits", "Real-time changes stay within reserves and what is available.", -MW),
        Expectation("load_limits", "Consumption lies between what must be served and what is bid for.", -MW),
        Expectation("line_limits", "No flow exceeds its line's capacity.", -MW),
        Expectation("side_limits", "No side constraint exceeds its maximum.", -MW),
        Expectation("storage_balance", "Storage holds what it took in less what it gave, within its limits.", most=MW),
        Expectation("ramp_limits", "No unit moves faster than its ramp limits.", -MW),
        Expectation("minimum_times", "Units keep their minimum up and down times.", 0),
        Expectation("committed_output", "A unit runs at or above its minimum when on, and not at all when off.", -MW),
        Expectation("order_terms", "Orders keep their profiles, minimums and exclusive groups.", -MW),
        _on(
            "orders",
            "orders_cover_costs",
            "No order is accepted at a loss.",
            between("surplus", -0.01),
            where="accepted",
        ),
        Expectation("made_whole", "No unit loses money after make-whole.", -0.01),
        _on(
            "duals",
            "dual_signs",
            "The dual of a limit is never negative.",
            between("value", -PRICE),
            where="slack is not null",
        ),
        Expectation("complementary_slackness", "A limit with room left has no dual.", most=PRICE),
        Expectation("line_prices", "A line has a shadow price only when full, and in its direction.", most=PRICE),
        _near_zero("prices_are_duals", "Each price is the dual of its bus's balance.", PRICE),
        Expectation("prices_in_range", "Each price lies within its range of valid prices.", -PRICE),
        _near_zero("production_costs", "A unit's cost is that of its cheapest blocks.", RELATIVE * 10),
        Expectation("totals_match", "Stored totals are what a run's own rows add up to.", 0, RELATIVE),
        _near_zero("money_adds_up", "Surpluses and congestion rent add up to welfare.", RELATIVE),
        Expectation("cost_recovery", "A unit that offers at cost does not lose money in expectation.", -RELATIVE),
        Expectation("revenue_adequacy", "In expectation, consumers pay at least what producers get.", -RELATIVE),
        _near_zero("objective_matches", "A run's objective is what its tables add up to.", RELATIVE),
        Expectation("proven_status", "An optimal run has a bound, and lies within its gap of it.", -RELATIVE),
        Expectation(
            "verified_profit", "Offers earn the profit in the tables, within 0.1% (two stages: 0.5%).", -1e-3, 1e-5
        ),
        Expectation("information_order", "Knowing more is never worth less.", -1e-4),
        Expectation("admm_converged", "An ADMM run is optimal only if its residuals have vanished.", most=1e-6),
        Expectation("certified_gains", "In an equilibrium no firm gains more than the tolerance.", -1e-9),
        Expectation("offers_rise", "Offer curves rise, and stay between floor and cap unless at cost.", -1e-9),
        Expectation("stated_limits", "Every run's offers keep to a stated floor and cap, unless at cost.", -PRICE),
        Expectation(
            "offers_clear", "A firm sells what it offers below its price, and nothing that it offers above.", -SHADED_MW
        ),
        Expectation(
            "observed_offers_clear", "Rivals sell what their observed offers ask less for, and no more.", -SHADED_MW
        ),
        Expectation(
            "bounds_hold", "No run of the same firm on the same terms earns more than a bound.", -RELATIVE * 10
        ),
    ),
}
