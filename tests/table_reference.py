"""Write docs/tables.md from the warehouse's own comments (`make docs`)."""

from pricemaker.warehouse import Warehouse

from support import CHECKOUT

PAGE = CHECKOUT / "docs" / "tables.md"
INTRO = """# Tables and views

Query these views with `pricemaker sql`, `Warehouse.sql` or any DuckDB client. Units are in brackets, and money is in
the case's currency. `make docs` writes this page from the comments in the warehouse.

Tables named `case_*` and `run_*` are storage, and may change with the format version. Views named `input_*` are
what the solver reads; they are keyed by `case_id`, which `cases` and `runs` both carry.
"""


def page():
    warehouse = Warehouse(CHECKOUT / "never-created.duckdb")
    rows = warehouse.sql(
        """select view_name, views.comment, list([column_name, columns.comment] order by column_index)
        from duckdb_views() as views join duckdb_columns() as columns on view_oid = table_oid
        where not views.internal group by view_name, views.comment
        order by starts_with(view_name, 'input_'), view_name"""
    ).rows()
    parts = [INTRO, " · ".join(f"[{name}](#{name})" for name, _, _ in rows) + "\n"]
    for name, comment, columns in rows:
        table = "".join(f"| `{column}` | {meaning} |\n" for column, meaning in columns)
        parts.append(f"## {name}\n\n{comment}\n\n| Column | Meaning |\n| --- | --- |\n{table}")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
