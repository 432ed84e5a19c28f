"""Short connections to the DuckDB file.

Any open connection locks out a writer in another process, so none outlives one piece of work,
and a locked file is waited for.
"""

import logging
import os
import re
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.file import schema
from pricemaker.warehouse.process import memory

Connection = duckdb.DuckDBPyConnection
Parameters = Sequence[object] | Mapping[str, object] | None

LOCK_WAIT_SECONDS = 60.0
# Our own commands hold the file for moments, which is not worth a line.
_SILENT_SECONDS = 0.5
# Every table and index takes whole blocks. At DuckDB's usual 256 KiB, an almost empty warehouse has 20 MB.
_BLOCK_BYTES = 32768
_NOT_IN_POLARS = r"\b(INTERVAL|UNION|BIT|BIGNUM|VARINT|VARIANT|TIME WITH TIME ZONE|GEOMETRY)\b"
_FILE_ERRORS = (duckdb.IOException, duckdb.SerializationException, duckdb.FatalException, duckdb.TransactionException)
# Threads of one process share a DuckDB instance and its settings, so they take turns.
_turns: defaultdict[Path, threading.RLock] = defaultdict(threading.RLock)
# Opening the file takes longer than most queries. So reads within a read share its connection,
_readers: dict[Path, Connection] = {}
# and a write checks the format again only if the file has changed since it was last found current.
_found_current: dict[Path, tuple[int, ...]] = {}


def exists(path: Path) -> bool:
    return path.exists() and (path.is_dir() or path.stat().st_size > 0)


@contextmanager
def reading(path: Path) -> Iterator[Connection]:
    """A read-only connection. A file that does not exist yet reads as an empty warehouse."""
    with _turns[path], _explained(path):
        if path in _readers:
            yield _readers[path]
            return
        with _open_current(path) if exists(path) else _empty() as _readers[path]:
            try:
                yield _readers[path]
            finally:
                del _readers[path]


@contextmanager
def writing(path: Path) -> Iterator[Connection]:
    """A connection that may write. The file is created if need be."""
    with _turns[path], _explained(path):
        if not exists(path):
            _create(path)
        if _found_current.get(path) != _stamp(path):
            _open_current(path).close()
        with _connect(path, read_only=False) as connection:
            yield connection


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except BaseException:
        connection.rollback()
        raise
    connection.commit()


def frame(connection: Connection, query: str, parameters: Parameters = None) -> pl.DataFrame:
    result = connection.sql(query, params=parameters)
    return pl.DataFrame() if result is None else as_frame(result)


def as_frame(result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """Columns of a type that Polars lacks, such as intervals, come as DuckDB prints them."""
    foreign = [bool(re.search(_NOT_IN_POLARS, str(kind))) for kind in result.types]
    if any(foreign):
        names = [name.replace('"', '""') for name in result.columns]
        cast = (f'#{k + 1}{"::varchar" * foreign[k]} as "{name}"' for k, name in enumerate(names))
        result = result.project(", ".join(cast))
    table: pl.DataFrame = result.pl()
    return table


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        if isinstance(error, duckdb.OutOfMemoryException):
            raise PricemakerError(memory.RAN_OUT) from error
        # Corruption has no class of its own, and a full disk shows as a failed commit.
        if type(error) is not duckdb.Error and not isinstance(error, _FILE_ERRORS):
            raise
        raise PricemakerError(f"cannot use the warehouse {path}: {error}") from error


def _empty() -> Connection:
    connection = duckdb.connect()
    schema.upgrade(connection)
    return connection


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _open_current(path: Path) -> Connection:
    """Open read-only, having upgraded an older file. A foreign or newer file is never written."""
    _require_duckdb_file(path)
    connection = _connect(path, read_only=True)
    stored, newest = schema.stored_format(connection), len(schema.migrations())
    if stored == (newest, schema.views_digest()):
        _found_current[path] = _stamp(path)
        return connection
    connection.close()
    if stored is None:
        raise PricemakerError(f"{path} is a DuckDB file but not a pricemaker warehouse. Choose another file with --db.")
    if stored[0] > newest:
        raise PricemakerError(
            f"{path} has format version {stored[0]}, newer than the {newest} that this pricemaker reads. "
            "Upgrade pricemaker; the file was not changed."
        )
    with _connect(path, read_only=False) as writer:
        schema.upgrade(writer)
    return _connect(path, read_only=True)


def _require_duckdb_file(path: Path) -> None:
    # DuckDB would open a CSV, Parquet or SQLite file as if it were a database.
    if path.is_file():
        with path.open("rb") as file:
            if file.read(12)[8:] == b"DUCK":
                return
    raise PricemakerError(f"{path} is not a DuckDB warehouse. Choose another file with --db.")


def _connect(path: Path, read_only: bool) -> Connection:
    give_up, speak = time.monotonic() + LOCK_WAIT_SECONDS, time.monotonic() + _SILENT_SECONDS
    while True:
        try:
            connection = duckdb.connect(path, read_only=read_only)
        except (duckdb.IOException, duckdb.ConnectionException) as error:
            if not any(sign in str(error) for sign in ("lock", "configuration", "another process")):
                raise
            if time.monotonic() > give_up:
                raise PricemakerError(
                    f"{path} is held open by another program. Close it there and try again. ({error})"
                ) from error
            if time.monotonic() > speak:
                waiting = "Waiting up to %.0f s for %s, which another program has locked."
                logging.getLogger("pricemaker").warning(waiting, LOCK_WAIT_SECONDS, path)
                speak = give_up + 1
            time.sleep(0.02)
        else:
            connection.execute("set enable_progress_bar = false")
            if allowed := memory.address_space():  # DuckDB does not see this limit, and would not spill to disk
                connection.execute(f"set memory_limit = '{allowed // 4}b'")
            return connection


def _create(path: Path) -> None:
    """Build the file beside its place and move it in whole, so that nobody sees half of it."""
    if not path.parent.is_dir():
        raise PricemakerError(f"cannot create {path}: the folder {path.parent} does not exist.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".pricemaker-") as folder:
        draft = Path(folder) / "draft.duckdb"
        with duckdb.connect(draft, config={"default_block_size": _BLOCK_BYTES}) as connection:
            schema.upgrade(connection)
        # Unlike a rename, a link cannot overwrite a warehouse that another process has just made.
        with suppress(OSError):
            os.link(draft, path)
        if not exists(path):
            draft.replace(path)
