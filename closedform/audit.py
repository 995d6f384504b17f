"""The papers whose checks ship with the toolkit: each is a folder of ordinary check files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import proofs
from closedform.modelfile import ModelFile, load
from closedform.running import run_all
from derive.errors import unknown
from proofs.checks import Check
from proofs.verdict import Verdict

FOLDER = Path(proofs.__file__).parent / "papers"
PAPERS = {
    "dai": "Dai",
    "dahlfors-jansson": "Dahlfors and Jansson (1994)",
    "hilscher-raviv": "Hilscher and Raviv (2014), online appendix",
    "chen": "Chen et al. (2009)",
    "raviv": "Raviv (2004)",
}
KINDS = ("equation", "statement", "number")


@dataclass(frozen=True)
class Finding:
    kind: str
    check: Check
    verdict: Verdict


@dataclass(frozen=True)
class Audit:
    """The verdicts on one paper, or on one file of a user's."""

    name: str
    title: str
    findings: list[Finding]
    files: list[ModelFile]

    def of_kind(self, kind: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.kind == kind]

    @property
    def kinds(self) -> list[str]:
        return sorted({finding.kind for finding in self.findings}, key=[*KINDS, "check"].index)

    def as_json(self) -> list[dict[str, Any]]:
        return [f.verdict.as_json() | {"paper": self.name, "kind": f.kind} for f in self.findings]


def paper_files(name: str) -> list[ModelFile]:
    if name not in PAPERS:
        raise unknown("paper", name, PAPERS)
    return [load(path) for path in sorted((FOLDER / name).glob("*.toml"))]


def run_audit(
    papers: Sequence[str], only: Sequence[str] = (), timeout: float | None = None
) -> list[Audit]:
    """Judge the papers' checks; with `only`, just those that carry one of these labels."""
    files = {paper: paper_files(paper) for paper in papers}
    if only:
        labels = [_label(e) for own in files.values() for file in own for e in _entries(file)]
        for label in only:
            if label not in labels:
                raise unknown("label", label, dict.fromkeys(labels))
        files = {paper: [_narrowed(file, only) for file in own] for paper, own in files.items()}
    jobs = [
        (paper, _kind(file, check), check)
        for paper, own in files.items()
        for file in own
        for check in file.checks
    ]
    verdicts = run_all([check for _, _, check in jobs], timeout)
    findings: dict[str, list[Finding]] = {paper: [] for paper in papers}
    for (paper, kind, check), verdict in zip(jobs, verdicts, strict=True):
        findings[paper].append(Finding(kind, check, verdict))
    return [
        Audit(paper, PAPERS[paper], findings[paper], own)
        for paper, own in files.items()
        if any(map(_entries, own))
    ]


def _kind(file: ModelFile, check: Check) -> str:
    if check.printed is not None:
        return "number"
    return next((kind for kind in KINDS if Path(file.name).name.startswith(kind)), "equation")


def _entries(file: ModelFile) -> list[dict[str, Any]]:
    return [*file.table.get("check", []), *file.table.get("figure", [])]


def _label(entry: dict[str, Any]) -> str:
    return str(entry.get("label", ""))


def _narrowed(file: ModelFile, labels: Sequence[str]) -> ModelFile:
    """The file with the other figures left out, and the other checks if it can do without them."""
    kept = {
        key: [entry for entry in file.table.get(key, []) if _label(entry) in labels]
        for key in ("check", "figure")
    }
    narrow = replace(file, table=file.table | kept)
    if kept["check"] and "assume" in file.table:  # each assumption must fit some check of the file
        narrow.checks = [check for check in file.checks if check.label in labels]
    return narrow
