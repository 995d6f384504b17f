"""An audit in the terminal: for each paper, the failures first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from textwrap import fill

from closedform.audit import Audit, Finding
from derive.document import WIDTH
from proofs.verdict import AGREES, DIFFERS, PROVED, REFUTED, UNCHECKED, UNDECIDED, Verdict

ORDER = (REFUTED, DIFFERS, UNDECIDED, UNCHECKED, PROVED, AGREES)
_PLURALS = {AGREES: "agree", DIFFERS: "differ"}


def is_last_digit(verdict: Verdict) -> bool:
    return verdict.verdict == DIFFERS and any("only in the last digit" in n for n in verdict.notes)


def failures_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: ORDER.index(finding.verdict.verdict))


def counted(findings: list[Finding]) -> str:
    """Such as `2 differ (1 in the last digit only), 40 agree`."""
    counts, parts = Counter(finding.verdict.verdict for finding in findings), []
    for word in filter(counts.get, ORDER):
        slight = sum(is_last_digit(f.verdict) for f in findings) if word == DIFFERS else 0
        shown = _PLURALS.get(word, word) if counts[word] > 1 else word
        parts.append(
            f"{counts[word]} {shown}" + f" ({slight} in the last digit only)" * bool(slight)
        )
    return ", ".join(parts)


def totals(audit: Audit) -> list[str]:
    return [f"{kind.capitalize()}s: {counted(audit.of_kind(kind))}." for kind in audit.kinds]


def by_label(findings: Iterable[Finding]) -> dict[str, list[Finding]]:
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding.verdict.label, []).append(finding)
    return groups


def varying(group: list[Finding]) -> list[str]:
    """The parameters that tell the numbers of one table apart."""
    seen: dict[tuple[str, str], set[str]] = {}
    for finding in group:
        for name, value in finding.check.params.items():
            seen.setdefault((subject(finding), name), set()).add(written(value))
    return list(dict.fromkeys(name for (_, name), values in seen.items() if len(values) > 1))


def written(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def subject(finding: Finding) -> str:
    """What a printed number is the value of."""
    check = finding.check
    name = check.title or str(
        check.quantity or (check.claim and check.claim.name.replace("_", " "))
    )
    name = f"{check.greek} of {name}" if check.greek and not check.title else name
    return name + (f" at date {check.index}" if check.index else "")


def place(finding: Finding, names: list[str]) -> str:
    params = finding.check.params
    point = [f"{name}={written(params[name])}" for name in names if name in params]
    return " ".join([subject(finding), *point])


def rounded(verdict: Verdict) -> str:
    """The computed value, to two places more than were printed."""
    if verdict.value is None:
        return "none"
    value, printed = Decimal(verdict.value), str(verdict.printed).strip()
    try:
        places = 2 - int(Decimal(printed.rstrip("% ")).as_tuple().exponent)
    except InvalidOperation:
        return f"{value:.6g}"
    if not value.is_finite():
        return verdict.value
    if printed.endswith("%"):
        return f"{value.scaleb(2):.{max(places, 0)}f}%"
    if "e" in printed.lower():
        return f"{value:.{max(value.adjusted() + places, 0)}e}"
    return f"{value:.{max(places, 0)}f}"


def own_notes(findings: Iterable[Finding]) -> list[str]:
    notes = (note for finding in findings for note in finding.verdict.notes)
    return [note for note in dict.fromkeys(notes) if "only in the last digit" not in note]


def _wrapped(text: str, indent: str = "") -> str:
    return fill(
        text, WIDTH, initial_indent=indent, subsequent_indent="    ", break_on_hyphens=False
    )


def _numbers(label: str, group: list[Finding], in_full: bool) -> str:
    names, rows = varying(group), [_wrapped(f"{label}: {counted(group)}")]
    shown = [f for f in group if in_full or not (f.verdict or is_last_digit(f.verdict))]
    for finding in shown:
        verdict, other = finding.verdict, finding.verdict.corrected
        row = f"    {verdict.verdict}  {place(finding, names)}: printed {verdict.printed}"
        row += f", computed {rounded(verdict)}" * (verdict.verdict in (AGREES, DIFFERS))
        if other is not None:
            row += f"; as noted {rounded(other)}, which {other.verdict}"
        rows.append(row)
    return "\n".join(rows + [_wrapped(note, "    ") for note in own_notes(shown)])


def as_summary(audit: Audit, in_full: bool = False) -> str:
    """Without `in_full`, what holds is only listed, and a slip in a last digit only counted."""
    blocks = ["\n".join([f"{audit.title}, as transcribed", *totals(audit)])]
    held = []
    for kind in audit.kinds:
        findings = audit.of_kind(kind)
        if kind == "number":
            for label, group in by_label(findings).items():
                if in_full or not all(finding.verdict for finding in group):
                    blocks.append(_numbers(label, group, in_full))
        else:
            blocks += [
                repr(f.verdict) for f in failures_first(findings) if in_full or not f.verdict
            ]
        groups = by_label(findings).items()
        test = all if kind == "number" else any
        labels = [label for label, group in groups if test(f.verdict for f in group)]
        if labels and not in_full:
            whole = {label for label, group in groups if all(f.verdict for f in group)}
            listed = "; ".join(label + " (in part)" * (label not in whole) for label in labels)
            word = "that all agree" if kind == "number" else "proved"
            held.append(_wrapped(f"{kind.capitalize()}s {word}: {listed}."))
    return "\n\n".join(blocks + ["\n".join(held)] * bool(held))
