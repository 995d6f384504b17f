"""Enclose an expression whose integrals have no closed form, by rigorous quadrature.

Arb's integrator bounds its own error on a finite range. An infinite or singular end is cut off
where the rest is bounded: if y·g'/g ≤ -2 for all y ≥ B, the integral of |g| past B is at most
B·|g(B)|.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from derive.algebra.case import Case, compare
from derive.algebra.failures import Split, Undecidable, check_time
from derive.algebra.form import Form
from derive.algebra.pieces import intervals
from derive.algebra.space import rational
from derive.functions import N, log1p, n, substitute
from derive.text.operators import Integral
from numeric.balls import NAN, Number, as_ball, enclose, is_finite
from numeric.exact import Point
from proofs.integrals import laurent

BITS = 96
EVALUATIONS = 20_000


def enclosure(expr: sp.Basic, point: Point, bits: int) -> Number:
    """Like `enclose`, for an expression that may hold integrals."""
    if not (named := _named_integrals(expr))[1]:
        return enclose(expr, point, bits)
    values = {}
    for integral, name in named[1].items():
        exact = {symbol: rational(point[symbol]) for symbol in integral.free_symbols}
        values[name] = _integral(substitute(integral, exact))
    return enclose(named[0], point | values, bits)


@lru_cache(maxsize=256)
def _named_integrals(expr: sp.Basic) -> tuple[sp.Basic, dict[sp.Basic, sp.Symbol]]:
    names = {integral: sp.Dummy() for integral in expr.atoms(Integral)}
    outer = substitute(expr, names) if names else expr
    return outer, {integral: name for integral, name in names.items() if outer.has(name)}


@lru_cache(maxsize=256)
def _integral(integral: Integral) -> Number:
    f, x, low, high = integral.args
    if any(part.has(Integral) for part in integral.args):
        return NAN
    with suppress(Split, Undecidable), ctx.workprec(BITS):
        if _number(high) < _number(low):
            return -_integral(Integral(f, x, high, low))
        if _number(low) < _number(high):
            pieces = intervals(lambda inside: inside.smooth(f), x, low, high, Case())
            return sum(_smooth(piece.result, x, piece.low, piece.high) for piece in pieces)
    return NAN


def _number(expr: sp.Expr) -> arb:
    return as_ball(enclose(expr, {}, BITS))


def _smooth(f: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> arb:
    if high is sp.oo:
        middle = sp.S.Zero if low is -sp.oo else low + 1
    else:
        middle = high - 1 if low is -sp.oo else (low + high) / 2
    return _half(f, x, middle, high, 1) - _half(f, x, middle, low, -1)


def _half(f: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr, direction: int) -> arb:
    """The integral from a regular point to an end."""
    if end not in (sp.oo, -sp.oo) and _value(f, {x: acb(_number(end))}, True).is_finite():
        return _finite(f, x, _number(start), _number(end))
    y = sp.Dummy("y")
    for path in _ways_out(y, end, direction):
        with suppress(Split, Undecidable):
            cut, rest = _tail(
                substitute(f, {x: path}) * sp.diff(path, y), y, path, start, direction
            )
            # Steps that double keep a narrow peak from hiding in a long range.
            marks = [_number(path.subs(y, 2**k)) for k in range(cut.bit_length())]
            total, last = arb(0, rest.upper()), _number(start)
            for mark in marks:
                if (mark - last) * direction > 0 or mark is marks[-1]:
                    total, last = total + _finite(f, x, last, mark), mark
            return total
    return NAN


def _ways_out(y: sp.Symbol, end: sp.Expr, direction: int) -> Iterator[sp.Expr]:
    for far in (y, y**2, sp.exp(y)):
        yield direction * far if end in (sp.oo, -sp.oo) else end - direction / far


def _tail(g: sp.Expr, y: sp.Symbol, path: sp.Expr, start: sp.Expr, way: int) -> tuple[int, arb]:
    """A power of two past the start, and a bound on the integral of |g| beyond it."""
    case = Case([compare(y, ">", 0)])
    space, sizes = case.space, []
    for (exponent, normals), coefficient in case.form(g).lowered():
        if not all(case.oracle.is_real(space.arguments[p]) for p in (exponent, *normals)):
            raise Undecidable("a complex integrand")
        for position in normals:
            laurent(space.arguments[position], y, case)  # so it has a value for all y > 0
        term = Form(space, {(exponent, ()): coefficient})  # N is at most 1
        decay = space.lift(case.diff(term, y) * case.form(y) / term) + 2
        sides = [laurent(space.ratio(poly), y, case) for poly in (decay.num, decay.den)]
        balls = [{k: _number(space.plain(c)) for k, c in side.items()} for side in sides]
        sizes.append((space.plain(term), balls))
    for cut in (2**k for k in range(1, 12 if path.has(sp.exp) else 80)):
        is_past = (_number(path.subs(y, cut)) - _number(start)) * way > 0
        if is_past and all(_falls(balls[0], balls[1], cut) for _, balls in sizes):
            values = (abs(as_ball(enclose(size, {y: fmpq(cut)}, BITS))) for size, _ in sizes)
            rest = sum(values, arb(0)) * cut
            if rest < arb(2) ** -70:
                return cut, rest
    raise Undecidable("no bound is known for the tail")


def _falls(above: dict[int, arb], below: dict[int, arb], cut: int) -> bool:
    """Whether the ratio of two polynomials is at most zero for all y ≥ cut."""

    def scaled(poly: dict[int, arb]) -> arb:
        inverse = arb(0).union(arb(1) / cut)
        total = arb(0)
        for k in range(max(poly) + 1):
            total = total * inverse + poly.get(k, 0)
        return total

    bottom = scaled(below)
    return not bottom.contains(0) and (not above or scaled(above) / bottom < 0)


def _finite(f: sp.Expr, x: sp.Symbol, low: arb, high: arb) -> arb:
    check_time()
    total = acb.integral(
        lambda z, analytic: _value(f, {x: z}, analytic),
        low,
        high,
        rel_tol=arb(2) ** -70,
        abs_tol=arb(2) ** -80,
        eval_limit=EVALUATIONS,
    )
    return total.real if is_finite(total) and total.imag.contains(0) else NAN


def _value(expr: sp.Expr, known: dict[Any, acb], analytic: bool) -> acb:
    """A complex enclosure. It is NaN on a branch cut, so a finite value is analytic."""
    if expr not in known:
        parts = [] if expr.is_number else [_value(part, known, analytic) for part in expr.args]
        known[expr] = _apply(expr, parts) if parts else acb(_number(expr))
    return known[expr]


def _apply(expr: sp.Expr, parts: list[acb]) -> acb:
    z = parts[0]
    if expr.is_Add or expr.is_Mul:
        return reduce(add if expr.is_Add else mul, parts)
    if expr.is_Pow:
        return z ** int(expr.exp) if expr.exp.is_Integer else (z.log(True) * parts[1]).exp()
    rules = {
        sp.exp: z.exp,
        sp.erf: z.erf,
        sp.erfc: z.erfc,
        sp.log: lambda: z.log(True),
        log1p: lambda: (z + 1).log(True),
        N: lambda: (-z / arb(2).sqrt()).erfc() / 2,
        n: lambda: (-z * z / 2).exp() / (2 * arb.pi()).sqrt(),
    }
    return rules[expr.func]() if expr.func in rules else acb(NAN)
