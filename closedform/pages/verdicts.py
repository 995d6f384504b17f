"""The report on an audit, or on a user's check file."""

from __future__ import annotations

import os
import platform
import shlex
from collections import Counter
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from closedform import summary
from closedform.audit import Audit, Finding
from closedform.extras import need
from closedform.figurefile import read_figures
from closedform.modelfile import ModelFile
from closedform.pages import save
from closedform.pages.mathml import as_mathml
from closedform.plots.figures import draw
from closedform.saving import is_stream
from derive.errors import InputError
from derive.solution import Line
from proofs.checks import Check
from proofs.verdict import Verdict

LIBRARIES = ("sympy", "python-flint", "mpmath", "numpy")


@dataclass(frozen=True)
class Table:
    """Printed numbers under one label. With no `columns`, they are a plain list."""

    label: str
    findings: list[Finding]
    names: list[str]  # the parameters that tell the rows apart
    columns: list[str]
    rows: dict[tuple[str, ...], dict[str, Finding]]
    fixed: dict[str, str]


def prepare(path: str, files: list[ModelFile]) -> None:
    """Raise now what would spoil the report after all the checks have run."""
    for module in ("jinja2", "latex2mathml"):
        need(module, "report", "an HTML report")
    if [figure for file in files for figure in read_figures(file)]:
        need("matplotlib", "report", "an HTML report with figures")
    if os.path.isdir(path or "."):
        raise InputError(f"cannot write '{path}': it is a folder")
    if not is_stream(path) and not Path(path).parent.is_dir():
        raise InputError(f"cannot write {path}: there is no such folder")
    if any(os.path.exists(path) and os.path.samefile(path, file.name) for file in files):
        raise InputError(f"cannot write {path}: the report would replace the file that it checks")


def save_audit(path: str, audits: list[Audit]) -> None:
    title = f"Audit of {audits[0].title if len(audits) == 1 else f'{len(audits)} papers'}"
    _save(path, title, audits, None)


def save_verified(
    path: str, words: list[str], files: list[ModelFile], results: list[tuple[Check, Verdict]]
) -> None:
    """`words` are the arguments of the verify command that gave the results."""
    findings = [Finding("check" if c.printed is None else "number", c, v) for c, v in results]
    name = words[0] if words and not words[0].startswith("-") else ""
    title = next((file.model.title for file in files), "") or name or "closedform verify"
    _save(path, title, [Audit(name, title, findings, files)], ["verify", *words])


def _save(path: str, title: str, audits: list[Audit], words: list[str] | None) -> None:
    from markupsafe import Markup

    def command(audit: Audit, label: str | None = None) -> str:
        only = ["--only", label] if label else []
        return shlex.join(["closedform", *(words or ["audit", audit.name, *only])])

    versions = [f"Python {platform.python_version()}", *(f"{n} {version(n)}" for n in LIBRARIES)]
    save(
        path,
        "verdicts.html",
        title,
        audits=audits,
        is_audit=words is None,
        figures=lambda audit: [(f, draw(f)) for file in audit.files for f in read_figures(file)],
        tables=_tables,
        math=lambda lines: Markup(as_mathml(lines)),
        mended=_mended,
        command=command,
        summary=summary,
        versions=versions,
    )


def _mended(verdict: Verdict) -> list[Line]:
    """The corrected form that the check offers if it is proved, or else the one that was derived."""
    if verdict.corrected:
        lines = [x for x in verdict.corrected.read if x.relation != ":=" or x not in verdict.read]
        return [replace(x, left="correct") if x.left == "given" else x for x in lines]
    return [line for step in verdict.corrections() for line in step.lines]


def _tables(audit: Audit) -> list[Table]:
    groups = summary.by_label(audit.of_kind("number"))
    tables = [_table(label, group) for label, group in groups.items()]
    return sorted(tables, key=lambda table: all(finding.verdict for finding in table.findings))


def _table(label: str, group: list[Finding]) -> Table:
    columns = Counter(map(summary.subject, group))
    names = summary.varying(group)
    rows: dict[tuple[str, ...], dict[str, Finding]] = {}
    for finding in group:
        key = tuple(summary.written(finding.check.params.get(name, "")) for name in names)
        rows.setdefault(key, {})[summary.subject(finding)] = finding
    is_grid = sum(map(len, rows.values())) == len(group) and 1 < len(rows) <= len(group) / 2
    is_grid = is_grid and len(group) >= max(2, len(rows) / 2) * len(columns)
    values: dict[str, set[str]] = {}
    for finding in group:
        for name, value in finding.check.params.items():
            values.setdefault(name, set()).add(summary.written(value))
    fixed = {name: min(texts) for name, texts in values.items() if len(texts) == 1}
    return Table(label, group, names, list(columns) * is_grid, rows, fixed)
