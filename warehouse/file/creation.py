"""Make a new, empty warehouse."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

import duckdb
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.file import schema
from pricemaker.warehouse.process import cache

# Every table and index takes whole blocks. At DuckDB's usual 256 KiB, an almost empty warehouse has 20 MB.
_BLOCK_BYTES = 32768


def exists(path: Path) -> bool:
    return path.exists() and (path.is_dir() or path.stat().st_size > 0)


def create(path: Path) -> None:
    """Build the file beside its place and move it in whole, so that nobody sees half of it."""
    if not path.parent.is_dir():
        raise PricemakerError(f"cannot create {path}: the folder {path.parent} does not exist.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".pricemaker-") as folder:
        draft = Path(folder) / "draft.duckdb"
        _write_empty(draft)
        # Unlike a rename, a link cannot overwrite a warehouse that another process has just made.
        with suppress(OSError):
            os.link(draft, path)
        if not exists(path):
            draft.replace(path)


def _write_empty(path: Path) -> None:
    key = cache.made_with(("sql", "warehouse/file"), ("duckdb",))
    if content := cache.read(key):
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        return
    with duckdb.connect(path, config={"default_block_size": _BLOCK_BYTES}) as connection:
        schema.upgrade(connection)
        connection.execute("checkpoint")  # unlike that at closing, it says if it fails
    cache.write(key, path.read_bytes())
