"""The DuckDB file: its format, its comments and its locks."""

import subprocess
import sys

import duckdb
import pytest
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.file import database, schema

from support import POOL, column, value


def test_every_table_view_and_column_has_a_comment_with_its_unit(warehouse):
    assert not column(warehouse, "select table_name from duckdb_tables() where comment is null")
    assert not column(warehouse, "select view_name from duckdb_views() where not internal and comment is null")
    assert not column(
        warehouse,
        """select table_name || '.' || column_name from duckdb_columns()
        where not internal and not coalesce(comment like '% [%]', false)""",
    )


@pytest.mark.parametrize(
    "change",
    [
        "insert into case_supply select * replace ('ghost' as unit) from case_supply limit 1",
        "insert into case_supply select * replace ('9' as block, -1 as quantity_mw) from case_supply limit 1",
        "insert into case_units select * from case_units limit 1",
    ],
)
def test_the_schema_enforces_keys_and_checks(warehouse, load, change):
    load(**POOL)
    with pytest.raises(PricemakerError, match="Constraint"):
        warehouse.sql(change, write=True)


def test_a_newer_file_is_refused_untouched(warehouse):
    warehouse.sql("update warehouse_format set format_version = 999", write=True)
    before = warehouse.path.read_bytes()
    for action in (warehouse.cases, lambda: warehouse.load("ruiz-6bus")):
        with pytest.raises(PricemakerError, match="format version 999"):
            action()
    assert warehouse.path.read_bytes() == before


def test_a_foreign_file_is_refused_untouched(tmp_path):
    (tmp_path / "text.duckdb").write_text("a,b\n1,2\n")
    with duckdb.connect(tmp_path / "other.duckdb") as connection:
        connection.execute("create table mine (a integer)")
    for path in tmp_path.iterdir():
        before = path.read_bytes()
        with pytest.raises(PricemakerError, match="not a"):
            Warehouse(path).load("ruiz-6bus")
        assert path.read_bytes() == before


def test_an_older_file_is_migrated_with_its_data(warehouse, load, monkeypatch):
    load(**POOL)
    scripts = [*schema.migrations(), "create table later (a integer)"]
    monkeypatch.setattr(schema, "migrations", lambda: scripts)
    assert value(warehouse, "select count(*) from later") == 0
    assert value(warehouse, "select format_version from warehouse_format") == len(scripts)
    assert value(warehouse, "select units from cases") == 3


def test_a_failed_migration_changes_nothing(warehouse, monkeypatch):
    scripts = [*schema.migrations(), "create table later (a integer); select error('broken')"]
    with monkeypatch.context() as patch, pytest.raises(duckdb.Error):
        patch.setattr(schema, "migrations", lambda: scripts)
        warehouse.cases()
    assert not column(warehouse, "select table_name from duckdb_tables() where table_name = 'later'")


def test_reading_creates_no_file(tmp_path):
    assert Warehouse(tmp_path / "new.duckdb").runs().is_empty()
    assert not list(tmp_path.iterdir())


def test_queries_are_read_only_unless_asked(warehouse):
    with pytest.raises(PricemakerError, match="write=True"):
        warehouse.sql("create table mine (a integer)")


def test_a_lock_held_by_another_process_is_waited_for(warehouse, monkeypatch, caplog):
    hold = "import duckdb, sys, time; c = duckdb.connect(sys.argv[1]); print(flush=True); input(); time.sleep(0.3)"
    command = [sys.executable, "-c", hold, warehouse.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with monkeypatch.context() as patch, pytest.raises(PricemakerError, match="held open"):
            patch.setattr(database, "LOCK_WAIT_SECONDS", 1)
            warehouse.cases()
        assert caplog.text.count("which another program has locked") == 1
        holder.stdin.write(b"\n")
        holder.stdin.flush()
        assert warehouse.load("ruiz-6bus").name == "ruiz-6bus"
