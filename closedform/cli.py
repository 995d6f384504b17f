"""The command line. Commands import the mathematics only when they run, so --help is instant."""

import os
import sys

import click

from closedform import __version__
from closedform.commands import (
    BAD_INPUT,
    auditing,
    checking,
    comparing,
    formulas,
    plotting,
    solving,
    values,
)
from derive.errors import InputError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="closedform")
def closedform() -> None:
    """Derive, prove and evaluate the closed forms of credit and bank-solvency models.

    An ADDRESS is merton.equity in the catalog, or bank.toml:equity in a file of your own.

    Exit status: 0 all is well; 1 something is refuted or differs; 2 bad input; 3 undecided.
    """


for command in (
    formulas.models,
    formulas.derive,
    formulas.greeks,
    checking.verify,
    auditing.audit,
    values.value,
    solving.solve,
    comparing.compare,
    plotting.plot,
):
    closedform.add_command(command)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = closedform.main(arguments, "closedform", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        status = 0
    except (InputError, click.ClickException) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        click.echo(f"closedform: {message}", err=True)
        status = BAD_INPUT
    except click.Abort:
        status = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    sys.exit(status or 0)
