"""Commands that make cases with other scenarios."""

from typing import Any

import click
from pricemaker.app.commands.options import with_new_name, with_warehouse
from pricemaker.app.summary import announce
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.variants import scenarios as make

_seed = click.option("--seed", type=int, default=0, help="Default: 0.")


@click.group()
def scenarios() -> None:
    """Make a new case with other scenarios."""


@scenarios.command("history")
@click.argument("case")
@click.argument("unit")
@click.argument("path", metavar="FILE")
@click.option("--column", metavar="NAME", help="The column of output, if the file has several.")
@click.option("--capacity", type=float, help="Full output in the file's unit. Default: as stated, else the peak.")
@with_new_name
@with_warehouse
def _history(warehouse: Warehouse, **options: Any) -> None:
    """Cut a series into daily scenarios for a unit, scaled to its size."""
    announce(warehouse, make.from_history(warehouse, **options))


@scenarios.command("beta")
@click.argument("case")
@click.argument("unit")
@click.option("--alpha", type=float, required=True, help="First shape parameter.")
@click.option("--beta", type=float, required=True, help="Second shape parameter.")
@click.option("--count", type=int, default=100, help="Default: 100.")
@_seed
@with_new_name
@with_warehouse
def _beta(warehouse: Warehouse, **options: Any) -> None:
    """Sample a unit's output from a Beta distribution."""
    announce(warehouse, make.sample_beta(warehouse, **options))


@scenarios.command("reduce")
@click.argument("case")
@click.option("--keep", type=int, required=True, metavar="N", help="How many scenarios to keep.")
@with_new_name
@with_warehouse
def _reduce(warehouse: Warehouse, **options: Any) -> None:
    """Keep the most representative scenarios, by fast forward selection."""
    reduced, distance = make.reduce(warehouse, **options)
    announce(warehouse, reduced)
    click.echo(f"Kantorovich distance from the full set: {distance:,.6g}")


@scenarios.command("split")
@click.argument("case")
@click.option("--test", type=float, default=0.2, metavar="F", help="Fraction to hold out. Default: 0.2.")
@_seed
@with_new_name
@with_warehouse
def _split(warehouse: Warehouse, **options: Any) -> None:
    """Split the scenarios at random into CASE-train and CASE-test."""
    for part in make.split(warehouse, **options):
        announce(warehouse, part)
