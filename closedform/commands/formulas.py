"""The commands that show models and formulas."""

import click

from closedform.commands import comma_separated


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
@click.argument("names", nargs=-1, metavar="GREEK...")
@click.option("--format", "form", type=click.Choice(["text", "latex", "markdown"]), default="text")
def greeks(address: str, names: tuple[str, ...], form: str) -> None:
    """Show the formulas of the value and its Greeks.

    A GREEK is delta, gamma, vega, theta, rho, vanna, volga, charm or speed, or any derivative,
    such as d/dH or d3/dS2/dsigma.
    """
    from closedform.addresses import find_claim
    from derive.derivation import formulas

    click.echo(getattr(formulas(find_claim(address), comma_separated(names)), form)())
