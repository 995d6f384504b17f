"""The commands that give verdicts."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import click

from closedform.commands import REFUTED, UNDECIDED, WELL, assignments, json_option, print_json
from derive.errors import InputError

if TYPE_CHECKING:
    from proofs.checks import Check
    from proofs.verdict import Verdict


@click.command()
@click.argument("target", required=False, metavar="[MODEL|ADDRESS|FILE]")
@click.option("--formula", metavar="TEXT", help="A formula to judge, in place of the derived one.")
@click.option("--latex", metavar="TEXT", help="The same, in LaTeX.")
@click.option("--statement", metavar="TEXT", help="An identity or an inequality to judge.")
@click.option("--symbols", multiple=True, metavar="NAME,NAME", help="Further symbols in it.")
@click.option("--where", multiple=True, metavar="NAME=TEXT", help="Define a name; may repeat.")
@click.option("--assume", multiple=True, metavar="CONDITION", help="Such as 'K > H'; may repeat.")
@click.option("--greek", metavar="G", help="The formula is for this Greek.")
@click.option("--timeout", type=float, metavar="SECONDS", help="For each check.  [default: 60]")
@json_option
def verify(
    target: str | None, where: tuple[str, ...], timeout: float | None, as_json: bool, **given: Any
) -> int:
    """Prove derived closed forms, run a file's checks, or judge your formula.

    With no argument, prove the whole catalog.
    """
    from closedform.report import as_report
    from closedform.running import run_all

    given["where"] = assignments(where)
    given["symbols"] = tuple(
        re.findall(r"[^,(\s][^,(]*(?:\([^)]*\)?)?", ",".join(given["symbols"]))
    )
    verdicts = run_all(
        _checks(
            target, {key: value for key, value in given.items() if value not in (None, (), {})}
        ),
        timeout,
    )
    if as_json:
        print_json({"checks": [verdict.as_json() for verdict in verdicts]})
    else:
        click.echo(as_report(verdicts))
    return status_of(verdicts)


def status_of(verdicts: list[Verdict]) -> int:
    found = {verdict.verdict for verdict in verdicts}
    return (
        REFUTED if found & {"refuted", "differs"} else UNDECIDED if "undecided" in found else WELL
    )


def _checks(target: str | None, given: dict[str, Any]) -> list[Check]:
    from closedform.addresses import find_claim, find_model, is_file, open_file
    from derive.catalog import MODULES
    from derive.model import Model
    from proofs.checks import Check

    if target is not None and not is_file(target) and ("." in target or ":" in target):
        claim = find_claim(target)
        return [Check(claim.model, claim, **given)]
    if "statement" in given:
        return [Check(find_model(target) if target else Model("", None, 0, {}), **given)]
    if given:
        raise InputError(
            f"--{next(iter(given))} needs the address of one claim, such as merton.equity"
        )
    models = [find_model(name) for name in (MODULES if target is None else [target])]
    own = [Check(model, model.claim(name)) for model in models for name in model.claim_names]
    return own + (open_file(target).checks if target and is_file(target) else [])


@click.command()
@click.argument("paper", required=False)
@json_option
def audit(paper: str | None, as_json: bool) -> None:
    """Recheck a paper's equations and tables, as they were printed."""
    from closedform.audit import PAPERS, open_paper
    from closedform.report import as_report
    from closedform.running import run_all

    files = [open_paper(name) for name in ([paper] if paper else PAPERS)]
    results = [run_all(file.checks) for file in files]
    if as_json:
        print_json({"checks": [verdict.as_json() for verdicts in results for verdict in verdicts]})
    else:
        for file, verdicts in zip(files, results, strict=True):
            click.echo(f"{file.model.source}, as transcribed\n\n{as_report(verdicts)}")
