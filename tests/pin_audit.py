"""Run the whole audit, and write down what it finds: python tests/pin_audit.py"""

from itertools import groupby
from pathlib import Path

from closedform import summary
from closedform.audit import PAPERS, run_audit
from derive.document import escape_markdown

ROOT = Path(__file__).parent.parent
PINNED, ERRATA = ROOT / "tests" / "data" / "audit.txt", ROOT / "docs" / "errata.md"
TIMEOUT = 300  # so that a busy machine changes no verdict
MARKS = {"proved": "P", "refuted": "R", "undecided": "?", "unchecked": "-"}
MARKS |= {"agrees": "A", "differs": "D"}

PREFACE = """# Errata

What [`closedform audit`](audit.md) finds in the five papers. All results are model-computed, on
transcriptions, so a fault is "as transcribed" unless a note says that the paper's own tables share it.
`closedform audit PAPER --only LABEL` gives the counterexample and the corrected form.
Slips in a last digit are only counted. `python tests/pin_audit.py` writes this page.
"""


def mark(verdict):
    own = "L" if summary.is_last_digit(verdict) else MARKS[verdict.verdict]
    return own + ("" if verdict.corrected is None else mark(verdict.corrected).lower())


def pinned(audits):
    lines = ["# Proved, Refuted, Agrees, Differs, Last digit, ? undecided, - unchecked."]
    lines += ["# A small letter is the verdict on the correction."]
    for audit in audits:
        for kind in audit.kinds:
            for label, group in summary.by_label(audit.of_kind(kind)).items():
                runs = [(m, len(list(run))) for m, run in groupby(mark(f.verdict) for f in group)]
                marks = " ".join(m + f"*{count}" * (count > 1) for m, count in runs)
                lines.append(f"{audit.name} {kind} {label}: {marks}")
    return "\n".join(lines) + "\n"


def _refuted(group):
    """A statement's title is what it says, and an equation's is what it is for."""
    texts = []
    for finding in group:
        title, note = finding.check.title, " ".join(finding.check.note.split())
        if title:
            is_said = finding.kind == "statement"
            texts.append(f"False: {title}." if is_said else f"{title[0].upper()}{title[1:]}.")
        texts.append(note)
        check = finding.check
        if finding.verdict.corrected and check.corrected is None and not check.corrected_where:
            texts.append(f"Proved if {' and '.join(check.corrected_assume)}.")
    return " ".join(dict.fromkeys(filter(None, texts)))


def _differing(group):
    wrong = [f for f in group if f.verdict.verdict == "differs"]
    wrong = [f for f in wrong if not summary.is_last_digit(f.verdict)]
    if not wrong:
        return ""
    shown = [f"{f.verdict.printed} (computed {summary.rounded(f.verdict)})" for f in wrong]
    more = f" and {len(shown) - 1} more" if len(shown) > 2 else ""
    text = f"Printed {' and '.join(dict.fromkeys(shown[: 1 if more else 2]))}{more}."
    tried = [f.verdict.corrected for f in group if f.verdict.corrected is not None]
    count = f"Recomputed so, {sum(map(bool, tried))} of {len(tried)} agree."
    is_table = sum(f.verdict.corrected is not None for f in wrong) > 1
    return " ".join(" ".join([text, *summary.own_notes(wrong), *[count] * is_table]).split())


def errata(audits):
    parts = [PREFACE]
    for audit in audits:
        rows = []
        for kind in audit.kinds:
            for label, group in summary.by_label(audit.of_kind(kind)).items():
                refuted = [f for f in group if f.verdict.verdict == "refuted"]
                if text := _differing(group) if kind == "number" else _refuted(refuted):
                    where = f"({label})" if kind == "equation" and " " not in label else label
                    rows.append(f"| {escape_markdown(where)} | {escape_markdown(text)} |\n")
        table = "\n| where | fault |\n| --- | --- |\n" + "".join(rows) if rows else ""
        parts.append(f"## {audit.title}\n\n{' '.join(summary.totals(audit))}\n{table}")
    return "\n".join(parts)


if __name__ == "__main__":
    found = run_audit(list(PAPERS), timeout=TIMEOUT)
    PINNED.write_text(pinned(found), encoding="utf-8")
    ERRATA.write_text(errata(found), encoding="utf-8")
