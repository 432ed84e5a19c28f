"""Keep what libraries print from C or Rust off the terminal, where results belong."""

import os
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

OUTPUT, ERRORS = 1, 2
_lock = threading.Lock()
# For each silenced stream, how many need it so, and a copy of where it led.
_users: Counter[int] = Counter()
_kept: dict[int, int] = {}


@contextmanager
def silenced(*streams: int) -> Iterator[None]:
    """The streams belong to the whole process, so they come back when the last thread is done."""
    with _lock:
        sys.stdout.flush()
        for stream in streams:
            if not _users[stream]:
                _kept[stream] = os.dup(stream)
                with Path(os.devnull).open("w") as nowhere:
                    os.dup2(nowhere.fileno(), stream)
            _users[stream] += 1
    try:
        yield
    finally:
        with _lock:
            sys.stdout.flush()
            _users.subtract(streams)
            for stream in (stream for stream in streams if not _users[stream]):
                os.dup2(_kept[stream], stream)
                os.close(_kept.pop(stream))
