"""LaTeX with its layout taken out. Each character keeps its place, so errors can point at it."""

from __future__ import annotations

import re

from derive.text.limits import located

BREAK, OPEN_BAR, CLOSE_BAR = "\x01", "\x02", "\x03"
OPENERS, CLOSERS = "([{" + OPEN_BAR, ")]}" + CLOSE_BAR

_END = r"(?![a-zA-Z])"
_SIZES = r"left|right|middle|[bB]igg?[lrm]?"
_ENVIRONMENTS = (
    r"(aligned|align|alignat|equation|split|gather|gathered|multline|eqnarray|displaymath)\*?"
)
_TEXT = r"\\(?:text|textrm|textit|mbox|mathrm)\s*"
_REWRITES = [
    (r"\\\\(\[[0-9. ]+[a-z]{2}\])?|\\q?quad" + _END, BREAK),
    (rf"{_TEXT}\{{[\s,]*(where|with|and)[\s:]*\}}|(?<![\\\w])where(?!\w)", BREAK),
    (r"\\(left|[bB]igg?l)\s*(\||\\[l]?vert" + _END + r")|\\lvert" + _END, OPEN_BAR),
    (r"\\(right|[bB]igg?r)\s*(\||\\[r]?vert" + _END + r")|\\rvert" + _END, CLOSE_BAR),
    (rf"\\(left|right)\s*\.|\\({_SIZES}){_END}", ""),
    (rf"\\(begin|end)\s*\{{{_ENVIRONMENTS}\}}|\\(label|tag|hspace|vspace)\*?\s*\{{[^{{}}]*\}}", ""),
    (r"\\(displaystyle|textstyle|nonumber|notag|limits|nolimits|thinspace|enspace)" + _END, ""),
    (r"\\[,;:!> \n\[\]()]|[$~\u200b\ufeff]|(?<![_^}a-zA-Z])\{\}(?!\s*[_^{])", ""),
    (r"\\\{|\\lbrace" + _END, "("),
    (r"\\\}|\\rbrace" + _END, ")"),
    (r"\\lbrack" + _END, "["),
    (r"\\rbrack" + _END, "]"),
    (r"\\(cdot|times|ast)" + _END + "|[\u00d7\u00b7\u22c5\u2217]", "*"),
    (r"\\div" + _END + "|\u00f7", "/"),
    ("[\u2212\u2013]", "-"),
    (r"\\(equiv|coloneqq|triangleq)" + _END + "|:=|==", "="),
    (r"\\le(q|qslant)?" + _END + "|<=", "\u2264"),
    (r"\\ge(q|qslant)?" + _END + "|>=", "\u2265"),
    (r"\\neq?" + _END, "\u2260"),
    (r"\\lt" + _END, "<"),
    (r"\\gt" + _END, ">"),
]
_OPERATORS = "-+*/=<>\u2264\u2265\u2260"


def without_layout(text: str) -> str:
    """Spacing and sizes become blanks, and a row's end a BREAK unless the formula goes on."""
    if control := re.search(
        r"[\x00-\x08\x0b\x0c\x0e-\x1f]|\t(?=au|imes|ext|heta)|\r(?=ight|ho)", text
    ):
        hint = r"a control character (was a backslash, as in \frac, read as an escape?)"
        raise located(hint, text, control.start())
    plain = text
    for pattern, mark in _REWRITES:
        plain = re.sub(pattern, lambda match, mark=mark: mark.ljust(len(match[0])), plain)  # type: ignore[misc]
    plain = re.sub(rf"[.,;][\s&{BREAK}]*$", lambda match: " " * len(match[0]), plain)

    def row_end(match: re.Match[str]) -> str:
        before, after = (
            plain[match.start() - 1 : match.start()],
            plain[match.end() : match.end() + 1],
        )
        if BREAK not in match[0] or not (
            (before and before in _OPERATORS) or (after and after in _OPERATORS)
        ):
            return match[0]
        if before == after == "-":
            raise located("a minus on both sides of a break is ambiguous", text, match.end())
        return " " * len(match[0])

    rows = re.split(r"(?s)(\\begin\s*\{d?cases\}.*?\\end\s*\{d?cases\})", plain)
    kept = [len("".join(rows[:place])) for place in range(len(rows) + 1)] if len(rows) < 200 else []
    spans = list(zip(kept[1::2], kept[2::2], strict=False))
    return re.sub(
        rf"[\s&{BREAK}]+",
        lambda m: (
            m[0] if any(a <= m.start() < b for a, b in spans) else row_end(m).replace("&", " ")
        ),
        plain,
    )


def outermost(plain: str, marks: str, start: int = 0, end: int | None = None) -> list[int]:
    """The places of the marks that are outside all brackets and environments."""
    depth, found = 0, []
    for match in re.compile(r"(?s)\\begin|\\end|.").finditer(plain, start, end or len(plain)):
        part = match[0]
        depth += (part == r"\begin" or part in OPENERS) - (part == r"\end" or part in CLOSERS)
        if not depth and part in marks:
            found.append(match.start())
    return found
