"""What is expected. Each expectation bounds the column `measured` of the query sql/checks/<name>.sql."""

from dataclasses import dataclass

from pricemaker.warehouse.schema import SQL

MW = 1e-4
PRICE = 1e-4
RELATIVE = 1e-6


@dataclass(frozen=True)
class Expectation:
    name: str
    description: str
    least: float | None = None
    most: float | None = None

    @property
    def query(self) -> str:
        return (SQL / "checks" / f"{self.name}.sql").read_text("utf-8").strip().rstrip(";")


def _near_zero(name: str, description: str, tolerance: float) -> Expectation:
    return Expectation(name, description, -tolerance, tolerance)


SUITES = {
    "inputs": (
        _near_zero("probabilities_sum", "Each case's probabilities sum to 1.", 1e-5),
        Expectation("block_sizes", "Blocks that are not fixed have a size from 0 to 1e12 MW.", 0, 1e12),
        Expectation("plausible_prices", "Costs and bids lie within 1,000,000 per MWh of zero.", -1e6, 1e6),
        Expectation("plausible_reactances", "Reactances lie between 1e-9 and 1e6 per unit in size.", 1e-9, 1e6),
        Expectation("unique_blocks", "No block appears twice in a period and scenario.", 1, 1),
        Expectation("known_references", "Every name and period that a row refers to exists.", 1, 1),
        Expectation("complete_periods", "Every period and scenario has both supply and demand.", 1),
        Expectation("enough_supply", "Supply can cover the demand that must be served.", -MW),
    ),
    "results": (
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
        Expectation("orders_cover_costs", "No order is accepted at a loss.", -0.01),
        Expectation("made_whole", "No unit loses money after make-whole.", -0.01),
        Expectation("dual_signs", "The dual of a limit is never negative.", -PRICE),
        Expectation("complementary_slackness", "A limit with room left has no dual.", most=PRICE),
        Expectation("line_prices", "A line has a shadow price only when full, and in its direction.", most=PRICE),
        _near_zero("prices_are_duals", "Each price is the dual of its bus's balance.", PRICE),
        Expectation("prices_in_range", "Each price lies within its range of valid prices.", -PRICE),
        _near_zero("production_costs", "A unit's cost is that of its cheapest blocks.", RELATIVE * 10),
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
    ),
}
