"""A titled list of steps, written as text, Markdown or LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from textwrap import fill
from typing import Any

import sympy as sp

from derive.algebra.pieces import Interval
from derive.functions import substitute
from derive.naming import Definitions, name_parts
from derive.solution import Label, Line, Step
from derive.writing import as_latex, as_text, latex_name

WIDTH = 100
_LATEX_SPECIALS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX_RELATIONS = {"<=": r"\le", ">=": r"\ge", "->": r"\to", "~": r"\sim", "!=": r"\ne"}


def escape_latex(text: str) -> str:
    return re.sub(r"[\\~^#$%&_{}]", lambda m: _LATEX_SPECIALS.get(m[0], "\\" + m[0]), text)


def escape_markdown(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]$#|]", lambda match: "\\" + match[0], text)


def named(steps: list[Step], taken: list[str], known: Definitions | None = None) -> list[Step]:
    """The steps with d1, d2, … in their formulas, each defined where it first appears.

    `known` holds names that the reader already has; they are used where they fit.
    """
    rights = [
        line.right for step in steps for line in step.lines if isinstance(line.right, sp.Basic)
    ]
    whens = [line.when for step in steps for line in step.lines if isinstance(line.when, sp.Basic)]
    short, definitions = name_parts(rights + whens, taken, known or {})
    shorter = dict(zip(rights + whens, short, strict=True))
    result, pending = [], dict(definitions)
    for step in steps:
        lines = [
            replace(line, right=_get(shorter, line.right), when=_get(shorter, line.when))
            for line in step.lines
        ]
        lines = [_unaliased(line, definitions) for line in lines]
        wanted = {s for line in lines for part in (line.right, line.when) for s in _symbols(part)}
        for _ in definitions:
            wanted |= {
                s for name in wanted & definitions.keys() for s in definitions[name].free_symbols
            }
        source = definitions if step is steps[-1] else pending
        lines += [
            Line(name, definitions[name], relation=":=")
            for name in source
            if name in wanted and not _is_shown(name, lines, definitions)
        ]
        pending = {name: value for name, value in pending.items() if name not in wanted}
        result.append(replace(step, lines=tuple(lines)))
    return result


def _unaliased(line: Line, definitions: Definitions) -> Line:
    """`boundary = boundary` says nothing, so a name's own line shows its definition."""
    own = sp.Symbol(str(line.left))
    if own not in definitions or not isinstance(line.right, sp.Basic):
        return line
    return replace(line, right=substitute(line.right, {own: definitions[own]}))


def _is_shown(name: sp.Symbol, lines: list[Line], definitions: Definitions) -> bool:
    return any(str(line.left) == name.name and line.right == definitions[name] for line in lines)


def _get(shorter: dict[sp.Basic, sp.Basic], part: Any) -> Any:
    return shorter[part] if isinstance(part, sp.Basic) else part


def _symbols(part: Any) -> set[sp.Symbol]:
    return part.free_symbols if isinstance(part, sp.Basic) else set()


def _branches(line: Line) -> Iterator[Line]:
    if not isinstance(line.right, sp.Piecewise) or line.when is not None:
        yield line
        return
    for value, condition in line.right.args:
        yield replace(line, right=value, when="otherwise" if condition is sp.true else condition)


def _write(part: Any, latex: bool) -> str:
    if isinstance(part, Label):
        return part.latex if latex else part.text
    if isinstance(part, str):
        return latex_name(part) if latex else part
    if isinstance(part, Interval):
        sides = [
            _write(end, latex)
            for end in (part.low, part.state, part.high)
            if end not in (0, sp.oo, -sp.oo)
        ]
        return " < ".join(sides) if len(sides) > 1 else f"{sides[0]} > 0"
    return as_latex(part) if latex else as_text(part)


def _when(when: Any, latex: bool) -> str:
    if isinstance(when, str):
        return rf"\text{{{escape_latex(when)}}}" if latex else when
    return (r"\text{if } " if latex else "if ") + _write(when, latex)


def _wrapped(head: str, body: str, tail: str) -> str:
    """Break a long sum between its outermost terms."""
    rows, depth, start = [head], 0, 0
    for place, character in enumerate(body + " + "):
        depth += (character in "([") - (character in ")]")
        if place >= len(body) or (depth == 0 and body[place : place + 3] in (" + ", " - ")):
            term, start = body[start:place], place
            if len(rows[-1]) + len(term) > WIDTH and rows[-1] != head:
                rows.append(" " * (min(len(head), 24) - 1))
            rows[-1] += term
            if place >= len(body):
                break
    if tail:
        fits = len(rows[-1]) + len(tail) + 3 <= WIDTH
        rows[-1] += f"   {tail}" if fits else "\n" + " " * min(len(head), 24) + tail
    return "\n".join(rows)


