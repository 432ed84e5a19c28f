"""Commands that solve."""

from typing import Any

import click
from pricemaker.app import summary
from pricemaker.app.commands.options import (
    SolverCommand,
    with_limits,
    with_options,
    with_scheduler,
    with_warehouse,
)
from pricemaker.app.printing import note, warn
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.summaries.findings import STOPPED


@click.command(cls=SolverCommand)
@click.argument("case")
@click.option("--run", metavar="NAME", help="A name for the run. Default: case, strategy and firm.")
@with_options("--market", "--strategy", "--firm", "--unit", "--pass-through")
@with_limits
@with_options("--cvar-weight", "--cvar-alpha", "--quantity-step")
@with_options("--max-markup", "--markup", "--markup-on", "--markup-step", "--penalty", "--uplift")
@with_options("--select", "--tolerance", "--multiplier")
@with_scheduler
@with_warehouse
def solve(warehouse: Warehouse, case: str, **options: Any) -> None:
    """Clear a case, or find a firm's best offers, and store the run.

    CASE is a stored case, or else a bundled one or a path, which is loaded first.
    At Ctrl-C a strategic solve keeps its best answer so far.
    """
    from pricemaker import solver

    run = solver.solve(warehouse, case, progress=note, **options)
    warn(text for text in run.warnings if text != STOPPED)  # the summary says that
    click.echo(summary.of_run(warehouse, run.name))


@click.command()
@with_warehouse
def demo(warehouse: Warehouse) -> None:
    """Load the bundled six-bus case, solve it at cost and with a price maker, and compare."""
    from pricemaker.app.demo import run_demo

    run = run_demo(warehouse)
    click.echo(summary.of_run(warehouse, run))
    click.echo(f"\nNext: pricemaker sql \"select * from offers where run = '{run}' and period = 18\"")
