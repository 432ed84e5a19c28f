"""Totals that are stored, or summed before they are spread, are those of the rows."""

import pytest
from polars.testing import assert_frame_equal
from pricemaker.expectations.suites import SUITES
from pricemaker.solver import solve

from support import POOL, STAGES, STORED, column, value

(TOTALS_MATCH,) = (expectation for expectation in SUITES["results"] if expectation.name == "totals_match")
CONTRACTED = POOL | {"contracts": "owner,quantity_mw,strike / F,30,40 / R,-10,25"}
# Blocks and limits with every kind of blank.
BLANKS = {
    "scenarios": "scenario,probability / dry,0.5 / wet,0.5",
    "supply": """unit,block,period,scenario,quantity_mw,cost,fixed / A,1,,,100,10, / A,2,1,,30,12, / A,3,,wet,20,14,
        A,4,2,dry,7,16, / B,1,,,-20,0,true / B,2,,,90,30, / C,1,,,500,50,""",
    "availability": "unit,period,scenario,available_mw / A,1,,110 / A,2,dry,104 / A,2,wet,500 / B,,,40",
    "demand": "load,block,period,quantity_mw,price / D,1,,50, / D,2,1,120,80 / D,3,2,15,",
}
BOTH_WAYS = BLANKS | {"supply": BLANKS["supply"] + " / B,3,,,60,-5,true"}


def mismatches(warehouse):
    return set(column(warehouse, f"select total_for from ({TOTALS_MATCH.query}) where measured > 1e-9"))


@pytest.mark.parametrize(("tables", "market"), [(CONTRACTED, "energy"), (STORED, "energy"), (STAGES, "two-stage")])
def test_a_stored_comparison_is_that_of_any_two_runs(warehouse, load, tables, market):
    solve(warehouse, load(**tables), market=market, strategy="price", firm="F")
    stored = warehouse.sql("from stored_comparisons_of('run_keys')")
    assert stored["profit_gain"].item() == stored["net_gain"].item() > 0
    stored = stored.drop("buyer_loss", "net_gain")
    assert_frame_equal(stored, warehouse.sql("from comparisons where is_baseline").select(stored.columns), abs_tol=1e-6)
    assert not mismatches(warehouse)


@pytest.mark.parametrize(
    ("damage", "found_in"),
    [
        ("update run_consumption set value_per_hour = 0", {"load", "period"}),
        ("delete from run_totals where total_for = 'load'", {"load"}),
        ("insert into run_totals from run_totals where total_for = 'unit'", {"unit"}),
        ("update run_totals set profit = null where total_for = 'owner and period'", {"owner and period"}),
        ("update run_comparisons set consumer_loss = 0", {"baseline"}),
        ("delete from run_comparisons", {"baseline"}),
    ],
)
def test_the_check_finds_totals_that_their_rows_do_not_give(warehouse, load, damage, found_in):
    solve(warehouse, load(**POOL), strategy="price", firm="F")
    warehouse.sql(damage, write=True)
    assert mismatches(warehouse) == found_in


def test_totals_go_with_their_run(warehouse, load):
    warehouse.delete_run(solve(warehouse, load(**POOL), strategy="price", firm="F").name)
    assert value(warehouse, "select count(*) from run_comparisons") == 0
    assert value(warehouse, "select count(distinct run_id) from run_totals") == 1


@pytest.mark.parametrize("tables", [BLANKS, BOTH_WAYS, STORED])
def test_input_totals_are_those_of_the_expanded_blocks(warehouse, load, tables):
    load(**tables)
    expanded = warehouse.sql(
        """from (select scenario, period, count(*) as supply_blocks, sum(quantity_mw) as supply_mw
            from input_offers group by all)
        natural join (select scenario, period, count(*) as demand_blocks,
            sum(if(fixed, quantity_mw, 0)) as must_serve_mw from input_bids group by all)"""
    )
    assert_frame_equal(warehouse.sql("from input_totals").select(expanded.columns), expanded, check_row_order=False)