def text_lines(lines: tuple[Line, ...] | list[Line], indent: str = "  ") -> list[str]:
    rows, word = [], "where "
    for line in (branch for whole in lines for branch in _branches(whole)):
        prefix, relation = "", line.relation
        if relation == ":=":
            prefix, word, relation = word, " " * 6, "="
        head = f"{indent}{prefix}{_write(line.left, False)} {relation} "
        if isinstance(line.right, sp.Basic) and not isinstance(line.right, sp.Expr):
            head = indent
        tail = "" if line.when is None else _when(line.when, False)
        rows.append(_wrapped(head, _write(line.right, False), tail))
    return rows


def _latex_rows(expr: Any) -> list[str]:
    """A long sum, a few terms to a row."""
    text = _write(expr, True)
    if not isinstance(expr, sp.Add):
        return [text]
    rows, depth, start = [""], 0, 0
    for token in re.finditer(r"\\left|\\right|\\begin|\\end|\\[{}]|[{}]| [+-] |$", text):
        depth += (token[0] in ("\\left", "\\begin", "{")) - (token[0] in ("\\right", "\\end", "}"))
        if depth == 0 and token[0] in (" + ", " - ", ""):
            term, start = text[start : token.start()], token.start()
            if rows[-1] and _visible(rows[-1] + term) > 62:
                rows.append("")
            rows[-1] += term
    return rows


def _visible(latex: str) -> int:
    return len(
        re.sub(
            r"\\(left|right|frac|mathrm|[,!])|[{}^_ ]",
            "",
            re.sub(r"\\(sigma|lambda|alpha|sqrt)", "x", latex),
        )
    )


def latex_lines(lines: tuple[Line, ...] | list[Line]) -> str:
    rows = []
    for line in (branch for whole in lines for branch in _branches(whole)):
        relation = _LATEX_RELATIONS.get(line.relation, line.relation.lstrip(":"))
        first, *others = _latex_rows(line.right)
        is_statement = isinstance(line.right, sp.Basic) and not isinstance(line.right, sp.Expr)
        head = "&" if is_statement else f"{_write(line.left, True)} &{relation} "
        rows += [head + first, *(rf"&\quad {row}" for row in others)]
        if line.when is not None:
            condition = r"\qquad " + _when(line.when, True)
            rows[-1] += (
                condition if _visible(rows[-1] + condition) < 85 else r" \\" + "\n&" + condition
            )
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


@dataclass(frozen=True)
class Document:
    title: str
    steps: list[Step]

    def _blocks(
        self, heading: Callable[[int, Step], str], body: Callable[[Step], list[str]]
    ) -> list[str]:
        blocks = []
        for number, step in enumerate(self.steps, 1):
            blocks += [heading(number, step)] * bool(step.title) + body(step)
        return blocks

    def text(self, indent: str = "") -> str:
        def heading(number: int, step: Step) -> str:
            return f"\n{number}. {step.title}" + (
                f", {_when(step.when, False)}" if step.when is not None else ""
            )

        def body(step: Step) -> list[str]:
            margin = "   " if step.title else indent
            prose = [
                fill(
                    step.text,
                    WIDTH,
                    initial_indent=margin,
                    subsequent_indent=margin,
                    break_on_hyphens=False,
                )
            ]
            return prose * bool(step.text) + text_lines(
                step.lines, margin + "  " * bool(step.title)
            )

        return "\n".join([self.title] * bool(self.title) + self._blocks(heading, body))

    def markdown(self) -> str:
        def heading(number: int, step: Step) -> str:
            when = f", ${_when(step.when, True)}$" if step.when is not None else ""
            return f"### {number}. {escape_markdown(step.title)}{when}"

        def body(step: Step) -> list[str]:
            prose = [escape_markdown(step.text)] * bool(step.text)
            return prose + [f"$$\n{latex_lines(step.lines)}\n$$"] * bool(step.lines)

        title = [f"## {escape_markdown(self.title)}"] * bool(self.title)
        return "\n\n".join(title + self._blocks(heading, body))

    def latex(self) -> str:
        """A fragment for a document that loads amsmath."""

        def heading(number: int, step: Step) -> str:
            when = f", ${_when(step.when, True)}$" if step.when is not None else ""
            return rf"\subsection*{{{number}. {escape_latex(step.title)}{when}}}"

        def body(step: Step) -> list[str]:
            prose = [escape_latex(step.text)] * bool(step.text)
            return prose + [f"\\[\n{latex_lines(step.lines)}\n\\]"] * bool(step.lines)

        title = [rf"\section*{{{escape_latex(self.title)}}}"] * bool(self.title)
        return "\n\n".join(title + self._blocks(heading, body))

    def __str__(self) -> str:
        return self.text()

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        return self.markdown()
