"""Write docs/tables.md from the warehouse's own comments (`make docs`)."""

from pricemaker.warehouse import Warehouse

from support import CHECKOUT

PAGE = CHECKOUT / "docs" / "tables.md"
INTRO = """# Tables and views

Query these views with `pricemaker sql`, `Warehouse.sql` or any DuckDB client. Units are in brackets, and money is in
the case's currency. Start from the ten in bold. `pricemaker describe` and the view `catalog` give the same list, and
`make docs` writes this page from it.

Tables named `case_*` and `run_*` are storage, and may change with the format version. Views named `input_*` are
what the solver reads; they are keyed by `case_id`, which `cases` and `runs` both carry.
"""


def page():
    warehouse = Warehouse(CHECKOUT / "never-created.duckdb")
    topics = warehouse.sql(
        """select topic, list(struct_pack(name, grain, start_here, meanings) order by position) from catalog join (
            select table_name as name, list([column_name, comment] order by column_index) as meanings
            from duckdb_columns() where schema_name = 'main' group by all
        ) using (name) where kind = 'view' group by topic order by min(position)"""
    ).rows()
    index, parts = [], []
    for topic, views in topics:
        links = []
        parts.append(f"## {topic}\n")
        for name, grain, first, columns in (view.values() for view in views):
            links.append(f"[**{name}**](#{name})" if first else f"[{name}](#{name})")
            table = "".join(f"| `{column}` | {meaning} |\n" for column, meaning in columns)
            parts.append(f"### {name}\n\n{grain}\n\n| Column | Meaning |\n| --- | --- |\n{table}")
        index.append(f"- {topic}: {', '.join(links)}\n")
    return "\n".join([INTRO, "".join(index), *parts])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
