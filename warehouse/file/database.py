"""Short connections to the DuckDB file.

Any open connection locks out a writer in another process, so none outlives one call, and a locked file is waited for.
"""

import atexit
import logging
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from types import MappingProxyType

import duckdb
import polars as pl
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.file import schema
from pricemaker.warehouse.file.creation import create
from pricemaker.warehouse.file.creation import exists as exists
from pricemaker.warehouse.file.keeping import Keeper
from pricemaker.warehouse.process import memory

Connection = duckdb.DuckDBPyConnection
Parameters = Sequence[object] | Mapping[str, object] | None

LOCK_WAIT_SECONDS = 60.0
# Our own commands hold the file for moments, which is not worth a line.
_SILENT_SECONDS = 3.0
_SECONDS_BETWEEN_TRIES = 0.01
_NOT_IN_POLARS = r"\b(INTERVAL|UNION|BIT|BIGNUM|VARINT|VARIANT|TIME WITH TIME ZONE|GEOMETRY)\b"
_FILE_ERRORS = (duckdb.IOException, duckdb.SerializationException, duckdb.FatalException, duckdb.TransactionException)
_CLASHES = (duckdb.CatalogException, duckdb.BinderException, duckdb.DependencyException, duckdb.ConstraintException)
_SIGNS_OF_A_LOCK = ("Could not set lock", "different configuration", "another process")
_keepers: dict[Path, Keeper] = {}
# The files whose connection this thread keeps between its pieces of work, each with whether it is going to write.
_kept: ContextVar[Mapping[Path, bool]] = ContextVar("kept", default=MappingProxyType({}))
# Reads within a read share its connection.
_readers: dict[Path, Connection] = {}
# For each old file that cannot be written, its stamp and the folder of its upgraded copy.
_copies: dict[Path, tuple[tuple[int, ...], "tempfile.TemporaryDirectory[str]"]] = {}
_log = logging.getLogger("pricemaker")


@contextmanager
def reading(path: Path) -> Iterator[Connection]:
    """A connection to read from, which is read-only outside `keeping`. A missing file reads as an empty warehouse."""
    keeper = _keeper(path)
    with keeper.turn, _explained(path):
        if path in _readers:
            yield _readers[path]
            return
        with keeper.borrowed(write=False, keep=is_kept(path)) if exists(path) else _empty() as _readers[path]:
            try:
                yield _readers[path]
            finally:
                del _readers[path]


@contextmanager
def writing(path: Path) -> Iterator[Connection]:
    """A connection that may write. The file is created if need be."""
    keeper = _keeper(path)
    with keeper.turn, _explained(path), keeper.borrowed(write=True, keep=is_kept(path)) as connection:
        yield connection


def is_kept(path: Path) -> bool:
    return path in _kept.get()


@contextmanager
def keeping(path: Path, to_write: bool = False) -> Iterator[None]:
    """Within it, this thread's reads and writes share a connection. No user's code or SQL may run on that."""
    was_kept, token = is_kept(path), _kept.set({**_kept.get(), path: to_write})
    try:
        yield
    finally:
        _kept.reset(token)
        if not was_kept:
            with _explained(path):
                _keeper(path).release()


@contextmanager
def not_keeping(path: Path) -> Iterator[None]:
    """For a user's code or SQL: the file is free, and a read is read-only."""
    token = _kept.set({other: to_write for other, to_write in _kept.get().items() if other != path})
    try:
        _keeper(path).release()
        yield
    finally:
        _kept.reset(token)


@contextmanager
def settings(connection: Connection, **values: object) -> Iterator[None]:
    """They end with the block, as other work may share the connection."""
    before = connection.execute("select " + ", ".join(f"current_setting('{name}')" for name in values)).fetchall()[0]
    for name, value in values.items():
        connection.execute(f"set {name} = ?", [value])
    try:
        yield
    finally:
        with suppress(duckdb.Error):  # after one that has ended the connection
            for name, value in zip(values, before, strict=True):
                connection.execute(f"set {name} = ?", [value])


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except BaseException:
        connection.rollback()
        raise
    connection.commit()


