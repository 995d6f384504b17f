"""The commands that show models and formulas."""

import os

import click

from closedform.commands import assignments, comma_separated
from derive.errors import InputError

_FORMATS = {".c": "c", ".py": "python", ".xlsx": "excel", ".tex": "latex", ".md": "markdown"}


@click.command()
@click.argument("model", required=False)
def models(model: str | None) -> None:
    """List the models, or describe one."""
    from closedform.addresses import find_model
    from closedform.listing import describe_catalog, describe_model

    click.echo(describe_model(find_model(model)) if model else describe_catalog())


@click.command()
@click.argument("address")
@click.option("--format", "form", type=click.Choice(["text", "latex", "markdown"]), default="text")
def derive(address: str, form: str) -> None:
    """Show a claim's derivation, from its SDE to its closed form."""
    from closedform.addresses import find_claim

    click.echo(getattr(find_claim(address).derivation, form)())


@click.command()
@click.argument("address")
@click.argument("words", nargs=-1, metavar="GREEK...")
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "latex", "markdown", "python", "c", "excel"]),
    help="Formulas to read, stand-alone code, or a workbook.  [default: as --output ends, or text]",
)
@click.option("--output", metavar="FILE", help="Write to a file. A workbook needs one.")
def greeks(address: str, words: tuple[str, ...], form: str | None, output: str | None) -> None:
    """Show the formulas of the value and its Greeks, or export them as code.

    A GREEK is delta, gamma, vega, theta, rho, vanna, volga, charm or speed, or any derivative,
    such as d/dH or d3/dS2/dsigma. NAME=X sets an input that a workbook opens with.
    """
    from closedform.saving import replacing

    ending = os.path.splitext(output or "")[1].lower()
    form = form or _FORMATS.get(ending, "text")
    inputs = assignments(word for word in words if "=" in word)
    if form == "excel" and ending != ".xlsx":
        raise InputError("a workbook needs --output, with a name that ends in .xlsx")
    if inputs and form != "excel":
        raise InputError("NAME=X is only for a workbook's inputs; `closedform value` gives numbers")
    content = _greeks(address, comma_separated(w for w in words if "=" not in w), form, inputs)
    if output is None:
        click.echo(content, nl=False)
        return
    with replacing(output) as stream:
        stream.write(content if isinstance(content, bytes) else content.encode())


def _greeks(address: str, names: list[str], form: str, inputs: dict[str, str]) -> str | bytes:
    from closedform.addresses import checked_claim, find_claim
    from closedform.extras import need
    from derive.derivation import formulas

    if form not in ("python", "c", "excel"):
        return f"{getattr(formulas(find_claim(address), names), form)()}\n"
    from numeric import export

    if form == "excel":
        need("openpyxl", "tables", "a workbook")
        return export.as_workbook(checked_claim(address), names, inputs)
    return (export.as_c if form == "c" else export.as_python)(checked_claim(address), names)
