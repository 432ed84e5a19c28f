"""The views of a SQL script, each with what its header says.

-- grain: One row per run, stage, scenario, period and unit.
-- topic: Market results, place 20, start here
-- labels: start_utc, technology
create or replace view dispatch as ...
"""

import re
from dataclasses import dataclass

_VIEW = re.compile(
    r"^(?P<comments>(?:--.*\n)*)create or replace view (?P<name>\w+) as\s(?P<query>(?s:.*?));(?: --.*)?$", re.MULTILINE
)
_HEADER = re.compile(
    r"^-- grain: (?P<grain>.+)\n"
    r"-- topic: (?P<topic>[^,\n]+)(?:, place (?P<place>\d+))?(?P<start_here>, start here)?\n"
    r"(?:-- labels: (?P<labels>\w+(?:, \w+)*)\n)?\Z",
    re.MULTILINE,
)


@dataclass(frozen=True)
class View:
    name: str
    query: str
    # What one row stands for.
    grain: str
    topic: str
    # Its order within the topic. Those without one come last, by name.
    place: int | None
    start_here: bool
    # The columns that `labels.add` gives it.
    labels: tuple[str, ...]


def declared_in(script: str) -> list[View]:
    return [_view(**found.groupdict()) for found in _VIEW.finditer(script)]


def _view(name: str, query: str, comments: str) -> View:
    header = _HEADER.search(comments)
    if header is None:
        raise ValueError(
            f"the view {name} needs a header right above it: a line '-- grain: One row per ...', then "
            "'-- topic: TOPIC[, place N][, start here]', then '-- labels: LABEL[, LABEL]' if it has any."
        )
    return View(
        name,
        query,
        grain=header["grain"],
        topic=header["topic"],
        place=int(header["place"]) if header["place"] else None,
        start_here=bool(header["start_here"]),
        labels=tuple(header["labels"].split(", ")) if header["labels"] else (),
    )
