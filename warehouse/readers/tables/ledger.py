"""The account of one load: every file, sheet, table and column is used, known to have no bearing, or named in a note.

Readers say what they use and what they know not to matter. Whatever is left over is named, so that a part of a format
which nobody thought of cannot be dropped in silence.
"""

import codecs
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from pricemaker.warehouse.errors import PricemakerError, listing, nearest

# Hidden and temporary files, papers about the data, and our own warehouses.
_NO_DATA = r"[.~].*|__macosx|thumbs\.db|(readme|licen[cs]e|notice|copying)(\..*)?|.*\.(md|duckdb|duckdb\.wal)"
_MOST_NAMED = 40


@dataclass
class Ledger:
    """With the options that apply to every file of the load."""

    encoding: str | None = None
    timezone: str | None = None
    notes: list[str] = field(default_factory=list)
    opened: set[Path] = field(default_factory=set)
    # Each place with its files by name, and a pattern for the names that have no bearing.
    files: list[tuple[str, Mapping[str, Path], str]] = field(default_factory=list)

    def closed(self) -> list[str]:
        """All its notes, once everything has been read."""
        for place, files, no_bearing in self.files:
            read = {name for name, path in files.items() if name == path.name and self._holds_opened(path.resolve())}
            self.account(place, "file", files, read, f"{_NO_DATA}|{no_bearing}")
        return self.notes

    def _holds_opened(self, entry: Path) -> bool:
        return entry in self.opened or any(entry in file.parents for file in self.opened)

    def account(
        self, place: str, kind: str, found: Iterable[str], used: Collection[str], no_bearing: str, effect: str = ""
    ) -> None:
        left = [name for name in found if name not in used and not re.fullmatch(no_bearing, name, re.IGNORECASE)]
        if left:
            these = (
                f"{kind.removesuffix('s')}s {listing(left, _MOST_NAMED)} were" if left[1:] else f"{kind} {left[0]} was"
            )
            self.note(f"{place}: the {these} not read. {effect}".strip())

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


_current: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def kept(encoding: str | None = None, timezone: str | None = None) -> Iterator[Ledger]:
    token = _current.set(ledger := Ledger(_known_encoding(encoding), known_timezone(timezone)))
    try:
        yield ledger
    finally:
        _current.reset(token)


def current() -> Ledger:
    """Outside a load, one that nobody reads."""
    return _current.get() or Ledger()


def note(*texts: str) -> None:
    for text in texts:
        current().note(text)


def opened(path: Path) -> None:
    current().opened.add(path.resolve())


def account(
    place: str, kind: str, found: Iterable[str], used: Collection[str] = (), no_bearing: str = "", effect: str = ""
) -> None:
    """Name the things of this kind that are neither used nor match the pattern `no_bearing`.

    If leaving them out is known to change prices, `effect` says so.
    """
    current().account(place, kind, found, used, no_bearing, effect)


def account_for_files(folder: Path, no_bearing: str = "") -> None:
    """The same for a folder's files, of which those count as used that are opened by the end of the load."""
    account_for_named_files(folder.name, {file.name: file for file in sorted(folder.iterdir())}, no_bearing)


def account_for_named_files(place: str, files: Mapping[str, Path], no_bearing: str = "") -> None:
    """A name that is not its path's is that of a file in that archive."""
    current().files.append((place, files, no_bearing))


def _known_encoding(name: str | None) -> str | None:
    try:
        if name is not None:
            b"".decode(name)
        return name and codecs.lookup(name).name
    except LookupError as error:
        raise PricemakerError(f"unknown encoding '{name}'. Give one such as cp1250, latin-1 or shift_jis.") from error


def known_timezone(name: str | None) -> str | None:
    try:
        return name and ZoneInfo(name).key
    except (KeyError, ValueError, OSError) as error:
        match = nearest(str(name), available_timezones())
        hint = f"Did you mean '{match}'?" if match else "Give one such as Europe/Madrid."
        raise PricemakerError(f"unknown time zone '{name}'. {hint}") from error
