"""Read formulas and conditions, in plain text, LaTeX or SymPy, against a set of known names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import sympy as sp

from derive.algebra.case import compare
from derive.errors import InputError
from derive.functions import Ref, substitute
from derive.process import exact
from derive.text import limits
from derive.text.grammar import Parsed, names_in, parse, plain_spelling
from derive.text.guards import Guard, guards_of
from derive.text.limits import too_large
from derive.text.operators import Count
from derive.text.walk import Walk, digits_in, spelled

_RELATIONS = {"=": "==", "≤": "<=", "≥": ">=", "\\le": "<=", "\\ge": ">="}


@dataclass(frozen=True)
class Formula:
    """`short` is `expr` with the definitions still named, as the author would know it."""

    expr: sp.Basic
    guards: tuple[Guard, ...] = ()
    short: sp.Basic | None = None
    definitions: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)

    @property
    def last(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The right side of a single comparison, in full and in short."""
        is_single = isinstance(self.expr, sp.Rel) and isinstance(self.short, sp.Rel)
        return (self.expr.rhs, self.short.rhs) if is_single else None  # type: ignore[union-attr]


def is_latex(text: str) -> bool:
    return "\\" in text or "{" in text


def _plain_name(name: Any) -> str:
    found = name
    if isinstance(name, str) and not name.isidentifier():
        from derive.text.latex import latex_name

        found = latex_name(name) if len(name) < 100 else None
    if not isinstance(found, str) or not found.isidentifier():
        raise InputError(f"{name!r} cannot be the name of a definition")
    return plain_spelling(found)


