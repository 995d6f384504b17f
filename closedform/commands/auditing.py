"""The command that rechecks the bundled papers."""

import click

from closedform.commands import json_option, print_json


@click.command()
@click.argument("paper", required=False)
@click.option(
    "--only", multiple=True, metavar="LABEL", help="Just this label, in full; may repeat."
)
@click.option("--timeout", type=float, metavar="SECONDS", help="For each check.  [default: 60]")
@click.option("--html", metavar="FILE", help="Also write a report, with figures.")
@json_option
def audit(
    paper: str | None, only: tuple[str, ...], timeout: float | None, html: str | None, as_json: bool
) -> None:
    """Recheck a paper's equations, statements and tables, as they were printed.

    PAPER is dai, dahlfors-jansson, hilscher-raviv, chen or raviv; with none, all five.
    The exit status is 0 whatever is found.
    """
    from closedform.audit import PAPERS, paper_files, run_audit
    from closedform.summary import as_summary

    papers = list(PAPERS) if paper is None else [paper]
    if html is not None:
        from closedform.pages.verdicts import prepare, save_audit

        prepare(html, [file for name in papers for file in paper_files(name)])
    audits = run_audit(papers, only, timeout)
    if as_json:
        print_json({"checks": [entry for found in audits for entry in found.as_json()]})
    else:
        click.echo("\n\n\n".join(as_summary(found, bool(only)) for found in audits))
    if html is not None:
        save_audit(html, audits)
