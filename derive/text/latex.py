"""LaTeX as papers write it, read into the same syntax trees as plain formulas.

Whatever could be read in two ways is an error that gives its position.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

from derive.errors import InputError
from derive.text import limits
from derive.text.grammar import Parsed
from derive.text.latex_grammar import PARTIAL, Parser
from derive.text.scanner import Scanner
from derive.text.typesetting import BREAK, outermost, without_layout

Knows = Callable[[str], bool]


def latex_name(text: str, knows: Knows = lambda _: False) -> str | None:
    r"""`d_{1}` or `\gamma` as a plain name, if the text is one name."""
    scanner = Scanner(text, without_layout(text), 0, len(text), knows)
    name = scanner.name(whole=True)
    return name if scanner.here == len(text) else None


def parse_latex(text: str, knows: Knows, is_value: bool) -> tuple[Parsed, dict[str, Parsed]]:
    """The formula, and the definitions that follow it. A value may open with `C =`."""
    limits.check_text(text)
    plain = without_layout(text)
    cuts = [-1, *outermost(plain, ",;" + BREAK), len(plain)]
    parts = [(a + 1, b) for a, b in pairwise(cuts) if plain[a + 1 : b].strip()]
    if not parts:
        raise InputError("the formula is empty")
    bodies: dict[str, tuple[int, int]] = {}
    for start, end in parts[1:]:
        scanner = Scanner(text, plain, start, end, lambda n: knows(n) or n in bodies)
        place, name = scanner.here, scanner.name(whole=True)
        if not name or not scanner.take("="):
            raise scanner.error("expected an operator, or a definition such as d_1 = …", place)
        if name in bodies:
            raise scanner.error(f"{name} is defined twice", place)
        bodies[name] = scanner.at, end

    def parser(start: int, end: int) -> Parser:
        return Parser(text, plain, start, end, lambda name: knows(name) or name in bodies)

    main = parser(*parts[0])
    if is_value and (equals := outermost(plain, "=", *parts[0])):
        if len(equals) > 1:
            raise main.error("a second '='; give one formula, or use steps", equals[1])
        _require_heading(parser(parts[0][0], equals[0]))
        main.at = equals[0] + 1
    return main.whole(), {name: parser(*span).whole() for name, span in bodies.items()}


def _require_heading(left: Scanner) -> None:
    """What stands left of `=` must only name the result, as `C^{do}(S, T)` does."""
    place, group = left.here, r"(\{([^{}]|\{[^{}]*\})*\}|\\[a-zA-Z]+|[^\s{])"
    if not left.take(
        rf"\\[dt]?frac\s*\{{\s*{PARTIAL}([^{{}}]|{group})*?\}}\s*\{{\s*{PARTIAL}.*\}}"
    ):
        stem = left.stem(whole=True) or ""
        is_product = len(stem) > 1 and all(map(left.knows, stem)) and not left.knows(stem)
        while left.take(rf"'|_\s*{group}|\^(?![\s{{]*[-0-9])\s*{group}"):
            pass
        left.take(r"\(([^-+*/()]|(?<=T)\s*-(?=\s*t))*\)")
        if not stem or is_product:
            left.at = place
    if left.here < left.end:
        raise left.error("the left side must only name the result, as in C = …", place)
