"""Let a study's many reads and writes share a connection to the warehouse."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar, cast

from pricemaker.solver.programs.control import Progress
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.file import database

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def keeps_the_file(study: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function that takes a `warehouse` first, and `progress` by keyword."""

    @wraps(study)
    def kept(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        warehouse = cast(Warehouse, arguments[0] if arguments else options["warehouse"])
        # A command keeps the file itself, and its own progress only prints.
        if (progress := options.get("progress")) and not database.is_kept(warehouse.path):
            options["progress"] = _with_the_file_free(warehouse, cast(Progress, progress))
        with database.keeping(warehouse.path, to_write=True):
            return study(*arguments, **options)

    return kept


def _with_the_file_free(warehouse: Warehouse, progress: Progress) -> Progress:
    """A caller's own code may well open it."""

    def report(text: str) -> None:
        with database.not_keeping(warehouse.path):
            progress(text)

    return report
