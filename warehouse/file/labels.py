"""Give each view the labels that its header lists, as its last columns."""

import duckdb
from pricemaker.warehouse.file import views

# Each label with the column that it belongs to, and the table that has both.
_LABELS = {"start_utc": ("period", "case_periods"), "technology": ("unit", "case_units")}


def add(connection: duckdb.DuckDBPyConnection, script: str) -> None:
    """Replace the views that `script` has just made by ones that have their labels."""
    query = "select table_name, list(column_name) from duckdb_columns() where schema_name = 'main' group by 1"
    columns = dict(connection.execute(query).fetchall())
    # The last comes first, so that each is bound to views that are still plain.
    for view in reversed(views.declared_in(script)):
        if view.labels:
            connection.execute(_labelled(view, columns[view.name]))


def _labelled(view: views.View, columns: list[str]) -> str:
    possible = [label for label, (key, _) in _LABELS.items() if key in columns and label not in columns]
    if not set(view.labels) <= set(possible):
        raise ValueError(f"the view {view.name} lists the labels {list(view.labels)}, but can take only {possible}.")
    holder = "run" if "run" in columns else "case_id"
    labels = ", ".join(f"by_{label}.{label}" for label in view.labels)
    joins = " ".join(_joined(label, holder) for label in view.labels)
    return f"create or replace view {view.name} as select plain.*, {labels} from ({view.query}) as plain {joins}"


def _joined(label: str, holder: str) -> str:
    """Grouping shows DuckDB that the join adds no rows, so it is dropped from queries that do not use the label."""
    key, table = _LABELS[label]
    source = f"{table} join run_keys using (case_id)" if holder == "run" else table
    rows = f"select {holder}, {key}, any_value({label}) as {label} from {source} group by {holder}, {key}"
    return (
        f"left join ({rows}) as by_{label} on plain.{holder} = by_{label}.{holder} and plain.{key} = by_{label}.{key}"
    )
