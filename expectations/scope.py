"""The cases and runs to check, in parts that are small enough to hold."""

from dataclasses import dataclass
from typing import Any

from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.file import store
from pricemaker.warehouse.file.database import Connection

# Planning a query takes longer than checking a small run. So those next to each other share one, up to this size.
_UNIT_PERIODS = 50_000
_SIZES = """select case_id, periods * scenarios * (units + buses) as size from """ + " natural join ".join(
    f"(select case_id, count(*) as {table} from case_{table} group by case_id)"
    for table in ("periods", "scenarios", "units", "buses")
)


@dataclass(frozen=True)
class Part:
    """The runs or case versions from `first` to `last`."""

    column: str
    first: Any
    last: Any
    label: str

    @property
    def filter(self) -> str:
        first, last = ("'" + str(end).replace("'", "''") + "'" for end in (self.first, self.last))
        return f"{self.column} = {first}" if first == last else f"{self.column} between {first} and {last}"


@dataclass(frozen=True)
class Scope:
    # None for the whole warehouse.
    name: str | None
    # By the column that names them: each one's key, name and size, and its place among all of its kind.
    members: dict[str, list[tuple[Any, str, int, int]]]

    @classmethod
    def of(cls, warehouse: Warehouse, case: str | None, run: str | None) -> "Scope":
        if case is not None and run is not None:
            raise PricemakerError("give --case or --run, not both.")
        with warehouse.reading() as connection:
            of_runs = of_cases = "true"
            if case is not None:
                store.find(connection, "case", case)
                of_runs = of_cases = "case_name = $1"
            if run is not None:
                store.find(connection, "run", run)
                of_runs, of_cases = "run = $1", "case_id in (select case_id from runs where run = $1)"
            chosen = [name for name in (case, run) if name is not None]
            members = {
                "case_id": _members(connection, "case_versions", "case_id", "case_name", of_cases, chosen),
                "run": _members(connection, "runs", "run", "run", of_runs, chosen),
            }
        return cls(f"{'case' if run is None else 'run'} {chosen[0]}" if chosen else None, members)

    def parts(self, column: str, singly: bool = False) -> list[Part]:
        groups, total, before = list[list[tuple[Any, str]]](), 0, -1
        for key, name, size, place in self.members[column]:
            if singly or place != before + 1 or total + size > _UNIT_PERIODS:
                groups.append([])
                total = 0
            groups[-1].append((key, name))
            total, before = total + size, place
        kind = column.removesuffix("_id")
        return [
            Part(
                column,
                group[0][0],
                group[-1][0],
                f"{kind} {group[0][1]}" + f" and {len(group) - 1} more" * bool(group[1:]),
            )
            for group in groups
        ]


def _members(connection: Connection, table: str, key: str, name: str, where: str, chosen: list[str]) -> list[Any]:
    query = f"""select {key}, {name}, coalesce(size, 0), place
        from (select *, row_number() over (order by {key}) as place from {table}) left join ({_SIZES}) using (case_id)
        where {where} order by place"""
    return list(connection.execute(query, chosen).fetchall())
