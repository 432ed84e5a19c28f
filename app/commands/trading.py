"""Commands for traders: risk, information and out-of-sample tests."""

from typing import Any

import click
from pricemaker.app import summary
from pricemaker.app.commands.options import (
    SolverCommand,
    together,
    with_alpha,
    with_format,
    with_limits,
    with_market,
    with_pass_through,
    with_pass_through_of_run,
    with_warehouse,
)
from pricemaker.app.printing import note, show, table, warn
from pricemaker.warehouse import PricemakerError, Warehouse

_for_a_firm = together(
    click.argument("case"),
    click.option("--firm", required=True, metavar="OWNER", help="The strategic firm. A+B act as one."),
    click.option("--strategy", default="quantity", metavar="NAME", help="quantity (default) or price."),
    with_pass_through,
    with_limits,
    with_format,
    with_warehouse,
)


@click.command(cls=SolverCommand)
@click.option("--weights", metavar="W,W,...", help="CVaR weights. Default: 0,0.1,0.2,0.3,0.5,0.75,1.")
@with_alpha
@with_market
@_for_a_firm
def frontier(warehouse: Warehouse, case: str, weights: str | None, form: str, **options: Any) -> None:
    """Trace what caution costs: expected profit against CVaR."""
    from pricemaker import solver

    try:
        chosen: dict[str, Any] = {"weights": [float(weight) for weight in weights.split(",")]} if weights else {}
    except ValueError as error:
        raise PricemakerError(f"--weights takes numbers parted by commas, such as 0,0.5,1, not '{weights}'.") from error
    points = solver.frontier(warehouse, case, progress=note, **chosen, **options)
    show(
        points.select("cvar_weight", "expected_profit", "cvar", "value_at_risk", "status", "run"),
        form,
        2,
        summary.currency_of(warehouse, case),
    )


@click.command(cls=SolverCommand)
@_for_a_firm
def information(warehouse: Warehouse, case: str, form: str, **options: Any) -> None:
    """Value perfect information (EVPI) and the stochastic solution (VSS)."""
    from pricemaker import solver

    show(
        solver.information(warehouse, case, progress=note, **options).drop("run"),
        form,
        2,
        summary.currency_of(warehouse, case),
    )


@click.command()
@click.argument("case")
@click.option("--offers-of", metavar="RUN", help="Take the offers of this run.")
@click.option("--offers", metavar="FILE", help="Or these: unit, period, step, quantity_mw, price.")
@click.option("--run", metavar="NAME", help="A name for the new run.")
@click.option("--market", metavar="NAME", help="Default: that of the run, else energy.")
@with_pass_through_of_run
@with_warehouse
def evaluate(warehouse: Warehouse, case: str, **options: Any) -> None:
    """Clear a case on given offers, as a new run."""
    from pricemaker import solver

    run = solver.evaluate(warehouse, case, progress=note, **options)
    warn(run.warnings)
    click.echo(summary.of_run(warehouse, run.name))
    samples = "select count(distinct scenario) from run_weights where run in (?, ?) group by run"
    if options["offers_of"] and (warehouse.query(samples, [run.name, options["offers_of"]]).to_series() > 1).all():
        tests = solver.sample_tests(warehouse, options["offers_of"], run.name)
        click.echo("\n" + table(tests.rename({"first": "in sample", "second": "out of sample"}), 3))
