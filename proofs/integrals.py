"""Definite integrals, exactly.

The search for an antiderivative may be clever or wrong. A value is given only if the derivative
reduces to the integrand, both are smooth between the ends, and the limits at the ends are finite.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import sympy as sp
from flint import fmpq

from derive.algebra.case import Case
from derive.algebra.elementary import square_root
from derive.algebra.failures import Split, Undecidable
from derive.algebra.form import Form
from derive.algebra.pieces import between, intervals
from derive.algebra.ratio import Ratio, factor, from_monomial, terms
from derive.algebra.signs import NEGATIVE, NONNEGATIVE, POSITIVE
from derive.algebra.space import Kind
from derive.functions import Special, substitute
from proofs.ledger import Ledger
from proofs.limits import INFINITIES, approach

Laurent = dict[int, Ratio]  # the coefficient of each power


def integrate(f: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, case: Case) -> sp.Expr:
    """The case says nothing about x."""
    if low == high:
        return sp.S.Zero
    is_finite = low not in INFINITIES and high not in INFINITIES
    if is_finite and case.is_zero(high - low):
        return sp.S.Zero
    if low is sp.oo or high is -sp.oo or (is_finite and not case.at_most(low, high)):
        return -integrate(f, x, high, low, case)
    pieces = intervals(lambda inside: inside.smooth(f), x, low, high, case)
    return sp.Add(*(_piece(piece.result, x, piece.low, piece.high, case) for piece in pieces))


def _piece(f: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, case: Case) -> sp.Expr:
    y = sp.Dummy("y")
    for path, start, end in _substitutions(y, low, high, case):
        inside = case.assuming(*between(y, start, end))
        try:
            integrand = inside.form(substitute(f, {x: path}) * sp.diff(path, y))
            candidate = _antiderivative(integrand, y, inside)
        except Undecidable:
            continue
        except Split as split:
            if split.gap.has(y):
                continue
            raise
        is_right = (inside.diff(candidate, y) - integrand).is_zero()
        if is_right and is_smooth(candidate, y, inside) and is_smooth(integrand, y, inside):
            found = case.space.plain(candidate)
            ends = approach(found, y, end, -1, case), approach(found, y, start, 1, case)
            if any(value in INFINITIES for value in ends):
                raise Undecidable("an integral diverges")
            return (ends[0] - ends[1]) * (-1 if path.has(-(y**2)) else 1)
    raise Undecidable("no smooth antiderivative was found")


def _substitutions(
    y: sp.Symbol, low: sp.Expr, high: sp.Expr, case: Case
) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """x as a smooth monotone function of y, and the range of y."""
    yield y, low, high
    if low is not -sp.oo and not case.signs(low) & NEGATIVE:
        yield y**2, sp.sqrt(low), sp.sqrt(high)
        yield sp.exp(y), sp.log(low) if case.sign(case.ratio(low)) else -sp.oo, sp.log(high)
    if low is not -sp.oo and low != 0:
        yield low + y**2, sp.S.Zero, sp.sqrt(high - low)
    if high is not sp.oo:
        yield high - y**2, sp.S.Zero, sp.sqrt(high - low)


def is_smooth(form: Form, x: sp.Symbol, case: Case) -> bool:
    """True only if no divisor, root or logarithm can make the form singular as x moves."""
    record = Ledger()
    record.note_singularities(form, case)
    plain = case.space.plain(form)
    opaque = [part for part in plain.atoms(Special) if type(part).__name__ not in ("N", "n")]
    signed = [log.args[0] for log in plain.atoms(sp.log) if log.has(x)]
    signed += [p.base for p in plain.atoms(sp.Pow) if p.base.has(x) and not p.exp.is_Integer]
    return not any(part.has(x) for part in (*record.unsigned, *opaque)) and all(
        case.signs(part) == POSITIVE for part in signed
    )


def laurent(ratio: Ratio, y: sp.Symbol, case: Case) -> Laurent:
    space = case.space
    if any(y in part.symbols and part.kind is not Kind.SYMBOL for part in space.parts(ratio)):
        raise Undecidable("not a sum of powers")
    (index,) = space.symbol(y).generators
    sides = []
    for poly in (ratio.num, ratio.den):
        groups: dict[int, object] = {}
        for monomial, weight in terms(poly).items():
            rest = from_monomial(tuple(p for p in monomial if p[0] != index), weight)
            power = dict(monomial).get(index, 0)
            groups[power] = rest + groups.get(power, 0)
        sides.append(groups)
    if len(sides[1]) > 1:
        raise Undecidable("not a sum of powers")
    ((shift, den),) = sides[1].items()
    return {power - shift: space.ratio(num, den) for power, num in sides[0].items()}


def _antiderivative(form: Form, y: sp.Symbol, case: Case) -> Form:
    with suppress(Undecidable):
        return _termwise(form, y, case)
    # What is left is c·log p or c·p^k, for a divisor p, beside terms of the first kind.
    space, ratio = case.space, case.space.lift(form)
    for part, power in factor(ratio.den)[1]:
        if y in space.symbols(part) and len(part) > 1:
            p = space.plain(part) * (1 if case.oracle.of_poly(part) & POSITIVE else -1)
            trial = case.form(sp.log(p) if power == 1 else p ** (1 - power))
            for order in (0, 1):
                with suppress(Undecidable):
                    slope = case.diff(trial, *[y] * (order + 1))
                    weight = space.lift(case.diff(form, *[y] * order)) / space.lift(slope)
                    if y not in space.symbols(weight):
                        rest = ratio - space.lift(case.diff(trial, y)) * weight
                        return trial * space.lower(weight) + _termwise(space.lower(rest), y, case)
    raise Undecidable("no antiderivative was found")


def _termwise(form: Form, y: sp.Symbol, case: Case) -> Form:
    space, parts = case.space, []
    for (exponent, normals), coefficient in form.lowered():
        moving = [p for p in normals if y in space.symbols(space.arguments[p])]
        steady = Form(space, {(0, tuple(p for p in normals if p not in moving)): space.one})
        found = _exponential(laurent(coefficient, y, case), space.arguments[exponent], y, case)
        if moving:  # by parts
            if len(moving) > 1 or any(key[1] for key in found.terms):
                raise Undecidable("a product of normal distributions")
            normal = Form(space, {(0, tuple(moving)): space.one})
            found = found * normal - _termwise(found * case.diff(normal, y), y, case)
        parts.append(found * steady)
    return space.total(parts)


def _exponential(weights: Laurent, exponent: Ratio, y: sp.Symbol, case: Case) -> Form:
    """An antiderivative of Σ weight·yᵏ·exp(Q), where Q is quadratic or a·y² + b + c/y²."""
    space, variable = case.space, case.space.symbol(y)
    shape = {k: value for k, value in laurent(exponent, y, case).items() if k}
    whole, found = space.exp(exponent), space.form(0)

    def remove(power: int, k: int) -> Form:
        """Cancel a power with the derivative of yᵏ·exp(Q)."""
        slope = {k + j - 1: value * j for j, value in shape.items()} | {k - 1: space.constant(k)}
        scale = weights[power] / slope[power]
        for j, value in slope.items():
            weights[j] = weights.get(j, space.zero) - scale * value
            if not weights[j]:
                del weights[j]
        return whole * (scale * variable**k)

    def normal(score: Ratio, weight: Ratio) -> Form:
        return whole / space.density(score) * space.cdf(score) * weight

    def root(k: int) -> Ratio:
        return square_root(shape[k] * -2, case, either_sign=True)

    if not shape:
        if -1 in weights:
            size = y if not case.signs(y) & ~NONNEGATIVE else -y
            found = case.form(sp.log(size)) * whole * weights.pop(-1)
        return space.total([found, *(remove(power, power + 1) for power in list(weights))])
    top = max(*shape, 0)
    if not (shape.keys() <= {1, 2} or shape.keys() <= {-2, 2}):
        raise Undecidable("an exponent of too high a degree")
    while weights and max(weights) >= (top == 2):
        found += remove(max(weights), max(weights) + 1 - top)
    while weights and -2 in shape and min(weights) < -2:
        found += remove(min(weights), min(weights) + 3)
    if not weights.keys() <= {k for k, j in ((0, 2), (-2, -2)) if j in shape}:
        raise Undecidable("an exponential integral")
    if not weights:
        return found
    if -2 not in shape:
        b = root(2)
        return found + normal(b * variable - shape.get(1, space.zero) / b, weights[0] / b)
    a = root(-2)
    near = weights.get(-2, space.zero) / a
    if 2 not in shape:
        return found - normal(a / variable, near)
    b = root(2)
    far = weights.get(0, space.zero) / b
    for sign in (1, -1):
        found += normal(b * variable + a * sign / variable, (far - near * sign) * fmpq(1, 2))
    return found
