"""How much memory this process may have."""

import os
import sys
from contextlib import suppress
from pathlib import Path

RAN_OUT = (
    "there is not enough memory for this. Take fewer periods (--start, --end) or scenarios, narrow the query, "
    "or use a machine with more."
)
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def address_space() -> int | None:
    """In bytes, where `ulimit -v` limits it."""
    if sys.platform == "win32":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def most() -> int | None:
    """In bytes: the least of the machine's, the container's and the process's own limit. None if none is known."""
    limits = [address_space()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(file).read_text()))
    return min(filter(None, limits), default=None)
