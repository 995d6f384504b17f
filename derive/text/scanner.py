"""A cursor over LaTeX, which knows how names are written."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

from derive.errors import InputError
from derive.text.limits import located

GREEK = "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau"
GREEK += "|upsilon|phi|chi|psi|omega"
_LETTER = rf"\\(?:var)?({GREEK}|{GREEK.title()}|ell)(?![a-zA-Z])"
_FONTS = "mathrm|mathit|mathsf|mathbf|mathcal|mathscr|text|textrm|textit|mbox|operatorname"
WORD = rf"\\(?:{_FONTS})\s*(?:\{{\s*((?:[^\W_]|\\?_|\.)+)\s*\}}|([a-zA-Z]))|\{{\\(?:rm|cal|it)\s+(\w+)\s*\}}"
BRACED_LETTER = rf"\{{\s*(?:([a-zA-Z])|{_LETTER})\s*\}}(?=\s*_)"  # as equation editors write
_ACCENT = r"\\(?:wide|over)?(hat|bar|tilde|line)(?![a-zA-Z])"
_MARKS = {"+": "plus", "-": "minus", "*": "star"}
_SUBSCRIPT_DIGITS = "[\u2080-\u2089]+"


class Scanner:
    """`text` is what the user wrote, and `plain` the same without its layout."""

    def __init__(self, text: str, plain: str, start: int, end: int, knows: Callable[[str], bool]):
        self.text, self.plain, self.end, self.knows = text, plain, end, knows
        self.at = start

    @property
    def here(self) -> int:
        """The place of the next character that is not a blank."""
        while self.at < self.end and self.plain[self.at] in " \t\r\n\xa0\u2009\u202f":
            self.at += 1
        return self.at

    def sees(self, pattern: str) -> re.Match[str] | None:
        return re.compile(pattern).match(self.plain, self.here, self.end)

    def take(self, pattern: str) -> re.Match[str] | None:
        if match := self.sees(pattern):
            self.at = match.end()
        return match

    def error(self, problem: str, place: int | None = None) -> InputError:
        return located(problem, self.text, self.here if place is None else place)

    def unexpected(self) -> InputError:
        if self.here >= self.end:
            return self.error("the formula ends too early")
        shown = re.compile(r"(?s)\\[a-zA-Z]{1,30}|\\?.").match(self.text, self.here)
        return self.error(f"unexpected '{shown[0] if shown else ''}'")

    def stem(self, whole: bool = False) -> str | None:
        """A letter, a word in an upright font, or a run of letters that is a known name."""
        if match := self.take(_LETTER):
            return match[1]
        if match := self.take(BRACED_LETTER):
            return match[1] or match[2]
        if match := self.take(WORD):
            return (match[1] or match[2] or match[3]).replace("\\_", "_")
        if match := self.take(_ACCENT):
            braced = self.take(r"\{")
            inner = self.stem()
            inner = inner and "_".join(filter(None, (inner, self.subscript() if braced else "")))
            if not inner or (braced and not self.take(r"\}")):
                raise self.unexpected()
            return f"{inner}_{match[1].replace('line', 'bar')}"
        if not (run := self.sees(r"[a-zA-Z][a-zA-Z0-9]{0,40}|[^\W\d_]")) or not run[0][0].isalpha():
            return None
        word = run[0]
        size = (
            len(word)
            if whole
            else next((k for k in range(len(word), 1, -1) if self.knows(word[:k])), 1)
        )
        if size > 1 and not whole and all(map(self.knows, word[:size])):
            raise self.error(
                f"'{word[:size]}' may be a name or a product; write \\mathrm or \\cdot"
            )
        self.at += size
        return unicodedata.normalize("NFKC", word[:size])

    def subscript(self) -> str:
        if match := self.take(_SUBSCRIPT_DIGITS):
            return unicodedata.normalize("NFKC", match[0])
        if not self.take("_"):
            return ""
        braced = self.take(r"\{")
        parts: list[str] = []
        while not parts or (braced and not self.take(r"\}")):
            if match := self.take(r"[a-zA-Z0-9]|[-+*](?=\s*\})" if braced else r"[-+*a-zA-Z0-9]"):
                parts.append(_MARKS.get(match[0], match[0]))
            elif part := self.stem():
                parts.append(part)
            else:
                raise self.unexpected()
        return "".join(parts)

    def marks(self) -> str:
        """A prime or a star, which is part of a name."""
        if self.take(r"['\u2032]|\^\s*(\\prime|\{\s*\\prime\s*\})"):
            return "_prime" + self.marks()
        return "_star" if self.take(r"\^\s*(\*|\\star|\{\s*(\*|\\star)\s*\})") else ""

    def spelling(self, stem: str, subscript: str, marks: str = "") -> str:
        """The known name that the parts stand for; a state at time t is the state."""
        stems = [stem, *["lam"] * (stem == "lambda")]
        joints = [f"_{subscript}", subscript, *[""] * (subscript == "t")] if subscript else [""]
        names = [stem + joint + marks for joint in joints for stem in stems]
        return next((name for name in names if self.knows(name)), names[0])

    def name(self, whole: bool = False) -> str | None:
        if (stem := self.stem(whole)) is None:
            return None
        before = self.marks()
        return self.spelling(stem, self.subscript(), before + self.marks())
