"""The errors that are a user's to mend. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class PricemakerError(Exception):
    """A mistake in the input or the request. The message names the cause and the remedy."""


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
