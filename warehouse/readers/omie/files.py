"""OMIE's files in a folder, loose or in the monthly and yearly archives that it publishes."""

import re
import zipfile
import zlib
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path, PurePosixPath

from pricemaker.warehouse import limits
from pricemaker.warehouse.errors import PricemakerError, listing

BIDS = re.compile(r"(?i)^(det|cab)_\d")
CURVES = re.compile(r"(?i)^(offeranddemandcurve|int_curva_acum|curva_pbc)")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)


def day_in_name(name: str) -> date | None:
    found = re.search(r"_(\d{8})(?!\d)", name)
    return datetime.strptime(found[1], "%Y%m%d").date() if found else None


def names_in(path: Path) -> list[str]:
    """The files in an archive, or else the file itself."""
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return [path.name]
    try:
        with zipfile.ZipFile(path) as archive:
            return [member for member in archive.namelist() if not member.endswith("/")]
    except (*_DAMAGE, UnicodeDecodeError):
        return [path.name]


class Files:
    """By their names. One in an archive is unpacked into `scratch` only when it is asked for."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._scratch, self._places = scratch, dict[str, tuple[Path, str]]()
        # Those that the user pointed at, as against those that only lie beside them.
        self.chosen: list[str] = []
        beside = sorted(file for file in (path if path.is_dir() else path.parent).iterdir() if file.is_file())
        for file in sorted(beside, key=lambda file: (file == path, file.suffix.lower() != ".zip")):
            for member in names_in(file):
                self._places[name := PurePosixPath(member).name] = file, member
                self.chosen += [name] * (path in (file, file.parent) and name not in self.chosen)
        self.chosen.sort()

    def named(self, pattern: re.Pattern[str] | str) -> list[str]:
        return sorted(name for name in self._places if re.match(pattern, name))

    def path(self, name: str) -> Path:
        file, member = self._places[name]
        if file.suffix.lower() != ".zip":
            return file
        limits.check_file(file)
        try:
            with zipfile.ZipFile(file) as archive:
                (self._scratch / name).write_bytes(archive.read(member))
        except (*_DAMAGE, NotImplementedError) as error:
            raise PricemakerError(f"{file.name} is not a readable archive ({error}). Download it again.") from error
        return self._scratch / name

    def of_days(self, kind: str, days: Iterable[date], notes: list[str]) -> dict[date, Path]:
        """For each of these days that has one, the file `kind_yyyymmdd.version` of the highest version."""
        found = {}
        for day in sorted(days):
            pattern = rf"(?i){kind}_{day:%Y%m%d}(?!\d)"
            if versions := sorted(self.named(pattern), key=lambda name: (len(name), name.lower())):
                found[day] = self.path(versions[-1])
                if versions[:-1]:
                    notes.append(f"{versions[-1]} was read, and not {listing(versions[:-1])} of the same day.")
        return found
