"""Limits on what is read, each checked before the work that it guards."""

import zipfile
from pathlib import Path

from pricemaker.warehouse.errors import PricemakerError

LARGEST_FILE = 2 * 1024**3
LARGEST_UNPACKED = 4 * 1024**3
MOST_PERIODS = 1_000_000
MOST_EXPANDED_ROWS = 200_000_000
MOST_CELLS = 500_000_000


def check_file(path: Path) -> None:
    if not path.is_file():
        raise PricemakerError(f"there is no file {path}.")
    if path.stat().st_size > LARGEST_FILE:
        raise PricemakerError(f"{path.name} is larger than the limit of 2 GiB. Load a shorter span.")
    try:
        with zipfile.ZipFile(path) as archive:  # workbooks are archives too
            unpacked = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        return
    check_unpacked(path.name, unpacked)


def check_unpacked(origin: str, size: int) -> None:
    if size > LARGEST_UNPACKED:
        raise PricemakerError(f"{origin} unpacks to more than the limit of 4 GiB. Load a shorter span.")


def check_cells(origin: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise PricemakerError(
            f"{origin} holds {cells:,} values, past the limit of {MOST_CELLS:,}. Load a shorter span."
        )
