"""Options that several commands share."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import click
from pricemaker.warehouse import Warehouse

Command = TypeVar("Command", bound=Callable[..., Any])

DB_HELP = "The warehouse. Default: $PRICEMAKER_DB, else pricemaker.duckdb."


def _open(context: click.Context, _: click.Parameter, path: str | None) -> Warehouse:
    """--db may stand before or after the command."""
    return Warehouse(path or context.find_root().params.get("db"))


def together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    return lambda command: reduce(lambda decorated, option: option(decorated), reversed(options), command)


with_warehouse = click.option("--db", "warehouse", metavar="FILE", callback=_open, help=DB_HELP)
with_format = click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", help="Default: table."
)
with_market = click.option(
    "--market", default="energy", metavar="NAME", help="energy (default), two-stage or commitment."
)
with_scheduler = click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler. Default: a local cluster.")
with_new_name = together(
    click.option("--name", metavar="CASE", help="A name for the new case."),
    click.option("--replace", is_flag=True, help="Replace a case of that name. Its runs keep their inputs."),
)
with_tolerance = click.option(
    "--tolerance",
    type=float,
    default=1e-3,
    metavar="F",
    help="Largest gain in an equilibrium. Default: 0.001 of profit.",
)
with_alpha = click.option(
    "--cvar-alpha", type=float, default=0.95, metavar="A", help="CVaR is the mean of the worst 1 - A. Default: 0.95."
)
with_limits = together(
    click.option("--method", default="auto", metavar="NAME", help="auto (default), textbook, grid or admm."),
    click.option("--solver", default="highs", metavar="NAME", help="highs (default), or any that linopy finds."),
    click.option("--time-limit", type=float, metavar="S", help="Keep the best answer after this many seconds."),
    click.option("--gap", type=float, default=1e-6, metavar="G", help="Relative gap to prove. Default: 1e-6."),
    click.option("--price-cap", type=float, metavar="P", help="The highest offer allowed."),
    click.option("--price-floor", type=float, metavar="P", help="The lowest offer allowed."),
)
