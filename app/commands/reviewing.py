"""The command that sets what was offered against what it costs."""

from typing import Any

import click
from pricemaker.app.commands.options import (
    SolverCommand,
    with_format,
    with_limits,
    with_pass_through,
    with_scheduler,
    with_warehouse,
)
from pricemaker.app.printing import note, progress_bar, show, warn
from pricemaker.warehouse import Warehouse

_SHOWN = ("case_name", "firm", "price_effect", "profit_at_cost", "profit_as_bid", "profit_at_best", "share_of_gain")


@click.command(cls=SolverCommand)
@click.argument("case")
@click.option("--top", type=int, metavar="N", help="Only the N owners with the most MW.")
@click.option("--firm", multiple=True, metavar="OWNER", help="Or only these. A+B count as one.")
@click.option(
    "--costs",
    multiple=True,
    metavar="FILE",
    help="For a case of bids: unit or technology, cost, and optionally day. Repeat for a range.",
)
@with_pass_through
@with_limits
@with_scheduler
@with_format
@with_warehouse
def review(warehouse: Warehouse, case: str, form: str, **options: Any) -> None:
    """Set what was offered against costs, and against each firm's best offers.

    It clears the market at cost and as bid, and for each firm with only its own offers at cost and at their best.
    Each search gets a minute for each day of the case, unless --time-limit says otherwise.
    Running it again solves only what is missing.
    """
    from pricemaker.solver.studies.reviewing import review_cases

    top, costs, firm, scheduler = (options.pop(name) for name in ("top", "costs", "firm", "scheduler"))
    with progress_bar() as progress:
        reviewed = review_cases(warehouse, case, top, costs, firm, scheduler, progress, options)
    found, say = reviewed.found, click.echo if form == "table" else note
    if not found.cases.height:
        say("\n".join(reviewed.notes))
        if form != "table":
            show(found.firms, form)
        return
    warn([*reviewed.notes, *found.doubts])
    say("\n".join([*found.about_prices(), ""]))
    show(found.firms.select(*_SHOWN, "finding") if form == "table" else found.firms, form, 2, found.currency)
    say("\n".join(["", *found.about_firms(), "", *found.remarks]))
