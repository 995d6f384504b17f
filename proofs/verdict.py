"""What a check concludes, and how it is reported."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import sympy as sp

from derive.document import Document, named
from derive.solution import Label, Line, Step
from derive.writing import as_text
from proofs.search import Counterexample

PROVED, REFUTED, UNDECIDED = "proved", "refuted", "undecided"
AGREES, DIFFERS, UNCHECKED = "agrees", "differs", "unchecked"

_BOUNDS = {">": "more than ", ">=": "at least ", "<": "less than ", "<=": "at most "}
_BOUNDS["!="] = "anything but "


@dataclass(frozen=True)
class Obligation:
    name: str
    verdict: str
    reason: str = ""


@dataclass(frozen=True, repr=False)
class Verdict:
    """`verdict` is proved, refuted or undecided; for a printed number, agrees, differs or unchecked.

    `provided` lists where a proved formula has a value: elsewhere the claim's value is its limit.
    """

    label: str
    verdict: str
    obligations: tuple[Obligation, ...] = ()
    counterexample: Counterexample | None = None
    theorem: str = ""
    assumptions: tuple[sp.Basic, ...] = ()
    provided: tuple[sp.Basic, ...] = ()
    title: str = ""
    notes: tuple[str, ...] = ()
    read: tuple[Line, ...] = ()  # the formula as it was read
    correct: sp.Expr | None = None
    differing: tuple[sp.Expr, sp.Expr] | None = (
        None  # the terms given, and the terms that are right
    )
    holds_if: tuple[sp.Basic, ...] = ()
    printed: str | None = None
    value: str | None = None
    relation: str = "=="  # what a counterexample's `found` should have been to its `expected`
    corrected: Verdict | None = None  # on the mended form that the check offers
    extra: dict[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.verdict in (PROVED, AGREES)

    def as_json(self) -> dict[str, Any]:
        example = self.counterexample
        result: dict[str, Any] = {
            "label": self.label,
            "verdict": self.verdict,
            "obligations": [{k: v for k, v in asdict(o).items() if v} for o in self.obligations],
        }
        optional = {
            "title": self.title,
            "counterexample": example and asdict(example),
            "theorem": self.theorem,
            "assumptions": list(map(as_text, self.assumptions)),
            "provided": list(map(as_text, self.provided)),
            "read": self.read and as_text(self.read[0].right),
            "correct": self.correct is not None and as_text(self.correct),
            "differing": self.differing
            and dict(zip(("found", "expected"), map(as_text, self.differing), strict=True)),
            "holds_if": list(map(as_text, self.holds_if)),
            "notes": list(self.notes),
            "corrected": self.corrected is not None and self.corrected.as_json(),
        }
        if self.printed is not None:
            result |= {"printed": self.printed, "value": self.value}
        return result | {key: value for key, value in optional.items() if value} | self.extra

    def headline(self) -> str:
        numbers = f": printed {self.printed}, computed {self.value}" if self.value else ""
        return f"{self.label}{f' ({self.title})' if self.title else ''}{numbers}"

    def remarks(self) -> list[str]:
        """The findings in sentences."""
        remarks = []
        for verdict in (PROVED, REFUTED, UNDECIDED):
            names = [
                o.name + (f" ({o.reason})" if o.reason else "")
                for o in self.obligations
                if o.verdict == verdict
            ]
            word = {PROVED: "Holds", REFUTED: "Fails", UNDECIDED: "Open"}[verdict]
            remarks += [f"{word}: {', '.join(names)}."] * bool(names)
        if self.verdict == PROVED and self.theorem:
            remarks.append(f"By {self.theorem}.")
        if self.assumptions:
            remarks.append(f"Assuming {', '.join(map(as_text, self.assumptions))}.")
        if self.provided:
            conditions = " and ".join(map(as_text, self.provided))
            remarks.append(f"The formula has a value where {conditions}.")
        if example := self.counterexample:
            point = " ".join(f"{name}={value}" for name, value in example.params.items())
            remarks.append(f"Counterexample: {point or 'any parameters'}")
            bound = _BOUNDS.get(self.relation, "")
            remarks.append(
                f"There it gives {example.found}, and should give {bound}{example.expected}."
            )
        if self.holds_if:
            remarks.append(f"It holds if {', or if '.join(map(as_text, self.holds_if))}.")
        return [*remarks, *self.notes]

    def corrections(self) -> list[Step]:
        """The right formula and the terms at fault, in names that the author's do not clash with."""
        lines = [Line("correct", self.correct)] * (self.correct is not None)
        if self.differing:
            labels = [Label(text, rf"\text{{{text}}}") for text in ("terms given", "should be")]
            lines += map(Line, labels, self.differing)
        own = {line.left: line.right for line in self.read if line.relation == ":="}
        return named([Step("", "", tuple(lines))], [], known=own) if lines else []

    def document(self) -> Document:
        steps = [Step("", remark) for remark in self.remarks()]
        steps += [Step("", "", self.read)] * bool(self.read)
        if self.corrected is None or not self.corrected:
            steps += self.corrections()
        if self.corrected is not None:
            steps += [Step("", self.corrected._as_correction())]
            steps += self.corrected.document().steps
        return Document(f"{self.verdict}  {self.headline()}", steps)

    def _as_correction(self) -> str:
        if self.verdict not in (AGREES, DIFFERS):
            return f"The corrected form is {self.verdict}."
        gives = f"gives {self.value}, which " if self.value else ""
        return f"The corrected quantity {gives}{self.verdict}."

    def __repr__(self) -> str:
        return self.document().text(indent="    ")

    def _repr_markdown_(self) -> str:
        return self.document().markdown()
