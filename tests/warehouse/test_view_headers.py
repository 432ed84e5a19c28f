"""The header above each view, from which its comment, topic and labels are installed."""

import shutil

import duckdb
import pytest
from pricemaker.warehouse.file import schema

from support import column

VIEW = "create or replace view idle as select run, period from dispatch where mw = 0;\n"
HEADER = "-- grain: One row per unit's idle period.\n-- topic: Market results, place 15, start here\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(script):
        monkeypatch.setattr(schema, "SQL", shutil.copytree(schema.SQL, tmp_path / "sql"))
        (schema.SQL / "results" / "91_new.sql").write_text(script)
        connection = duckdb.connect()
        schema.upgrade(connection)
        return connection

    return install


def test_a_header_is_all_that_a_new_view_needs(install):
    connection = install(f"-- A remark.\n{HEADER}-- labels: start_utc\n{VIEW}")
    rows = connection.execute("select name, grain, start_here from catalog where topic = 'Market results'").fetchall()
    assert rows[0][0] == "prices"
    assert rows[1] == ("idle", "One row per unit's idle period.", True)
    assert connection.view("idle").columns == ["run", "period", "start_utc"]


@pytest.mark.parametrize(
    ("header", "problem"),
    [
        ("", "needs a header"),
        ("-- grain: One row per period.\n", "needs a header"),
        (f"{HEADER}-- label: start_utc\n", "needs a header"),
        (f"{HEADER}-- labels: technology\n", r"lists .* can take only \['start_utc'\]"),
    ],
)
def test_a_faulty_header_is_an_error_that_names_the_view(install, header, problem):
    with pytest.raises(ValueError, match=f"the view idle {problem}"):
        install(header + VIEW)


def test_the_catalog_orders_every_topic(warehouse):
    script = (schema.SQL / "results" / "95_catalog.sql").read_text()
    assert [topic for topic in column(warehouse, "select topic from view_topics()") if f"'{topic}'" not in script] == []
