"""The command that evaluates claims."""

import click

from closedform.commands import assignments, comma_separated, json_option, print_json


@click.command()
@click.argument("address")
@click.argument("words", nargs=-1, metavar="NAME=X...")
@click.option("--greeks", multiple=True, metavar="G,G", help="Greeks to give as well.")
@click.option("--digits", type=int, help="Significant digits, each one correct.  [default: 15]")
@json_option
def value(
    address: str, words: tuple[str, ...], greeks: tuple[str, ...], digits: int | None, as_json: bool
) -> None:
    """Evaluate a claim. Numbers are exact decimals, and 5% is 0.05."""
    from closedform.addresses import checked_claim
    from numeric.digits import DEFAULT_DIGITS, as_decimal, bits_for
    from numeric.dispatch import kernel_for

    digits = DEFAULT_DIGITS if digits is None else digits
    kernel = kernel_for(checked_claim(address), comma_separated(greeks))
    balls = kernel.balls(assignments(words), bits_for(digits))
    texts = {name: as_decimal(ball, digits) for name, ball in zip(kernel.names, balls, strict=True)}
    if as_json:
        print_json({"value": texts.pop("value"), "greeks": texts, "certified": kernel.certified})
    elif len(texts) == 1:
        click.echo(texts["value"])
    else:
        width = max(map(len, texts))
        click.echo("\n".join(f"{name:{width}}  {text}" for name, text in texts.items()))
