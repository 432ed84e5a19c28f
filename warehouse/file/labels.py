"""Every view by period gets `start_utc`, and every view by unit `technology`, as its last columns."""

import re

import duckdb

# Each label with the column that it belongs to, and the table that has both.
_LABELS = {"start_utc": ("period", "case_periods"), "technology": ("unit", "case_units")}


def add(connection: duckdb.DuckDBPyConnection, script: str) -> None:
    """Replace the views that `script` has just made by ones that have their labels."""
    query = "select table_name, list(column_name) from duckdb_columns() where schema_name = 'main' group by 1"
    columns = dict(connection.execute(query).fetchall())
    # The last comes first, so that each is bound to views that are still plain.
    for view, body in reversed(re.findall(r"(?ms)^create or replace view (\w+) as\s(.*?);(?: --[^\n]*)?$", script)):
        if missing := [
            name for name, (key, _) in _LABELS.items() if key in columns[view] and name not in columns[view]
        ]:
            holder = "run" if "run" in columns[view] else "case_id"
            labels = ", ".join(f"by_{name}.{name}" for name in missing)
            joins = " ".join(_joined(name, holder) for name in missing)
            connection.execute(
                f"create or replace view {view} as select plain.*, {labels} from ({body}) as plain {joins}"
            )


def _joined(label: str, holder: str) -> str:
    """Grouping shows DuckDB that the join adds no rows, so it is dropped from queries that do not use the label."""
    key, table = _LABELS[label]
    source = f"{table} join run_keys using (case_id)" if holder == "run" else table
    rows = f"select {holder}, {key}, any_value({label}) as {label} from {source} group by {holder}, {key}"
    return (
        f"left join ({rows}) as by_{label} on plain.{holder} = by_{label}.{holder} and plain.{key} = by_{label}.{key}"
    )
