"""A recursive-descent parser of one LaTeX expression or comparison."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

from lark import Token, Tree

from derive.text import limits
from derive.text.grammar import BESIDE, RAISED, Parsed
from derive.text.scanner import BRACED_LETTER, WORD, Scanner
from derive.text.typesetting import BREAK, CLOSE_BAR, OPEN_BAR, outermost

_END = r"(?![a-zA-Z])"
_RELATIONS = {"\u2264": "<=", "\u2265": ">=", "\u2260": "!="}
_PAIRS = {"(": ")", "[": "]", "{": "}", OPEN_BAR: CLOSE_BAR, "|": "|"}
_BRACKET = r"\{?\s*[(\[]"
_NORMAL = {"N": "N", "Phi": "N", "\u03a6": "N", "n": "n", "phi": "n", "\u03c6": "n"}
_FUNCTIONS = "ln|log|exp|max|min|erfc|erf"
_STOPS = rf"[-+*/=<>\u2264\u2265\u2260,;&)\]}}{CLOSE_BAR}{BREAK}]|\\(end|over){_END}|$"
_DIFFERENTIAL = (
    r"(?:d|\\(?:mathrm|text)\s*\{\s*d\s*\}|\{\\rm\s+d\})\s*(?=[a-zA-Z]|\\(?!frac|sqrt|ln|log|exp))"
)
PARTIAL = r"(?:\\partial" + _END + "|\u2202)"


def _call(name: str, place: int, *arguments: Any) -> Tree:
    return Tree("call", [Token("NAME", name, place), *arguments])


def _number(text: str, place: int) -> Tree:
    return Tree("number", [Token("NUMBER", text, place)])


def _name(text: str, place: int) -> Tree:
    return Tree("name", [Token("LATEX", text, place)])


def _binary(kind: str, left: Tree, operator: str, place: int, right: Tree) -> Tree:
    return Tree(kind, [left, Token("OPERATOR", operator, place), right])


class Parser(Scanner):
    depth = integrals = bars = 0

    def whole(self) -> Parsed:
        tree = self.relation()
        if self.here < self.end:
            raise self.unexpected()
        return Parsed(tree, self.text)

    def relation(self) -> Tree:
        parts: list[Any] = [self.sum()]
        while match := self.take("[=<>\u2264\u2265\u2260]"):
            parts += [
                Token("COMPARE", _RELATIONS.get(match[0], match[0]), match.start()),
                self.sum(),
            ]
        return Tree("comparison", parts) if len(parts) > 1 else parts[0]

    def sum(self) -> Tree:
        parts: list[Any] = [self.product()]
        while match := self.take("[-+]"):
            parts += [Token("SIGN", match[0], match.start()), self.product()]
        return Tree("sum", parts) if len(parts) > 1 else parts[0]

    def product(self) -> Tree:
        parts: list[Any] = [self.signed()]
        while True:
            if match := self.take(r"\*(\s\s+\*)?|/"):
                parts += [Token("TIMES", match[0][0], match.start()), self.signed()]
            elif self.continues():
                last = self.plain[: self.here].rstrip()[-1]
                if self.sees(r"[0-9.]") and last not in ")]}" + CLOSE_BAR:
                    raise self.error(r"a number after a factor is ambiguous; add braces or \cdot")
                if parts[-1].data == "number" and self.sees(
                    r"\\[dt]?frac[\s{]*\d+[\s{}]*\d+\s*(\}|(?<=\d\d))"
                ):
                    raise self.error(r"this may be a mixed number; add + or \cdot")
                parts += [Token("TIMES", BESIDE, self.here), self.power()]
            else:
                return Tree("product", parts) if len(parts) > 1 else parts[0]

    def continues(self) -> bool:
        """Whether another factor stands beside the last."""
        if self.integrals and self.sees(_DIFFERENTIAL):
            return False
        return not self.sees(_STOPS) and not (self.bars and self.sees(r"\|"))

    def signed(self) -> Tree:
        match = self.take("[-+]")
        return (
            Tree("signed", [Token("SIGN", match[0], match.start()), self.power()])
            if match
            else self.power()
        )

    def power(self) -> Tree:
        base = self.atom()
        if match := self.take("!"):
            base = _call("factorial", match.start(), base)
        if match := self.take(r"\^\s*(\+|\{\s*\+\s*\})"):
            return _call("max", match.start(), base, _number("0", match.start()))
        return self.raised(base, self.exponent())

    def exponent(self) -> Tree | None:
        if match := self.take(f"[{RAISED}]+"):
            digits = unicodedata.normalize("NFKC", match[0]).replace("\u2212", "-")
            if not re.fullmatch(r"[-+]?\d+", digits):
                raise self.error("this superscript is not a number", match.start())
            return _number(digits, match.start())
        return self.argument() if self.take(r"\^") else None

    def raised(self, base: Tree, exponent: Tree | None) -> Tree:
        return base if exponent is None else _binary("power", base, "^", self.at - 1, exponent)

    def argument(self) -> Tree:
        """What TeX takes for an argument: a group, or one character or command."""
        place = self.here
        if match := self.take("[0-9]"):
            return _number(match[0], place)
        if match := self.take("[a-zA-Z]"):
            return _name(match[0], place)
        if self.sees(r"\{"):
            return self.one()
        if self.sees(r"\\([dt]?frac|sqrt|infty)"):
            return self.atom()
        if stem := self.stem():
            return _name(self.spelling(stem, ""), place)
        raise self.error("expected an argument in braces")

    def group(self) -> list[Tree]:
        """What is inside a pair of brackets, split at commas."""
        place = self.here
        if not (match := self.take(rf"[(\[{{|{OPEN_BAR}]")):
            raise self.error("expected a bracket")
        outside = self.bars, self.integrals
        self.bars, self.integrals = int(match[0] == "|"), 0
        parts = [self.relation()]
        if over := self.take(r"\\over" + _END):
            parts = [_binary("product", parts[0], "/", over.start(), self.relation())]
        while self.take("[,;]"):
            parts.append(self.relation())
        self.bars, self.integrals = outside
        if not self.take(re.escape(_PAIRS[match[0]])):
            raise (
                self.error("a bracket is never closed", place)
                if self.here >= self.end
                else self.unexpected()
            )
        return parts

    def one(self) -> Tree:
        place, parts = self.here, self.group()
        if len(parts) > 1:
            raise self.error("a list stands where a value is needed", place)
        return parts[0]

    def atom(self) -> Tree:
        self.depth += 1
        if self.depth > limits.MAX_NESTING:
            raise limits.too_large("levels of nesting", limits.MAX_NESTING)
        tree = self._atom(self.here)
        self.depth -= 1
        return tree

    def _atom(self, place: int) -> Tree:
        if self.take(r"(\\(mathbb|mathbf|mathds|mathbbm)\s*(\{\s*[1I]\s*\}|[1I])|1)\s*_"):
            return Tree("conditional", [_number("1", place), self.one(), _number("0", place)])
        if match := self.take(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)(\s*\\%)?"):
            if self.sees(r"(?<=[0-9])[eE][-+]?[0-9]"):
                raise self.error(r"write a power of ten as \times 10^{…}")
            return _number(match[1] + "%" * bool(match[3]), place)
        if self.sees(r"[(\[]"):
            return self.one()
        if self.sees(r"\{") and not self.sees(BRACED_LETTER):
            return self.unseen_group(place)
        if self.sees(rf"[|{OPEN_BAR}]"):
            return _call("abs", place, self.one())
        if self.take(r"\\[dtc]?frac" + _END):
            if self.sees(r"\{\s*" + PARTIAL):
                return self.derivative(place)
            return _binary("product", self.argument(), "/", place, self.argument())
        if self.take(r"\\[dt]?binom" + _END):
            return _call("binomial", place, self.argument(), self.argument())
        if self.take(r"\\sqrt" + _END):
            if not self.sees(r"\["):
                return _call("sqrt", place, self.argument())
            root = _binary("product", _number("1", place), "/", place, self.one())
            return self.raised(self.argument(), root)
        if self.take("\u221a"):
            return _call("sqrt", place, self.operand("a root"))
        if self.take(r"\\infty" + _END + "|\u221e"):
            return _name("inf", place)
        if self.take(r"\\begin\s*\{d?cases\}"):
            return self.cases()
        if self.take(r"\\int" + _END):
            return self.integral(place)
        if self.take(r"\\sum\s*_\s*\{"):
            return self.series(place)
        if self.take(r"\\lim\s*_\s*\{"):
            return self.limit(place)
        upright = rf"\\(?:operatorname|mathrm|text)\s*\{{({_FUNCTIONS})\}}"
        if match := self.take(rf"\\({_FUNCTIONS}){_END}|{upright}|({_FUNCTIONS})(?=\s*[(\[])"):
            return self.function(match[1] or match[2] or match[3], place)
        if self.take(r"\\(mathrm|text)\s*\{\s*e\s*\}|\{\\rm\s+e\}"):
            return _call("exp", place, _number("1", place))
        return self.named(place)

    def unseen_group(self, place: int) -> Tree:
        """Bare braces do not print, so `{a + b}c` looks like a + bc and may mean either."""
        tree = self.one()
        is_alone = self.plain[:place].rstrip()[-1:] in "=+([{" and self.sees(r"[-+)\]}]|$")
        if outermost(self.plain, "+-", place + 1, self.at - 1) and not is_alone:
            raise self.error("braces do not print, so this sum is ambiguous; use brackets", place)
        return tree

    def operand(self, what: str) -> Tree:
        """What a function with no brackets applies to, if nothing makes that doubtful."""
        if self.sees(r"[(\[{]"):
            return self.one()
        found = self.power()
        if self.continues() or self.sees("/"):
            raise self.error(f"it is ambiguous where {what} ends; add brackets")
        return found

    def function(self, name: str, place: int) -> Tree:
        if self.sees("_"):
            raise self.error(f"{name} with a subscript is not supported")
        if name in ("max", "min"):
            return _call(name, place, *self.group())
        if self.sees(r"\^[\s{]*-"):
            raise self.error("this may be an inverse or a reciprocal")
        exponent, found = (
            self.exponent(),
            _call(name, place, self.operand(f"the argument of {name}")),
        )
        if name in ("ln", "log") and self.sees(r"\^(?![\s{]*\+[\s}])"):
            raise self.error("the power may be of the logarithm or of its argument; add brackets")
        return self.raised(found, exponent)

    def named(self, place: int) -> Tree:
        if (stem := self.stem()) is None:
            raise self.unexpected()
        if stem in _NORMAL and (found := self.normal(stem, place)):
            return found
        if stem == "d" and not self.knows("d") and self.knows("dt") and not self.sees("[_^]"):
            if self.sees(rf"[(\[]|\\(ln|log){_END}"):
                return _call("d", place, self.atom())
            return _name(self.spelling("d" + (self.stem() or ""), self.subscript()), place)
        marks, subscript = self.marks(), self.subscript()
        marks += self.marks()
        exponent = None if subscript or self.sees(r"\^[\s{]*\+\s*\}|\^\s*\+") else self.exponent()
        name = self.spelling(stem, subscript or self.subscript(), marks)
        if exponent is None and self.sees(rf"\(\s*({WORD}|\\?\w+)(_(\w|\{{[^=()]*\}}))?\s*="):
            return _call(name, place, *self.group())
        if exponent is not None and self.sees(r"\^"):
            raise self.error("a double superscript")
        return self.raised(_name(name, place), exponent)

    def normal(self, stem: str, place: int) -> Tree | None:
        """N(x), N'(x), N^{-1}(p) or N^2(x); None if no bracket follows."""
        match = self.sees(
            rf"(?:(')|(\^\s*\{{\s*-\s*1\s*\}})|\^\s*(\d)|\^\s*\{{(\d)\}})?\s*(?={_BRACKET})"
        )
        if not match:
            return None
        if self.knows(stem):
            raise self.error(
                rf"'{stem}' may be the normal function or a factor; use its other name, or \cdot",
                place,
            )
        if (match[1] or match[2]) and _NORMAL[stem] != "N":
            raise self.unexpected()
        self.at, power = match.end(), match[3] or match[4]
        found = _call("n" if match[1] else "Ninv" if match[2] else _NORMAL[stem], place, self.one())
        return self.raised(found, _number(power, place) if power else None)

    def variable(self) -> Tree:
        place = self.here
        if (name := self.name()) is None:
            raise self.unexpected()
        return _name(name, place)

    def derivative(self, place: int) -> Tree:
        def order() -> int:
            match = self.take(r"\^\s*([1-9])|\^\s*\{\s*([1-9])\s*\}")
            return int(match[1] or match[2]) if match else 1

        self.take(r"\{\s*" + PARTIAL)
        count, body = order(), None if self.sees(r"\}") else self.product()
        if not self.take(r"\}\s*\{"):
            raise self.unexpected()
        variables: list[Tree] = []
        while self.take(PARTIAL):
            variables += [self.variable()] * order()
        if not self.take(r"\}") or len(variables) != count:
            raise self.error("the orders above and below the line do not match", place)
        if body is None:
            body = self.power()
            if self.continues():
                raise self.error("it is ambiguous where the derivative ends; add brackets")
        return _call("diff", place, body, *variables)

    def integral(self, place: int) -> Tree:
        ends = {}
        while (match := self.take("[_^]")) and match[0] not in ends:
            ends[match[0]] = self.argument()
        if match or len(ends) < 2:
            raise self.error("an integral needs its two ends", place)
        self.integrals += 1
        body = _number("1", place) if self.sees(_DIFFERENTIAL) else self.sum()
        self.integrals -= 1
        if not self.take(_DIFFERENTIAL):
            raise self.error("an integral must end in its differential, such as dx")
        return _call("integral", place, body, self.variable(), ends["_"], ends["^"])

    def series(self, place: int) -> Tree:
        j = self.variable()
        low = self.sum() if self.take("=") else None
        if low is None or not self.take(r"\}\s*\^"):
            raise self.error("a sum needs its two ends", place)
        high = self.argument()
        return _call("sum", place, self.product(), j, low, high)

    def limit(self, place: int) -> Tree:
        x, arrow = self.variable(), self.take(r"\\(to|rightarrow|downarrow|uparrow)" + _END)
        if not arrow:
            raise self.unexpected()
        end = self.end
        closed = re.compile(r"\^\s*([-+])\s*\}|\^\s*\{\s*([-+])\s*\}\s*\}|\}").search(
            self.plain, self.at, end
        )
        if not closed:
            raise self.error("a bracket is never closed", place)
        self.end = closed.start()
        point = self.whole().tree
        self.at, self.end = closed.end(), end
        side = closed[1] or closed[2] or {"downarrow": "+", "uparrow": "-"}.get(arrow[1])
        body = self.product()
        if self.sees("[-+]"):
            raise self.error("it is ambiguous where the limit ends; add brackets")
        return _call("limit", place, body, x, point, *[_number(f"{side}1", place)] * bool(side))

    def cases(self) -> Tree:
        """Where no row holds, the formula has no value."""
        rows: list[tuple[Tree, Tree | None]] = []
        while not (rows and self.take(r"\\end\s*\{d?cases\}")):
            value = self.sum()
            if not self.take(rf"[,\s{BREAK}]*&[\s{BREAK}]*") or (rows and rows[-1][1] is None):
                raise self.unexpected()
            word = self.take(r"\\(?:text|mathrm|mbox)\s*\{\s*(if|for|when|otherwise|else)[\s.]*\}")
            rows.append(
                (value, None if word and word[1] in ("otherwise", "else") else self.relation())
            )
            self.take(rf"[.,;\s{BREAK}]*")
        result: Tree = Tree("undefined", [])
        for value, condition in reversed(rows):
            result = value if condition is None else Tree("conditional", [value, condition, result])
        return result
