"""Options that several commands share."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import click
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.file import database

Command = TypeVar("Command", bound=Callable[..., Any])

DB_HELP = "The warehouse. Default: $PRICEMAKER_DB, else pricemaker.duckdb."


def _open(context: click.Context, _: click.Parameter, path: str | None) -> Warehouse:
    """--db may stand before or after the command, whose steps share a connection."""
    warehouse = Warehouse(path or context.find_root().params.get("db"))
    context.find_root().with_resource(database.keeping(warehouse.path))
    return warehouse


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    return lambda command: reduce(lambda decorated, option: option(decorated), reversed(options), command)


with_warehouse = click.option("--db", "warehouse", metavar="FILE", callback=_open, help=DB_HELP)
with_format = click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", help="Default: table."
)
with_scheduler = click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler. Default: a local cluster.")
with_new_name = together(
    click.option("--name", metavar="CASE", help="A name for the new case."),
    click.option("--replace", is_flag=True, help="Replace a case of that name. Its runs keep their inputs."),
)


class _Declared(click.Option):
    """Holds the place of one of the solver's options until its command is used."""

    def resolved(self) -> click.Option:
        from pricemaker.solver.domain.settings import OPTIONS

        option = OPTIONS[str(self.name)]
        choices = f" One of {', '.join(option.choices)}." if option.choices else ""
        return click.Option(
            self.opts,
            type=float if option.test else str,
            default=option.default,
            multiple=bool(option.singular),
            metavar=option.metavar,
            help=option.help + choices,
            show_default=option.default not in (None, ()),
        )


class SolverCommand(click.Command):
    """The solver declares its options, and takes a second to import. Other commands should not wait for it."""

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        self.params = [param.resolved() if isinstance(param, _Declared) else param for param in self.params]
        return super().get_params(ctx)


def with_options(*flags: str) -> Callable[[Command], Command]:
    """Some of the solver's options, for a `SolverCommand`."""
    return together(*(click.option(flag, cls=_Declared) for flag in flags))


with_market = with_options("--market")
with_tolerance = with_options("--tolerance")
with_alpha = with_options("--cvar-alpha")
with_pass_through = with_options("--pass-through")
with_pass_through_of_run = click.option(
    "--pass-through", type=float, metavar="F", help="As for solve. Default: that of the run, else 0."
)
with_limits = with_options("--method", "--solver", "--time-limit", "--gap", "--price-cap", "--price-floor")
