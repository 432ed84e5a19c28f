"""Commands for market monitors: ranking, screens, checks and the app."""

from typing import Any

import click
import polars as pl
from pricemaker.app import summary
from pricemaker.app.commands.options import (
    SolverCommand,
    with_format,
    with_limits,
    with_market,
    with_pass_through,
    with_scheduler,
    with_warehouse,
)
from pricemaker.app.printing import note, progress_bar, show, warn
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.summaries import findings, positions, trust

_RANKING = ("verified_gain", "consumer_loss", "share", "hhi_points", "lowest_rsi", "flagged")
# In place of the gap, where some gain is not proven.
_RANGE = ("finding", "gain_at_least", "gain_at_most")


@click.command(cls=SolverCommand)
@click.argument("case")
@click.option("--top", type=int, metavar="N", help="Only the N owners with the most MW.")
@with_market
@click.option("--strategy", default="price", metavar="NAME", help="How each would behave. Default: price.")
@with_pass_through
@with_limits
@with_scheduler
@with_format
@with_warehouse
def rank(
    warehouse: Warehouse, case: str, form: str, top: int | None, strategy: str, time_limit: float | None, **options: Any
) -> None:
    """Rank owners by what each could gain alone, beside the simple screens.

    The time limit is per owner, and a minute unless given. Owners that take long are solved side by side.
    """
    from pricemaker.solver.studies.ranking import rank_owners

    scheduler = options.pop("scheduler")
    with progress_bar() as progress:
        ranked = rank_owners(warehouse, case, top, strategy, time_limit, progress, options, scheduler)
    ranking, doubts = ranked.rows, findings.about_ranking(ranked.rows)
    buyers = positions.buyers(warehouse, ranking["run"].to_list())
    gains = ["net_gain", pl.col("profit_gain").alias("seller_gain"), "buyer_loss"] if buyers.height else ["profit_gain"]
    shown = ranking.select("firm", *gains, *_RANKING, "status", *(_RANGE if doubts else ["gap"]))
    show(shown if form == "table" else ranking, form, decimals=2, currency=summary.currency_of(warehouse, case))
    fits = trust.fits(warehouse, ranking["run"].to_list())
    warn([*ranked.left_out, *doubts, *trust.doubts(fits)])
    for remark in positions.remarks(buyers):
        note(remark)
    if fits:
        note(trust.about_fit(fits[0]))
    for row in warehouse.query("from runs where run = ?", [next(iter(ranking["run"]), "")]).rows(named=True):
        for remark in trust.about_costs(warehouse, row):
            note(remark)
    note("This is what each owner could do, not what it did. `flagged` is a screen, not a verdict.")


@click.command()
@click.argument("run")
@click.option("--run", "name", metavar="NAME", help="A name for the new run.")
@with_warehouse
def mitigate(warehouse: Warehouse, run: str, name: str | None) -> None:
    """Conduct and impact: reset offers that lie far above cost, offer withheld MW, and clear again."""
    from pricemaker import solver

    cleared = solver.mitigate(warehouse, run, name=name, progress=note)
    warn(cleared.warnings)
    mitigated = cleared.name
    click.echo(summary.of_run(warehouse, mitigated))
    steps, curves, periods = warehouse.query(
        """select (select count(*) from conduct_screen where run = $1 and flagged),
        (select count(*) from withholding_screen where run = $1 and flagged),
        (select count(distinct period) from impact_screen where mitigated_run = $2 and flagged)""",
        [run, mitigated],
    ).row(0)
    click.echo(f"The conduct screen reset {steps:,} offer steps, and the impact screen flags {periods:,} periods.")
    if curves:
        click.echo(f"Withheld MW were put back on offer in {curves:,} curves.")


@click.command()
@click.argument("name", required=False)
@click.argument("value", type=float, required=False)
@with_format
@with_warehouse
def thresholds(warehouse: Warehouse, name: str | None, value: float | None, form: str) -> None:
    """List the screens' thresholds, or set one."""
    if name is not None:
        if value is None:
            raise PricemakerError(f"give the new value too, as in: pricemaker thresholds {name} 1.2")
        warehouse.set_threshold(name, value)
    show(warehouse.query("select * from thresholds order by threshold"), form)


@click.command()
@click.option("--case", metavar="NAME", help="Only this case and its runs.")
@click.option("--run", metavar="NAME", help="Only this run and its inputs.")
@click.option(
    "--suites", metavar="FOLDER", help="Your own checks too: SQL files, and Great Expectations suites as JSON."
)
@click.option("--junit", metavar="FILE", help="Also write the outcome as JUnit XML.")
@click.option("--docs", metavar="FOLDER", help="Also write Great Expectations' Data Docs there.")
@with_warehouse
def check(warehouse: Warehouse, docs: str | None, **options: Any) -> int:
    """Check inputs and results.

    Exits with 1 if an expectation fails, and only then.
    """
    from pricemaker import expectations

    report = expectations.check(warehouse, docs=docs, progress=note, **options)
    for failure in report.failures:
        click.echo(f"FAILED {failure.expectation}: {failure.description}")
        click.echo(f"  {failure.failing_rows:,} of {failure.checked_rows:,} rows fail, among them:")
        click.echo("\n".join(f"    {line}" for line in (failure.examples or "").splitlines()))
    click.echo(f"{len(report.outcomes) - len(report.failures)} of {len(report.outcomes)} expectations hold.")
    if docs:
        click.echo(f"Data Docs: {docs}/index.html")
    return 0 if report.success else 1


@click.command()
@click.argument("name")
@click.argument("file")
@click.option("--replace", is_flag=True, help="Replace a file of that name.")
@with_warehouse
def report(warehouse: Warehouse, name: str, file: str, replace: bool) -> None:
    """Write a run, or a case's ranking and review, as one HTML file to hand on."""
    from pricemaker.app.report import report

    report(warehouse, name, file, replace=replace)
    click.echo(f"Wrote the report on {name} to {file}.")


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8501, help="Default: 8501.")
@with_warehouse
def app(warehouse: Warehouse, port: int) -> None:
    """Explore the warehouse in a browser, on this machine only."""
    from pricemaker.app.web.launch import serve

    serve(warehouse, port)