@contextmanager
def own_search_path(connection: Connection, path: str, query: str) -> Iterator[Callable[[], str]]:
    """Our own reads may share the connection, so a user's `use` must end with their query. Gives the path in use."""
    if not path and not re.search(r"(?i)\b(use|set)\b", query):
        yield str
        return
    try:
        connection.execute("set search_path = ?", [path])
        yield lambda: str(connection.execute("select current_setting('search_path')").fetchall()[0][0])
    finally:
        with suppress(duckdb.Error):  # in a transaction that has failed
            connection.execute("reset search_path")


def frame(connection: Connection, query: str, parameters: Parameters = None) -> pl.DataFrame:
    result = connection.sql(query, params=parameters)
    return pl.DataFrame() if result is None else as_frame(result)


def as_frame(result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    table: pl.DataFrame = for_polars(result).pl()
    return table


def for_polars(result: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """Columns of a type that Polars lacks, such as intervals, come as DuckDB prints them."""
    foreign = [bool(re.search(_NOT_IN_POLARS, str(kind))) for kind in result.types]
    if any(foreign):
        names = [name.replace('"', '""') for name in result.columns]
        cast = (f'#{k + 1}{"::varchar" * foreign[k]} as "{name}"' for k, name in enumerate(names))
        result = result.project(", ".join(cast))
    return result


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


def _keeper(path: Path) -> Keeper:
    return _keepers.get(path) or _keepers.setdefault(path, Keeper(partial(_open, path)))


def _open(path: Path, write: bool) -> tuple[Connection, bool]:
    """A connection and whether it can write, which spares a second one if a write is to follow."""
    if write and not exists(path):
        create(path)
    if (write or _kept.get().get(path)) and (connection := _writer_if_ready(path)):
        return connection, True
    if not write:
        return _open_current(path), False
    if path.is_file() and not _can_write(path):
        raise PricemakerError(f"{path} or its folder is read-only. Copy it to where you may write, and give --db.")
    _open_current(path).close()
    return _connect(path, read_only=False), True


def _writer_if_ready(path: Path) -> Connection | None:
    """If the file is free, and a current warehouse. To open and close one without a log changes nothing in it."""
    _require_duckdb_file(path)
    if not _can_write(path) or Path(f"{path}.wal").exists():
        return None
    try:
        connection = _configured(duckdb.connect(path))
    except (duckdb.IOException, duckdb.ConnectionException):
        return None
    if _is_current(schema.stored_format(connection)):
        return connection
    connection.close()
    return None


def _is_current(stored: tuple[int, str] | None) -> bool:
    return stored == (len(schema.migrations()), schema.views_digest())


def _empty() -> Connection:
    connection = duckdb.connect()
    schema.upgrade(connection)
    return connection


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _open_current(path: Path) -> Connection:
    """Open read-only, having upgraded an older file or a copy of it. A foreign or newer file is never written."""
    _require_duckdb_file(path)
    connection = _connect(path, read_only=True)
    stored, newest = schema.stored_format(connection), len(schema.migrations())
    if _is_current(stored):
        return connection
    connection.close()
    if stored is None:
        raise PricemakerError(f"{path} is a DuckDB file but not a pricemaker warehouse. Choose another file with --db.")
    if stored[0] > newest:
        raise PricemakerError(
            f"{path} has format version {stored[0]}, newer than the {newest} that this pricemaker reads. "
            "Upgrade pricemaker; the file was not changed."
        )
    if not _can_write(path):
        return _connect(_upgraded_copy(path, stored[0]), read_only=True)
    before, remarks = _upgrade(path)
    if before < newest:
        _log.warning(
            "Upgraded %s from format version %d to %d. Earlier releases cannot open it now.", path, before, newest
        )
    for remark in remarks:
        _log.warning(remark)
    return _connect(path, read_only=True)


def _upgrade(path: Path) -> tuple[int, list[str]]:
    """The version that it had, and what became of the user's own objects."""
    with _connect(path, read_only=False) as writer:
        stored = schema.stored_format(writer)
        assert stored is not None
        if _is_current(stored):  # another process came first
            return stored[0], []
        try:
            return stored[0], schema.upgrade(writer)
        except _CLASHES as error:
            raise PricemakerError(
                f"cannot upgrade {path}, which was not changed: {error}\n"
                "If that is a table, view or macro of your own, rename or drop it with any DuckDB client."
            ) from error


def _can_write(path: Path) -> bool:
    """DuckDB keeps its log beside the file."""
    return os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)


def _upgraded_copy(path: Path, version: int) -> Path:
    """It lasts until the process ends or the file changes."""
    stamp, folder = _copies.get(path, (None, None))
    if folder is None or stamp != _stamp(path):
        folder = tempfile.TemporaryDirectory(prefix="pricemaker-")
        with _connect(path, read_only=True):  # which keeps writers out
            stamp = _stamp(path)
            for file in filter(Path.exists, (path, Path(f"{path}.wal"))):
                shutil.copyfile(file, Path(folder.name, file.name))
        _, remarks = _upgrade(Path(folder.name, path.name))
        _log.warning("%s has format version %d and cannot be written, so an upgraded copy is read.", path, version)
        for remark in remarks:
            _log.warning("In the copy: %s", remark)
        _copies[path] = stamp, folder
        atexit.register(folder.cleanup)
    return Path(folder.name, path.name)


def _require_duckdb_file(path: Path) -> None:
    # DuckDB would open a CSV, Parquet or SQLite file as if it were a database.
    if path.is_file():
        with path.open("rb") as file:
            if file.read(12)[8:] == b"DUCK":
                return
    raise PricemakerError(f"{path} is not a DuckDB warehouse. Choose another file with --db.")


def _connect(path: Path, read_only: bool) -> Connection:
    give_up = time.monotonic() + LOCK_WAIT_SECONDS
    speak = time.monotonic() + min(_SILENT_SECONDS, LOCK_WAIT_SECONDS / 2)
    while True:
        try:
            return _configured(duckdb.connect(path, read_only=read_only))
        except (duckdb.IOException, duckdb.ConnectionException) as error:
            if not any(sign in str(error).replace(str(path), "") for sign in _SIGNS_OF_A_LOCK):
                raise
            if time.monotonic() > give_up:
                raise PricemakerError(
                    f"{path} is held open by another program. Close it there and try again. ({error})"
                ) from error
            if time.monotonic() > speak:
                waiting = "Waiting up to %.0f s for %s, which another program has locked."
                _log.warning(waiting, LOCK_WAIT_SECONDS, path)
                speak = give_up + 1
            time.sleep(_SECONDS_BETWEEN_TRIES)
            until = min(speak, give_up)
            while _SIGNS_OF_A_LOCK[0] in str(error) and time.monotonic() < until and _is_locked(path, read_only):
                time.sleep(_SECONDS_BETWEEN_TRIES)


def _is_locked(path: Path, read_only: bool) -> bool:
    """By another process. DuckDB takes so long to find that out that many who wait would starve the one at work."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with path.open("rb" if read_only else "r+b") as file:
            fcntl.lockf(file, (fcntl.LOCK_SH if read_only else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _configured(connection: Connection) -> Connection:
    connection.execute("set enable_progress_bar = false")
    with suppress(duckdb.Error):  # this step takes a quarter of the time to plan our deeper views, and saves none
        connection.execute("set disabled_optimizers = 'projection_pullup'")
    if allowed := memory.address_space():  # DuckDB does not see this limit, and would not spill to disk
        connection.execute(f"set memory_limit = '{allowed // 4}b'")
    return connection
