"""Regroup a sum so that the whole parts of its normal distributions cancel exactly.

In (K + R)·N(a) - K·N(b) - R, with both N near one, rounding swamps the result. As
K·(N(a) - N(b)) + R·(N(a) - 1) the ones cancel as whole numbers. So coefficients are written
in a basis of themselves.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

MAX_MONOMIALS = 100

Combination = dict[sp.Expr, sp.Rational]


def _plus(left: Combination, right: Combination, weight: sp.Rational) -> Combination:
    total = {key: left.get(key, 0) + weight * right.get(key, 0) for key in left | right}
    return {key: value for key, value in total.items() if value}


def _monomials(expr: sp.Expr) -> Combination:
    """`expr` multiplied out, with divisors and the arguments of functions left whole."""
    if expr.is_Add:
        total: Combination = {}
        for term in expr.args:
            total = _plus(total, _monomials(term), sp.S.One)
        return total
    weight, rest = expr.as_coeff_Mul(rational=True)
    factors = sp.Mul.make_args(rest)
    product: Combination = {sp.Mul(*(f for f in factors if not f.is_Add)): weight}
    for factor in (f for f in factors if f.is_Add):
        parts, total = _monomials(factor), {}
        if len(parts) * len(product) > MAX_MONOMIALS:
            return {rest: weight}
        for monomial, scale in parts.items():
            total = _plus(total, {monomial * key: w for key, w in product.items()}, scale)
        product = total
    return product


def _factored(combination: Combination) -> sp.Expr:
    total = sp.Add(*(weight * monomial for monomial, weight in combination.items()))
    return total if total.has(sp.Function) else sp.factor_terms(total)


def in_basis(terms: Sequence[tuple[sp.Expr, sp.Expr]]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The same Σ coefficient·part, with coefficients that are independent over the rationals."""
    basis: dict[sp.Expr, sp.Expr] = {}
    pivots: list[tuple[sp.Expr, Combination, Combination]] = []
    for coefficient, part in sorted(terms, key=lambda term: len(_monomials(term[0]))):
        scale, coefficient = coefficient.as_coeff_Mul(rational=True)
        left, found = _monomials(coefficient), Combination()
        for pivot, row, meaning in pivots:
            if pivot in left:
                weight = left[pivot] / row[pivot]
                left, found = _plus(left, row, -weight), _plus(found, meaning, weight)
        if 0 < len(left) < len(_monomials(coefficient)):
            # What is left is the better member: R and not K + R, for R may be zero.
            size, member = _factored(left).as_coeff_Mul(rational=True)
            pivots.append((next(iter(left)), left, {member: size}))
            found = _plus(found, {member: size}, sp.S.One)
        elif left:
            pivots.append(
                (next(iter(left)), left, _plus({coefficient: sp.S.One}, found, -sp.S.One))
            )
            found = {coefficient: sp.S.One}
        for member, weight in found.items():
            basis[member] = basis.get(member, sp.S.Zero) + scale * weight * part
    return list(basis.items())
