"""The command that grades another system's numbers."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import click

from closedform.commands import REFUTED, WELL, json_option, print_json, with_date
from closedform.commands.options import (
    given_from,
    reading_from,
    reading_options,
    report,
    running_options,
    schedule_options,
)
from derive.errors import InputError

if TYPE_CHECKING:
    from closedform.comparison import Comparison

PAGE_ROWS = 50


@click.command()
@click.argument("address")
@click.argument("table")
@click.argument("words", nargs=-1, metavar="[NAME=X]...")
@click.option("--column", required=True, metavar="NAME", help="The column of numbers to grade.")
@click.option("--greek", metavar="G", help="The column holds this Greek, not the value.")
@click.option("--rtol", default="1e-8", show_default=True, metavar="R", help="Relative tolerance.")
@click.option(
    "--atol", default="0", show_default=True, metavar="A", help="A row this close passes too."
)
@click.option("--digits", type=int, help="Digits of the reference values.  [default: 17]")
@click.option(
    "--worst",
    type=click.IntRange(0),
    default=10,
    show_default=True,
    metavar="N",
    help="Rows to list.",
)
@click.option("--output", metavar="TABLE", help="Write every row with its grades.")
@click.option("--html", metavar="FILE", help="Write a report with a plot.")
@json_option
@reading_options
@schedule_options
@running_options
def compare(address: str, table: str, words: tuple[str, ...], column: str, **options: Any) -> int:
    """Grade another system's numbers against certified values, worst rows first.

    Exits 1 if any row is beyond the tolerance.
    """
    from closedform import comparison
    from closedform.extras import need
    from closedform.tables.executors import executor_for
    from closedform.tables.tabulating import Request

    for path in filter(None, (options["output"], options["html"])):
        if os.path.realpath(path) == os.path.realpath(table):
            raise InputError(f"{path} is the table to be graded, and is not written over")
    if options["html"]:  # before the work, not after
        need("jinja2", "report", "an HTML report")
        need("matplotlib", "report", "an HTML report")
    address, date = with_date(address)
    request = Request(given_from(words, options), table, reading_from(options))
    terms = {name: options[name] for name in ("rtol", "atol", "digits")} | {"date": date}
    job = comparison.grading(address, request, options["greek"], terms)
    with executor_for(options["scheduler"], options["workers"]) as executor:
        result = comparison.compare(job, request, column, options["output"], executor)
    if len(result.graded):
        if options["html"]:
            _save_page(result, options["html"], max(options["worst"], PAGE_ROWS))
        if options["as_json"]:
            print_json(_as_object(result, options["worst"]))
        else:
            click.echo("\n".join([*_findings(result), *_listing(result, options["worst"])]))
    return report(result.outcome) or (REFUTED if result.beyond else WELL)


def _findings(result: Comparison) -> list[str]:
    digits, count = result.graded["correct_digits"].sort(), len(result.graded)
    verdict = (
        f"{result.beyond:,} of {count:,} rows are beyond"
        if result.beyond
        else f"all {count:,} rows are within"
    )
    lines = [
        f"'{result.column}' against {result.subject}: {verdict} {result.tolerance}.",
        f"Correct digits: least {digits[0]}, median {digits[(count - 1) // 2]}, most {digits[-1]}.",
    ]
    if region := result.region:
        lines.append(
            f"Errors gather where {region}: {region.wrong:,} of {region.rows:,} rows there, "
            f"{result.beyond - region.wrong:,} of {count - region.rows:,} elsewhere."
        )
    elif 0 < result.beyond < count:
        lines.append("The errors gather in no one region of the inputs.")
    if not result.certified:
        lines.append("The reference digits rest on a convergence estimate; they are not certified.")
    return lines


def _cells(result: Comparison, count: int) -> tuple[list[str], list[list[str]]]:
    header = ["row", *result.inputs, result.column, "reference", "rel. error", "digits"]
    return header, [
        [str(row["row"]), *row["params"].values(), row["found"], row["reference"]]
        + [f"{row['relative_error']:.1e}", str(row["correct_digits"])]
        for row in result.worst(count)
    ]


def _listing(result: Comparison, count: int) -> list[str]:
    header, rows = _cells(result, count)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in (header, *rows)]
    return ["", *lines] if rows else []


def _as_object(result: Comparison, count: int) -> dict[str, Any]:
    worst = [
        row | {"relative_error": f"{row['relative_error']:.3e}"} for row in result.worst(count)
    ]
    return {
        "verdict": "differs" if result.beyond else "agrees",
        "rows": len(result.graded),
        "beyond": result.beyond,
        "errors": result.outcome.bad,
        "region": result.region and str(result.region),
        "worst": worst,
        "certified": result.certified,
    }


def _save_page(result: Comparison, path: str, count: int) -> None:
    from closedform import pages
    from closedform.plots.errors import errors_figure

    header, rows = _cells(result, count)
    pages.save(
        path,
        "comparison.html",
        f"{os.path.basename(result.outcome.name)} against {result.subject}",
        result=result,
        findings=_findings(result),
        figure=errors_figure(result),
        counts=result.graded["correct_digits"].value_counts().sort("correct_digits").rows(),
        fixed={name: value for name, value in result.job.fixed.items() if isinstance(value, str)},
        header=header,
        rows=rows,
    )
