"""A warehouse that opens its file once, for tests of markets, views and readers."""

from contextlib import contextmanager

import duckdb
from pricemaker.warehouse import Warehouse


class OpenWarehouse(Warehouse):
    """Opening and closing the file for each call takes a third of the time of a small test.

    Each call still gets a connection of its own, and a read can neither write nor hold a write within it.
    Whoever asks for `path` means to use the file itself, so from then on this is an ordinary warehouse.
    """

    def __init__(self, path):
        self._ordinary = Warehouse(path)
        self._database = None
        self._handed_over = False
        self._reads = 0

    @property
    def path(self):
        self._handed_over = True
        if self._database:
            self._database.close()
            self._database = None
        return self._ordinary.path

    def __repr__(self):
        return repr(self._ordinary)

    def __exit__(self, *_):
        if self._database:
            self._database.execute("pragma disable_checkpoint_on_shutdown")
            self._database.close()

    def reading(self):
        return self._ordinary.reading() if self._handed_over else self._read_only()

    def writing(self):
        assert not self._reads, "a write within a read would wait for the file in vain"
        return self._ordinary.writing() if self._handed_over else self._connection()

    @contextmanager
    def _read_only(self):
        with self._connection() as connection:
            connection.execute("begin transaction read only")
            self._reads += 1
            try:
                yield connection
            finally:
                self._reads -= 1

    def _connection(self):
        self._database = self._database or duckdb.connect(self._ordinary.path)
        connection = self._database.cursor()
        connection.execute("set enable_progress_bar = false")
        return connection
