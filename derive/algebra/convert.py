"""From a SymPy expression to its normal form, and derivatives inside the form."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from flint import fmpq

from derive.algebra.elementary import logarithm, square_root
from derive.algebra.failures import Singular, Undecidable
from derive.algebra.form import Form
from derive.algebra.ratio import Ratio
from derive.algebra.signs import POSITIVE
from derive.algebra.space import MAX_EXTRACTED_POWER, Generator, Kind
from derive.defined import Annuity, Named
from derive.functions import At, Diff, N, Ninv, Ref, Special, log1p, n, substitute

if TYPE_CHECKING:
    from derive.algebra.case import Case


def convert(expr: sp.Expr, case: Case) -> Form:
    space = case.space
    if expr.is_Symbol and not isinstance(expr, Ref):
        return case.form(case.pins[expr]) if expr in case.pins else space.form(space.symbol(expr))
    if expr.is_Rational:
        return space.form(fmpq(expr.p, expr.q))
    if expr.is_Add:
        return space.total(map(case.form, expr.args))
    if expr.is_Mul:
        # Small factors first, so that the long sum is walked once.
        factors = sorted(map(case.form, expr.args), key=lambda form: len(form.terms))
        for factor in factors[1:]:
            factors[0] = factor * factors[0]
        return factors[0]
    if expr.is_Pow:
        return _power(expr, case)
    if isinstance(expr, sp.Piecewise | sp.Max | sp.Min | sp.Abs):
        return case.form(case.branch(expr))
    if isinstance(expr, Diff):
        if case.pins:
            raise Undecidable("a derivative cannot be taken once a parameter is fixed")
        return case.diff(case.form(expr.args[0]), expr.args[1])
    if isinstance(expr, Named) and not space.opaque:
        return case.form(expr.expanded())
    if expr is sp.pi:
        return space.form(space.symbol(expr))
    if expr is sp.E:
        return space.exp(space.one)
    if expr is sp.I:
        return space.form(square_root(-space.one, case))
    if expr in (sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise Singular("a value that is not a finite number")
    if isinstance(expr, sp.Function) and not isinstance(expr, At):
        return apply(expr.func, [case.form(argument) for argument in expr.args], case)
    raise Undecidable(f"{expr} is not built from the supported functions")


def apply(function: type, forms: list[Form], case: Case) -> Form:
    space = case.space
    arguments = [space.lift(form) for form in forms]
    x = arguments[0]
    if function is sp.exp:
        return space.exp(x)
    if function is sp.log or function is log1p:
        return space.lower(logarithm(x + 1 if function is log1p else x, case))
    if function is N:
        return space.cdf(x)
    if function is n:
        return space.density(x)
    if function is sp.erf or function is sp.erfc:
        complement = space.cdf(-x * square_root(space.constant(2), case)) * 2
        return complement if function is sp.erfc else -complement + 1
    if function is Ninv:
        for sign, probability in ((1, x), (-1, -x + 1)):
            part = space.as_generator(probability)
            if part is not None and part.kind is Kind.CDF and case.oracle.is_real(x):
                return space.lower(part.argument * sign)
        if (number := x.as_number()) is not None and not 0 < number < 1:
            raise Singular("the quantile of a number outside (0, 1)")
        if x.as_number() == fmpq(1, 2):
            return space.form(0)
        if (x - fmpq(1, 2)).canonical().num.leading_coefficient() < 0:
            return -space.form(space.generator(Kind.SPECIAL, -x + 1, head=Ninv))
    if issubclass(function, Annuity) and not all(arguments):
        return forms[1]
    if issubclass(function, Special):
        return space.form(space.generator(Kind.SPECIAL, *arguments, head=function))
    raise Undecidable(f"the function {function.__name__} is not supported")


def _power(expr: sp.Pow, case: Case) -> Form:
    base, exponent = case.form(expr.base), case.ratio(expr.exp)
    if not base.terms and case.oracle.of(exponent) == POSITIVE:
        return base
    return raise_to(base, exponent, case, written=expr.base)


def raise_to(base: Form, exponent: Ratio, case: Case, written: sp.Expr | None = None) -> Form:
    space = case.space
    number = exponent.as_number()
    if number is not None and abs(number) > MAX_EXTRACTED_POWER:
        if case.signs(base) != POSITIVE:
            raise Undecidable("a power is too high to expand")
        number = None
    if number is not None and number.q == 1:
        return base ** int(number.p)
    if number is not None and number.q == 2:
        root = square_root(space.lift(base), case)
        if written is not None:
            remember_radicand(root, written, case)
        return space.lower(root) ** int(number.p)
    return space.exp(exponent * logarithm(space.lift(base), case))


def remember_radicand(root: Ratio, radicand: sp.Expr, case: Case) -> None:
    """Keep a long radicand as its source wrote it, to be shown instead of its expansion."""
    space = case.space
    if radicand.is_Add and len(root.num) == 1 and not case.pins and not radicand.has(*_BRANCHING):
        for part in space.parts(root.num):
            if part.kind is Kind.ROOT and part.written is None and len(part.argument.num) > 2:
                scale = root / space.generator(Kind.ROOT, part.argument)
                part.written = sp.sqrt(radicand) / space.plain(scale)


_BRANCHING = (sp.Piecewise, sp.Max, sp.Min, sp.Abs, Diff)


def differentiate(form: Form, x: sp.Symbol, case: Case) -> Form:
    space = case.space
    pieces = []
    for key, coefficient in form:
        exponent, normals = key
        rate = case.slope(coefficient, x) + case.slope_at(exponent, x) * coefficient
        pieces.append(rate * Form(space, {key: space.one}))
        for place, position in enumerate(normals):
            inner = case.slope_at(position, x)
            if inner.terms:
                others = Form(
                    space, {(exponent, normals[:place] + normals[place + 1 :]): coefficient}
                )
                pieces.append(others * inner * space.density(space.arguments[position]))
    return space.total(pieces)


def generator_slope(part: Generator, x: sp.Symbol, case: Case) -> Form:
    space = case.space
    if part.kind is Kind.SYMBOL:
        return space.form(1)
    if part.kind is Kind.SPECIAL:
        dummies = [sp.Dummy() for _ in part.arguments]
        values = dict(zip(dummies, map(space.plain, part.arguments), strict=True))
        return space.total(
            case.form(substitute(part.head(*dummies).fdiff(place), values))
            * case.slope(argument, x)
            for place, argument in enumerate(part.arguments, 1)
            if x in space.symbols(argument)
        )
    inner = case.slope(part.argument, x)
    if part.kind is Kind.CDF:
        return inner * space.density(part.argument)
    if part.kind is Kind.LOG:
        return inner * (space.one / part.argument)
    itself = space.generator(part.kind, part.argument)
    return inner * (itself if part.kind is Kind.EXP else itself / (part.argument * 2))
