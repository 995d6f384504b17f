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
@click.option("--html", metavar="FILE", help="Also write a report, with a file's figures.")
@json_option
def verify(
    target: str | None,
    where: tuple[str, ...],
    timeout: float | None,
    html: str | None,
    as_json: bool,
    **given: Any,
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
    given = {key: value for key, value in given.items() if value not in (None, (), {})}
    checks = _checks(target, given)
    if html is not None:
        from closedform.addresses import is_file, open_file
        from closedform.pages.verdicts import prepare, save_verified

        source = target and (target if is_file(target) else target.rpartition(":")[0])
        prepare(html, [open_file(source)] if source else [])
    verdicts = run_all(checks, timeout)
    if as_json:
        print_json({"checks": [verdict.as_json() for verdict in verdicts]})
    else:
        click.echo(as_report(verdicts))
    if html is not None:
        files = [open_file(target)] if target and is_file(target) and not given else []
        save_verified(html, _words(target, given), files, list(zip(checks, verdicts, strict=True)))
    return status_of(verdicts)


def _words(target: str | None, given: dict[str, Any]) -> list[str]:
    """The arguments that repeat the checks."""
    words = [target] if target else []
    for option, value in given.items():
        if isinstance(value, dict):
            value = tuple(f"{name}={text}" for name, text in value.items())
        words += [f"--{option}={text}" for text in (value if type(value) is tuple else [value])]
    return words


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
