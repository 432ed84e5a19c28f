"""The errors that are a user's to mend. The command line prints them without a traceback."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_SWITCHES = ("replace", "with-runs", "write", "commitment", "simple-orders")
_VALUES = r"price|quantity|markup|equilibrium|energy|two-stage|commitment|auto|textbook|grid|admm|\w+[/+][\w/+]+"
# A whole command, which stays as it is, or else a flag with its value.
_FLAG = re.compile(rf"`pricemaker [^`]*`|(?<![^\s(`])--([a-z][a-z-]*)(?: ({_VALUES})\b)?")
_at_a_terminal = False


class PricemakerError(Exception):
    """A mistake in the input or the request. The message names the cause and the remedy.

    Messages are written with the command line's flags. Python's users see the arguments of those names instead.
    """

    def __str__(self) -> str:
        return super().__str__() if _at_a_terminal else _FLAG.sub(_as_argument, super().__str__())


def _as_argument(found: re.Match[str]) -> str:
    flag, value = found.groups()
    if flag is None:
        return found[0]
    name = "Warehouse(path)" if flag == "db" else flag.replace("-", "_")
    if flag in _SWITCHES:
        return f"{name}=True" + f" {value}" * bool(value)
    return f'{name}="{value}"' if value else name


@contextmanager
def naming_flags() -> Iterator[None]:
    """For the length of a command, in all its threads."""
    global _at_a_terminal
    before, _at_a_terminal = _at_a_terminal, True
    try:
        yield
    finally:
        _at_a_terminal = before


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def listing(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and suggest what was meant."""
    known = sorted(set(known))
    if not known:
        return f"unknown {kind} '{name}'. There are none yet."
    match = nearest(name, known)
    hint = f"Did you mean '{match}'?" if match else f"Choose from: {listing(known)}."
    return f"unknown {kind} '{name}'. {hint}"
