"""The command that evaluates claims."""

from typing import Any

import click

from closedform.commands import WELL, comma_separated, json_option, print_json, print_named
from closedform.commands.options import (
    Options,
    deliver,
    given_from,
    is_tabular,
    reading_from,
    reading_options,
    running_options,
    schedule_options,
    table_options,
)


@click.command()
@click.argument("address")
@click.argument("words", nargs=-1, metavar="NAME=X...")
@click.option("--greeks", multiple=True, metavar="G,G", help="Greeks to give as well.")
@click.option(
    "--digits",
    type=int,
    help="Significant digits, each one correct.  [default: 15; in a table, float64]",
)
@json_option
@table_options
@reading_options
@schedule_options
@running_options
def value(
    address: str,
    words: tuple[str, ...],
    greeks: tuple[str, ...],
    digits: int | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Evaluate a claim at a point, on each row of a table, or on a grid.

    Numbers are exact decimals, 5% is 0.05, and a list is dates=1,2,3. NAME=LO:HI:COUNT spans a
    grid, and NAME=@HEADING takes NAME from that column of the table.
    """
    from closedform.addresses import checked_claim
    from numeric.dispatch import kernel_for
    from numeric.outputs import decimals, usual_digits

    claim, given, names = (
        checked_claim(address),
        given_from(words, options),
        comma_separated(greeks),
    )
    if is_tabular(given, options):
        return _tabulate(claim, given, names, digits, as_json, options)
    kernel = kernel_for(claim, names)
    digits = usual_digits(kernel, given) if digits is None else digits
    texts = dict(zip(kernel.names, decimals(kernel, given, digits), strict=True))
    if as_json:
        print_json({"value": texts.pop("value"), "greeks": texts, "certified": kernel.certified})
    else:
        print_named(texts, with_names=len(texts) > 1)
    return WELL


def _tabulate(
    claim: Any,
    given: dict[str, Any],
    greeks: list[str],
    digits: int | None,
    as_json: bool,
    options: Options,
) -> int:
    from closedform.tables.executors import executor_for
    from closedform.tables.tabulating import Request, Tabulation, valuation

    request = Request(given, options["source"], reading_from(options))
    job = valuation(claim, request, greeks, digits)
    with executor_for(options["scheduler"], options["workers"]) as executor:
        run = Tabulation(job, request, executor)
        return deliver(run, options["output"], as_json)
