"""The command that derives a changed case."""

from collections.abc import Callable
from typing import Any

import click
from pricemaker.app.commands.options import SolverCommand, with_market, with_new_name, with_warehouse
from pricemaker.app.summary import announce
from pricemaker.warehouse import Warehouse


def _pairs(flag: str, metavar: str, kind: Callable[[str], object], help: str) -> Callable[[Any], Any]:
    """A repeatable NAME=VALUE option."""

    def parse(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, object]:
        try:
            return {name: kind(value) for name, value in (pair.rsplit("=", 1) for pair in given)}
        except ValueError as error:
            raise click.BadParameter(f"write it as {metavar}.") from error

    return click.option(flag, multiple=True, metavar=metavar, callback=parse, help=help)


@click.command(cls=SolverCommand)
@click.argument("case")
@click.option("--merge", multiple=True, metavar="A+B", help="Merge owners into one of this name.")
@_pairs("--cover", "OWNER=FRACTION", float, "Sell this much of its competitive output forward.")
@with_market
@_pairs("--markup", "OWNER=FACTOR", float, "Set its observed offers to this multiple of its costs.")
@click.option("--price-cap", type=float, metavar="P", help="Cap offers in every run of the new case.")
@_pairs("--move", "UNIT=OWNER", str, "Give a unit to another owner, old or new.")
@_pairs("--line-limit", "LINE=MW", float, "Change a line's limit; inf removes it.")
@_pairs("--scale", "UNIT=FACTOR", float, "Resize a unit, or all units of a kind such as variable.")
@_pairs("--split", "UNIT=PARTS", float, "Break a unit into equal parts with separate owners.")
@click.option("--spread", type=float, default=0.0, metavar="F", help="Fan out the parts' costs by this fraction.")
@click.option("--volatility", type=float, metavar="FACTOR", help="Stretch availability about its mean.")
@click.option("--flexibility", type=float, metavar="FACTOR", help="Scale all reserves.")
@with_new_name
@with_warehouse
def whatif(warehouse: Warehouse, case: str, **options: Any) -> None:
    """Derive a changed case, which records its parent and the change."""
    from pricemaker.solver import what_if

    announce(warehouse, what_if(warehouse, case, **options))
