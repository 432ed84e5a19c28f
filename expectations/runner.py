"""Run the suites and store their outcome."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
from pricemaker.expectations import own
from pricemaker.expectations.report import Outcome as Outcome
from pricemaker.expectations.report import Report as Report
from pricemaker.expectations.scope import Part, Scope
from pricemaker.expectations.suites import SUITES, Expectation
from pricemaker.expectations.validation import Validator
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.file import database, store

# Great Expectations sees so many of the rows that are nearest to failing.
MOST_ROWS = 1_000
_EXAMPLES = 5
# Beyond this, DuckDB works on disk.
_MEMORY = "350MB"
_WHOLE = Part("1", 1, 1, "the whole warehouse")


def check(
    warehouse: Warehouse,
    *,
    docs: str | Path | None = None,
    case: str | None = None,
    run: str | None = None,
    suites: str | Path | None = None,
    junit: str | Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> Report:
    """Check the cases and runs of `warehouse`, and store the outcome in `checks`.

    `case` keeps to one case and its runs, and `run` to one run and its inputs. `suites` is a folder of your own checks.
    `docs` is a folder for Data Docs, and `junit` a file for JUnit XML. `progress` is called with lines of text.
    """
    if not warehouse.exists():
        raise PricemakerError(f"there is no warehouse at {warehouse.path}. Name one with --db.")
    scope, say = Scope.of(warehouse, case, run), progress or (lambda _: None)
    queries, own_suites = _own_checks(warehouse, suites)
    validator = Validator(None if docs is None else Path(docs).resolve())
    # A user's own come first, so that a mistake in them shows at once.
    outcomes = [_of_suite(warehouse, scope, validator, suite, say) for suite in own_suites]
    tallies = [_own_tally(warehouse, query) for query in queries]
    for suite, expectations in SUITES.items():
        tallies += [_Tally(suite, each, "case_id" if suite == "inputs" else "run") for each in expectations]
    parts = [_WHOLE] * any(t.column == _WHOLE.column for t in tallies) + scope.parts("case_id") + scope.parts("run")
    for position, part in enumerate(parts, 1):
        say(f"{position} of {len(parts)}: {part.label}")
        with _frugal(warehouse) as connection:
            for tally in tallies:
                if tally.column == part.column:
                    tally.add(connection, part)
    report = Report((*(tally.judged(validator) for tally in tallies), *outcomes))
    validator.finish()
    if junit is not None:
        report.write_junit(junit)
    with warehouse.writing() as connection, database.transaction(connection):
        connection.execute("delete from check_outcomes")
        table = pl.DataFrame([asdict(outcome) for outcome in report.outcomes])
        store.insert(connection, "check_outcomes", table.with_columns(checked_at=store.now(), scope=pl.lit(scope.name)))
    return report


@dataclass
class _Tally:
    """One expectation's count of rows so far, and the worst of them."""

    suite: str
    expectation: Expectation
    # That which says whose a row is.
    column: str
    checked: int = 0
    failing: int = 0
    worst: pl.DataFrame = field(default_factory=pl.DataFrame)

    def add(self, connection: database.Connection, part: Part) -> None:
        excess = f"greatest({', '.join(rule.excess for rule in self.expectation.rules)}, '-infinity'::double)"
        # No filter reaches the rows that `totals_of` shares between its sums, so it is given only these runs.
        ours = self.column == "run" and self.suite != "own"
        runs = f"with run_keys as not materialized (from run_keys where {part.filter})" if ours else ""
        query = f"""{runs} select count(*), count(*) filter (_excess > 0), max_by(measures, _excess, {MOST_ROWS})
            from (select *, {excess} as _excess from ({self.expectation.query}\n) where {part.filter}) as measures"""
        with _naming(self.expectation.name):
            checked, failing, rows = database.frame(connection, query).get_columns()
        self.checked, self.failing = self.checked + checked[0], self.failing + failing[0]
        if checked[0]:
            both = pl.concat([self.worst, rows[0].struct.unnest()], how="diagonal_relaxed")
            self.worst = both.sort("_excess", descending=True, maintain_order=True).head(MOST_ROWS)

    def judged(self, validator: Validator) -> Outcome:
        name, description, success = self.expectation.name, self.expectation.description, True
        rows = self.worst.drop("_excess", strict=False)
        if self.checked:
            rules = [{"type": rule.type, "kwargs": dict(rule.kwargs)} for rule in self.expectation.rules]
            suite = validator.suite(f"{self.suite}.{name}", rules, description)
            results = validator.results(suite, rows, name, in_detail=False)
            success = all(result.success for result in results) and not self.failing
        examples = "\n".join(map(_described, rows.head(min(self.failing, _EXAMPLES)).iter_rows(named=True)))
        return Outcome(self.suite, name, description, success, self.checked, self.failing, examples or None)


