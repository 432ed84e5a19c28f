"""Find the case that a command names, and load it if need be."""

import logging
import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from pricemaker.warehouse import readers
from pricemaker.warehouse.file.store import NameTakenError
from pricemaker.warehouse.warehouse import LoadedCase, Warehouse

_log = logging.getLogger("pricemaker")


def stored_or_loaded(warehouse: Warehouse, case: str | Path, folder: Path = Path()) -> LoadedCase:
    """A stored case's name stands. A bundled case, or a path from `folder`, is loaded the first time."""
    path = folder / os.path.expanduser(case)  # noqa: PTH111 (a name need not be a valid path)
    on_disk = bool(str(case)) and os.path.exists(path)  # noqa: PTH110
    if not on_disk and case not in readers.bundled_cases():
        return LoadedCase(str(case), ())
    query = "select case_name, source, loaded_at from case_names join case_versions using (case_name, case_id)"
    stored = {name: rest for name, *rest in (warehouse.query(query).rows() if warehouse.exists() else ())}
    name = str(case) if case in stored else readers.default_name(path.resolve())
    if name not in stored:
        with suppress(NameTakenError):  # by another command, since we looked
            return warehouse.load(path.resolve() if on_disk else case)
        return stored_or_loaded(warehouse, case, folder)
    source, loaded_at = stored[name]
    if on_disk and Path(source).expanduser().resolve() == path.resolve():
        if _changed_since(path, loaded_at):
            _log.warning("%s has changed since the case '%s' was loaded. Load it again to use the changes.", case, name)
    elif name != case:
        _log.warning("The stored case '%s' is used, which was loaded from %s.", name, source)
    return LoadedCase(name, ())


def _changed_since(path: Path, loaded_at: datetime) -> bool:
    files = [file for file in (path.iterdir() if path.is_dir() else [path]) if ".duckdb" not in file.name]
    return any(file.stat().st_mtime > loaded_at.replace(tzinfo=UTC).timestamp() for file in files)
