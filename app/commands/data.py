"""Commands that load, query, list, export and delete."""

import re
import shlex
import sys
from typing import Any

import click
import polars as pl
from pricemaker.app.commands.options import with_format, with_new_name, with_warehouse
from pricemaker.app.printing import note, show
from pricemaker.app.summary import SIZES, announce
from pricemaker.warehouse import Warehouse, bundled_cases, write_starter
from pricemaker.warehouse.file.export import FORMATS

_with_all = click.option("--all", "unfolded", is_flag=True, help="Also list those of the cases that sweeps derived.")


@click.command()
@click.argument("path")
@with_new_name
@click.option("--owners", metavar="FILE", help="A table with the columns unit (or load) and owner.")
@click.option("--firms", metavar="FILE", help="A table with the columns owner and firm; * stands for any text.")
@click.option("--start", metavar="DATE", help="The first day to load.")
@click.option("--end", metavar="DATE", help="The last day to load.")
@click.option("--commitment", is_flag=True, help="Add RTS-GMLC's commitment data and ramps.")
@click.option("--cost-step", type=float, metavar="P", help="Width per MWh of the blocks of a quadratic cost.")
@click.option("--border-prices", metavar="FILE", help="For OMIE: French prices, as ENTSO-E exports them.")
@click.option("--simple-orders", is_flag=True, help="For OMIE: cross all steps in one zone, without order rules.")
@click.option("--timezone", metavar="ZONE", help="The zone of times without an offset, such as Europe/Madrid.")
@click.option("--encoding", metavar="NAME", help="The code page of text files that are not UTF-8, such as cp1250.")
@with_warehouse
def load(warehouse: Warehouse, path: str, **options: Any) -> None:
    """Load a case: our tables, MATPOWER, pglib-uc, PyPSA, RTS-GMLC, OMIE, AEMO, or a bundled case's name."""
    announce(warehouse, warehouse.load(path, **options))


@click.command()
@click.argument("target")
def new(target: str) -> None:
    """Write a starter case to a new folder, or to a workbook if TARGET ends in .xlsx."""
    write_starter(target)
    click.echo(f"Wrote a starter case to {target}. Edit it, then: pricemaker load {shlex.quote(target)}")


@click.command()
@click.argument("query")
@with_format
@click.option("--write", is_flag=True, help="Let the query change the warehouse.")
@with_warehouse
def sql(warehouse: Warehouse, query: str, form: str, write: bool) -> None:
    """Run a SQL query. With - as the query, read it from standard input.

    Start it with `use v1;` for the views as the first release had them.
    """
    _mention_if_absent(warehouse)
    query = sys.stdin.read() if query == "-" else query
    show(warehouse.sql(query, write=write), form)
    if re.fullmatch(r"(?i)\s*use [^;]+;?\s*", query):
        note('`use` lasts for one command. Put it before the query, as in: pricemaker sql "use v1; from prices"')


@click.command()
@click.option("--bundled", is_flag=True, help="List the cases that come with pricemaker instead.")
@_with_all
@with_format
@with_warehouse
def cases(warehouse: Warehouse, bundled: bool, unfolded: bool, form: str) -> None:
    """List the cases in the warehouse."""
    if bundled:
        click.echo("\n".join(bundled_cases()))
        return
    _mention_if_absent(warehouse)
    _listed(warehouse.cases().select("case_name", *SIZES, "currency", "sweep"), "cases", form, unfolded)


@click.command()
@_with_all
@with_format
@with_warehouse
def runs(warehouse: Warehouse, unfolded: bool, form: str) -> None:
    """List the runs in the warehouse."""
    _mention_if_absent(warehouse)
    query = """select run, case_name, market, strategy, firm, status, objective, verified_profit, gap, currency, sweep
        from runs left join case_sweeps using (case_id) order by run_id"""
    _listed(warehouse.query(query), "runs", form, unfolded)


def _listed(rows: pl.DataFrame, kind: str, form: str, unfolded: bool) -> None:
    if form != "table" or unfolded:
        show(rows, form, decimals=2)
        return
    show(rows.filter(pl.col("sweep").is_null()).drop("sweep"), decimals=2)
    for sweep, count in rows["sweep"].drop_nulls().value_counts().sort("sweep").rows():
        click.echo(f"+ {count:,} {kind} of the sweep {sweep}. --all lists them.")


@click.command()
@click.argument("view", required=False)
@with_format
@with_warehouse
def describe(warehouse: Warehouse, view: str | None, form: str) -> None:
    """List the views by topic, or the columns of one."""
    rows = warehouse.describe(view)
    if form != "table":
        show(rows, form)
    elif view is not None:
        click.echo(f"{view}: {warehouse.describe().filter(name=view)['grain'].item()}\n")
        show(rows)
    else:
        views = rows.filter(kind="view")
        topics = {("Start here",): views.filter("start_here")} | views.partition_by("topic", as_dict=True)
        for (topic,), part in topics.items():
            lines = (f"  {name:<23} {grain or ''}\n" for name, grain in part.select("name", "grain").rows())
            click.echo(f"{topic}\n{''.join(lines)}")
        click.echo("`pricemaker describe VIEW` gives its columns.")


@click.command()
@click.argument("kind", type=click.Choice(["case", "run"]))
@click.argument("name")
@click.option("--with-runs", is_flag=True, help="Delete a case's runs too.")
@with_warehouse
def delete(warehouse: Warehouse, kind: str, name: str, with_runs: bool) -> None:
    """Delete a case or a run."""
    if kind == "case":
        warehouse.delete_case(name, with_runs=with_runs)
    else:
        warehouse.delete_run(name)
    click.echo(f"Deleted {kind} {name}.")


@click.command()
@click.argument("kind", type=click.Choice(["case", "run", "inputs"]))
@click.argument("name")
@click.argument("target")
@click.option("--format", "form", type=click.Choice(FORMATS), help="Default: xlsx for an .xlsx target, else csv.")
@with_warehouse
def export(warehouse: Warehouse, kind: str, name: str, target: str, form: str | None) -> None:
    """Write a case, or a run's results or inputs, to a new folder or workbook.

    A run keeps its inputs when its case is replaced.
    """
    writers = {"case": warehouse.export_case, "run": warehouse.export_run, "inputs": warehouse.export_inputs}
    writers[kind](name, target, form)
    click.echo(f"Wrote {'the inputs of run' if kind == 'inputs' else kind} {name} to {target}.")


def _mention_if_absent(warehouse: Warehouse) -> None:
    if not warehouse.exists():
        note(f"There is no warehouse at {warehouse.path} yet. `pricemaker demo` or `pricemaker load` starts one.")
