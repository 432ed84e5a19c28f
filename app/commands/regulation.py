"""Commands for regulators: certificates and market structures."""

from typing import Any

import click
from pricemaker.app import summary
from pricemaker.app.commands.options import (
    SolverCommand,
    with_format,
    with_limits,
    with_market,
    with_pass_through,
    with_pass_through_of_run,
    with_tolerance,
    with_warehouse,
)
from pricemaker.app.printing import note, show, warn
from pricemaker.warehouse import Warehouse


@click.command(cls=SolverCommand)
@click.argument("run")
@click.option("--firm", multiple=True, metavar="OWNER", help="The players. Default: the run's own firms.")
@click.option("--run", "name", metavar="NAME", help="A name for the new run.")
@with_tolerance
@with_pass_through_of_run
@with_limits
@with_warehouse
def certify(warehouse: Warehouse, run: str, **options: Any) -> None:
    """Check by best responses whether a run's offers are an equilibrium."""
    from pricemaker import solver

    checked = solver.certify(warehouse, run, progress=note, **options)
    warn(checked.warnings)
    click.echo(summary.of_run(warehouse, checked.name))


@click.command(cls=SolverCommand)
@click.argument("case")
@click.option("--firm", multiple=True, required=True, metavar="OWNER", help="Repeat for each large firm.")
@with_market
@with_pass_through
@with_limits
@with_format
@with_warehouse
def structures(warehouse: Warehouse, case: str, form: str, **options: Any) -> None:
    """Compare competition, each price maker, equilibrium and monopoly, beside the parent case."""
    from pricemaker import solver

    rows = solver.structures(warehouse, case, progress=note, **options)
    columns = (
        "case_name",
        "structure",
        "firm",
        "mean_price",
        "consumer_surplus",
        "producer_surplus",
        "welfare",
        "status",
        "price_increase",
    )
    show(rows.select(columns) if form == "table" else rows, form, 2, summary.currency_of(warehouse, case))
