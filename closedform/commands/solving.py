"""The command that finds the parameters at which claims meet targets."""

from typing import Any

import click

from closedform.commands import (
    REFUTED,
    WELL,
    comma_separated,
    json_option,
    print_json,
    print_named,
)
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
@click.argument("model")
@click.argument("words", nargs=-1, metavar="CLAIM=X... NAME=X...")
@click.option(
    "--for",
    "sought",
    multiple=True,
    required=True,
    metavar="NAME,NAME",
    help="The unknown parameters.",
)
@click.option(
    "--digits", type=int, help="Significant digits.  [default: up to 15; in a table, float64]"
)
@click.option(
    "--thorough",
    is_flag=True,
    help="Search the whole domain for every row, however long the table.",
)
@json_option
@table_options
@reading_options
@schedule_options
@running_options
def solve(model: str, words: tuple[str, ...], sought: tuple[str, ...], **options: Any) -> int:
    """Find the parameters at which claims meet targets. No starting guess is needed.

    Give one target for each unknown; survival[2]=0.95 names the second date. In a table, a column
    that is headed by a claim holds its targets. Exits 1 if there is no solution, or several.
    """
    from closedform import api

    unknowns, given = comma_separated(sought), given_from(words, options)
    if is_tabular(given, options):
        return _tabulate(model, unknowns, given, options)
    result = api.solve(
        model, unknowns, digits=options["digits"], thorough=options["thorough"], params=given
    )
    texts = result.texts()
    if options["as_json"]:
        answer: dict[str, Any] = {"solution": texts[0] if result else None, "solutions": texts}
        if result.reachable:
            claim, low, high = result.reachable
            answer["reachable"] = {"claim": claim, "low": f"{low:.10g}", "high": f"{high:.10g}"}
        print_json(answer | ({} if result else {"message": result.message}))
    elif result:
        print_named(texts[0])
    else:
        click.echo(result)
    return WELL if result else REFUTED


def _tabulate(model: str, unknowns: list[str], given: dict[str, Any], options: Options) -> int:
    from closedform.addresses import find_model
    from closedform.tables.executors import executor_for
    from closedform.tables.firms import Calibration
    from closedform.tables.jobs import Source
    from closedform.tables.tabulating import Request, Tabulation

    request = Request(given, options["source"], reading_from(options))
    job = Calibration(
        source=Source.of(find_model(model)),
        fixed=request.fixed,
        digits=options["digits"],
        unknowns=tuple(unknowns),
        thorough=options["thorough"],
    )
    with executor_for(options["scheduler"], options["workers"]) as executor:
        return deliver(Tabulation(job, request, executor), options["output"], options["as_json"])
