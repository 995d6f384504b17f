"""The grammar of plain formulas, and the spellings that pasted text brings."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

from derive.errors import InputError
from derive.text.limits import check_text, located

GRAMMAR = r"""
?start: test
?test: either | either "if" either "else" test -> conditional
?either: both ("or" both)*
?both: comparison ("and" comparison)*
?comparison: sum (COMPARE sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: power | SIGN signed
?power: atom (POWER signed)?
?atom: NUMBER -> number
     | NAME -> name
     | NAME "(" argument ("," argument)* ")" -> call
     | "(" test ")" | "[" test "]"
?argument: test

COMPARE: /<=|>=|==|!=|<|>|=/
SIGN: /[+-]/
POWER.2: /\^|\*\*/
TIMES: /[*\/\u2062]/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?%?/
NAME: /[^\W\d]\w*(\.[^\W\d]\w*)?/
%ignore /\s+/
"""

BESIDE = "\u2062"  # the product of two things that pasted text sets side by side

_SPELLINGS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u00b7": "*", "\u22c5": "*", "\u2217": "*"}
    | {"\u00f7": "/", "\u2215": "/", "\u2044": "/", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="}
    | {"\u00bd": "(1/2)", "\u200b": "", "\ufeff": "", "\u221e": "inf"}
    | {chr(0x2080 + digit): str(digit) for digit in range(10)}
)
RAISED = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b\u207a"
_LOWERED = str.maketrans(RAISED, "0123456789-+")


@dataclass(frozen=True)
class Parsed:
    """A syntax tree, and the text that its positions refer to."""

    tree: Any
    text: str

    def __str__(self) -> str:
        return self.text


def plain_spelling(text: str) -> str:
    """Pasted minus signs, products, roots and superscripts, in the grammar's own spelling."""
    if text.isascii():
        return text
    text = text.translate(_SPELLINGS)
    text = re.sub(f"(?<=[{RAISED}])(?![{RAISED}]) *(?!(if|else|and|or)\\b)(?=[\\w(])", BESIDE, text)
    text = re.sub(f"[{RAISED}]+", lambda match: f"^({match[0].translate(_LOWERED)})", text)
    text = re.sub(r"(?<=[\w)\]])(?<!\bif)(?<!\belse) *(?=√)", BESIDE, text)
    text = re.sub(r"√ *([\w.]+)(?![\w.(])", r"sqrt(\1)", text)
    return unicodedata.normalize("NFKC", re.sub(r"√ *(?=\()", "sqrt", text))


@cache
def _parser() -> Any:
    from lark import Lark

    return Lark(GRAMMAR, parser="lalr", lexer="basic")


def parse(text: str) -> Any:
    """The syntax tree of `text`, which must be in plain spelling."""
    from lark.exceptions import UnexpectedCharacters, UnexpectedToken

    check_text(text)
    if not text.strip():
        raise InputError("the formula is empty")
    try:
        return _parser().parse(text)
    except UnexpectedCharacters as error:
        hint = " (LaTeX has an option of its own)" if error.char in "\\{}" else ""
        raise located(f"unexpected {error.char!r}{hint}", text, error.pos_in_stream or 0) from None
    except UnexpectedToken as error:
        token = error.token
        if token.type == "$END":
            opened = _unclosed(text)
            if opened is not None:
                raise located("a bracket is never closed", text, opened) from None
            raise located("the formula ends too early", text, len(text)) from None
        is_operand = token.type in ("NAME", "NUMBER") or token in "(["
        hint = " (write * for a product)" if is_operand else ""
        raise located(f"unexpected '{token[:30]}'{hint}", text, token.start_pos) from None


def _unclosed(text: str) -> int | None:
    opened = []
    for position, character in enumerate(text):
        if character in "([":
            opened.append(position)
        elif character in ")]" and opened:
            opened.pop()
    return opened[-1] if opened else None


def names_in(text: str) -> list[str]:
    """The names that the text uses as values, in order."""
    tree = parse(plain_spelling(text))
    return [str(node.children[0]) for node in tree.iter_subtrees_topdown() if node.data == "name"]