def _own_checks(warehouse: Warehouse, folder: str | Path | None) -> tuple[list[Expectation], list[own.Suite]]:
    if folder is None:
        return [], []
    queries, suites, others = own.read(Path(folder).expanduser(), warehouse.describe()["name"].to_list())
    if others:
        logging.getLogger("pricemaker").warning("%s: %s was not read.", folder, listing(others))
    return queries, suites


def _own_tally(warehouse: Warehouse, query: Expectation) -> _Tally:
    with _frugal(warehouse) as connection, _naming(query.name):
        statements = connection.extract_statements(query.query)
        if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
            raise PricemakerError(f"{query.name} must be one SELECT, which finds the rows that fail.")
        query = replace(query, source=connection.sql(query.query).sql_query())
        return _Tally("own", query, _holder(connection, query.query))


def _holder(connection: database.Connection, query: str) -> str:
    columns = connection.sql(query).columns
    return next((column for column in ("run", "case_id") if column in columns), _WHOLE.column)


def _of_suite(
    warehouse: Warehouse, scope: Scope, validator: Validator, stated: own.Suite, say: Callable[[str], None]
) -> Outcome:
    """Any expectation may be in it, such as one on a mean. So it sees each run's or case's rows whole, and apart."""
    suite, query = validator.suite(f"own.{stated.name}", stated.expectations), f'from "{stated.view}"'
    with warehouse.reading() as connection:
        column = _holder(connection, query)
    checked, failing, examples = 0, 0, []
    for part in [_WHOLE] if column == _WHOLE.column else scope.parts(column, singly=True):
        say(f"{stated.name}: {part.label}")
        with _frugal(warehouse) as connection:
            rows = database.frame(connection, f"{query} where {part.filter}")
        checked += rows.height
        subject = f"{stated.view} of {part.label}" + f" ({part.first})" * (column == "case_id")
        for result in validator.results(suite, rows, subject) if rows.height or part is _WHOLE else ():
            if not result.success:
                found, config = result.result, result.expectation_config
                failing += found.get("unexpected_count", 0)
                seen = found.get("partial_unexpected_list", [found.get("observed_value")])[:_EXAMPLES]
                examples.append(
                    f"{part.label}, {config.type} {config.kwargs.get('column', '')}: {listing(map(str, seen))}"
                )
    description = f"`{stated.view}` meets the suite {stated.name}."
    return Outcome(
        "own", stated.name, description, not examples, checked, failing, "\n".join(examples[:_EXAMPLES]) or None
    )


@contextmanager
def _frugal(warehouse: Warehouse) -> Iterator[database.Connection]:
    """A connection of its own, as its settings last and a user's SQL runs on it."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        database.not_keeping(warehouse.path),
        warehouse.reading() as connection,
    ):
        settings = {"memory_limit": _MEMORY, "temp_directory": scratch, "threads": 1}
        for name, value in settings.items():
            connection.execute(f"set {name} = ?", [value])
        yield connection


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        raise PricemakerError(f"the check {name} cannot be run: {error}") from error


def _described(row: dict[str, Any]) -> str:
    shown = {column: value for column, value in row.items() if value is not None and column != "case_id"}
    return ", ".join(
        f"{column} {value:.6g}" if isinstance(value, float) else f"{column} {value}" for column, value in shown.items()
    )
