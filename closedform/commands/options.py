"""Groups of options that several commands take, and what they turn into."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from closedform.commands import BAD_INPUT, REFUTED, WELL, assignments, note, print_json
from derive.errors import InputError

if TYPE_CHECKING:
    from closedform.tables.formats import Reading
    from closedform.tables.tabulating import Outcome, Tabulation

Options = dict[str, Any]


def _group(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


table_options = _group(
    click.option(
        "--input",
        "source",
        metavar="TABLE",
        help="CSV, TSV, XLSX, Parquet or JSON Lines; - for standard input.",
    ),
    click.option(
        "--output",
        metavar="TABLE",
        help="Its name gives its format.  [default: CSV on standard output]",
    ),
)
reading_options = _group(
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark, if a table leaves doubt.",
    ),
    click.option("--delimiter", metavar="CHARACTER", help="What separates a table's cells."),
    click.option("--encoding", metavar="NAME", help="A table's code page, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)
schedule_options = _group(
    click.option(
        "--schedule", metavar="TABLE", help="Take dates and payments from a table of bonds."
    ),
    click.option("--as-of", metavar="DATE", help="Today, for maturities that are dates."),
    click.option(
        "--group",
        type=click.Choice(["month", "quarter", "year"]),
        help="Move payments to the end of their period.",
    ),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2030."),
    click.option(
        "--coupons",
        type=click.Choice(["percent", "fraction"]),
        help="Whether 5% is written 5 or 0.05.",
    ),
)
running_options = _group(
    click.option(
        "--workers",
        type=click.IntRange(1),
        metavar="N",
        help="Processes for long work.  [default: one a core]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)


def reading_from(options: Options) -> Reading:
    from closedform.tables.formats import Reading

    return Reading(options["encoding"], options["delimiter"], options["decimal"], options["sheet"])


def given_from(words: tuple[str, ...], options: Options) -> dict[str, Any]:
    """The NAME=X words, and the dates and payments of --schedule."""
    given: dict[str, Any] = assignments(words)
    if options["schedule"] is None:
        for name in ("as_of", "group", "date_order", "coupons"):
            if options[name] is not None:
                raise InputError(
                    f"--{name.replace('_', '-')} applies to a --schedule, and none is given"
                )
        return given
    from closedform.tables.schedules import Terms, read_schedule

    for name in given.keys() & {"dates", "payments"}:
        raise InputError(f"{name} is given twice: by itself, and by --schedule")
    terms = Terms.of(options["as_of"], options["group"], options["date_order"], options["coupons"])
    dates, payments, notes = read_schedule(options["schedule"], terms, reading_from(options))
    for text in notes:
        note(text)
    return given | {"dates": dates, "payments": payments}


def is_tabular(given: dict[str, Any], options: Options) -> bool:
    texts = [value for value in given.values() if isinstance(value, str)]
    spans = any(":" in text or text.startswith("@") for text in texts)
    return spans or any(options[name] is not None for name in ("source", "output", "scheduler"))


def deliver(run: Tabulation, output: str | None, as_json: bool) -> int:
    """Write a run's rows, and report those that are bad."""
    from closedform.tables.cells import distinct, strings

    if not as_json:
        run.write(output)
    elif output is not None:
        run.write(output)
        print_json({"output": output, "rows": run.outcome.rows, "errors": run.outcome.bad})
    else:
        with run.rows("jsonl") as (header, batches):
            rows = [
                dict(zip(distinct(header), row, strict=False))
                for columns in batches
                for row in zip(*map(strings, columns), strict=True)
            ]
        print_json({"rows": rows})
    return report(run.outcome)


def report(outcome: Outcome) -> int:
    for text in [*outcome.notes, *[outcome.message()] * bool(outcome.bad)]:
        note(text)
    return BAD_INPUT if outcome.bad > outcome.unsolved else REFUTED if outcome.bad else WELL
