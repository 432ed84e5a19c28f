"""Each expectation holds on solved markets, and fails when the data that it guards is corrupted."""

import shutil
from xml.etree import ElementTree

import duckdb
import pytest
from pricemaker.expectations import check, runner
from pricemaker.expectations.suites import SUITES
from pricemaker.solver import information, review, solve, what_if
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.file import schema

from support import CAPPED, FLEET, POOL, STAGES, STORED, TWO_BUSES, write_case

CORRUPTIONS = {
    "probabilities_sum": "update case_scenarios set probability = 0.9",
    "scenario_rows": "update case_scenarios set probability = 1.5",
    "period_rows": "update case_periods set minutes = 0",
    "unit_rows": "update case_units set kind = 'other'",
    "load_rows": "insert into case_loads from case_loads",
    "availability_rows": "insert into case_availability from case_availability",
    "run_rows": "update run_records set status = 'good'",
    "prices_rows": "update run_prices set price = null where period = 2",
    "dispatch_rows": "insert into run_dispatch from run_dispatch limit 1",
    "consumption_rows": "update run_consumption set stage = 'later'",
    "flows_rows": "insert into run_flows from run_flows",
    "block_sizes": "update case_supply set quantity_mw = -1 where unit = 'N'",
    "plausible_prices": "update case_demand set price = 1e9",
    "plausible_reactances": "update case_lines set reactance = 0",
    "unique_blocks": "insert into case_supply select * replace (1 as period) from case_supply",
    "known_references": "update case_supply set scenario = 'ghost' where unit = 'N'",
    "complete_periods": "delete from case_demand where period = 2",
    "enough_supply": "update case_demand set price = null, quantity_mw = 5000",
    "complete_results": "delete from run_prices where period = 2",
    "nodal_balance": "update run_flows set mw = mw - 1",
    "unit_limits": "update run_dispatch set mw = 900",
    "load_limits": "update run_consumption set mw = 900",
    "line_limits": "update run_flows set mw = -51",
    "side_limits": "update case_side_constraints set maximum = 1",
    "ramp_limits": "update run_dispatch set mw = 0 where unit = 'N' and period = 1",
    "dual_signs": "update run_duals set value = -value where constraint_name = 'line_max'",
    "complementary_slackness": "update run_duals set value = 3 where constraint_name = 'supply_max'",
    "line_prices": "update run_flows set shadow_price = -shadow_price",
    "prices_are_duals": "update run_prices set price = price + 1",
    "prices_in_range": "update run_prices set price = highest_valid_price + 1 where highest_valid_price is not null",
    "production_costs": "update run_dispatch set cost_per_hour = 0",
    "totals_match": "update run_dispatch set mw = mw + 5",
    "money_adds_up": "update run_totals set consumer_surplus = consumer_surplus + 1",
    "objective_matches": "update run_records set objective = objective + 1",
    "proven_status": "update run_records set bound = 2 * bound",
    "verified_profit": "update run_records set verified_profit = 0.9 * verified_profit, warnings = 'short of'",
    "real_time_limits": "update run_dispatch set mw = 51 where stage = 'real_time' and unit = 'G'",
    "cost_recovery": "update run_totals set profit = -1000",
    "revenue_adequacy": "update run_totals set congestion_rent = -1",
    "information_order": "update run_information set perfect_information_profit = 0",
    "admm_converged": "update run_iterations set primal_residual = 1",
    "minimum_times": "update run_commitments set committed = (period = 2) where unit = 'peak'",
    "committed_output": "update run_commitments set committed = false",
    "order_terms": "update run_order_steps set mw = mw + 100",
    "orders_cover_costs": "update case_orders set fixed_term = 1e5 where kind = 'scalable'",
    "made_whole": "update run_dispatch set side_payment_per_hour = 0",
    "certified_gains": "update run_gains set best_response_profit = profit + 100",
    "storage_balance": "update run_storage set level_mwh = level_mwh + 1 where period = 1",
    "offers_rise": "update run_offers set price = 99 where step = 1",
    "stated_limits": "update case_versions set price_cap = 1",
    "offers_clear": "update run_offers set price = cost",
    "observed_offer_rows": "update case_observed_offers set quantity_mw = -1",
    "observed_offers_clear": "update case_observed_offers set price = 99 where unit = 'b1'",
    "bounds_hold": "update run_records set bound = bound - 1",
}
EXPECTATIONS = {expectation.name: (suite, expectation) for suite, group in SUITES.items() for expectation in group}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    warehouse = Warehouse(folder / "solved.duckdb")
    tables = {
        "units": "unit,owner,bus,ramp_up_mw / N,F,north,20 / S,R,south,",
        "demand": "load,period,quantity_mw,price / D,1,120,100 / D,2,130,100",
    }
    solve(warehouse, warehouse.load(write_case(folder / "case", **TWO_BUSES | tables)).name, strategy="price", firm="F")
    solve(warehouse, warehouse.load(write_case(folder / "pool", **POOL)).name, strategy="equilibrium", firm=["F", "R"])
    solve(warehouse, warehouse.load(write_case(folder / "stored", **STORED)).name, strategy="price", firm="F")
    solve(warehouse, warehouse.load(write_case(folder / "capped", **CAPPED)).name, strategy="price", firm="F")
    warehouse.load(write_case(folder / "stages", **STAGES))
    for strategy, firm in (("price", "F"), ("quantity", "V")):
        solve(warehouse, "stages", market="two-stage", strategy=strategy, firm=firm)
    solve(warehouse, "stages", strategy="quantity", firm="V", cvar_weight=0.5)
    solve(warehouse, "stages", method="admm")
    warehouse.load(write_case(folder / "fleet", **FLEET))
    solve(warehouse, "fleet", market="commitment", strategy="markup", firm="F")
    solve(warehouse, what_if(warehouse, "case", cover={"F": 0.5}).name, strategy="equilibrium", firm=["F", "R"])
    solve(warehouse, "pool", strategy="price", firm="F", price_cap=40, price_floor=5)
    information(warehouse, "stages", firm="V")
    solve(warehouse, warehouse.load("small-auction").name)
    review(warehouse, "two-firms", top=1)
    return warehouse


