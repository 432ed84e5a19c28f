"""Warehouses that the releases wrote: old queries keep their rows, and nothing of a user's is lost."""

import gzip
import os
from pathlib import Path

import duckdb
import pytest
from polars import selectors
from polars.testing import assert_frame_equal
from pricemaker.solver import solve
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.file import database, releases, schema
from pricemaker.warehouse.file.sql_text import Redirection, identifier

from support import POOL, column, value

FORMATS = Path(__file__).parent / "formats"
RELEASED = sorted(int(file.stem) for file in releases.FOLDER.glob("*.json"))
REVENUE = "select sum(mw * price) from dispatch natural join prices"
# With TABLE, VIEW and MACRO for names that a later release takes.
OWN = """
    create table TABLE (id integer primary key, mine integer default 42, twice as (2 * mine));
    create index by_mine on TABLE (mine);
    create table items (id integer references TABLE (id), case_id integer references case_versions (case_id));
    insert into TABLE (id) values (1); insert into items values (1, 1);
    comment on table TABLE is 'Mine'; comment on column TABLE.mine is 'It''s mine';
    create view VIEW (answer) as select TABLE.mine from TABLE; comment on view VIEW is 'Mine too';
    create macro MACRO(a, b := 2) as table select a + b + mine as total from TABLE;
    create macro plus(a) as a + (select answer from VIEW);
    create view "my totals" as select total, plus(1) as more from MACRO(1), main.VIEW;
    create table new_prices as select 7 as mine;
    create table run_notes as select run_id from run_names;
    create index by_bus on run_prices (bus);
    create table gone (a integer); create view broken as from gone, TABLE; drop table gone;
"""
CLASHING = {
    1: {"TABLE": "orders", "VIEW": "bus_costs", "MACRO": "dispatch_of"},
    2: {"TABLE": "findings", "VIEW": "run_route_counts", "MACRO": "installed_objects"},
}


def stored(path, version, own=""):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.decompress((FORMATS / f"{version}.duckdb.gz").read_bytes()))
    with duckdb.connect(path) as connection:
        connection.execute(own or "select 1")
    return Warehouse(path)


def as_it_was(path, query):
    with duckdb.connect(path, read_only=True) as connection:
        return connection.execute(query).fetchall()


def columns_in(warehouse, schema_name):
    query = """select table_name, list(column_name order by column_index), list(lower(data_type) order by column_index)
        from duckdb_columns() where schema_name = ? and not internal group by 1"""
    rows = warehouse.sql(query, [schema_name]).rows()
    return {name: dict(zip(columns, types, strict=True)) for name, columns, types in rows}


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_a_users_own_objects_give_way_and_read_what_they_read_before(tmp_path, caplog, version):
    own = OWN
    for blank, name in CLASHING[version].items():
        own = own.replace(blank, name)
    table, view, macro = CLASHING[version].values()
    old = stored(tmp_path / "old.duckdb", version, own)
    runs = as_it_was(old.path, "select count(*) from runs")[0][0]

    assert old.runs().height == runs
    assert f"from format version {version} to {len(schema.migrations())}" in caplog.text
    assert all(f"{name} is now {name}_own" in caplog.text for name in (table, view, macro))
    assert old.sql(f"from {table}_own").rows() == [(1, 42, 84)]
    assert old.sql('from "my totals"').rows() == [(45, 43)]
    assert value(old, f"select answer from {view}_own") == 42 and value(old, "from new_prices") == 7
    assert sorted(column(old, "select index_name from duckdb_indexes()")) == ["by_bus", "by_mine"]
    mine = dict(old.describe().filter(topic="Your own").select("name", "grain").rows())
    assert (mine[f"{table}_own"], mine[f"{view}_own"], mine["run_notes"]) == ("Mine", "Mine too", None)
    assert old.describe(f"{table}_own").row(1) == ("mine", "integer", "It's mine")
    with pytest.raises(PricemakerError, match="foreign key"):
        old.sql("insert into items values (99, 1)", write=True)

    again = solve(old, "pool", strategy="price", firm="F")
    assert value(old, "select format_version from runs where run = ?", again.baseline_run) == len(schema.migrations())
    old.delete_run(column(old, "select run from runs where strategy = 'equilibrium'")[0])
    assert value(old, "select count(*) from run_notes") == runs


@pytest.mark.slow
def test_every_view_of_a_stored_version_2_keeps_its_rows(tmp_path):
    """None of the corrections in docs/upgrading.md applies to that file's runs."""
    old, views = stored(tmp_path / "old.duckdb", 2), releases.release(2).views
    queries = {
        name: f"select {', '.join(map(identifier, views[name]))} from {name}" for name in views.keys() - {"catalog"}
    }
    with duckdb.connect(old.path, read_only=True) as connection:
        before = {name: connection.sql(query).pl() for name, query in queries.items()}
    assert before["market_power"].height > 3
    with old.reading():
        for name, query in queries.items():
            then, now = (
                rows.sort(selectors.exclude(selectors.float()), selectors.float().round(5))
                for rows in (before[name], old.query(query))
            )
            assert_frame_equal(now, then, rel_tol=1e-9, abs_tol=1e-6)


