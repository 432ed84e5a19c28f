"""Run a visitor's query with nothing in reach but the warehouse's data."""

import re
import threading

import duckdb
import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.file.database import Connection, for_polars, not_keeping
from pricemaker.warehouse.warehouse import Warehouse

MOST_ROWS = 10_000
MOST_SECONDS = 10.0
# DuckDB's limit on memory does not count the result.
MOST_MB = 200
_ROWS_AT_ONCE = 64
_STARTS_A_QUERY = ("pivot", "select", "from", "with")
_CHANGES = frozenset({"insert", "update", "delete", "merge"})

# A read-only connection could still read and write other files. The lock comes last, and ends with the connection.
_CONFINED = """
    set temp_directory = ''; set memory_limit = '2GB';
    set autoinstall_known_extensions = false; set autoload_known_extensions = false;
    set enable_external_access = false; set lock_configuration = true
"""


def confined_query(
    warehouse: Warehouse, query: str, most_rows: int = MOST_ROWS, most_seconds: float = MOST_SECONDS
) -> tuple[pl.DataFrame, bool]:
    """The first rows of one SELECT, and whether there were more."""
    with not_keeping(warehouse.path), warehouse.reading() as connection:
        timer = threading.Timer(most_seconds, connection.interrupt)
        try:
            connection.execute(_CONFINED)
            if not _is_one_query(connection, query):
                raise PricemakerError("the console runs one SELECT at a time, and changes nothing.")
            timer.start()
            rows = _within_memory(for_polars(connection.sql(query).limit(most_rows + 1)))
        except (duckdb.Error, pl.exceptions.PolarsError, OSError) as error:  # Arrow hands on DuckDB's as the last
            stopped = f"the query was stopped after {most_seconds:g} seconds. Narrow it down."
            raise PricemakerError(stopped if str(error).startswith("INTERRUPT") else str(error)) from error
        finally:
            timer.cancel()
    return rows.head(most_rows), rows.height > most_rows


def _is_one_query(connection: Connection, query: str) -> bool:
    kinds = [statement.type for statement in connection.extract_statements(query)]
    if kinds != [duckdb.StatementType.MULTI]:
        return kinds == [duckdb.StatementType.SELECT]
    # A PIVOT that finds its own columns is several statements to DuckDB, and so is any that holds one.
    starts = (at for at, kind in duckdb.tokenize(query) if kind == duckdb.token_type.keyword)
    keywords = [re.split(rb"\W", query.encode()[at:], maxsplit=1)[0].decode().lower() for at in starts]
    return keywords[0] in _STARTS_A_QUERY and _CHANGES.isdisjoint(keywords)


def _within_memory(result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    reader, size = result.to_arrow_reader(_ROWS_AT_ONCE), 0
    parts = [pl.DataFrame(reader.schema.empty_table())]
    for batch in reader:
        if (size := size + batch.nbytes) > MOST_MB * 1e6:
            raise PricemakerError(f"the result takes over {MOST_MB} MB. Narrow it down, or use `pricemaker sql`.")
        parts.append(pl.DataFrame(batch))
    return pl.concat(parts)
