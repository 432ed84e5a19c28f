"""The command that runs a grid."""

import click
import polars as pl
from pricemaker.app import summary
from pricemaker.app.commands.options import with_format, with_scheduler, with_warehouse
from pricemaker.app.printing import note, show, warn
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.summaries import findings

_MEASURES = ("status", "objective", "profit_gain", "deadweight_loss")
_RANGE = ("point_finding", "point_gain_at_most")


@click.command()
@click.argument("file")
@with_scheduler
@with_format
@with_warehouse
def sweep(warehouse: Warehouse, file: str, scheduler: str | None, form: str) -> int:
    """Run the grid in a TOML file, or a bundled one.

    Those are line-3-6, wind-penetration, flexibility, market-size and penalty.
    Running it again solves only the points that are missing or failed. Exits with 1 if a point failed.
    """
    from pricemaker import solver
    from pricemaker.solver.studies.sweeps.grid import PARAMETERS

    results = solver.sweep(warehouse, file, scheduler=scheduler, progress=note)
    varied = [name for name in PARAMETERS if results[name].n_unique() > 1]
    currency = summary.currency_of(warehouse, next(iter(results["case_name"].drop_nulls()), None))
    doubts = findings.about_sweep(results)
    measures = (*_MEASURES, *_RANGE) if doubts else _MEASURES
    if not results["point_net_gain"].equals(results["profit_gain"]):  # the firm buys too
        measures = ("point_net_gain", *measures)
    show(results.select("point", *varied, *measures) if form == "table" else results, form, 2, currency)
    failed = results.filter(pl.col("status") == "failed")
    warn([f"point {point} failed: {error}" for point, error in failed.select("point", "error").head(5).rows()])
    warn(doubts)
    note(f"The rest is in the view sweep_results, where sweep = '{results['sweep'][0]}', and on the app's Sweeps page.")
    return int(failed.height > 0)