@pytest.mark.slow
def test_a_name_that_a_later_view_takes_is_given_way_too(warehouse, monkeypatch, caplog):
    warehouse.sql("create table Later as select 1; create view later_own as select 2", write=True)
    later = "\n-- grain: One row.\n-- topic: Money\ncreate or replace view later as select 3 as mw;\n"
    scripts = schema._scripts
    monkeypatch.setattr(schema, "_scripts", lambda *folders: scripts(*folders) + [later] * ("results" in folders))
    monkeypatch.setattr(schema, "views_digest", lambda: "another")
    assert [value(warehouse, f"from {name}") for name in ("later_own_2", "later_own", "later")] == [1, 2, 3]
    assert caplog.messages == ["Your table Later is now Later_own_2, because pricemaker has taken that name."]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["old", "v1"])
def test_a_view_in_a_file_of_version_1_keeps_its_rows(tmp_path, name):
    own = f"create view revenue as {REVENUE}; create view all_units as from case_units natural join case_storage"
    old = stored(tmp_path / f"{name}.duckdb", 1, own)
    before = [as_it_was(old.path, f"from {view}") for view in ("revenue", "all_units")]
    assert before[0][0][0] > 0 and value(old, "from revenue") == pytest.approx(before[0][0][0])
    assert old.sql("from all_units").rows() == before[1]
    assert value(old, f"use v1; {REVENUE}") == pytest.approx(before[0][0][0])


@pytest.mark.parametrize(
    ("query", "redirected"),
    [
        ("SELECT 'é', orders FROM Orders", """SELECT 'é', orders FROM mine AS "Orders\""""),
        ("SELECT main.orders.id FROM w.main.orders", 'SELECT "orders"."id" FROM mine AS "orders"'),
        ("FROM a, orders AS o, other.orders", "FROM a, mine AS o, other.orders"),
        ("WITH orders AS (FROM orders o) FROM orders", "WITH orders AS (FROM mine o) FROM orders"),
        ("SELECT f(f(1)), (FROM orders o) FROM f(f(2))", "SELECT g(g(1)), (FROM mine o) FROM g(g(2))"),
    ],
)
def test_only_what_names_the_object_is_redirected(query, redirected):
    names = Redirection("w", {("main", "orders"): "mine"}, {("main", "f"): "g"}, frozenset())
    assert names.applied(duckdb.connect(), query, "main") == redirected


def test_an_old_script_runs_after_use_v1(warehouse, load, cli):
    solve(warehouse, load(**POOL))
    assert cli("sql", f"use v1; {REVENUE}", "--format", "csv")[1].split()[-1] == "2400.0"
    assert "lasts for one command" in cli("sql", "use v1")[2]
    with warehouse.reading():
        warehouse.sql("use v1")
        assert "why_not" in warehouse.query("from comparisons").columns
    assert value(warehouse, f"{REVENUE} where period = ?", 1) == 2400
    timed = "select start_utc, price from prices join run_weights using (run, scenario, period)"
    assert warehouse.sql(timed).height == 1
    assert "start_utc" in solve(warehouse, "case", strategy="price", firm="F").prices.columns
    assert warehouse.sql("from risk_at(0.5)").height
    assert "start_utc" in warehouse.sql("use main; from dispatch").columns


@pytest.mark.slow
def test_in_v1_every_table_and_view_is_as_the_first_release_had_it(warehouse):
    first = releases.release(1)
    with warehouse.reading() as connection:
        connection.execute("use v1")
        for name, columns in {**first.tables, **first.views}.items():
            found = connection.execute(f"describe select * from {name}").fetchall()
            assert [(column, kind.lower()) for column, kind, *_ in found] == list(columns.items()), name


@pytest.mark.parametrize("version", RELEASED)
def test_a_released_view_gains_columns_only_at_its_end_and_under_names_of_its_own(warehouse, version):
    now, released, last = columns_in(warehouse, "main"), releases.release(version), releases.release(RELEASED[-1])
    for name, columns in {**released.tables, **released.views}.items():
        assert list(now[name].items())[: len(columns)] == list(columns.items()), name
    for name in released.views:
        others = {column for other in last.views if other != name for column in now[other]}
        assert not (now[name].keys() - last.views[name].keys()) & others, name
    assert set(released.macros) <= set(column(warehouse, "select function_name from duckdb_functions()"))


@pytest.mark.slow
def test_an_old_file_that_cannot_be_written_is_read_through_a_copy(tmp_path, monkeypatch, caplog):
    old = stored(tmp_path / "blocks" / "old.duckdb", 1, "create table orders as select 42")
    before = old.path.read_bytes()
    old.path.chmod(0o444)
    if os.access(old.path, os.W_OK):  # as root may
        monkeypatch.setattr(database, "_can_write", lambda _: False)
    assert old.runs().height and value(old, "from orders_own") == 42
    assert caplog.text.count("an upgraded copy is read") == 1
    with pytest.raises(PricemakerError, match="read-only"):
        old.load("ruiz-6bus")
    assert old.path.read_bytes() == before and list(old.path.parent.iterdir()) == [old.path]


def test_a_damaged_file_in_a_folder_named_blocks_is_not_waited_for(tmp_path, monkeypatch):
    (tmp_path / "blocks").mkdir()
    (tmp_path / "blocks" / "w.duckdb").write_bytes(b"12345678DUCK")
    monkeypatch.setattr(database, "LOCK_WAIT_SECONDS", 0)
    with pytest.raises(PricemakerError, match="cannot use the warehouse"):
        Warehouse(tmp_path / "blocks" / "w.duckdb").runs()
