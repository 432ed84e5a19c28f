"""Commands that solve."""

from typing import Any

import click
from pricemaker.app import summary
from pricemaker.app.commands.options import (
    with_alpha,
    with_limits,
    with_market,
    with_scheduler,
    with_tolerance,
    with_warehouse,
)
from pricemaker.app.printing import note, warn
from pricemaker.warehouse import Warehouse


@click.command()
@click.argument("case")
@click.option("--run", metavar="NAME", help="A name for the run. Default: case, strategy and firm.")
@with_market
@click.option(
    "--strategy",
    default="competitive",
    metavar="NAME",
    help="competitive (default), price, quantity, markup or equilibrium.",
)
@click.option(
    "--firm", multiple=True, metavar="OWNER", help="The strategic firm. A+B act as one. Repeat for an equilibrium."
)
@click.option("--unit", multiple=True, metavar="NAME", help="Limit strategy to these units, or to a kind of unit.")
@with_limits
@click.option("--cvar-weight", type=float, default=0.0, metavar="W", help="Weight of CVaR, from 0 (default) to 1.")
@with_alpha
@click.option("--quantity-step", type=float, default=1.0, metavar="MW", help="Grid of the two-stage textbook quantity.")
@click.option("--max-markup", type=float, default=2.0, metavar="K", help="The largest multiplier. Default: 2.")
@click.option("--markup", type=float, metavar="K", help="Use this multiplier rather than the best.")
@click.option("--markup-on", default="energy", metavar="COST", help="energy (default), no-load or startup.")
@click.option("--markup-step", type=float, default=0.01, metavar="D", help="Step of --method grid. Default: 0.01.")
@click.option("--uplift", default="make-whole", metavar="RULE", help="make-whole (default), lost-opportunity or none.")
@click.option("--select", default="welfare", metavar="BY", help="Pick the equilibrium by welfare (default) or profit.")
@with_tolerance
@click.option("--multiplier", type=float, multiple=True, metavar="M", help="Scan these in the textbook equilibrium.")
@with_scheduler
@with_warehouse
def solve(warehouse: Warehouse, case: str, **options: Any) -> None:
    """Clear a case, or find a firm's best offers, and store the run.

    At Ctrl-C a strategic solve keeps its best answer so far.
    """
    from pricemaker import solver

    run = solver.solve(warehouse, case, progress=note, **options)
    warn(run.warnings)
    click.echo(summary.of_run(warehouse, run.name))


@click.command()
@with_warehouse
def demo(warehouse: Warehouse) -> None:
    """Load the bundled six-bus case, solve it at cost and with a price maker, and compare."""
    from pricemaker.app.demo import run_demo

    run = run_demo(warehouse)
    click.echo(summary.of_run(warehouse, run))
    click.echo(f"\nNext: pricemaker sql \"select * from offers where run = '{run}' and period = 18\"")
