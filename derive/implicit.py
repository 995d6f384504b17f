"""Functions defined by an equation or by a minimum, with derivatives by the implicit function theorem."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

import sympy as sp

from derive.algebra.case import Case
from derive.algebra.failures import Undecidable
from derive.algebra.pieces import between
from derive.algebra.render import tidy
from derive.defined import Defined, expand_named
from derive.functions import substitute
from derive.notation import LeastRoot, Minimizer
from derive.partials import partial


class Implicit(Defined):
    """The least `unknown` in [low, high] with equation = 0.

    With an `objective`, it is where that is least instead, and `equation` is its slope.
    """

    unknown: sp.Symbol
    equation: sp.Expr
    objective: sp.Expr | None
    low: sp.Expr
    high: sp.Expr
    case: Case

    @classmethod
    @cache
    def slope(cls, variable: sp.Symbol) -> sp.Expr:
        return tidy(cls.equation, cls.case, variable)

    @classmethod
    @cache
    def at_end(cls, end: sp.Expr) -> sp.Expr:
        """The equation at an end of the interval, reduced so that an exact zero shows."""
        value = substitute(cls.equation, {cls.unknown: end})
        with suppress(Undecidable):
            return tidy(value, Case(c for c in cls.case.conditions if not c.has(cls.unknown)))
        return value

    @classmethod
    @cache
    def named_equation(cls) -> sp.Expr:
        return partial("f", cls.equation, cls.case)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        whole = self.named_equation()
        ratio = -whole.diff(self.variables[argindex - 1]) / whole.diff(self.unknown)
        return substitute(self.bound(ratio), {self.unknown: self})

    def spelled_out(self) -> sp.Expr:
        notation = LeastRoot if self.objective is None else Minimizer
        stated = self.equation if self.objective is None else self.objective
        return notation(
            self.bound(stated), self.unknown, self.bound(self.low), self.bound(self.high)
        )


def _implicit(
    label: str,
    expr: sp.Expr,
    unknown: sp.Symbol,
    ends: tuple[sp.Expr, sp.Expr],
    conditions: Iterable[sp.Basic],
    minimize: bool,
) -> sp.Expr:
    own = sp.Dummy(label)
    expr = substitute(expr, {unknown: own})
    case = Case([*conditions, *between(own, *ends)])
    objective = tidy(expr, case) if minimize else None
    equation = tidy(expr, case, *[own] * minimize)
    symbols = (equation if objective is None else objective).free_symbols.union(
        *(e.free_symbols for e in ends)
    )
    function = Implicit.define(
        label,
        symbols - {own},
        unknown=own,
        equation=equation,
        objective=objective,
        low=ends[0],
        high=ends[1],
        case=case,
    )
    return function(*function.variables)


def root_of(
    label: str,
    equation: sp.Expr,
    unknown: sp.Symbol,
    low: sp.Expr,
    high: sp.Expr = sp.oo,
    conditions: Iterable[sp.Basic] = (),
) -> sp.Expr:
    """The least root in [low, high], as a function of the other symbols, which obey `conditions`."""
    return _implicit(label, equation, unknown, (sp.S(low), sp.S(high)), conditions, minimize=False)


def minimizer_of(
    label: str,
    objective: sp.Expr,
    unknown: sp.Symbol,
    low: sp.Expr,
    high: sp.Expr,
    conditions: Iterable[sp.Basic],
) -> sp.Expr:
    """Where the objective is least. Its derivatives hold unless that is at `low`."""
    return _implicit(label, objective, unknown, (low, high), conditions, minimize=True)


def searchable(expr: sp.Expr) -> sp.Expr:
    """`expr` with named parts written out, so that the unknown shows. Roots stay named."""
    return expand_named(expr, lambda part: not part.body.has(sp.S.Half))