@pytest.fixture(scope="module")
def unguarded(solved):
    """A copy without the schema's keys and checks, which would refuse some of the damage."""
    source, path = solved, solved.path.with_name("unguarded.duckdb")
    with duckdb.connect(path) as connection:
        connection.execute(f"attach '{source.path}' as source (read_only)")
        for (table,) in connection.execute("select table_name from duckdb_tables()").fetchall():
            connection.execute(f"create table {table} as from source.{table}")
        connection.execute("detach source")
        schema.upgrade(connection)
    return path


def corrupted(source, path, change):
    (warehouse := Warehouse(shutil.copy(source, path))).sql(change, write=True)
    return warehouse


@pytest.mark.slow
def test_solved_markets_pass_and_the_outcome_is_stored(solved, tmp_path):
    report = check(solved, docs=tmp_path / "docs")
    assert report.failures == []
    assert all(outcome.checked_rows for outcome in report.outcomes)
    assert solved.sql("select count(*) from checks where success").item() == len(EXPECTATIONS)
    assert "nodal_balance" in (tmp_path / "docs" / "index.html").read_text()


@pytest.mark.parametrize("name", EXPECTATIONS)
@pytest.mark.slow
def test_corrupted_data_fails(unguarded, tmp_path, monkeypatch, name):
    suite, expectation = EXPECTATIONS[name]
    monkeypatch.setattr(runner, "SUITES", {suite: [expectation]})
    (failure,) = check(corrupted(unguarded, tmp_path / "bad.duckdb", CORRUPTIONS[name])).failures
    assert failure.failing_rows and failure.examples


@pytest.mark.slow
def test_the_command_names_the_row_and_exits_with_1(unguarded, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(runner, "MOST_ROWS", 2)
    bad = corrupted(
        unguarded,
        tmp_path / "bad.duckdb",
        "update run_dispatch set mw = mw + 1 where unit = 'S' and period = 2 and run_id = 1",
    )
    status, out, _ = cli("check", "--db", bad.path)
    assert status == 1
    assert "FAILED nodal_balance" in out and "period 2, bus south, measured 1" in out
    assert check(bad, run="case-price-F").success


@pytest.mark.slow
def test_a_users_own_checks_on_one_case(solved, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(runner, "SUITES", {})
    (own := tmp_path / "own").mkdir()
    (own / "cheap.sql").write_text("-- Prices stay low.\nselect run, bus, price from prices where price > 20;\n")
    (own / "named.sql").write_text("select * from thresholds where threshold is null -- never")
    suite = (
        '{"expectations": [{"type": "expect_column_max_to_be_between", "kwargs": {"column": "%s", "max_value": 20}}]}'
    )
    (own / "prices.json").write_text(suite % "price")
    command = ["check", "--db", solved.path, "--case", "pool", "--suites", own, "--junit", tmp_path / "junit.xml"]
    status, out, progress = cli(*command)
    assert status == 1 and "1 of 3 expectations hold" in out and "Prices stay low" in out
    assert "pool-equilibrium" in out and "pool-competitive" not in out and "stages" not in out + progress
    cases = ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    assert {case.get("name"): len(case) for case in cases} == {"cheap.sql": 1, "named.sql": 0, "prices.json": 1}
    for file, text in (("prices.json", suite % "prize"), ("prices.json", "{"), ("cheap.sql", "select prize from runs")):
        (broken := tmp_path / str(len(text))).mkdir()
        (broken / file).write_text(text)
        status, _, error = cli("check", "--db", solved.path, "--suites", broken)
        assert status == 2 and file in error


@pytest.mark.slow
def test_the_check_of_one_run_still_sets_its_bound_against_other_runs(warehouse, load, monkeypatch):
    monkeypatch.setattr(runner, "SUITES", {"results": [EXPECTATIONS["bounds_hold"][1]]})
    first, _ = (solve(warehouse, "case", strategy="price", firm="F") for _ in (load(**POOL), "again"))
    warehouse.sql(
        "delete from run_offers where run_id = 2; update run_records set bound = 2000 where run_id = 2", write=True
    )
    (failure,) = check(warehouse, run=first.name).failures
    assert f"{first.name}-2" in failure.examples
