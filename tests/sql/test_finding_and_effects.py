"""The catalog, labels, and the views of when a gain arises and who pays for it."""

from datetime import date, datetime

import pytest
from pricemaker.solver import solve
from pytest import approx

from support import POOL, column, value

# F sells 100 MW at 20, or 60 at 50. In the other hours it cannot gain. The market's days start at 22:00 UTC.
TWO_DAYS = POOL | {
    "units": "unit,owner,technology / A,F,coal / B,R,gas / C,R,gas",
    "periods": "period,start_utc / 1,2025-06-20 22:00 / 2,2025-06-21 21:00 / 3,2025-06-21 22:00",
    "demand": "load,period,quantity_mw / D,1,120 / D,2,120 / D,3,250",
}


def test_the_catalog_has_every_view_under_a_topic(warehouse, cli):
    views = warehouse.describe().filter(kind="view")
    assert set(views["name"]) == set(
        column(warehouse, "select view_name from duckdb_views() where not internal and schema_name = 'main'")
    )
    assert "Your own" not in warehouse.describe()["topic"] and views["start_here"].sum() == 11
    assert cli("describe")[1].startswith("Start here") and "[money/MWh]" in cli("describe", "prices")[1]
    assert "Did you mean 'prices'" in cli("describe", "prizes")[2]


@pytest.mark.parametrize(("key", "label"), [("period", "start_utc"), ("unit", "technology")])
def test_every_view_has_its_labels(warehouse, key, label):
    query = """select table_name from duckdb_columns() join duckdb_views() on table_oid = view_oid
        where duckdb_columns.schema_name = 'main'
        group by 1 having bool_or(column_name = ?) and not bool_or(column_name = ?)"""
    assert column(warehouse, query, key, label) == []


def test_when_a_gain_arises_and_who_pays(warehouse, load, cli):
    run = solve(warehouse, load(**TWO_DAYS), strategy="price", firm="F", price_cap=50)

    def rows(columns, view):
        return warehouse.sql(f"select {columns} from {view} where run = ? order by 1", [run.name]).rows()

    assert rows("start_utc, profit_gain", "period_gains")[0] == (datetime(2025, 6, 20, 22), approx(1400))
    assert rows("day, profit_gain, consumer_loss", "daily_gains") == [
        (date(2025, 6, 21), approx(2800), approx(7200)),
        (date(2025, 6, 22), approx(0), approx(0)),
    ]
    assert rows("technology, mwh_change", "technology_output") == [("coal", approx(-80)), ("gas", approx(80))]
    assert rows("payment_change", "bus_costs") == rows("consumer_loss", "load_costs") == [(approx(7200),)]
    assert rows("distinct technology", "offers") == [("coal",)]
    # Its demand has no value, so there is no level of surplus to show.
    assert run.summary.filter(measure="Consumer surplus").row(0)[1:] == (None, None, approx(-7200))
    out = cli("solve", "case")[1]
    assert "Paid by consumers" in out and "Consumer surplus" not in out


@pytest.mark.parametrize(
    ("tables", "why"),
    [({"settings": "currency / USD"}, "currencies"), ({"periods": "period,minutes / 1,30"}, "periods")],
)
def test_runs_that_cannot_be_compared(warehouse, load, tables, why):
    solve(warehouse, load(**POOL), run="one")
    solve(warehouse, load("other", **POOL | tables), run="two")
    pair = "where run = 'one' and reference_run = 'two'"
    found = warehouse.sql(f"select comparable, why_not, consumer_loss from comparisons {pair}").row(0)
    assert found == (False, f"their {why} differ", None)
    assert value(warehouse, f"select count(profit_change) from firm_changes {pair}") == 0
