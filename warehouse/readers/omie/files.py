"""OMIE's files in a folder, loose or in the monthly and yearly archives that it publishes."""

import re
import zipfile
from collections.abc import Iterable
from datetime import date
from pathlib import Path, PurePosixPath

from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.inputs import limits
from pricemaker.warehouse.readers.tables import archives, ledger

HEADERS, DETAILS, CURVES, PRICES, CAPACITIES, TOTALS, UNITS = (
    *("CAB", "DET", "curves", "prices", "capacidad_inter_pbc", "pdbf_tot", "units"),
)
BIDS = (HEADERS, DETAILS)
# Any file of the stages after the day-ahead auction: technical restrictions, and the intraday markets.
LATER = "later"
_LATER_BY_NAME = r"(?<![a-z])(p[di]?v[pd]|phf[co]?|pib[a-z]*|marginalpibc\w*|preciointra|icab|idet)(?![a-z])"
_LATER_BY_TITLE = rb"\AOM(IE|EL)[^\n]*(intradiari|sesi.{1,2}n|restricciones|\b(PD?V[PD]|PHFC?|PIBC[AI]?)\b)"
# Each kind by OMIE's name for it, or else by how it starts.
_SIGNS = {
    HEADERS: (r"cab_\d", rb"\A[ \d]{15}.{37}[VC].[ \d.]{24}[ \d]{2}\d{14}\s*$"),
    DETAILS: (r"det_\d", rb"\A[ \d]{24}[ \d-]{13}\.\d{3}[ \d.]{19}\s*$"),
    CURVES: (r"offeranddemandcurve|int_curva_acum|curva_pbc", rb"tipo oferta"),
    PRICES: (r"marginalpdbc|pmd|int_pbc_ev_h", rb"\Amarginalpdbc;|^precio marginal"),
    CAPACITIES: (r"capacidad_inter_pbc|int_capacidad_inter_d_\d", rb"frontera;capacidad"),
    TOTALS: (r"pdbf_tot", rb"^total;pais;[hp]0*1"),
    UNITS: (r"lista_unidades", rb"agente propietario"),
}
_START = 3000


def day_in_name(name: str) -> date | None:
    """As yyyymmdd, or dd_mm_yyyy."""
    if found := re.search(r"(?<!\d)((?:19|20)\d\d)(\d\d)(\d\d)(?!\d)", name):
        return date(*map(int, found.groups()))
    found = re.search(r"(?<!\d)(\d\d)_(\d\d)_(\d{4})(?!\d)", name)
    return date(*map(int, found.groups()[::-1])) if found else None


def _kind(name: str, start: bytes) -> str | None:
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    later = re.search(_LATER_BY_NAME, name, re.IGNORECASE) or re.search(_LATER_BY_TITLE, start, re.IGNORECASE)
    by_name = (kind for kind, (named, _) in _SIGNS.items() if re.match(named, name, re.IGNORECASE))
    by_content = (kind for kind, (_, begun) in _SIGNS.items() if re.search(begun, start, re.IGNORECASE | re.MULTILINE))
    kind = next(by_name, None) or next(by_content, None)
    # They have the layouts of the day-ahead files, or at least their title.
    return LATER if later and (kind or re.match(rb"(?i)OM(IE|EL)|marginalpibc|[ \d]{15}", start)) else kind


def _contents(path: Path) -> dict[str, bytes]:
    """How each file in an archive starts, or else the file itself."""
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                return {member: archive.open(member).read(_START) for member in archives.members(archive)}
        with path.open("rb") as file:
            return {path.name: file.read(_START)}
    except (*archives.DAMAGE, OSError, UnicodeDecodeError, NotImplementedError):
        return {path.name: b""}


def holds(path: Path) -> bool:
    """Whether it has bids or curves, or a file that would be mistaken for them."""
    files = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
    starts = (entry for file in files for entry in _contents(file).items())
    return any(_kind(PurePosixPath(member).name, start) in (*BIDS, CURVES, LATER) for member, start in starts)


class Files:
    """By their names. One in an archive is unpacked into `scratch` only when it is asked for."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._scratch, self._places = scratch, dict[str, tuple[Path, str]]()
        self._kinds, self._days, self._read = dict[str, str | None](), dict[str, date | None](), set[str]()
        # Those that the user pointed at, as against those that only lie beside them.
        self._chosen: set[str] = set()
        beside = sorted(file for file in (path if path.is_dir() else path.parent).iterdir() if file.is_file())
        for file in sorted(beside, key=lambda file: (file == path, file.suffix.lower() != ".zip")):
            for member, start in _contents(file).items():
                self._places[name := PurePosixPath(member).name] = file, member
                self._kinds[name] = _kind(name, start)
                self._days[name] = (day_in_name(name) or _day_in_title(start)) if self._kinds[name] else None
                self._chosen |= {name} if path in (file, file.parent) else set()

    def of_kind(self, *kinds: str, chosen: bool = False) -> list[str]:
        return sorted(name for name in (self._chosen if chosen else self._kinds) if self._kinds[name] in kinds)

    def day(self, name: str) -> date | None:
        return self._days[name]

    def path(self, name: str) -> Path:
        file, member = self._places[name]
        self._read.add(name)
        if file.suffix.lower() != ".zip":
            return file
        limits.check_file(file)
        with archives.undamaged(file), zipfile.ZipFile(file) as archive:
            (self._scratch / name).write_bytes(archive.read(member))
        return self._scratch / name

    def account_for(self, origin: str, days: set[date]) -> None:
        """The files of other days have no bearing."""
        left = [name for name in sorted(self._chosen - self._read) if self._days[name] in (None, *days)]
        later = [name for name in left if self._kinds[name] == LATER]
        ledger.account(
            origin, "file", later, effect="Only the day-ahead auction is read, and not OMIE's later markets."
        )
        ledger.account_for_named_files(origin, {name: self._places[name][0] for name in left if name not in later})

    def of_days(self, kind: str, days: Iterable[date], notes: list[str], named: str = "") -> dict[date, Path]:
        """For each of these days that has one, the file of the highest version. Its name matches `named`."""

        def preference(name: str) -> tuple[bool, int, str]:
            return bool(re.match(_SIGNS[kind][0], name, re.IGNORECASE)), len(name), name.lower()

        names = sorted((name for name in self.of_kind(kind) if re.match(named, name, re.IGNORECASE)), key=preference)
        found = {}
        for day in sorted(days):
            if versions := [name for name in names if self._days[name] == day]:
                found[day] = self.path(versions[-1])
                if versions[:-1]:
                    self._read.update(versions)
                    notes.append(f"{versions[-1]} was read, and not {listing(versions[:-1])} of the same day.")
        return found


def _day_in_title(start: bytes) -> date | None:
    found = re.match(rb"[^;\n]*;[^;\n]*;;(\d\d)/(\d\d)/(\d{4});", start)
    return date(*map(int, found.groups()[::-1])) if found else None
