"""The `pricemaker` command."""

import os
import sys
from collections.abc import Sequence

import click
from pricemaker.app.commands import (
    data,
    monitoring,
    regulation,
    reviewing,
    scenarios,
    solving,
    sweeping,
    trading,
    whatif,
)
from pricemaker.app.commands.options import DB_HELP
from pricemaker.warehouse import PricemakerError, errors
from pricemaker.warehouse.process import memory
from pricemaker.warehouse.summaries.findings import StoppedError

_GROUPS = {
    "Start": ("demo", "new", "load", "solve"),
    "Market power": ("rank", "review", "mitigate", "thresholds", "structures", "certify"),
    "Risk": ("scenarios", "frontier", "information", "evaluate"),
    "Other assumptions": ("whatif", "sweep"),
    "Results": ("app", "report", "sql", "describe", "export"),
    "The warehouse": ("cases", "runs", "check", "delete"),
}


class _Grouped(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, names in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(999)) for name in names])


@click.group(cls=_Grouped, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.option("--db", metavar="FILE", help=DB_HELP)
@click.version_option(package_name="pricemaker")
def pricemaker(db: str | None) -> None:
    """Clear an electricity pool, find a large producer's best offers, and see who wins and who loses.

    Start with `pricemaker demo`.
    """


for module in (data, monitoring, regulation, reviewing, scenarios, solving, sweeping, trading, whatif):
    for name, command in vars(module).items():
        if isinstance(command, click.Command) and not name.startswith("_"):
            pricemaker.add_command(command)


@errors.naming_flags()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for a user's mistake, never a traceback."""
    try:
        return int(pricemaker.main(arguments, "pricemaker", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return 2
    except click.Abort:
        click.echo("Stopped.", err=True)
        return 130
    except StoppedError as error:
        click.echo(f"Error: {error}", err=True)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except MemoryError:
        click.echo(f"Error: {memory.RAN_OUT}", err=True)
        return 2
    except (PricemakerError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        return 2
