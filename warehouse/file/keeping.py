"""Keep a connection between pieces of work that follow each other closely. To open the file takes longer than most.

A kept connection locks other programs out, so it is closed when it lies idle, and now and then in any case.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import duckdb

Connection = duckdb.DuckDBPyConnection

_IDLE_SECONDS = 0.7
_LONGEST_SECONDS = 2.0
# Long enough for a program that waits for the file to try it twice.
_PAUSE_SECONDS = 0.05
# An opening that takes longer has waited for others. They may want the file again, so it then lies idle only briefly.
_CROWDED_SECONDS = 0.2


class Keeper:
    """One file's connection in this process. Only the thread that has the `turn` may borrow it."""

    def __init__(self, connect: Callable[[bool], tuple[Connection, bool]]) -> None:
        """`connect` is told whether the connection must be able to write, and says whether it is."""
        # Threads of one process share a DuckDB instance and its settings, so they take turns.
        self.turn = threading.RLock()
        self._connect = connect
        self._kept: Connection | None = None
        self._can_write, self._opened_at, self._crowded = False, 0.0, False
        self._closer: threading.Timer | None = None

    @contextmanager
    def borrowed(self, write: bool, keep: bool) -> Iterator[Connection]:
        """Work that does not `keep` gets a connection of its own, which can write only if it is to."""
        connection = self._taken(write) if keep else None
        if connection is None:
            self.release()
            asked_at = time.monotonic()
            connection, self._can_write = self._connect(write)
            self._opened_at = time.monotonic()
            self._crowded = self._opened_at > asked_at + _CROWDED_SECONDS
        try:
            yield connection
        except BaseException:
            connection.close()  # it may be within a transaction
            raise
        if keep:
            self._put_back(connection)
        else:
            connection.close()

    def release(self) -> None:
        with self.turn:
            if connection := self._unwatched():
                connection.close()

    def _taken(self, write: bool) -> Connection | None:
        if self._kept is None:
            return None
        if time.monotonic() > self._opened_at + _LONGEST_SECONDS:
            self.release()
            time.sleep(_PAUSE_SECONDS)
            return None
        return self._unwatched() if self._can_write or not write else None

    def _unwatched(self) -> Connection | None:
        if self._closer:
            self._closer.cancel()
        connection, self._kept, self._closer = self._kept, None, None
        return connection

    def _put_back(self, connection: Connection) -> None:
        self.release()  # that of a write within a read
        idle = _PAUSE_SECONDS if self._crowded else _IDLE_SECONDS
        self._kept, self._closer = connection, threading.Timer(idle, self._release_if_still_idle)
        self._closer.daemon = True
        self._closer.start()

    def _release_if_still_idle(self) -> None:
        with self.turn, suppress(duckdb.Error):  # what was written is in the log, and the next opening will tell
            if self._closer is threading.current_thread():
                self.release()
