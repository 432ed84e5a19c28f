"""Store runs' totals, so that profits and welfare cost a lookup. The arithmetic is in SQL macros."""

import duckdb

# Planning takes longer than a small run's sums. So runs share a statement, up to so many rows of `run_dispatch`.
_ROWS_AT_ONCE = 1_000_000


def add(connection: duckdb.DuckDBPyConnection, first: int, last: int, compared: bool = True) -> None:
    """For the runs with ids from `first` to `last`. Only those with a baseline need to be `compared`."""
    chosen = f"""with chosen_runs as not materialized (
        select run_id as run, run_id as holder, run_id, case_id, market, baseline_id
        from run_records where run_id between {first} and {last}
    ) select * rename (run as run_id)"""
    connection.execute(f"insert into run_totals by name {chosen} from totals_of('chosen_runs')")
    if compared:
        connection.execute(f"insert into run_comparisons by name {chosen} from baseline_comparisons_of('chosen_runs')")


def renew(connection: duckdb.DuckDBPyConnection) -> None:
    """Those of all runs, whenever the SQL is installed. So no total outlives the arithmetic that gave it."""
    connection.execute("delete from run_totals; delete from run_comparisons")
    batches = f"""with sizes as (select run_id, count(*) as size from run_dispatch group by run_id),
        placed as (select run_id, sum(size) over (order by run_id) // {_ROWS_AT_ONCE} as batch from sizes)
        select min(run_id), max(run_id) from placed group by batch order by batch"""
    # A baseline is older than its runs, so its totals come first.
    for first, last in connection.execute(batches).fetchall():
        add(connection, first, last)
