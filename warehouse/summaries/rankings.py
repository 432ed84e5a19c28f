"""Rows of `firm_ranking`, with the screens of a baseline worked out once for all of its runs."""

import polars as pl
from pricemaker.warehouse.file import database
from pricemaker.warehouse.summaries import findings
from pricemaker.warehouse.warehouse import Warehouse

# The first run of a set lends its name, and so its pass-through, to the baseline's screens.
_RANKING = """with ranked as not materialized (
        select * replace ($2::varchar as reference_run) from strategic_keys where list_contains($1::varchar[], run)
    ), baseline as not materialized (from baseline_keys where run = $2)
    from ranking_of('ranked', 'ranked', 'baseline')"""
_ALIKE = "select list(run) from runs where list_contains(?::varchar[], run) group by baseline_run, pass_through"


def read_ranking(warehouse: Warehouse, runs: list[str]) -> pl.DataFrame:
    # More threads build all of its joins at once, which saves little time and doubles the memory.
    with warehouse.reading() as connection, database.settings(connection, threads=1):
        sets = warehouse.query(_ALIKE, [runs]).to_series().to_list()
        parts = [warehouse.query(_RANKING, [alike, alike[0]]) for alike in sets or [[""]]]
    return pl.concat(parts).sort("net_gain", "firm", descending=[True, False], nulls_last=True)


def of_case(warehouse: Warehouse, case: str) -> pl.DataFrame:
    """Each owner's newest risk-neutral run on the case as it is now, of the same kind as the newest of all.

    A search that stopped before it found an answer does not displace an answer.
    """
    query = """with alone as (
            select run, run_id, firm, status, baseline_run, (market, strategy, pass_through) as kind
            from runs join case_names using (case_name, case_id)
            where case_name = ? and strategy in ('price', 'quantity', 'markup') and cvar_weight = 0
            and run in (select run from strategic_owners group by run having count(*) = 1)
        ) from alone where kind = (select arg_max(kind, run_id) from alone) order by firm, run_id desc"""
    chosen = []
    for attempts in warehouse.query(query, [case]).partition_by("firm"):
        answers = (row["run"] for row in attempts.rows(named=True) if not findings.is_stopped(warehouse, row))
        chosen.append(next(answers, attempts["run"][0]))
    return read_ranking(warehouse, chosen)
