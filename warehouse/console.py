"""Run a visitor's query with nothing in reach but the warehouse's data."""

import threading

import duckdb
import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.file.database import as_frame
from pricemaker.warehouse.warehouse import Warehouse

MOST_ROWS = 10_000
MOST_SECONDS = 10.0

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
    with warehouse.reading() as connection:
        timer = threading.Timer(most_seconds, connection.interrupt)
        try:
            connection.execute(_CONFINED)
            statements = connection.extract_statements(query)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise PricemakerError("the console runs one SELECT at a time, and changes nothing.")
            timer.start()
            rows = as_frame(connection.sql(query).limit(most_rows + 1))
        except duckdb.InterruptException as error:
            raise PricemakerError(f"the query was stopped after {most_seconds:g} seconds. Narrow it down.") from error
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            raise PricemakerError(str(error)) from error
        finally:
            timer.cancel()
    return rows.head(most_rows), rows.height > most_rows
