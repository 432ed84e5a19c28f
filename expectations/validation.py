"""The session with Great Expectations: in memory, with no usage reporting, and with Data Docs if they are wanted."""

import re
import zlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl
from pricemaker.warehouse import PricemakerError

# No file's name may hold these on some system.
_NOT_IN_FILE_NAMES = r'[\x00-\x1f/\\:*?"<>|#%]|^\.|[. ]$'
_LONGEST_NAME = 60


def _as_file_name(name: str) -> str:
    """With a checksum where it had to change, so that A/S and A:S stay apart."""
    safe = re.sub(_NOT_IN_FILE_NAMES, "_", name)[:_LONGEST_NAME]
    return name if safe == name else f"{safe}_{zlib.crc32(name.encode()):08x}"


def _new_context(docs: Path | None) -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    site = {
        "class_name": "SiteBuilder",
        "show_how_to_buttons": False,
        "store_backend": {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(docs)},
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
    }
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        data_docs_sites={} if docs is None else {"pricemaker": site},
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    return gx.get_context(config, mode="ephemeral")


class Validator:
    """Great Expectations takes as long to import as a run's queries do, so it is imported while they run."""

    def __init__(self, docs: Path | None) -> None:
        # Building the site removes pages that it does not know.
        if docs is not None and docs.exists() and any(docs.iterdir()) and not (docs / "validations").is_dir():
            raise PricemakerError(f"{docs} holds other files. Choose a new or empty folder for the Data Docs.")
        self._has_docs, self._batches = docs is not None, dict[str, Any]()
        # The queries need these too, and two threads had better not import the same module.
        import pandas  # noqa: F401
        import pyarrow  # noqa: F401

        importer = ThreadPoolExecutor(1)
        self._starting = importer.submit(_new_context, docs)
        importer.shutdown(wait=False)

    @property
    def _context(self) -> Any:
        return self._starting.result()

    @cached_property
    def _source(self) -> Any:
        return self._context.data_sources.add_pandas("warehouse")

    def suite(self, name: str, expectations: Sequence[Mapping[str, Any]], notes: str | None = None) -> Any:
        """Each expectation has a `type` and `kwargs`."""
        context = self._context
        import great_expectations as gx
        from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

        made = []
        for stated in expectations:
            known = {key: stated[key] for key in ("type", "kwargs", "meta", "notes", "description") if key in stated}
            try:
                made.append(ExpectationConfiguration(**{"kwargs": {}} | known).to_domain_obj())
            except Exception as error:  # it has no one class for a wrong name or argument
                raise PricemakerError(f"{name}, {stated['type']}: {error}") from error
        return context.suites.add(gx.ExpectationSuite(name, made, notes=notes))

    def results(self, suite: Any, rows: pl.DataFrame, subject: str, in_detail: bool = True) -> list[Any]:
        """One for each expectation. One that cannot be evaluated is a mistake, and no failure.

        Unless they are wanted `in_detail` or for Data Docs, they say only whether it holds, which is quicker.
        """
        import great_expectations as gx

        # Data Docs list results under the name of their asset, which also names a file.
        asset = _as_file_name(subject) if self._has_docs else "rows"
        if asset not in self._batches:
            self._batches[asset] = self._source.add_dataframe_asset(asset).add_batch_definition_whole_dataframe("all")
        batch, frame = self._batches[asset], {"dataframe": rows.cast({pl.Decimal: pl.Float64}).to_pandas()}
        if self._has_docs:
            definition = gx.ValidationDefinition(name=f"{suite.name} on {subject}", data=batch, suite=suite)
            outcome = self._context.validation_definitions.add(definition).run(batch_parameters=frame)
        else:
            outcome = batch.get_batch(frame).validate(suite, result_format="SUMMARY" if in_detail else "BOOLEAN_ONLY")
        for result in outcome.results:
            problems = result.exception_info or {}
            for problem in [problems] if "raised_exception" in problems else problems.values():
                if problem["raised_exception"]:
                    raise PricemakerError(
                        f"{suite.name}, {result.expectation_config.type}: {problem['exception_message']}"
                    )
        return list(outcome.results)

    def finish(self) -> None:
        if self._has_docs:
            self._context.build_data_docs()