class Reader:
    """Reads formulas whose names are `known`, or are defined in `where` by text or SymPy.

    With `latex`, a definition that is not a plain formula is read as LaTeX.
    """

    def __init__(
        self,
        known: Mapping[str, sp.Expr],
        where: Mapping[str, Any] | None = None,
        address: Callable[[str], sp.Expr] | None = None,
        operators: bool = False,
        latex: bool = False,
    ) -> None:
        self.known, self.address, self.latex = dict(known), address, latex
        self.where = {_plain_name(name): text for name, text in (where or {}).items()}
        if len(self.where) < len(where or {}):
            raise InputError("a name is defined twice, in two spellings")
        self.operators = operators  # limits, integrals and differentials, which only checks have
        for name in self.where:
            self._require_free(name)
        self._defined: dict[str, Formula] = {}
        self.defaults: set[str] = set()  # definitions that a formula's own may replace
        self.indices: set[sp.Symbol] = set()  # of sums, so whole and not negative
        self.given = frozenset(known)  # the other known names are bound variables
        self._terms = 0
        self._open: list[str] = []
        self._sizes: dict[sp.Basic, tuple[int, int]] = {}

    def _require_free(self, name: str) -> None:
        if any(
            not isinstance(self.known.get(spelling, Ref(name)), Ref) for spelling in spelled(name)
        ):
            raise InputError(f"'{name}' is a parameter, so it cannot also be defined")

    def parsed(self, text: Any, is_value: bool, latex: bool | None = None) -> Parsed:
        """Text is LaTeX if it has a backslash or a brace. Its trailing definitions are taken in."""
        if isinstance(text, bool) or not isinstance(text, str | int | float | Decimal):
            raise InputError(f"a formula must be text, not {text!r}")
        text = str(text)
        if not (is_latex(text) if latex is None else latex):
            limits.check_text(text)
            text = plain_spelling(text)
            return Parsed(parse(text), text)
        from derive.text.latex import parse_latex

        formula, definitions = parse_latex(text, self.knows, is_value)
        for name, definition in definitions.items():
            self._require_free(name)
            if name in self._defined or (name in self.where and name not in self.defaults):
                raise InputError(f"{name} is defined twice")
            self.where[name] = definition
        return formula

    def knows(self, name: str) -> bool:
        return any(spelling in self.known or spelling in self.where for spelling in spelled(name))

    def expression(self, text: Any) -> Formula:
        formula = self._read(text, True)
        if not isinstance(formula.expr, sp.Expr):
            raise InputError(f"'{text}' is a comparison, where a value is needed")
        return formula

    def condition(self, text: Any) -> Formula:
        formula = self._read(text, False)
        if isinstance(formula.expr, sp.Expr):
            raise InputError(f"'{text}' is not a comparison such as 'S > H'")
        return formula

    def continuing(self, previous: Formula | None, text: Any) -> Formula:
        """A line of a derivation. One that opens with a relation goes on from the last one's end."""
        match = (
            re.match(r"\s*&?\s*(==|<=|>=|[=<>≤≥]|\\[lg]eq?\b)", text)
            if isinstance(text, str)
            else None
        )
        if not match:
            return self.condition(text)
        if previous is None or previous.last is None:
            raise InputError(f"it opens with {match[1]}, but no line ends before it")
        rest = " " * match.end() + text[match.end() :]
        value = self.expression(self.parsed(rest, False, is_latex(text)))
        operator = _RELATIONS.get(match[1].rstrip("q"), match[1])
        expr, short = (
            compare(a, operator, b)
            for a, b in zip(previous.last, (value.expr, value.short), strict=True)
        )
        definitions = {**previous.definitions, **value.definitions}
        return Formula(expr, (*previous.guards, *value.guards), short, definitions)

    def _read(self, text: Any, is_value: bool) -> Formula:
        if isinstance(text, sp.Basic):
            return self._adopt(text)
        source = text if isinstance(text, Parsed) else self.parsed(text, is_value)
        tree, text = source.tree, source.text
        whole = Walk(self, text, expand=True)
        expr = whole.node(tree)
        if not all(map(expr.has, whole.binders)):
            raise InputError("a limit or an integral cancels out, which hides whether it exists")
        if expr.has(Count) and not self._open:
            raise InputError(
                "a factorial or a binomial needs whole numbers, or to divide an infinite sum's term"
            )
        if not whole.used and not whole.has_sum:
            return Formula(expr, tuple(whole.guards), expr)
        named = Walk(self, text, expand=False)
        return Formula(expr, tuple(whole.guards), named.node(tree), named.used)

    @contextmanager
    def taking(self, name: str, value: sp.Expr) -> Iterator[None]:
        """Read with a number for the index of a sum, in the definitions too."""
        self._terms += 1
        if self._terms > limits.MAX_TERMS:
            raise too_large("terms in its sums", limits.MAX_TERMS)
        outside = self.known[name], self._defined
        self.known[name], self._defined = value, {}
        try:
            yield
        finally:
            self.known[name], self._defined = outside

    def _adopt(self, expr: sp.Basic) -> Formula:
        """A SymPy expression: its symbols are matched by name."""
        expr = exact(expr)
        walk = Walk(self, "", expand=True)
        expr = substitute(expr, {symbol: walk.lookup(symbol.name) for symbol in expr.free_symbols})
        return Formula(expr, (*walk.guards, *guards_of(expr)), expr)

    def definition(self, name: str) -> Formula:
        if name in self._open:
            cycle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"the definitions form a cycle: {cycle}")
        if len(self._open) > limits.MAX_NESTING:
            raise too_large("levels of nesting", limits.MAX_NESTING)
        if name not in self._defined:
            self._open.append(name)
            try:
                self._defined[name] = self.expression(self._source(self.where[name]))
            except InputError as error:
                is_bare = not str(error).startswith(("in the definition", "the definitions"))
                raise InputError(
                    f"in the definition of {name}: {error}" if is_bare else str(error)
                ) from None
            finally:
                self._open.pop()
        return self._defined[name]

    def _source(self, text: Any) -> Any:
        if self.latex and isinstance(text, str) and not is_latex(text):
            with suppress(InputError):
                is_name = [self.knows(x) or x in ("e", "pi") or "." in x for x in names_in(text)]
                if all(is_name) and not any(
                    map(self.knows, re.findall(r"(\w+)\s*\((?![^()]*=)", text))
                ):
                    return text
            return self.parsed(text, True, latex=True)
        return text

    def checked(self, expr: sp.Basic) -> Any:
        """`expr`, if it is within the limits."""
        self._measure(expr)
        return expr

    def _measure(self, expr: sp.Basic) -> tuple[int, int]:
        if expr not in self._sizes:
            parts = [self._measure(argument) for argument in expr.args]
            size, depth = 1 + sum(p[0] for p in parts), 1 + max((p[1] for p in parts), default=0)
            if expr.is_Rational and digits_in(expr) > limits.MAX_NUMBER_DIGITS:
                raise too_large("digits in a number", limits.MAX_NUMBER_DIGITS)
            if expr.is_Pow and expr.exp.is_Rational and abs(expr.exp) > limits.MAX_POWER:
                raise too_large("on an exponent", limits.MAX_POWER)
            if size > limits.MAX_PARTS:
                raise too_large("operations", limits.MAX_PARTS)
            if depth > limits.MAX_NESTING:
                raise too_large("levels of nesting", limits.MAX_NESTING)
            self._sizes[expr] = size, depth
        return self._sizes[expr]
