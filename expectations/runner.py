"""Run the suites and store their outcome."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.expectations.suites import SUITES, Expectation
from pricemaker.warehouse import PricemakerError, Warehouse, database, store

# Great Expectations works on pandas in memory, so of a larger table it gets the rows that are nearest to failing.
MOST_ROWS = 100_000
_EXAMPLES = 5


@dataclass(frozen=True)
class Outcome:
    suite: str
    expectation: str
    description: str
    success: bool
    checked_rows: int
    failing_rows: int
    examples: str | None


@dataclass(frozen=True)
class Report:
    outcomes: tuple[Outcome, ...]

    @property
    def failures(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if not outcome.success]

    @property
    def success(self) -> bool:
        return not self.failures


def check(warehouse: Warehouse, *, docs: str | Path | None = None) -> Report:
    """Check every case and run, and store the outcome in `checks`. `docs` is a folder for Data Docs."""
    if not warehouse.exists():
        raise PricemakerError(f"there is no warehouse at {warehouse.path}. Name one with --db.")
    context = _context(None if docs is None else Path(docs).resolve())
    outcomes = []
    for suite, expectations in SUITES.items():
        for expectation in expectations:
            with warehouse.reading() as connection:
                rows = database.frame(connection, _worst_first(expectation))
            outcomes.append(_validate(context, suite, expectation, rows))
    if docs is not None:
        context.build_data_docs()
    with warehouse.writing() as connection, database.transaction(connection):
        connection.execute("delete from check_outcomes")
        table = pl.DataFrame([asdict(outcome) for outcome in outcomes]).with_columns(checked_at=store.now())
        store.insert(connection, "check_outcomes", table)
    return Report(tuple(outcomes))


def _worst_first(expectation: Expectation) -> str:
    distances = [f"{expectation.least} - measured"] * (expectation.least is not None)
    distances += [f"measured - {expectation.most}"] * (expectation.most is not None)
    return f"""with checked as materialized ({expectation.query})
        select *, (select count(*) from checked) as all_rows from checked
        order by greatest({", ".join(distances)}) desc nulls first limit {MOST_ROWS}"""


def _context(docs: Path | None) -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    sites = {}
    if docs is not None:
        # Building the site removes pages that it does not know.
        if docs.exists() and any(docs.iterdir()) and not (docs / "validations").is_dir():
            raise PricemakerError(f"{docs} holds other files. Choose a new or empty folder for the Data Docs.")
        sites["pricemaker"] = {
            "class_name": "SiteBuilder",
            "show_how_to_buttons": False,
            "store_backend": {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(docs)},
            "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
        }
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        data_docs_sites=sites,
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    return gx.get_context(config, mode="ephemeral")


def _validate(context: Any, suite: str, expectation: Expectation, rows: pl.DataFrame) -> Outcome:
    import great_expectations as gx
    from great_expectations import expectations

    gxe: Any = expectations
    name, checked = f"{suite}.{expectation.name}", rows["all_rows"][0] if rows.height else 0
    rows = rows.drop("all_rows")
    rules = [
        gxe.ExpectColumnValuesToNotBeNull(column="measured"),
        gxe.ExpectColumnValuesToBeBetween(
            column="measured",
            min_value=expectation.least,
            max_value=expectation.most,
            description=expectation.description,
        ),
    ]
    batch = context.data_sources.add_pandas(name).add_dataframe_asset(name).add_batch_definition_whole_dataframe(name)
    definition = gx.ValidationDefinition(
        name=name, data=batch, suite=context.suites.add(gx.ExpectationSuite(name, rules))
    )
    result = context.validation_definitions.add(definition).run(
        batch_parameters={"dataframe": rows.cast({"measured": pl.Float64}).to_pandas()}
    )
    failing = sum(rule.result.get("unexpected_count", 0) for rule in result.results)
    examples = (
        ", ".join(f"{column} {_shown(value)}" for column, value in row.items() if value is not None)
        for row in rows.head(min(failing, _EXAMPLES)).iter_rows(named=True)
    )
    return Outcome(
        suite, expectation.name, expectation.description, result.success, checked, failing, "\n".join(examples) or None
    )


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
