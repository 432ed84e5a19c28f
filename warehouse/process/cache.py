"""What one command has built and the next would build again, in files that may be deleted at any time.

An entry is named after everything that it was made from, so it cannot go stale. One that cannot be read or written
is simply made again. Only commands use the cache, as a program may have changed the code that is in memory.
"""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

MOST_BYTES = 50_000_000
# So that one entry cannot push out all others.
LARGEST_ENTRY = MOST_BYTES // 10
_PACKAGE = Path(__file__).parents[2]
_SUFFIX, _CHECKSUM_BYTES = ".pricemaker", 32
_folder: Path | None = None


def switch_on() -> None:
    """In $PRICEMAKER_CACHE, else in the user's folder for caches. A blank $PRICEMAKER_CACHE leaves it off."""
    global _folder
    stated = os.environ.get("PRICEMAKER_CACHE")
    with suppress(RuntimeError):  # the user has no home
        if stated is None:
            _folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pricemaker")
        elif stated:
            _folder = Path(stated).expanduser().absolute()


def is_on() -> bool:
    return _folder is not None


@cache
def made_with(folders: tuple[str, ...], libraries: tuple[str, ...]) -> bytes:
    """For a key: a digest of our code in these folders, and of these libraries' versions."""
    files = sorted(
        file for folder in folders for file in (_PACKAGE / folder).rglob("*") if file.suffix in (".py", ".sql", ".json")
    )
    digest = hashlib.sha256(repr([(library, version(library)) for library in libraries]).encode())
    for file in files:
        digest.update(file.name.encode() + file.read_bytes())
    return digest.digest()


def read(key: bytes) -> bytes | None:
    if _folder is None:
        return None
    try:
        stored = (entry := _entry(_folder, key)).read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        entry.touch()
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(key, content) else None


def write(key: bytes, content: bytes) -> None:
    if _folder is None or len(content) > LARGEST_ENTRY:
        return
    with suppress(OSError):
        _folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # With the suffix, a draft that a kill leaves behind is evicted in its turn.
        handle, draft = tempfile.mkstemp(_SUFFIX, dir=_folder)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(key, content) + content)
            Path(draft).replace(_entry(_folder, key))
        finally:
            Path(draft).unlink(missing_ok=True)
        _evict_least_used(_folder)


def _entry(folder: Path, key: bytes) -> Path:
    return folder / (hashlib.sha256(key).hexdigest() + _SUFFIX)


def _checksum(key: bytes, content: bytes) -> bytes:
    return hashlib.sha256(key + content).digest()


def _evict_least_used(folder: Path) -> None:
    entries, total = [(entry.stat(), entry) for entry in folder.glob(f"*{_SUFFIX}")], 0
    for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime_ns):
        if (total := total + status.st_size) > MOST_BYTES:
            entry.unlink(missing_ok=True)
