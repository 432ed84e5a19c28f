"""Keep what libraries print from C or Rust off the terminal, where results belong."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

OUTPUT, ERRORS = 1, 2


@contextmanager
def silenced(*streams: int) -> Iterator[None]:
    sys.stdout.flush()
    kept = {stream: os.dup(stream) for stream in streams}
    try:
        with Path(os.devnull).open("w") as nowhere:
            for stream in kept:
                os.dup2(nowhere.fileno(), stream)
            yield
    finally:
        sys.stdout.flush()
        for stream, copy in kept.items():
            os.dup2(copy, stream)
            os.close(copy)
