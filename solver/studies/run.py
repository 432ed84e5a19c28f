"""A stored run as Python's users get it."""

from dataclasses import dataclass, fields
from html import escape
from typing import Any

import polars as pl
from pricemaker.solver.studies import runs
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.summaries import figures, findings, positions, trust


class _Stored:
    """The warehouse is in a slot, so that `vars` and `asdict` give plain values."""

    __slots__ = ("_warehouse",)

    def __getstate__(self) -> tuple[dict[str, Any], Warehouse | None]:
        return vars(self), getattr(self, "_warehouse", None)

    def __setstate__(self, state: tuple[dict[str, Any], Warehouse | None] | dict[str, Any]) -> None:
        """An earlier release pickled one dictionary."""
        values, warehouse = state if isinstance(state, tuple) else (state, state.pop("_warehouse", None))
        vars(self).update(values)
        object.__setattr__(self, "_warehouse", warehouse)


@dataclass(frozen=True)
class Run(_Stored):
    """A stored run. The fields are columns of the `runs` view; `name` is its `run`.

    The `warnings` of a new run also say if `baseline_fit` puts it in doubt, or if its search stopped with no answer.
    Its frames are read on demand.
    """

    name: str
    case_name: str
    market: str
    strategy: str
    firm: str | None
    method: str
    status: str
    objective: float
    bound: float | None
    gap: float | None
    verified_profit: float | None
    solve_seconds: float
    total_seconds: float
    baseline_run: str | None
    warnings: tuple[str, ...]

    @classmethod
    def stored(cls, warehouse: Warehouse, name: str) -> "Run":
        """The run of that `name` in `warehouse`."""
        return cls.from_row(runs.read_run(warehouse, name), warehouse)

    @classmethod
    def from_row(cls, row: dict[str, Any], warehouse: Warehouse | None = None) -> "Run":
        """From a `row` of the view `runs` in `warehouse`."""
        row = row | {"name": row["run"], "warnings": tuple((row["warnings"] or "").splitlines())}
        run = cls(**{field.name: row[field.name] for field in fields(cls)})
        object.__setattr__(run, "_warehouse", warehouse)
        return run

    @property
    def warehouse(self) -> Warehouse:
        """The warehouse that holds it."""
        if not isinstance(found := getattr(self, "_warehouse", None), Warehouse):
            raise PricemakerError("this copy of a run has no warehouse. Use Run.stored(warehouse, name).")
        return found

    @property
    def prices(self) -> pl.DataFrame:
        """By stage, scenario, period and bus."""
        return self._rows("prices")

    @property
    def dispatch(self) -> pl.DataFrame:
        """By stage, scenario, period and unit."""
        return self._rows("dispatch")

    @property
    def offers(self) -> pl.DataFrame:
        """The strategic units' offers, by product, period and step."""
        return self._rows("offers")

    @property
    def profits(self) -> pl.DataFrame:
        """By scenario, period and unit."""
        return self._rows("profits")

    @property
    def routes(self) -> pl.DataFrame:
        """The ways in which its parts were solved, and how many took each."""
        return self._rows("run_routes")

    @property
    def finding(self) -> findings.Finding:
        """Whether its search found an answer, and the range of the gain."""
        return findings.of_run(self.warehouse, runs.read_run(self.warehouse, self.name))

    @property
    def stopped(self) -> bool:
        """Whether its search stopped before it found an answer, so that it shows only the market at cost."""
        return self.status == "time_limit" and self.finding.stopped

    @property
    def summary(self) -> pl.DataFrame:
        """The main figures, beside the baseline's. A search that stopped with no answer has only the baseline's."""
        return figures.of_run(self.warehouse, runs.read_run(self.warehouse, self.name))[0]

    def _rows(self, view: str) -> pl.DataFrame:
        with self.warehouse.reading():
            runs.read_run(self.warehouse, self.name)
            return self.warehouse.query(f"select * from {view} where run = ? order by all", [self.name])

    def _repr_html_(self) -> str:
        row = runs.read_run(self.warehouse, self.name)
        table, notes = figures.of_run(self.warehouse, row)
        table = table if self.baseline_run else table.select("measure", "value")
        rows = [[row["currency"] or "", *table.columns[1:]]]
        rows += [[label, *("" if n is None else f"{n:z,.2f}" for n in numbers)] for label, *numbers in table.rows()]
        body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in cells) + "</tr>" for cells in rows)
        finding = findings.of_run(self.warehouse, row)
        warnings = findings.without_bounds(self.warnings) if finding.stopped else self.warnings
        remarks = [*notes, *positions.remarks(positions.buyers(self.warehouse, [self.name]))]
        remarks += trust.about_costs(self.warehouse, row)
        remarks += [text for text in warnings if text != findings.STOPPED]
        title = f"<p><b>{escape(self.name)}</b>: {escape(figures.status(row, finding.stopped))}</p>"
        title += "".join(f"<p><b>{escape(text)}</b></p>" for text in findings.about_run(finding, row))
        return f"{title}<table>{body}</table>" + "".join(f"<p>{escape(text)}</p>" for text in remarks)
